//! The world outside an emulated or simulated ESP8266: access points, a gateway, and other stations.
//!
//! A [`Lan`] trades 802.11 [`Frame`]s with a chip that it knows nothing about. It has no clock and
//! no thread: whoever steps the chip steps the network too, in chip time.
//!
//! ```
//! use esp8266_nonos_chip::{Chip, Event, Input};
//! use esp8266_nonos_lan::Lan;
//! use std::time::Duration;
//!
//! fn run(chip: &mut dyn Chip, lan: &mut Lan, end: Duration) {
//!     while chip.now() < end {
//!         lan.poll(chip.now());
//!         while let Some(frame) = lan.transmit() {
//!             chip.apply(Input::Frame(frame));
//!         }
//!         let deadline = lan.next_deadline().map_or(end, |next| next.min(end));
//!         if let Some(Event::Frame(frame)) = chip.run(deadline) {
//!             lan.receive(chip.now(), frame);
//!         }
//!     }
//! }
//! ```
//!
//! Tests play the chip's peers through [`Host`]: see [`Lan::gateway`] and [`Lan::station`]. The
//! [`wifi`] and [`ip`] modules hold the parts that a `Lan` is made of, for building another device.

mod air;
mod bridge;
mod config;
mod gateway;
pub mod ip;
mod lan;
mod pcap;
mod phone;
mod schedule;
mod snooping;
mod virtual_station;
pub mod wifi;

use std::net::Ipv4Addr;
use std::time::Duration;

pub use config::{AccessPointConfig, Config, ConfigError, Forward, Protocol};
pub use esp8266_nonos_chip::Frame;
pub use gateway::{DnsQuirk, DnsServer, Sender, TimeQuirk, TimeServer};
pub use ip::{Datagram, Host, Lease, TcpConnection, TcpId, TcpState};
pub use lan::Lan;
pub use phone::{Phone, SmartConfig};
pub use virtual_station::{StationConfig, StationId, VirtualStation};
pub use wifi::{Handshake, MacAddress};

/// The name of the default access point.
pub const DEFAULT_SSID: &str = "nonos-lan";
/// The WPA2 password of the default access point.
pub const DEFAULT_PASSWORD: &str = "nonos-secret";

/// The router, and the DHCP, DNS, SNTP and web server.
pub const GATEWAY_ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 1);
/// The name of [`GATEWAY_ADDRESS`].
pub const GATEWAY_NAME: &str = "gateway.lan";
/// The address whose TCP and UDP ports lead to the same ports of the host's 127.0.0.1.
pub const HOST_ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 2);
/// The name of [`HOST_ADDRESS`].
pub const HOST_NAME: &str = "host.lan";
/// The first address that the gateway's DHCP server gives out.
pub const FIRST_LEASE: Ipv4Addr = Ipv4Addr::new(192, 168, 1, 100);

/// The Unix time that the SNTP server assumes at chip time zero: 2025-01-01 00:00:00 UTC.
/// [With the internet](Config::with_internet) it has the host's time instead.
pub const DEFAULT_EPOCH: Duration = Duration::from_secs(1_735_689_600);

/// The body of the gateway's web page.
pub const GATEWAY_PAGE: &str =
    "<!doctype html>\n<title>gateway.lan</title>\n<p>Hello from the virtual LAN.</p>\n";

/// The earliest of some optional deadlines.
fn earliest(deadlines: impl IntoIterator<Item = Option<Duration>>) -> Option<Duration> {
    deadlines.into_iter().flatten().min()
}
