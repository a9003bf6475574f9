//! The interface that is a network.

use core::net::Ipv4Addr;
use core::ops::RangeInclusive;

use super::mode::{self, Lasting};
use super::state::{Need, admit};
use super::{
    AccessPointConfig, Error, Interface, IpConfig, MacAddress, Wifi, check, factory, heap, link,
    read, subnet,
};
use crate::net::{from_sdk, to_sdk};
use crate::sys;
use crate::time::Duration;

const MOST_CLIENTS: usize = 8;

/// The access point, from [`Wifi::access_point`].
#[derive(Clone, Copy, Debug)]
#[doc(alias = "softap")]
pub struct AccessPoint<'a>(pub(super) &'a Wifi);

/// A station that has joined the access point and has an address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "station_info")]
pub struct Client {
    /// Its hardware address.
    pub mac: MacAddress,
    /// Its IP address.
    pub ip: Ipv4Addr,
}

impl AccessPoint<'_> {
    fn is_on(&self) -> bool {
        self.0.is_on(Interface::AccessPoint)
    }

    /// Switches the access point on, as this network. It serves DHCP, and is 192.168.4.1; or
    /// 172.16.4.1 once the station's network clashes with that.
    ///
    /// While it is on, Rust's allocator also leaves the SDK 1,200 bytes for each client that may come.
    ///
    /// # Errors
    /// If the country lacks the channel, or the heap has no room for the access point and all of its
    /// clients. The mode is then as it was.
    #[doc(alias = "wifi_softap_set_config_current")]
    pub fn start(&self, config: &AccessPointConfig) -> Result<(), Error> {
        admit(Need::Air)?;
        self.configure(config, sys::wifi_softap_set_config_current)
    }

    /// As [`start`](Self::start), and into flash. To start at boot, the
    /// [saved mode](Wifi::saved_mode) must have the access point.
    ///
    /// # Errors
    /// As for `start`.
    #[doc(alias = "wifi_softap_set_config")]
    pub fn save_config(&self, config: &AccessPointConfig) -> Result<(), Error> {
        admit(Need::Change)?;
        self.configure(config, sys::wifi_softap_set_config)
    }

    fn configure(
        &self,
        config: &AccessPointConfig,
        setter: unsafe extern "C" fn(*mut sys::softap_config) -> u8,
    ) -> Result<(), Error> {
        // The SDK would take another in silence.
        self.0.require_channel(config.channel())?;
        heap::require_for_access_point(config.max_clients())?;
        heap::require_for_saving()?;
        let was_on = self.is_on();
        if !was_on {
            mode::enter(mode::with(Interface::AccessPoint, true), Lasting::ThisBoot)?;
        } else if self.config() != Ok(*config) {
            link::make_way();
            // SAFETY: this is a task. The SDK would miss those beyond a lower limit.
            unsafe { sys::nonos_wifi_dismiss_clients() };
        }
        let mut raw = config.to_sdk();
        factory::mark_as_chosen(&mut raw);
        // SAFETY: both setters copy the struct, and a zero follows the longest key within it.
        let result = check(unsafe { setter(&raw mut raw) });
        if result.is_err() {
            // Or it would go on as the network that it was before.
            self.0.switch(Interface::AccessPoint, was_on)?;
        }
        heap::review();
        result
    }

    /// Switches the access point off, and leaves the station as it is.
    ///
    /// # Errors
    /// If the SDK refuses.
    pub fn stop(&self) -> Result<(), Error> {
        self.0.switch(Interface::AccessPoint, false)
    }

    /// The network that it offers, or would.
    ///
    /// # Errors
    /// If the SDK refuses.
    #[doc(alias = "wifi_softap_get_config")]
    pub fn config(&self) -> Result<AccessPointConfig, Error> {
        // SAFETY: it fills the struct.
        unsafe { read(sys::wifi_softap_get_config) }.map(AccessPointConfig::from_sdk)
    }

    /// The network in flash.
    ///
    /// # Errors
    /// If the SDK refuses.
    #[doc(alias = "wifi_softap_get_config_default")]
    pub fn saved_config(&self) -> Result<AccessPointConfig, Error> {
        // SAFETY: it fills the struct.
        unsafe { read(sys::wifi_softap_get_config_default) }.map(AccessPointConfig::from_sdk)
    }

    /// The stations that have joined and been given an address.
    #[doc(alias("wifi_softap_get_station_info", "wifi_softap_free_station_info"))]
    pub fn clients(&self) -> impl Iterator<Item = Client> + use<> {
        let mut clients = [None; MOST_CLIENTS];
        if self.is_on() {
            // SAFETY: the list lives until it is freed, and is copied first.
            unsafe {
                let first = sys::wifi_softap_get_station_info().as_ref();
                let entries = core::iter::successors(first, |entry| entry.next.stqe_next.as_ref());
                for (client, entry) in clients.iter_mut().zip(entries) {
                    *client = Some(Client {
                        mac: MacAddress(entry.bssid),
                        ip: from_sdk(entry.ip),
                    });
                }
                sys::wifi_softap_free_station_info();
            }
        }
        clients.into_iter().flatten()
    }

    /// How many stations have joined, with an address or not.
    #[doc(alias = "wifi_softap_get_station_num")]
    pub fn client_count(&self) -> usize {
        // SAFETY: it only reads the state, and gives 0 while the access point is off.
        unsafe { sys::wifi_softap_get_station_num() }.into()
    }

    /// Whether the DHCP server runs, as it does by default.
    #[doc(alias = "wifi_softap_dhcps_status")]
    pub fn serves_dhcp(&self) -> bool {
        // SAFETY: it only reads the state.
        unsafe { sys::wifi_softap_dhcps_status() == sys::DHCP_STARTED }
    }

    /// Starts or stops the DHCP server. Stopping it forgets its leases.
    ///
    /// # Errors
    /// If the access point is off.
    #[doc(alias("wifi_softap_dhcps_start", "wifi_softap_dhcps_stop"))]
    pub fn set_dhcp(&self, on: bool) -> Result<(), Error> {
        self.0.require(Interface::AccessPoint, Need::Change)?;
        // SAFETY: no user code runs inside the network stack, whose socket this frees.
        check(unsafe {
            if on {
                sys::wifi_softap_dhcps_start()
            } else {
                sys::wifi_softap_dhcps_stop()
            }
        })
    }

    /// The SDK takes some settings only while the server is stopped.
    fn with_dhcp_stopped(&self, change: impl FnOnce() -> Result<(), Error>) -> Result<(), Error> {
        let was_on = self.serves_dhcp();
        self.set_dhcp(false)?;
        let result = change();
        self.set_dhcp(was_on).and(result)
    }

    /// Sets the access point's own address. The DHCP server starts afresh on that network.
    ///
    /// # Errors
    /// If the access point is off, or the address or the mask is not a possible one.
    #[doc(alias = "wifi_set_ip_info")]
    pub fn set_ip_config(&self, config: IpConfig) -> Result<(), Error> {
        config.validate()?;
        self.move_to(config).inspect(|()| subnet::keep())
    }

    pub(super) fn move_to(&self, config: IpConfig) -> Result<(), Error> {
        self.with_dhcp_stopped(|| self.0.set_ip_config(Interface::AccessPoint, config))
    }

    /// How long the DHCP server's leases last. It starts at two hours.
    #[doc(alias = "wifi_softap_get_dhcps_lease_time")]
    pub fn dhcp_lease_time(&self) -> Duration {
        sys::nonos_task_context();
        // SAFETY: it only reads a setting.
        Duration::from_secs(u64::from(unsafe { sys::wifi_softap_get_dhcps_lease_time() }) * 60)
    }

    /// Sets how long the DHCP server's leases last, rounded down to minutes. It starts afresh.
    ///
    /// # Errors
    /// If the access point is off, or `time` is not within a minute to two days.
    #[doc(alias(
        "wifi_softap_set_dhcps_lease_time",
        "wifi_softap_reset_dhcps_lease_time"
    ))]
    pub fn set_dhcp_lease_time(&self, time: Duration) -> Result<(), Error> {
        let minutes @ 1..=2880 = time.as_secs() / 60 else {
            return Err(Error::InvalidArgument);
        };
        self.with_dhcp_stopped(|| {
            // SAFETY: it only stores the time.
            check(unsafe { sys::wifi_softap_set_dhcps_lease_time(minutes as u32) })
        })
    }

    /// Whether the DHCP server names the chip as its clients' router, as it does by default. Without
    /// that a phone keeps its own way to the internet. The server starts afresh.
    ///
    /// # Errors
    /// If the access point is off.
    #[doc(alias("wifi_softap_set_dhcps_offer_option", "OFFER_ROUTER"))]
    pub fn set_dhcp_offers_router(&self, offers: bool) -> Result<(), Error> {
        let mut value = u8::from(offers);
        self.with_dhcp_stopped(|| {
            // SAFETY: it reads one byte.
            check(unsafe {
                sys::wifi_softap_set_dhcps_offer_option(
                    sys::OFFER_ROUTER as u8,
                    (&raw mut value).cast(),
                )
            })
        })
    }

    /// The addresses that the DHCP server hands out, while it runs.
    #[doc(alias = "wifi_softap_get_dhcps_lease")]
    pub fn dhcp_range(&self) -> Option<RangeInclusive<Ipv4Addr>> {
        self.is_on().then_some(())?;
        // SAFETY: it fills the struct.
        let lease = unsafe { read(sys::wifi_softap_get_dhcps_lease) }.ok()?;
        Some(from_sdk(lease.start_ip)..=from_sdk(lease.end_ip))
    }

    /// Sets the addresses that the DHCP server hands out. It starts afresh.
    ///
    /// # Errors
    /// If the access point is off, or the range is empty. The SDK refuses one of more than 100,
    /// or that is off the access point's /24 network or holds its address.
    #[doc(alias = "wifi_softap_set_dhcps_lease")]
    pub fn set_dhcp_range(&self, range: RangeInclusive<Ipv4Addr>) -> Result<(), Error> {
        if range.is_empty() {
            return Err(Error::InvalidArgument);
        }
        let mut lease = sys::dhcps_lease {
            enable: 1,
            start_ip: to_sdk(*range.start()),
            end_ip: to_sdk(*range.end()),
        };
        self.with_dhcp_stopped(|| {
            // SAFETY: the struct is copied.
            check(unsafe { sys::wifi_softap_set_dhcps_lease(&raw mut lease) })
        })
        .inspect(|()| subnet::keep())
    }
}
