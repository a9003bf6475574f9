//! Network names, passwords and hardware addresses.

use core::fmt::{self, Write};

use super::ConfigError;

/// The bytes of a fixed C field before its NUL, which it lacks when it is full.
fn until_nul(field: &[u8]) -> &[u8] {
    field.split(|&byte| byte == 0).next().unwrap_or(field)
}

fn padded<const N: usize>(bytes: &[u8]) -> [u8; N] {
    let mut field = [0; N];
    field
        .iter_mut()
        .zip(bytes)
        .for_each(|(to, from)| *to = *from);
    field
}

/// A network's name: up to 32 bytes, which need not be text.
///
/// It displays as one line of text whatever it holds: control characters, backslashes and bytes
/// that are not UTF-8 appear as `\xNN`.
#[derive(Clone, Copy, Default, PartialEq, Eq, Hash)]
pub struct Ssid {
    /// Zeros past `len`.
    bytes: [u8; 32],
    len: u8,
}

impl Ssid {
    /// The name made of these bytes.
    ///
    /// # Errors
    /// If there are more than 32.
    pub fn new(bytes: impl AsRef<[u8]>) -> Result<Self, ConfigError> {
        match bytes.as_ref() {
            bytes if bytes.len() <= 32 => Ok(Self::truncated(bytes)),
            _ => Err(ConfigError::SsidLength),
        }
    }

    fn truncated(bytes: &[u8]) -> Self {
        Self {
            bytes: padded(bytes),
            len: bytes.len().min(32) as u8,
        }
    }

    /// A `len` of 0 means that the field is a C string.
    pub(super) fn from_sdk(field: &[u8; 32], len: u8) -> Self {
        Self::truncated(match len {
            0 => until_nul(field),
            _ => &field[..usize::from(len).min(32)],
        })
    }

    pub(super) fn to_sdk(self) -> [u8; 32] {
        self.bytes
    }

    /// A name that the SDK can be given: it takes them as C strings.
    pub(super) fn usable(bytes: &[u8]) -> Result<Self, ConfigError> {
        match bytes {
            [] => Err(ConfigError::SsidLength),
            _ if bytes.contains(&0) => Err(ConfigError::SsidHasNul),
            _ => Self::new(bytes),
        }
    }

    /// Its bytes. There are none for a hidden network.
    pub fn as_bytes(&self) -> &[u8] {
        &self.bytes[..usize::from(self.len).min(32)]
    }

    /// Its text, if it is UTF-8.
    pub fn to_str(&self) -> Option<&str> {
        str::from_utf8(self.as_bytes()).ok()
    }
}

impl AsRef<[u8]> for Ssid {
    fn as_ref(&self) -> &[u8] {
        self.as_bytes()
    }
}

impl PartialEq<&str> for Ssid {
    fn eq(&self, text: &&str) -> bool {
        self.as_bytes() == text.as_bytes()
    }
}

impl fmt::Display for Ssid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let escape = |f: &mut fmt::Formatter<'_>, bytes: &[u8]| {
            bytes.iter().try_for_each(|byte| write!(f, "\\x{byte:02x}"))
        };
        for chunk in self.as_bytes().utf8_chunks() {
            for character in chunk.valid().chars() {
                if character.is_control() || character == '\\' {
                    escape(f, character.encode_utf8(&mut [0; 4]).as_bytes())?;
                } else {
                    f.write_char(character)?;
                }
            }
            escape(f, chunk.invalid())?;
        }
        Ok(())
    }
}

impl fmt::Debug for Ssid {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "\"{self}\"")
    }
}

/// A network's password. `Debug` does not show it.
#[derive(Clone, Copy, PartialEq, Eq)]
pub struct Password([u8; 64]);

impl Password {
    pub(super) fn new(bytes: &[u8]) -> Result<Self, ConfigError> {
        let is_valid = match bytes.len() {
            // Five is a WEP key.
            0 | 5 | 8..=63 => !bytes.contains(&0),
            64 => bytes.iter().all(u8::is_ascii_hexdigit),
            _ => false,
        };
        if is_valid {
            Ok(Self(padded(bytes)))
        } else {
            Err(ConfigError::Password)
        }
    }

    pub(super) fn from_sdk(field: &[u8; 64]) -> Self {
        Self(padded(until_nul(field)))
    }

    pub(super) fn to_sdk(self) -> [u8; 64] {
        self.0
    }

    /// Whether there is none, as for an open network.
    pub fn is_empty(&self) -> bool {
        self.0[0] == 0
    }

    /// The secret itself.
    pub fn expose(&self) -> &[u8] {
        until_nul(&self.0)
    }
}

impl fmt::Debug for Password {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(if self.is_empty() {
            "<none>"
        } else {
            "<hidden>"
        })
    }
}

/// A hardware address. It displays as `18:fe:34:12:34:56`.
#[derive(Clone, Copy, Default, PartialEq, Eq, PartialOrd, Ord, Hash)]
#[doc(alias("MACSTR", "MAC2STR", "bssid"))]
pub struct MacAddress(pub [u8; 6]);

impl fmt::Display for MacAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [first, rest @ ..] = self.0;
        write!(f, "{first:02x}")?;
        rest.iter().try_for_each(|byte| write!(f, ":{byte:02x}"))
    }
}

impl fmt::Debug for MacAddress {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fmt::Display::fmt(self, f)
    }
}

#[cfg(test)]
mod tests {
    use alloc::string::ToString;

    use super::*;

    #[test]
    fn any_name_displays_as_one_line() {
        let shown = |bytes: &[u8]| Ssid::new(bytes).unwrap().to_string();
        assert_eq!(shown("Café 100%".as_bytes()), "Café 100%");
        assert_eq!(shown(b"a\nb\x1b[2J\xff\\"), r"a\x0ab\x1b[2J\xff\x5c");
    }

    #[test]
    fn a_length_from_the_air_is_not_trusted() {
        assert_eq!(Ssid::from_sdk(&[b'x'; 32], 200).as_bytes(), [b'x'; 32]);
        assert_eq!(Ssid::from_sdk(&[b'x'; 32], 0).as_bytes(), [b'x'; 32]);
        assert_eq!(Ssid::from_sdk(&[b'x'; 32], 2), "xx");
    }

    #[test]
    fn passwords_are_phrases_or_keys() {
        for (byte, length, valid) in [
            (b'z', 7, false),
            (b'z', 63, true),
            (b'z', 64, false),
            (b'f', 64, true),
            (b'f', 65, false),
            (0, 8, false),
        ] {
            assert_eq!(
                Password::new(&[byte; 65][..length]).is_ok(),
                valid,
                "{length}"
            );
        }
    }
}
