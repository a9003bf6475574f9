//! What a user entered, in the form that it is stored in.
//!
//! Version 1 is the byte 1, a byte of flags, a count of values, and then items that each begin with
//! a byte of length: the SSID, the password, and each value's name and text.

use alloc::vec::Vec;
use core::fmt;

use crate::flash_str;
use crate::runtime::from_out_of_memory;
use crate::wifi::{Security, StationConfig};

const VERSION: u8 = 1;
const ALLOWS_WEP: u8 = 1;
const HEADER: usize = 3;

/// A network, and the values of a portal's fields. `Debug` shows only the network's name.
#[derive(Clone, PartialEq, Eq)]
pub struct Settings(Vec<u8>);

/// Why [`Settings`] could not be read or made.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SettingsError {
    /// The bytes are of another version of the format, as later firmware may write.
    Version(u8),
    /// The bytes are cut short, or are not settings.
    Damaged,
    /// No network can have this password, though a phone or the SDK's own record may give it.
    BadPassword,
    /// A name or a value has over 255 bytes, or there are over 255 values.
    TooLong,
    /// The heap is down to its reserve.
    OutOfMemory,
}

impl Settings {
    /// Settings with no values, for a device that is set up some other way. They keep no BSSID, and of
    /// the least security only whether it is WEP.
    ///
    /// # Errors
    /// If the password is impossible, or the heap is full.
    pub fn new(network: &StationConfig) -> Result<Self, SettingsError> {
        let allows_wep = *network == network.with_least_security(Security::Wep);
        let mut settings = Self(Vec::new());
        settings.extend(&[VERSION, if allows_wep { ALLOWS_WEP } else { 0 }, 0])?;
        settings.push(network.ssid().as_bytes())?;
        settings.push(network.password().expose())?;
        self::network(&settings.0).ok_or(SettingsError::BadPassword)?;
        Ok(settings)
    }

    /// Adds a value, which hides any earlier one of that name.
    ///
    /// # Errors
    /// If it is too long, or the heap is full.
    pub fn with(mut self, name: &str, value: &str) -> Result<Self, SettingsError> {
        self.0[2] = self.0[2].checked_add(1).ok_or(SettingsError::TooLong)?;
        self.push(name.as_bytes())?;
        self.push(value.as_bytes())?;
        Ok(self)
    }

    /// Reads what [`as_bytes`](Self::as_bytes) gave.
    ///
    /// # Errors
    /// If the bytes are anything else, or the heap is full.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, SettingsError> {
        let count = match *bytes {
            [VERSION, _, count, ..] => 2 + 2 * usize::from(count),
            [VERSION, ..] | [] => return Err(SettingsError::Damaged),
            [version, ..] => return Err(SettingsError::Version(version)),
        };
        let length: usize = items(bytes).map(|item| 1 + item.len()).sum();
        let is_whole = items(bytes).count() == count
            && HEADER + length == bytes.len()
            && network(bytes).is_some()
            && (items(bytes).skip(2)).all(|item| str::from_utf8(item).is_ok());
        if !is_whole {
            return Err(SettingsError::Damaged);
        }
        let mut settings = Self(Vec::new());
        settings.extend(bytes)?;
        Ok(settings)
    }

    /// The bytes to store: at most 101, and for each value its own, its name's and two more. The
    /// passwords are in them as plain text.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// The network to join.
    pub fn network(&self) -> StationConfig {
        network(&self.0).expect("it was checked")
    }

    /// The value of the field with this name. `None` if the firmware that saved these had none such.
    pub fn get(&self, name: &str) -> Option<&str> {
        let (mut items, mut found) = (items(&self.0).skip(2), None);
        while let Some((key, value)) = items.next().zip(items.next()) {
            if key == name.as_bytes() {
                found = Some(value);
            }
        }
        str::from_utf8(found?).ok()
    }

    fn push(&mut self, item: &[u8]) -> Result<(), SettingsError> {
        self.extend(&[item.len().try_into().map_err(|_| SettingsError::TooLong)?])?;
        self.extend(item)
    }

    fn extend(&mut self, bytes: &[u8]) -> Result<(), SettingsError> {
        let room = self.0.try_reserve_exact(bytes.len());
        room.map_err(|_| SettingsError::OutOfMemory)?;
        self.0.extend_from_slice(bytes);
        Ok(())
    }
}

fn items(bytes: &[u8]) -> impl Iterator<Item = &[u8]> {
    let mut rest = bytes.get(HEADER..).unwrap_or_default();
    core::iter::from_fn(move || {
        let length = *rest.split_off_first()?;
        rest.split_off(..usize::from(length))
    })
}

fn network(bytes: &[u8]) -> Option<StationConfig> {
    let mut items = items(bytes);
    let network = StationConfig::new(items.next()?, items.next()?).ok()?;
    Some(match bytes[1] & ALLOWS_WEP {
        0 => network,
        _ => network.with_least_security(Security::Wep),
    })
}

impl fmt::Debug for Settings {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Settings")
            .field("ssid", &self.network().ssid())
            .finish_non_exhaustive()
    }
}

from_out_of_memory!(SettingsError);

impl fmt::Display for SettingsError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Version(version) => write!(f, "the settings are of version {version}, not 1"),
            Self::Damaged => flash_str!("the settings are damaged").write_to(f),
            Self::BadPassword => flash_str!("no network can have this password").write_to(f),
            Self::TooLong => flash_str!("a setting has over 255 bytes").write_to(f),
            Self::OutOfMemory => crate::wifi::Error::OutOfMemory.fmt(f),
        }
    }
}

impl core::error::Error for SettingsError {}

#[cfg(test)]
mod tests {
    use super::*;

    const STORED: &[u8] = b"\x01\x00\x01\x04caf\xE9\x08password\x04room\x03\xE5\xAE\xB6";

    #[test]
    fn version_1_is_written_and_read() {
        let network = StationConfig::new(b"caf\xE9", "password").unwrap();
        let made = Settings::new(&network).unwrap().with("room", "家").unwrap();
        assert_eq!(made.as_bytes(), STORED);
        let read = Settings::from_bytes(STORED).unwrap();
        assert_eq!(read.network(), network);
        assert_eq!((read.get("room"), read.get("roo")), (Some("家"), None));
        assert_eq!(read.with("room", "").unwrap().get("room"), Some(""));

        let wep = network.with_least_security(Security::Wep);
        assert_eq!(Settings::new(&wep).unwrap().network(), wep);
    }

    #[test]
    fn an_impossible_password_from_the_sdk_is_refused() {
        let mut raw = StationConfig::new("home", "password").unwrap().to_sdk();
        raw.password[3..].fill(0);
        let typo = StationConfig::from_sdk(&raw).unwrap();
        assert_eq!(Settings::new(&typo), Err(SettingsError::BadPassword));
    }

    #[test]
    fn other_bytes_are_refused() {
        for length in 0..STORED.len() {
            let cut = Settings::from_bytes(&STORED[..length]);
            assert_eq!(cut, Err(SettingsError::Damaged), "{length}");
        }
        assert_eq!(Settings::from_bytes(&[2]), Err(SettingsError::Version(2)));
    }
}
