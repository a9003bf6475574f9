//! Settings that are checked when they are made.

use core::fmt;
use core::ops::RangeInclusive;

use super::{MacAddress, Password, Security, Ssid};
use crate::flash_str;
use crate::sys;

const CHANNELS: RangeInclusive<u8> = 1..=14;

/// What is wrong with a setting.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum ConfigError {
    /// The name is empty, or has more than 32 bytes.
    SsidLength,
    /// The name has a zero byte, which the SDK would take for its end.
    SsidHasNul,
    /// The password is not empty, 8 to 63 bytes or 64 hex digits; or does not suit the security.
    Password,
    /// A channel is not within 1 to 14.
    Channel,
    /// Another number is outside its documented range.
    OutOfRange,
}

impl fmt::Display for ConfigError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::SsidLength => flash_str!("an SSID has 1 to 32 bytes"),
            Self::SsidHasNul => flash_str!("the SSID has a zero byte"),
            Self::Password => flash_str!("a password has 8 to 63 bytes, or 64 hex digits"),
            Self::Channel => flash_str!("channels run from 1 to 14"),
            Self::OutOfRange => flash_str!("a number is out of range"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for ConfigError {}

pub(super) fn channel(channel: u8) -> Result<u8, ConfigError> {
    if CHANNELS.contains(&channel) {
        Ok(channel)
    } else {
        Err(ConfigError::Channel)
    }
}

fn least_security_for(password: &Password) -> Security {
    match password.expose().len() {
        0 => Security::Open,
        5 => Security::Wep,
        _ => Security::Wpa,
    }
}

/// The network that the station joins.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "station_config")]
pub struct StationConfig {
    ssid: Ssid,
    password: Password,
    bssid: Option<MacAddress>,
    least_security: Security,
}

impl StationConfig {
    /// The network of this name. An empty password is for an open one; with any other, an open or
    /// WEP network of the same name is not joined.
    ///
    /// # Errors
    /// If the name or the password is invalid.
    pub fn new(ssid: impl AsRef<[u8]>, password: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        let (ssid, password) = (
            Ssid::usable(ssid.as_ref())?,
            Password::new(password.as_ref())?,
        );
        let least_security = least_security_for(&password);
        Ok(Self {
            ssid,
            password,
            bssid: None,
            least_security,
        })
    }

    /// Joins only the access point with this address.
    #[must_use]
    pub fn with_bssid(self, bssid: MacAddress) -> Self {
        Self {
            bssid: Some(bssid),
            ..self
        }
    }

    /// Joins only a network protected at least so well. WEP needs this, unless its key has 5 bytes.
    #[must_use]
    pub fn with_least_security(self, least_security: Security) -> Self {
        Self {
            least_security,
            ..self
        }
    }

    /// The network's name.
    pub fn ssid(&self) -> Ssid {
        self.ssid
    }

    /// The network's password.
    pub fn password(&self) -> &Password {
        &self.password
    }

    /// The one access point to join, if there is one.
    pub fn bssid(&self) -> Option<MacAddress> {
        self.bssid
    }

    /// `None` if the SDK's record is blank.
    pub(crate) fn from_sdk(raw: &sys::station_config) -> Option<Self> {
        (!matches!(raw.ssid[0], 0 | 0xFF)).then(|| Self {
            ssid: Ssid::from_sdk(&raw.ssid, 0),
            password: Password::from_sdk(&raw.password),
            bssid: (raw.bssid_set == 1).then_some(MacAddress(raw.bssid)),
            // The SDK does not return the threshold of a saved network.
            least_security: match raw.threshold.authmode {
                sys::AUTH_OPEN => least_security_for(&Password::from_sdk(&raw.password)),
                mode => Security::from_sdk(mode),
            },
        })
    }

    pub(crate) fn to_sdk(self) -> sys::station_config {
        sys::station_config {
            ssid: self.ssid.to_sdk(),
            password: self.password.to_sdk(),
            bssid_set: self.bssid.is_some().into(),
            bssid: self.bssid.unwrap_or_default().0,
            threshold: sys::wifi_fast_scan_threshold_t {
                rssi: -127,
                authmode: self.least_security.to_sdk(),
            },
            ..Default::default()
        }
    }
}

/// The network that the access point offers.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "softap_config")]
pub struct AccessPointConfig {
    ssid: Ssid,
    password: Password,
    security: Security,
    channel: u8,
    hidden: bool,
    max_clients: u8,
    beacon_interval: u16,
}

impl AccessPointConfig {
    /// A network on channel 1 for four clients: WPA2, or open if the password is empty.
    ///
    /// # Errors
    /// If the name or the password is invalid.
    pub fn new(ssid: impl AsRef<[u8]>, password: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        let (ssid, password) = (
            Ssid::usable(ssid.as_ref())?,
            Password::new(password.as_ref())?,
        );
        let security = if password.is_empty() {
            Security::Open
        } else {
            Security::Wpa2
        };
        Self {
            ssid,
            password,
            security,
            channel: 1,
            hidden: false,
            max_clients: 4,
            beacon_interval: 100,
        }
        .with_security(security)
    }

    /// Sets the protection.
    ///
    /// # Errors
    /// Unless it is open with no password, or a kind of WPA with one.
    pub fn with_security(self, security: Security) -> Result<Self, ConfigError> {
        match (security, self.password.expose().len()) {
            (Security::Open, 0) | (Security::Wpa | Security::Wpa2 | Security::WpaOrWpa2, 8..) => {
                Ok(Self { security, ..self })
            }
            _ => Err(ConfigError::Password),
        }
    }

    /// Sets the channel.
    ///
    /// # Errors
    /// If it is not within 1 to 14.
    pub fn with_channel(self, number: u8) -> Result<Self, ConfigError> {
        Ok(Self {
            channel: channel(number)?,
            ..self
        })
    }

    /// Leaves the name out of beacons.
    #[must_use]
    pub fn with_hidden(self, hidden: bool) -> Self {
        Self { hidden, ..self }
    }

    /// Sets how many stations may join.
    ///
    /// # Errors
    /// If it is not within 1 to 8.
    pub fn with_max_clients(self, max_clients: u8) -> Result<Self, ConfigError> {
        (1..=8)
            .contains(&max_clients)
            .then_some(Self {
                max_clients,
                ..self
            })
            .ok_or(ConfigError::OutOfRange)
    }

    /// Sets the time between beacons, in 802.11's units of 1.024 ms. The SDK rounds it down to hundreds.
    ///
    /// # Errors
    /// If it is not within 100 to 60,000.
    pub fn with_beacon_interval(self, beacon_interval: u16) -> Result<Self, ConfigError> {
        let is_valid = (100..=60_000).contains(&beacon_interval);
        is_valid
            .then_some(Self {
                beacon_interval,
                ..self
            })
            .ok_or(ConfigError::OutOfRange)
    }

    /// The network's name.
    pub fn ssid(&self) -> Ssid {
        self.ssid
    }

    /// The network's password.
    pub fn password(&self) -> &Password {
        &self.password
    }

    /// The network's protection.
    pub fn security(&self) -> Security {
        self.security
    }

    /// The network's channel.
    pub fn channel(&self) -> u8 {
        self.channel
    }

    /// Whether the name is left out of beacons.
    pub fn is_hidden(&self) -> bool {
        self.hidden
    }

    /// How many stations may join.
    pub fn max_clients(&self) -> u8 {
        self.max_clients
    }

    pub(super) fn from_sdk(raw: sys::softap_config) -> Self {
        Self {
            ssid: Ssid::from_sdk(&raw.ssid, raw.ssid_len),
            password: Password::from_sdk(&raw.password),
            security: Security::from_sdk(raw.authmode),
            channel: raw.channel,
            hidden: raw.ssid_hidden != 0,
            max_clients: raw.max_connection,
            beacon_interval: raw.beacon_interval,
        }
    }

    pub(super) fn to_sdk(self) -> sys::softap_config {
        sys::softap_config {
            ssid: self.ssid.to_sdk(),
            password: self.password.to_sdk(),
            ssid_len: self.ssid.as_bytes().len() as u8,
            channel: self.channel,
            authmode: self.security.to_sdk(),
            ssid_hidden: self.hidden.into(),
            max_connection: self.max_clients,
            beacon_interval: self.beacon_interval,
        }
    }
}

/// A country, and the channels that it allows.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "wifi_country_t")]
pub struct Country {
    code: [u8; 2],
    first: u8,
    last: u8,
    follows_network: bool,
}

impl Country {
    /// For example `Country::new(*b"US", 1..=11)`.
    ///
    /// # Errors
    /// If `channels` is empty, or not within 1 to 14.
    pub fn new(code: [u8; 2], channels: RangeInclusive<u8>) -> Result<Self, ConfigError> {
        let (first, last) = (channel(*channels.start())?, channel(*channels.end())?);
        (first <= last)
            .then_some(Self {
                code,
                first,
                last,
                follows_network: false,
            })
            .ok_or(ConfigError::Channel)
    }

    /// Adopts the country of the network joined, while it is joined.
    #[must_use]
    pub fn with_follows_network(self, follows_network: bool) -> Self {
        Self {
            follows_network,
            ..self
        }
    }

    /// Its two letters.
    pub fn code(&self) -> [u8; 2] {
        self.code
    }

    /// Its channels.
    pub fn channels(&self) -> RangeInclusive<u8> {
        self.first..=self.last
    }

    pub(super) fn from_sdk(raw: sys::wifi_country_t) -> Self {
        Self {
            code: [raw.cc[0], raw.cc[1]],
            first: raw.schan,
            last: raw.schan.saturating_add(raw.nchan).saturating_sub(1),
            follows_network: u32::from(raw.policy) == sys::WIFI_COUNTRY_POLICY_AUTO,
        }
    }

    pub(super) fn to_sdk(self) -> sys::wifi_country_t {
        let policy = if self.follows_network {
            sys::WIFI_COUNTRY_POLICY_AUTO
        } else {
            sys::WIFI_COUNTRY_POLICY_MANUAL
        };
        sys::wifi_country_t {
            cc: [self.code[0], self.code[1], 0],
            schan: self.first,
            nchan: self.channels().count() as u8,
            policy: policy as u8,
        }
    }
}

#[cfg(test)]
mod tests {
    use alloc::format;

    use super::*;

    #[test]
    fn debug_output_has_no_password() {
        let station = StationConfig::new("home", "hunter2222").unwrap();
        let access_point = AccessPointConfig::new("home", "hunter2222").unwrap();
        let shown = format!("{station:?} {access_point:#?}");
        assert!(
            shown.contains("home") && !shown.contains("hunter") && !shown.contains("104"),
            "{shown}"
        );
    }

    #[test]
    fn a_bad_setting_names_its_fault() {
        assert_eq!(StationConfig::new("", ""), Err(ConfigError::SsidLength));
        assert_eq!(
            StationConfig::new([b'x'; 33], ""),
            Err(ConfigError::SsidLength)
        );
        assert_eq!(StationConfig::new("a\0b", ""), Err(ConfigError::SsidHasNul));
        assert_eq!(
            AccessPointConfig::new("a", "short"),
            Err(ConfigError::Password)
        );
        let open = AccessPointConfig::new("a", "").unwrap();
        assert_eq!(
            open.with_security(Security::Wpa2),
            Err(ConfigError::Password)
        );
        assert_eq!(open.with_channel(15), Err(ConfigError::Channel));
        assert_eq!(open.with_max_clients(0), Err(ConfigError::OutOfRange));
    }
}
