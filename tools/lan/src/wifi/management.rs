//! The bodies of management frames.

use super::MacAddress;
use super::frame::{Parsed, kind, u16_at};
use crate::Frame;

/// Information element IDs.
pub(super) mod id {
    pub const SSID: u8 = 0;
    pub const RATES: u8 = 1;
    pub const CHANNEL: u8 = 3;
    pub const TIM: u8 = 5;
    pub const RSN: u8 = 48;
    pub const EXTENDED_RATES: u8 = 50;
}

const ESS: u16 = 0x01;
const PRIVACY: u16 = 0x10;
const SHORT_PREAMBLE: u16 = 0x20;

/// A WPA2 cipher. Only its frame layout is modelled.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Cipher {
    /// AES-CCMP.
    Ccmp,
    /// TKIP, which the ESP8266's soft-AP uses for group frames.
    Tkip,
}

impl Cipher {
    pub(super) fn trailer_len(self) -> usize {
        match self {
            Self::Ccmp => 8,
            Self::Tkip => 12,
        }
    }

    pub(super) fn key_len(self) -> usize {
        match self {
            Self::Ccmp => 16,
            Self::Tkip => 32,
        }
    }

    fn suite(self) -> [u8; 4] {
        match self {
            Self::Ccmp => [0x00, 0x0f, 0xac, 4],
            Self::Tkip => [0x00, 0x0f, 0xac, 2],
        }
    }
}

/// How a network is protected.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Security {
    /// Not at all.
    Open,
    /// WPA2-PSK with CCMP, and this cipher for group frames.
    Wpa2(Cipher),
    /// WEP or the first WPA, which a [`Station`](super::Station) cannot join.
    Other,
}

impl Security {
    pub(super) fn group_cipher(self) -> Cipher {
        match self {
            Self::Wpa2(cipher) => cipher,
            _ => Cipher::Ccmp,
        }
    }

    pub(super) fn capabilities(self) -> [u8; 2] {
        let privacy = if self == Self::Open { 0 } else { PRIVACY };
        (ESS | SHORT_PREAMBLE | privacy).to_le_bytes()
    }

    /// The whole RSN element, or nothing where there is none.
    pub(super) fn rsn_element(self) -> Vec<u8> {
        const ONE: [u8; 2] = [1, 0];
        const PSK: [u8; 4] = [0x00, 0x0f, 0xac, 2];
        let Self::Wpa2(group) = self else {
            return Vec::new();
        };
        let body = [
            &ONE[..],
            &group.suite(),
            &ONE,
            &Cipher::Ccmp.suite(),
            &ONE,
            &PSK,
            &[0, 0],
        ];
        element(id::RSN, &body.concat())
    }
}

/// A network, as a beacon or probe response describes it.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Bss {
    /// The access point's address.
    pub bssid: MacAddress,
    /// Its name; empty if hidden.
    pub ssid: Vec<u8>,
    /// Its channel.
    pub channel: u8,
    /// The frame's signal strength, in dBm.
    pub rssi: i8,
    /// Its protection.
    pub security: Security,
}

impl Bss {
    /// Reads a beacon or probe response. Any other frame gives `None`.
    pub fn parse(frame: &Frame) -> Option<Self> {
        let parsed = Parsed::new(&frame.bytes)?;
        if !matches!(parsed.kind, kind::BEACON | kind::PROBE_RESPONSE) {
            return None;
        }
        let elements = parsed.body.get(12..)?;
        let ssid = find(elements, id::SSID).filter(|ssid| ssid.len() <= 32)?;
        let security = match find(elements, id::RSN) {
            Some(rsn) if rsn.get(2..6) == Some(&Cipher::Tkip.suite()) => {
                Security::Wpa2(Cipher::Tkip)
            }
            Some(_) => Security::Wpa2(Cipher::Ccmp),
            None if u16_at(parsed.body, 10)? & PRIVACY != 0 => Security::Other,
            None => Security::Open,
        };
        let channel = find(elements, id::CHANNEL).and_then(<[u8]>::first);
        Some(Self {
            bssid: parsed.third,
            ssid: if ssid.iter().all(|&byte| byte == 0) {
                Vec::new()
            } else {
                ssid.to_vec()
            },
            channel: channel.copied().unwrap_or(frame.channel),
            rssi: frame.rssi,
            security,
        })
    }
}

pub(super) fn element(id: u8, body: &[u8]) -> Vec<u8> {
    [&[id, body.len() as u8], body].concat()
}

/// The body of the first element with this ID.
pub(super) fn find(mut elements: &[u8], wanted: u8) -> Option<&[u8]> {
    loop {
        let (&[id, len], rest) = elements.split_first_chunk()?;
        let (body, rest) = rest.split_at_checked(len.into())?;
        if id == wanted {
            return Some(body);
        }
        elements = rest;
    }
}

/// 802.11b's rates, all mandatory, and the first four of 802.11g's.
pub(super) fn rates() -> Vec<u8> {
    element(id::RATES, &[0x82, 0x84, 0x8b, 0x96, 0x0c, 0x12, 0x18, 0x24])
}

pub(super) fn extended_rates() -> Vec<u8> {
    element(id::EXTENDED_RATES, &[0x30, 0x48, 0x60, 0x6c])
}
