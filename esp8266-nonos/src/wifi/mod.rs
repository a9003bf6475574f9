//! The radio: joining a network, being one, and scanning.
//!
//! ```no_run
//! # #![no_main]
//! use esp8266_nonos::wifi::{Event, StationConfig};
//!
//! #[esp8266_nonos::main]
//! fn main(sdk: esp8266_nonos::Sdk) {
//!     sdk.wifi.on_event(|_, event| {
//!         if let Event::GotIp(config) = event {
//!             esp8266_nonos::println!("online as {}", config.address);
//!         }
//!     });
//!     let network = StationConfig::new("home", "correct horse").expect("valid credentials");
//!     sdk.wifi.station().join(&network).expect("the station starts");
//! }
//! ```
//!
//! Only methods whose names begin with `save` write to flash. The chip boots with what was saved,
//! but never with the open access point that a new module comes with.
//!
//! Any call that changes the radio can fail with [`Error::ShuttingDown`], [`Error::RadioInUse`],
//! [`Error::RadioOff`] or [`Error::OutOfMemory`], besides the errors that it lists.

mod access_point;
#[cfg(feature = "async")]
mod asynch;
mod config;
#[cfg(feature = "espnow")]
pub mod espnow;
mod event;
mod factory;
pub(crate) mod heap;
mod hostname;
#[cfg(any(test, feature = "espnow", feature = "sniffer"))]
mod inbox;
mod lease;
mod link;
mod mode;
mod names;
mod power;
mod quick;
mod scan;
#[cfg(feature = "smartconfig")]
pub mod smartconfig;
#[cfg(any(test, feature = "sniffer"))]
pub mod sniffer;
pub(crate) mod state;
mod station;
mod subnet;
mod transmit;
mod types;

use core::cell::Cell;
use core::marker::PhantomData;
use core::ops::Deref;

pub use access_point::{AccessPoint, Client};
#[cfg(feature = "async")]
pub use asynch::{Events, EventsLost, JoinError};
pub use config::{AccessPointConfig, ConfigError, Country, StationConfig};
pub use event::{DisconnectReason, Event};
pub use names::{MacAddress, Password, Ssid};
pub use scan::{Network, ScanConfig};
#[cfg(any(test, feature = "smartconfig", feature = "sniffer"))]
pub use state::StartError;
pub use station::{Station, StationStatus};
pub use transmit::Numbering;
pub use types::{Error, Interface, IpConfig, Mode, PhyMode, Security, SleepType};

pub(crate) use factory::choose_first_mode;
use mode::Lasting;
use state::{Need, Power, admit};

use crate::gpio::AnyPin;
use crate::runtime::{TaskLocal, TaskOnly};
use crate::sys;

static STATUS_LED: TaskLocal<Cell<Option<AnyPin>>> = TaskLocal::new(Cell::new(None));

/// The right to the radio. Dropping it changes nothing: settings and callbacks stay as they are,
/// and each callback is lent a `Wifi`.
///
/// Its clones all stand for the one radio, and take no memory. A static can hold one, but the link
/// step refuses an interrupt handler that uses it.
// Were it `Copy`, a closure without `move` that now takes it would borrow it.
#[derive(Clone, Debug)]
pub struct Wifi(TaskOnly);

// SAFETY: it holds nothing. Its methods reach only the SDK and `TaskLocal`s, which are closed to an
// interrupt handler and, on the host, to another thread.
unsafe impl Send for Wifi {}
// SAFETY: as for `Send`.
unsafe impl Sync for Wifi {}

/// What a [`Wifi`] dereferences to. Its methods give handles that borrow nothing, and so can be
/// copied into tasks and closures.
#[derive(Debug)]
pub struct Sides(());

impl Sides {
    /// The side that joins a network.
    pub fn station(&self) -> Station<'static> {
        Station(&Wifi(PhantomData))
    }

    /// The side that is a network: the SDK's soft-AP.
    pub fn access_point(&self) -> AccessPoint<'static> {
        AccessPoint(&Wifi(PhantomData))
    }
}

// This leaves the paths `Wifi::station` and `Wifi::access_point` their borrowing signatures, which a
// bound such as `Fn(&Wifi) -> Station<'_>` must match exactly.
impl Deref for Wifi {
    type Target = Sides;

    fn deref(&self) -> &Sides {
        &Sides(())
    }
}

/// Turns the SDK's `bool` into a result.
fn check(succeeded: u8) -> Result<(), Error> {
    if succeeded == 0 {
        Err(Error::Refused)
    } else {
        Ok(())
    }
}

/// Reads a struct through one of the SDK's getters, which skip some fields.
///
/// # Safety
/// `getter` only writes a `T` through its argument.
unsafe fn read<T: Default>(getter: unsafe extern "C" fn(*mut T) -> u8) -> Result<T, Error> {
    let mut value = T::default();
    // SAFETY: by this function's contract.
    check(unsafe { getter(&raw mut value) }).map(|()| value)
}

/// Takes over from the SDK's start-up, which may have begun to join the saved network.
pub(crate) fn start() {
    event::listen();
    heap::review();
    link::adopt();
}

impl Wifi {
    pub(crate) fn new() -> Self {
        Self(PhantomData)
    }

    /// The side that joins a network. Written [`wifi.station()`](Sides::station), it borrows nothing.
    pub fn station(wifi: &Self) -> Station<'_> {
        Station(wifi)
    }

    /// The side that is a network. Written [`wifi.access_point()`](Sides::access_point), it borrows nothing.
    pub fn access_point(wifi: &Self) -> AccessPoint<'_> {
        AccessPoint(wifi)
    }

    /// Calls `handler` for each event from now on, in place of any earlier one.
    ///
    /// A handler of the package's C gets each event too, and first.
    #[doc(alias = "wifi_set_event_handler_cb")]
    pub fn on_event(&self, handler: impl FnMut(&Wifi, Event) + 'static) {
        event::set_handler(alloc::boxed::Box::new(handler));
    }

    /// Drops the event handler.
    pub fn ignore_events(&self) {
        event::clear_handler();
    }

    /// Which interfaces are on.
    #[doc(alias = "wifi_get_opmode")]
    pub fn mode(&self) -> Mode {
        mode::get()
    }

    /// Switches interfaces on and off. Connections on one that goes off are aborted.
    ///
    /// An access point that was never given a network comes on as the SDK's open `ESP-…`.
    ///
    /// # Errors
    /// If the heap has no room for an interface, or for the access point's clients.
    #[doc(alias = "wifi_set_opmode_current")]
    pub fn set_mode(&self, mode: Mode) -> Result<(), Error> {
        mode::change(mode, Lasting::ThisBoot).map(|()| hostname::deliver())
    }

    /// The mode in flash. On a blank chip it is [`Mode::AccessPoint`].
    #[doc(alias = "wifi_get_opmode_default")]
    pub fn saved_mode(&self) -> Mode {
        // SAFETY: it only reads a setting.
        Mode::from_sdk(unsafe { sys::wifi_get_opmode_default() })
    }

    /// As [`set_mode`](Self::set_mode), and for later boots too.
    ///
    /// # Errors
    /// As for `set_mode`.
    #[doc(alias = "wifi_set_opmode")]
    pub fn save_mode(&self, mode: Mode) -> Result<(), Error> {
        mode::change(mode, Lasting::Saved).map(|()| hostname::deliver())
    }

    fn switch(&self, interface: Interface, on: bool) -> Result<(), Error> {
        match mode::with(interface, on) {
            mode if mode == self.mode() => Ok(()),
            mode => self.set_mode(mode),
        }
    }

    fn is_on(&self, interface: Interface) -> bool {
        self.mode().has(interface) && state::power() != Power::Down
    }

    fn require(&self, interface: Interface, need: Need) -> Result<(), Error> {
        admit(need)?;
        self.is_on(interface)
            .then_some(())
            .ok_or(Error::InterfaceOff)
    }

    /// An interface's address, once it has one.
    #[doc(alias = "wifi_get_ip_info")]
    pub fn ip_config(&self, interface: Interface) -> Option<IpConfig> {
        let mut info = sys::ip_info::default();
        // SAFETY: it fills the struct.
        unsafe { sys::wifi_get_ip_info(interface as u8, &raw mut info) };
        (self.is_on(interface) && info.ip.addr != 0).then(|| IpConfig::from_sdk(info))
    }

    /// Only while the interface's DHCP is stopped.
    fn set_ip_config(&self, interface: Interface, config: IpConfig) -> Result<(), Error> {
        // SAFETY: the struct is copied; no user code runs inside the stack, whose connections this aborts.
        check(unsafe { sys::wifi_set_ip_info(interface as u8, &mut config.to_sdk()) })
    }

    /// An interface's MAC address.
    #[doc(alias = "wifi_get_macaddr")]
    pub fn mac_address(&self, interface: Interface) -> MacAddress {
        let mut address = [0; 6];
        // SAFETY: it writes six bytes.
        unsafe { sys::wifi_get_macaddr(interface as u8, address.as_mut_ptr()) };
        MacAddress(address)
    }

    /// Sets an interface's MAC address, until the next boot. The interface starts afresh.
    ///
    /// # Errors
    /// If the interface is off, or the address is a group's or the other interface's.
    #[doc(alias = "wifi_set_macaddr")]
    pub fn set_mac_address(
        &self,
        interface: Interface,
        mut address: MacAddress,
    ) -> Result<(), Error> {
        self.require(interface, Need::Change)?;
        let is_own = |interface| self.mac_address(interface) == address;
        if is_own(interface) {
            return Ok(());
        }
        if address.0[0] & 1 != 0 || is_own(Interface::Station) || is_own(Interface::AccessPoint) {
            return Err(Error::InvalidArgument);
        }
        // SAFETY: it copies six bytes.
        let mut set =
            || check(unsafe { sys::wifi_set_macaddr(interface as u8, address.0.as_mut_ptr()) });
        if interface == Interface::Station {
            return link::around_restart(set);
        }
        link::make_way();
        // SAFETY: this is a task. The SDK would do it from the new address, which they do not know.
        unsafe { sys::nonos_wifi_dismiss_clients() };
        set()
    }

    /// The channel that the radio is on.
    #[doc(alias = "wifi_get_channel")]
    pub fn channel(&self) -> u8 {
        // SAFETY: it only reads a setting.
        unsafe { sys::wifi_get_channel() }
    }

    /// Tunes the radio. Joining a network tunes it again, so a station that has joined one on
    /// another channel leaves it and joins again.
    ///
    /// # Errors
    /// If `channel` is not one of the [country](Self::country)'s.
    #[doc(alias = "wifi_set_channel")]
    pub fn set_channel(&self, channel: u8) -> Result<(), Error> {
        admit(Need::Tuning)?;
        self.require_channel(channel)?;
        match link::is_joined() && channel != self.channel() {
            true => link::rejoin(),
            false => link::make_way(),
        }
        // SAFETY: the channel is valid.
        check(unsafe { sys::wifi_set_channel(channel) })
    }

    fn require_channel(&self, channel: u8) -> Result<(), Error> {
        let is_allowed = self.country()?.channels().contains(&channel);
        is_allowed.then_some(()).ok_or(Error::InvalidArgument)
    }

    /// The newest standard that the radio uses.
    #[doc(alias = "wifi_get_phy_mode")]
    pub fn phy_mode(&self) -> PhyMode {
        // SAFETY: it only reads a setting.
        match unsafe { sys::wifi_get_phy_mode() } {
            sys::PHY_MODE_11B => PhyMode::B,
            sys::PHY_MODE_11G => PhyMode::G,
            _ => PhyMode::N,
        }
    }

    /// Sets the newest standard that the radio uses. The SDK always keeps this in flash. If it is
    /// a change, both interfaces start afresh.
    ///
    /// # Errors
    /// If the SDK refuses.
    #[doc(alias = "wifi_set_phy_mode")]
    pub fn save_phy_mode(&self, mode: PhyMode) -> Result<(), Error> {
        if mode == self.phy_mode() {
            return Ok(());
        }
        admit(Need::Change)?;
        heap::require_for_saving()?;
        // SAFETY: the value is one of the enum's.
        link::around_restart(|| check(unsafe { sys::wifi_set_phy_mode(mode as u32) }))
    }

    /// How a station saves power.
    #[doc(alias = "wifi_get_sleep_type")]
    pub fn sleep_type(&self) -> SleepType {
        // SAFETY: it only reads a setting.
        match unsafe { sys::wifi_get_sleep_type() } {
            sys::LIGHT_SLEEP_T => SleepType::Light,
            sys::MODEM_SLEEP_T => SleepType::Modem,
            _ => SleepType::None,
        }
    }

    /// Sets how a station saves power.
    ///
    /// # Errors
    /// If the SDK refuses.
    #[doc(alias = "wifi_set_sleep_type")]
    pub fn set_sleep_type(&self, sleep: SleepType) -> Result<(), Error> {
        admit(Need::Setting)?;
        // SAFETY: the value is one of the enum's.
        check(unsafe { sys::wifi_set_sleep_type(sleep as u32) })?;
        crate::hw_timer::keep_awake();
        Ok(())
    }

    /// The country, and the channels that it allows.
    ///
    /// # Errors
    /// If the SDK refuses.
    #[doc(alias = "wifi_get_country")]
    pub fn country(&self) -> Result<Country, Error> {
        // SAFETY: it fills the struct.
        unsafe { read(sys::wifi_get_country) }.map(Country::from_sdk)
    }

    /// Sets the country, until the next boot.
    ///
    /// # Errors
    /// If the SDK refuses.
    #[doc(alias = "wifi_set_country")]
    pub fn set_country(&self, country: Country) -> Result<(), Error> {
        admit(Need::Setting)?;
        link::make_way();
        // SAFETY: the struct is copied, and its channels are within 1 to 14.
        check(unsafe { sys::wifi_set_country(&mut country.to_sdk()) })
    }

    /// Lets the SDK show the station's state on an LED: blinking while it joins, low once it has.
    ///
    /// # Errors
    /// Gives the pin back if it is GPIO 16, or an LED is installed already.
    #[doc(alias = "wifi_status_led_install")]
    pub fn install_status_led(&self, pin: impl Into<AnyPin>) -> Result<(), AnyPin> {
        let pin = pin.into();
        let installed = STATUS_LED.get().take();
        if installed.is_some() || pin.number() == 16 {
            STATUS_LED.get().set(installed);
            return Err(pin);
        }
        let (mux, function) = pin.mux();
        // SAFETY: the SDK writes through `mux`, which is this pin's register.
        unsafe { sys::wifi_status_led_install(pin.number(), mux, function as u8) };
        STATUS_LED.get().set(Some(pin));
        Ok(())
    }

    /// Takes the status LED's pin back, if there is one.
    #[doc(alias = "wifi_status_led_uninstall")]
    pub fn uninstall_status_led(&self) -> Option<AnyPin> {
        let pin = STATUS_LED.get().take()?;
        // By then the LED's timer is the one that restarts the chip.
        if state::power() != Power::Down {
            // SAFETY: it only stops the SDK's timer.
            unsafe { sys::wifi_status_led_uninstall() };
        }
        Some(pin)
    }
}
