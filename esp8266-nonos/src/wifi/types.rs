//! Small values that the rest of the module shares.

use core::fmt;
use core::net::Ipv4Addr;

use crate::flash_str;
use crate::net::{from_sdk, to_sdk};
use crate::runtime::OutOfMemory;
use crate::sys;

/// One of the radio's two network interfaces.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Interface {
    /// The one that joins a network.
    #[doc(alias = "STATION_IF")]
    Station = 0,
    /// The one that is a network.
    #[doc(alias = "SOFTAP_IF")]
    AccessPoint = 1,
}

/// Which interfaces are on.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Mode {
    /// Neither.
    #[doc(alias = "NULL_MODE")]
    Off = 0,
    /// The station.
    #[doc(alias = "STATION_MODE")]
    Station = 1,
    /// The access point.
    #[doc(alias = "SOFTAP_MODE")]
    AccessPoint = 2,
    /// Both. The access point follows the station's channel.
    #[doc(alias = "STATIONAP_MODE")]
    Both = 3,
}

impl Mode {
    /// Whether `interface` is on.
    pub fn has(self, interface: Interface) -> bool {
        self as u8 >> interface as u8 & 1 != 0
    }

    pub(super) fn from_sdk(mode: u8) -> Self {
        match mode {
            1 => Self::Station,
            2 => Self::AccessPoint,
            3 => Self::Both,
            _ => Self::Off,
        }
    }
}

/// How a network is protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "AUTH_MODE")]
pub enum Security {
    /// Not at all.
    Open,
    /// WEP.
    Wep,
    /// WPA with a password.
    Wpa,
    /// WPA2 with a password.
    Wpa2,
    /// Either WPA or WPA2, with a password.
    WpaOrWpa2,
    /// Any other of the SDK's numbers, such as its one for enterprise networks.
    Other(u8),
}

impl Security {
    pub(super) fn from_sdk(mode: sys::AUTH_MODE) -> Self {
        match mode {
            sys::AUTH_OPEN => Self::Open,
            sys::AUTH_WEP => Self::Wep,
            sys::AUTH_WPA_PSK => Self::Wpa,
            sys::AUTH_WPA2_PSK => Self::Wpa2,
            sys::AUTH_WPA_WPA2_PSK => Self::WpaOrWpa2,
            other => Self::Other(other as u8),
        }
    }

    pub(super) fn to_sdk(self) -> sys::AUTH_MODE {
        match self {
            Self::Open => sys::AUTH_OPEN,
            Self::Wep => sys::AUTH_WEP,
            Self::Wpa => sys::AUTH_WPA_PSK,
            Self::Wpa2 => sys::AUTH_WPA2_PSK,
            Self::WpaOrWpa2 => sys::AUTH_WPA_WPA2_PSK,
            Self::Other(mode) => mode.into(),
        }
    }
}

/// The newest 802.11 standard in use.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "phy_mode")]
pub enum PhyMode {
    /// 802.11b.
    B = 1,
    /// 802.11g.
    G = 2,
    /// 802.11n. The access point stays at g.
    N = 3,
}

/// What a station switches off between beacons.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "sleep_type")]
pub enum SleepType {
    /// Nothing.
    None = 0,
    /// The radio and the CPU, which makes timers late.
    Light = 1,
    /// The radio. This is the default.
    Modem = 2,
}

/// An interface's place on its network.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "ip_info")]
pub struct IpConfig {
    /// Its own address.
    pub address: Ipv4Addr,
    /// The network's mask.
    pub netmask: Ipv4Addr,
    /// The router's address.
    pub gateway: Ipv4Addr,
}

impl IpConfig {
    pub(super) fn from_sdk(info: sys::ip_info) -> Self {
        Self {
            address: from_sdk(info.ip),
            netmask: from_sdk(info.netmask),
            gateway: from_sdk(info.gw),
        }
    }

    pub(super) fn to_sdk(self) -> sys::ip_info {
        sys::ip_info {
            ip: to_sdk(self.address),
            netmask: to_sdk(self.netmask),
            gw: to_sdk(self.gateway),
        }
    }

    pub(super) fn validate(self) -> Result<(), Error> {
        let (address, mask) = (self.address, self.netmask.to_bits());
        let is_host =
            !(address.is_unspecified() || address.is_multicast() || address.is_broadcast());
        let is_mask = mask.leading_ones() + mask.trailing_zeros() == 32;
        if is_host && is_mask {
            Ok(())
        } else {
            Err(Error::InvalidArgument)
        }
    }
}

/// Why a Wi-Fi call did nothing.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The interface that it needs is off in the present [`Mode`].
    InterfaceOff,
    /// The SDK has put the change off, behind a call from C. Try again at [`Event::ModeChanged`](super::Event::ModeChanged).
    ModeChanging,
    /// An argument is outside what the method's documentation allows.
    InvalidArgument,
    /// A scan is under way already.
    ScanInProgress,
    /// The SDK gave the scan up, as it does for a join, a disconnect or a change of mode.
    ScanInterrupted,
    /// The sniffer, smart config or the AT library has the radio.
    RadioInUse,
    /// The heap is down to its reserve.
    OutOfMemory,
    /// The SDK said no. It gives no reason.
    Refused,
    /// A restart or a deep sleep has been asked for.
    ShuttingDown,
    /// The chip woke from a deep sleep with [`RadioAtWake::Off`](crate::system::RadioAtWake::Off).
    RadioOff,
    /// No network is set for the station to join.
    NoNetwork,
    /// An earlier raw frame has yet to leave, or an earlier light sleep to end.
    Busy,
}

crate::runtime::from_out_of_memory!(Error);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::InterfaceOff => flash_str!("the interface is off"),
            Self::ModeChanging => flash_str!("the interface is not on yet"),
            Self::InvalidArgument => flash_str!("invalid argument"),
            Self::ScanInProgress => flash_str!("a scan is under way"),
            Self::ScanInterrupted => flash_str!("the scan was interrupted"),
            Self::RadioInUse => flash_str!("the sniffer, smart config or AT has the radio"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
            Self::Refused => flash_str!("the SDK refused"),
            Self::ShuttingDown => flash_str!("the chip is about to restart or sleep"),
            Self::RadioOff => flash_str!("the chip woke with its radio off"),
            Self::NoNetwork => flash_str!("no network is set"),
            Self::Busy => flash_str!("the radio is busy"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
