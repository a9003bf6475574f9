//! From the page's form to settings.

use alloc::vec::Vec;
use core::fmt;

use percent_encoding::percent_decode;

use super::field::Fault;
use super::{Field, Settings};
use crate::flash_str;
use crate::wifi::{ConfigError, Network, Security, StationConfig};

/// A body of the type `application/x-www-form-urlencoded`.
#[derive(Clone, Copy)]
pub struct Form<'a>(pub &'a [u8]);

#[derive(Debug, PartialEq, Eq)]
pub enum Refusal {
    Network(ConfigError),
    NeedsPassword,
    HasNoPassword,
    Field(&'static str, Fault),
    OutOfMemory,
}

/// Bytes, as an SSID need not be text.
fn decode(encoded: &[u8]) -> impl Iterator<Item = u8> {
    let words = encoded.split(|&byte| byte == b'+');
    (words.flat_map(|word| core::iter::once(b' ').chain(percent_decode(word)))).skip(1)
}

impl Form<'_> {
    /// The most bytes that a form with these fields needs, with room to say which value is too long.
    pub fn longest(fields: &[Field]) -> usize {
        let each = |field: &Field| 8 + 3 * (field.name.len() + usize::from(field.max_len));
        1024 + fields.iter().map(each).sum::<usize>()
    }

    fn get(self, prefix: &str, name: &str) -> Result<Option<Vec<u8>>, Refusal> {
        for pair in self.0.split(|&byte| byte == b'&') {
            let mut parts = pair.splitn(2, |&byte| byte == b'=');
            let mut next = || parts.next().unwrap_or_default();
            if decode(next()).eq(prefix.bytes().chain(name.bytes())) {
                let (encoded, mut value) = (next(), Vec::new());
                let room = value.try_reserve_exact(encoded.len());
                room.map_err(|_| Refusal::OutOfMemory)?;
                decode(encoded).for_each(|byte| value.push(byte));
                return Ok(Some(value));
            }
        }
        Ok(None)
    }

    /// The number by which the page knows its own attempt, or 0.
    pub fn attempt(self) -> u32 {
        let number = || {
            str::from_utf8(&self.get("", "attempt").ok()??)
                .ok()?
                .parse()
                .ok()
        };
        number().unwrap_or(0)
    }

    pub fn settings(self, fields: &[Field], in_range: &[Network]) -> Result<Settings, Refusal> {
        let ssid = self.get("", "ssid")?.unwrap_or_default();
        let password = self.get("", "password")?.unwrap_or_default();
        let mut network = StationConfig::new(&ssid, &password).map_err(Refusal::Network)?;
        // The SDK would report each of these as a network that is not there.
        let mut namesakes = (in_range.iter())
            .filter(|seen| seen.ssid == network.ssid())
            .map(|seen| seen.security)
            .peekable();
        if namesakes.peek().is_some() {
            match namesakes.find(|&security| (security == Security::Open) == password.is_empty()) {
                Some(Security::Wep) => network = network.with_least_security(Security::Wep),
                Some(_) => {}
                None if password.is_empty() => return Err(Refusal::NeedsPassword),
                None => return Err(Refusal::HasNoPassword),
            }
        }
        let mut settings = Settings::new(&network).map_err(|_| Refusal::OutOfMemory)?;
        for field in fields {
            let typed = self.get("field.", field.name)?;
            let value = field.accept(typed.as_deref().unwrap_or(field.default.as_bytes()));
            let value = value.map_err(|fault| Refusal::Field(field.label, fault))?;
            settings = (settings.with(field.name, value)).map_err(|_| Refusal::OutOfMemory)?;
        }
        Ok(settings)
    }
}

impl fmt::Display for Refusal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Field(label, fault) => return write!(f, "{label}: {fault}."),
            Self::Network(ConfigError::Password) => {
                flash_str!("A Wi-Fi password has 8 to 63 characters, or 64 hex digits.")
            }
            Self::Network(ConfigError::SsidHasNul) => {
                flash_str!("The device cannot join a network with a zero byte in its name.")
            }
            Self::Network(_) => flash_str!("A network's name has 1 to 32 bytes."),
            Self::NeedsPassword => flash_str!("This network needs a password."),
            Self::HasNoPassword => flash_str!("This network is open. Leave the password empty."),
            Self::OutOfMemory => flash_str!("The device is short of memory. Try again."),
        };
        message.write_to(f)
    }
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;

    use super::*;

    static FIELDS: [Field; 4] = [
        Field::text("my room", "Room").with_max_len(6),
        Field::secret("password", "Token"),
        Field::number("port", "Port", 0..=65535).with_default("1883"),
        Field::checkbox("tls", "TLS"),
    ];

    #[test]
    fn values_arrive_as_they_were_typed() {
        let body = b"field.password=+a%26b%3d+&ssid=+caf%E9%2B&password=100%+a%2Bb=%2541\
                     &field.my+room=%EF%BB%BF%E3%80%80%E5%8F%B0%E6%89%80+";
        let settings = Form(body).settings(&FIELDS, &[]).unwrap();
        let network = StationConfig::new(b" caf\xE9+", "100% a+b=%41").unwrap();
        assert_eq!(settings.network(), network);
        let values = FIELDS.map(|field| settings.get(field.name).unwrap());
        assert_eq!(values, ["台所", " a&b= ", "1883", "false"]);
    }

    #[test]
    fn a_refusal_names_the_field_and_the_cause() {
        for (rest, message) in [
            ("field.my+room=台所x", "Room: this is too long"),
            ("field.my+room=%E9", "Room: the text is not UTF-8"),
            ("field.password=a%0Ab", "Token: remove the tab"),
            ("field.port=", "Port: fill this in"),
            ("field.port=1,883", "Port: enter a whole number from 0"),
            ("field.port=65536", "Port: enter a whole number from 0"),
            ("field.tls=on", "TLS: this is true or false"),
            ("password=1234567", "A Wi-Fi password has 8 to 63"),
        ] {
            let body = ["ssid=home&", rest].concat();
            let refusal = Form(body.as_bytes()).settings(&FIELDS, &[]).unwrap_err();
            assert!(refusal.to_string().starts_with(message), "{refusal}");
        }
    }
}
