//! The interface that joins a network.

use alloc::vec::Vec;

use super::state::{Need, admit};
use super::{
    Error, Interface, IpConfig, Network, ScanConfig, StationConfig, Wifi, check, heap, link, read,
    scan,
};
use crate::runtime::try_box;
use crate::sys;

/// The most networks that the SDK keeps, and writes out at once.
const MOST_SAVED: usize = 5;

/// The station, from [`wifi.station()`](super::Sides::station). A task takes it as `Station<'static>`.
#[derive(Clone, Copy, Debug)]
pub struct Station<'a>(pub(super) &'a Wifi);

/// How far the station has got.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StationStatus {
    /// It is off, or not trying to join.
    Idle,
    /// It is joining, or waiting for an address.
    Connecting,
    /// The last attempt failed in the key handshake, usually for a wrong password.
    WrongPassword,
    /// The last attempt did not find the network.
    NetworkNotFound,
    /// The last attempt failed for another reason; or the link was lost, and reconnecting is off.
    Failed,
    /// It has joined, and has an address.
    GotIp,
}

impl Station<'_> {
    fn require(&self) -> Result<(), Error> {
        self.0.require(Interface::Station, Need::Change)
    }

    /// Switches the station on, leaves any network, and starts joining the strongest access point of
    /// this one. [Events](Wifi::on_event) tell the result. An attempt on the same network goes on.
    ///
    /// # Errors
    /// If the radio is not to be had.
    pub fn join(&self, config: &StationConfig) -> Result<(), Error> {
        self.prepare(config).map(|()| link::start(false))
    }

    pub(super) fn prepare(&self, config: &StationConfig) -> Result<(), Error> {
        admit(Need::Air)?;
        self.0.switch(Interface::Station, true)?;
        self.set_config(config)
    }

    /// Switches the station on, and looks for networks. That takes about 3 s. `on_done` runs once,
    /// with the strongest first. The scan waits for an attempt to join that is under way.
    ///
    /// # Errors
    /// If the scan cannot start. `on_done` is then never called.
    #[doc(alias("wifi_station_scan", "scan_done_cb_t"))]
    pub fn scan(
        &self,
        config: &ScanConfig,
        on_done: impl FnOnce(&Wifi, Result<Vec<Network>, Error>) + 'static,
    ) -> Result<(), Error> {
        admit(Need::Air)?;
        self.0.switch(Interface::Station, true)?;
        scan::start(try_box((*config, on_done))?)
    }

    /// The network to join, if one is set.
    #[doc(alias = "wifi_station_get_config")]
    pub fn config(&self) -> Option<StationConfig> {
        // SAFETY: it fills the struct.
        StationConfig::from_sdk(&unsafe { read(sys::wifi_station_get_config) }.ok()?)
    }

    /// Sets the network for [`connect`](Self::connect) to join. A station that is on another network,
    /// or trying for one, leaves it and joins this.
    ///
    /// # Errors
    /// If the station is off.
    #[doc(alias = "wifi_station_set_config_current")]
    pub fn set_config(&self, config: &StationConfig) -> Result<(), Error> {
        self.require()?;
        configure(config, sys::wifi_station_set_config_current)
    }

    /// The network in flash that a boot would join, if there is one.
    #[doc(alias = "wifi_station_get_config_default")]
    pub fn saved_config(&self) -> Option<StationConfig> {
        // SAFETY: it fills the struct.
        StationConfig::from_sdk(&unsafe { read(sys::wifi_station_get_config_default) }.ok()?)
    }

    /// As [`set_config`](Self::set_config), and into flash. To join at boot, also
    /// [save a mode](Wifi::save_mode) that has the station.
    ///
    /// # Errors
    /// If the station is off.
    #[doc(alias = "wifi_station_set_config")]
    pub fn save_config(&self, config: &StationConfig) -> Result<(), Error> {
        self.require()?;
        heap::require_for_saving()?;
        // SAFETY: the station is on, and has been woken.
        unsafe { sys::nonos_wifi_match_network_limits() };
        configure(config, sys::wifi_station_set_config)?;
        if self.saved_config().map(identity) == Some(identity(*config)) {
            return Ok(());
        }
        // The SDK has found it in the list under the present number, and has done nothing.
        // SAFETY: this is a task.
        check(unsafe { sys::nonos_wifi_save_current_network() })
    }

    /// Starts joining the network that is set, unless it has joined that one or is doing so.
    ///
    /// # Errors
    /// If the station is off, or no network is set.
    #[doc(alias = "wifi_station_connect")]
    pub fn connect(&self) -> Result<(), Error> {
        self.0.require(Interface::Station, Need::Air)?;
        self.config().ok_or(Error::NoNetwork)?;
        link::start(true);
        Ok(())
    }

    /// Leaves the network at once, and stops trying to join. What has yet to be sent is lost.
    ///
    /// # Errors
    /// If the station is off.
    #[doc(alias = "wifi_station_disconnect")]
    pub fn disconnect(&self) -> Result<(), Error> {
        self.require()?;
        link::stop();
        Ok(())
    }

    /// How far it has got.
    #[doc(alias = "wifi_station_get_connect_status")]
    pub fn status(&self) -> StationStatus {
        link::status()
    }

    /// The access point's signal in dBm, while joined. The SDK measures it on data, so with a static
    /// address on an open network it is `None` until some has come.
    #[doc(alias = "wifi_station_get_rssi")]
    pub fn rssi(&self) -> Option<i8> {
        const FAILED: i8 = 31;
        // SAFETY: it only reads the state.
        let rssi = link::is_joined().then(|| unsafe { sys::wifi_station_get_rssi() });
        rssi.filter(|&rssi| rssi != FAILED)
    }

    /// Whether to try again after losing or failing to join the network. It starts as `true`.
    ///
    /// The station then never gives up, whatever the reason. It waits 1 s, and twice as long after
    /// each further failure, up to 30 s.
    ///
    /// # Errors
    /// If the radio is not to be had.
    #[doc(alias = "wifi_station_set_reconnect_policy")]
    pub fn set_reconnect(&self, reconnect: bool) -> Result<(), Error> {
        admit(Need::Setting)?;
        link::set_reconnect(reconnect);
        Ok(())
    }

    /// Whether a boot joins the saved network.
    #[doc(alias = "wifi_station_get_auto_connect")]
    pub fn auto_connect(&self) -> bool {
        // SAFETY: it only reads a setting.
        unsafe { sys::wifi_station_get_auto_connect() != 0 }
    }

    /// Sets whether a boot joins the saved network.
    ///
    /// # Errors
    /// If the station is off.
    #[doc(alias = "wifi_station_set_auto_connect")]
    pub fn save_auto_connect(&self, auto_connect: bool) -> Result<(), Error> {
        self.0.require(Interface::Station, Need::Setting)?;
        heap::require_for_saving()?;
        // SAFETY: it only stores the setting.
        check(unsafe { sys::wifi_station_set_auto_connect(auto_connect.into()) })
    }

    /// The networks in flash, in the order of their numbers.
    #[doc(alias = "wifi_station_get_ap_info")]
    pub fn saved_networks(&self) -> impl Iterator<Item = StationConfig> + use<> {
        let mut raw = [sys::station_config::default(); MOST_SAVED];
        // SAFETY: the array has room for as many as the SDK can keep.
        let count = unsafe { sys::wifi_station_get_ap_info(raw.as_mut_ptr()) };
        raw.into_iter()
            .take(count.into())
            .filter_map(|raw| StationConfig::from_sdk(&raw))
    }

    /// Sets how many networks [`save_config`](Self::save_config) remembers, from its next call
    /// or the next boot on. It starts at 1.
    ///
    /// # Errors
    /// If the station is off, or `count` is not within 1 to 5.
    #[doc(alias = "wifi_station_ap_number_set")]
    pub fn save_network_limit(&self, count: usize) -> Result<(), Error> {
        self.require()?;
        if !(1..=MOST_SAVED).contains(&count) {
            return Err(Error::InvalidArgument);
        }
        heap::require_for_saving()?;
        // SAFETY: the count is in range.
        check(unsafe { sys::wifi_station_ap_number_set(count as u8) })
    }

    /// The number of the saved network in use.
    #[doc(alias = "wifi_station_get_current_ap_id")]
    pub fn current_network(&self) -> usize {
        // SAFETY: it only reads a setting.
        unsafe { sys::wifi_station_get_current_ap_id() }.into()
    }

    /// Joins the saved network of this number, now and at later boots.
    ///
    /// # Errors
    /// If the station is off, or there is no such network.
    #[doc(alias = "wifi_station_ap_change")]
    pub fn save_current_network(&self, number: usize) -> Result<(), Error> {
        self.0.require(Interface::Station, Need::Air)?;
        if number >= self.saved_networks().count() {
            return Err(Error::InvalidArgument);
        }
        heap::require_for_saving()?;
        if number != self.current_network() {
            link::stop();
        }
        // SAFETY: the number is in range, and no user code runs inside the network stack.
        unsafe {
            check(sys::wifi_station_ap_change(number as u8))?;
            link::start(true);
            check(sys::nonos_wifi_save_current_network())
        }
    }

    /// Whether the address comes from DHCP, as it does by default.
    #[doc(alias = "wifi_station_dhcpc_status")]
    pub fn uses_dhcp(&self) -> bool {
        // SAFETY: it only reads the state.
        unsafe { sys::wifi_station_dhcpc_status() == sys::DHCP_STARTED }
    }

    /// Starts or stops the DHCP client.
    ///
    /// # Errors
    /// If the station is off.
    #[doc(alias("wifi_station_dhcpc_start", "wifi_station_dhcpc_stop"))]
    pub fn set_dhcp(&self, on: bool) -> Result<(), Error> {
        self.require()?;
        if on == self.uses_dhcp() {
            return Ok(());
        }
        readdress(|| {
            // SAFETY: no user code runs inside the network stack, whose socket this frees.
            unsafe {
                if on {
                    return check(sys::wifi_station_dhcpc_start());
                }
                check(sys::wifi_station_dhcpc_stop()).map(|()| sys::nonos_dhcp_forget())
            }
        })
    }

    /// Stops the DHCP client, and takes this address. Names then need
    /// [`dns::set_servers`](crate::net::dns::set_servers).
    ///
    /// # Errors
    /// If the station is off, or the address or the mask is not a possible one.
    #[doc(alias = "wifi_set_ip_info")]
    pub fn set_static_ip(&self, config: IpConfig) -> Result<(), Error> {
        config.validate()?;
        self.set_dhcp(false)?;
        readdress(|| self.0.set_ip_config(Interface::Station, config))
    }
}

/// As much of it as the SDK gives back.
fn identity(config: StationConfig) -> impl PartialEq {
    (config.ssid(), *config.password(), config.bssid())
}

/// `setter` is one of the SDK's two.
pub(super) fn configure(
    config: &StationConfig,
    setter: unsafe extern "C" fn(*mut sys::station_config) -> u8,
) -> Result<(), Error> {
    let is_set = || Wifi::new().station().config().map(identity) == Some(identity(*config));
    if !is_set() {
        link::outdate();
    }
    // SAFETY: the struct is copied, and the other calls only store a setting.
    unsafe {
        sys::nonos_wifi_search_well(false);
        let mut result = check(setter(&mut config.to_sdk()));
        if result.is_ok() && !is_set() {
            sys::nonos_wifi_forget_network_number();
            result = check(sys::wifi_station_set_config_current(&mut config.to_sdk()));
        }
        sys::nonos_wifi_search_well(true);
        result
    }
}

/// The SDK applies a change of address only while there is one, or at the next join.
fn readdress(change: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
    if link::is_joined() && link::status() != StationStatus::GotIp {
        link::rejoin();
    }
    link::look_again();
    change()
}
