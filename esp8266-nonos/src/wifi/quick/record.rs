//! What a join has learnt, in RTC memory. docs/system.md has the format.

use core::net::Ipv4Addr;

use crate::rtc::crc32;
use crate::sys;
use crate::wifi::{Interface, IpConfig, StationConfig, Wifi};

/// The word before it is the countdown's, to the end of the lease.
const FIRST_WORD: usize = 1;
const WORDS: usize = sys::NONOS_KEPT_WORDS - FIRST_WORD;
/// A mark, and the version of the format.
const FORMAT: [u8; 2] = [b'Q', 1];

#[derive(Clone, Copy)]
pub struct Record {
    pub channel: u8,
    pub bssid: [u8; 6],
    pub key: [u8; 32],
    pub address: IpConfig,
    pub dns_servers: [Ipv4Addr; 2],
    /// 0 if the address is not leased.
    pub lease_seconds: u32,
}

type Words = [[u8; 4]; WORDS];

/// It covers what the record is true of too, so one for another network or chip does not match.
fn checksum(words: &Words, network: &StationConfig) -> [u8; 4] {
    let (ssid, mac) = (network.ssid(), Wifi::new().mac_address(Interface::Station));
    let parts = [
        words[..WORDS - 1].as_flattened(),
        &mac.0,
        ssid.as_bytes(),
        &[0],
        network.password().expose(),
    ];
    crc32(parts.into_iter().flatten()).to_le_bytes()
}

impl Record {
    pub fn store(&self, network: &StationConfig) {
        let mut words: Words = [[0; 4]; WORDS];
        words[0] = [FORMAT[0], FORMAT[1], self.channel, 0];
        words[1..3].as_flattened_mut()[..6].copy_from_slice(&self.bssid);
        words[3..11].as_flattened_mut().copy_from_slice(&self.key);
        let IpConfig {
            address,
            netmask,
            gateway,
        } = self.address;
        let [first, second] = self.dns_servers;
        words[11..16].copy_from_slice(
            &[address, netmask, gateway, first, second].map(|address| address.octets()),
        );
        words[16] = self.lease_seconds.to_le_bytes();
        words[17] = checksum(&words, network);
        for (index, word) in (FIRST_WORD..).zip(words) {
            sys::nonos_keep_word(index, u32::from_le_bytes(word));
        }
    }

    pub fn load(network: &StationConfig) -> Option<Self> {
        let words: Words =
            core::array::from_fn(|index| sys::nonos_kept_word(FIRST_WORD + index).to_le_bytes());
        if words[0][..2] != FORMAT || words[17] != checksum(&words, network) {
            return None;
        }
        Some(Self {
            channel: words[0][2],
            bssid: *words[1..].as_flattened().first_chunk()?,
            key: *words[3..].as_flattened().first_chunk()?,
            address: IpConfig {
                address: words[11].into(),
                netmask: words[12].into(),
                gateway: words[13].into(),
            },
            dns_servers: [words[14].into(), words[15].into()],
            lease_seconds: u32::from_le_bytes(words[16]),
        })
    }
}
