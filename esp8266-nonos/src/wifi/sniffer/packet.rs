//! Views of the SDK's three kinds of buffer.
//!
//! The buffer's size says which kind it is. Every length inside describes the frame on the air, so
//! it may shorten a slice and never lengthens one.

use crate::time::Instant;
use crate::wifi::{MacAddress, Ssid};

const RADIO_SIZE: usize = 12;
const MANAGEMENT_BYTES: usize = 112;
const DATA_BYTES: usize = 36;
const COUNT_SIZE: usize = 2;
const SUBFRAME_SIZE: usize = 10;
const HEADER_SIZE: usize = 24;
const CHECKSUM_SIZE: usize = 4;

/// How a frame was received.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias = "RxControl")]
pub struct Radio {
    bytes: [u8; RADIO_SIZE],
    time: Instant,
}

/// How fast a frame was sent.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Rate {
    /// 802.11b or g, with the hardware's code for the rate.
    Legacy(u8),
    /// 802.11n.
    HighThroughput {
        /// The modulation and coding scheme.
        mcs: u8,
        /// Whether the channel is 40 MHz wide, not 20.
        wide: bool,
    },
}

impl Radio {
    /// When the SDK passed the frame on.
    pub fn time(&self) -> Instant {
        self.time
    }

    /// The signal, in dBm.
    pub fn rssi(&self) -> i8 {
        self.bytes[0].cast_signed()
    }

    /// The channel that the radio was on.
    pub fn channel(&self) -> u8 {
        self.bytes[10] & 0x0F
    }

    /// The rate.
    pub fn rate(&self) -> Rate {
        match self.bytes[1] >> 6 {
            0 => Rate::Legacy(self.bytes[1] & 0x0F),
            _ => Rate::HighThroughput {
                mcs: self.bytes[4] & 0x7F,
                wide: self.bytes[4] & 0x80 != 0,
            },
        }
    }

    /// How many bytes were on the air, the checksum included. Far fewer may have been kept.
    pub fn air_length(&self) -> u16 {
        match self.rate() {
            Rate::Legacy(_) => u16::from_le_bytes([self.bytes[2], self.bytes[3] & 0x0F]),
            Rate::HighThroughput { .. } => u16::from_le_bytes([self.bytes[5], self.bytes[6]]),
        }
    }
}

/// What the SDK kept of a frame.
#[derive(Clone, Copy, Debug)]
#[non_exhaustive]
pub enum Packet<'a> {
    /// Nothing but the [`Radio`]: a frame that the chip cannot decode.
    Undecoded,
    /// The start of a management frame.
    Management(Management<'a>),
    /// The start of a data frame.
    Data(Data<'a>),
}

impl<'a> Packet<'a> {
    /// The start of the 802.11 frame: at most 112 bytes of a management frame, and 36 of data.
    pub fn bytes(&self) -> &'a [u8] {
        match self {
            Self::Undecoded => &[],
            Self::Management(frame) => frame.bytes,
            Self::Data(frame) => frame.bytes,
        }
    }

    /// The 802.11 header, if all of it is there.
    pub fn header(&self) -> Option<Header<'a>> {
        self.bytes().first_chunk().map(Header)
    }
}

/// The first 24 bytes of a frame. Its sender can put anything there.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Header<'a>(&'a [u8; HEADER_SIZE]);

impl Header<'_> {
    fn address(&self, at: usize) -> MacAddress {
        MacAddress(core::array::from_fn(|index| self.0[at + index]))
    }

    /// The kind of frame within its type: among management frames, 8 is a beacon.
    pub fn subtype(&self) -> u8 {
        self.0[0] >> 4
    }

    /// Whether the body is encrypted.
    pub fn is_protected(&self) -> bool {
        self.0[1] & 0x40 != 0
    }

    /// Address 1.
    pub fn receiver(&self) -> MacAddress {
        self.address(4)
    }

    /// Address 2.
    pub fn transmitter(&self) -> MacAddress {
        self.address(10)
    }

    /// The network's address. A frame between two access points has none.
    pub fn bssid(&self) -> Option<MacAddress> {
        match self.0[1] & 3 {
            0 => Some(self.address(16)),
            1 => Some(self.receiver()),
            2 => Some(self.transmitter()),
            _ => None,
        }
    }

    /// The sequence number.
    pub fn sequence(&self) -> u16 {
        u16::from_le_bytes([self.0[22], self.0[23]]) >> 4
    }
}

/// A beacon, a probe, or a step in joining or leaving.
#[derive(Clone, Copy, Debug)]
#[doc(alias = "sniffer_buf2")]
pub struct Management<'a> {
    bytes: &'a [u8],
}

impl<'a> Management<'a> {
    /// The number and contents of each information element that was kept whole. Only beacons, probes
    /// and the requests and responses of association have any.
    pub fn elements(&self) -> impl Iterator<Item = (u8, &'a [u8])> + use<'a> {
        let fixed_fields = match self.bytes.first().map(|control| control >> 4) {
            Some(4) => 0,
            Some(0) => 4,
            Some(1 | 3) => 6,
            Some(2) => 10,
            Some(5 | 8) => 12,
            _ => MANAGEMENT_BYTES,
        };
        let mut rest = self.bytes.get(HEADER_SIZE + fixed_fields..).unwrap_or(&[]);
        core::iter::from_fn(move || {
            let (&[number, length], after) = rest.split_first_chunk()?;
            let (contents, after) = after.split_at_checked(length.into())?;
            rest = after;
            Some((number, contents))
        })
    }

    /// The network that it names, if it has a valid name. A probe for any network has an empty one.
    pub fn ssid(&self) -> Option<Ssid> {
        let (_, name) = self.elements().find(|&(number, _)| number == 0)?;
        Ssid::new(name).ok()
    }
}

/// A data frame, or several sent as one.
#[derive(Clone, Copy, Debug)]
#[doc(alias = "sniffer_buf")]
pub struct Data<'a> {
    bytes: &'a [u8],
    subframes: &'a [[u8; SUBFRAME_SIZE]],
}

/// One of the frames in a [`Data`].
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "LenSeq")]
pub struct Subframe {
    /// How many bytes were on the air, the checksum included.
    pub air_length: u16,
    /// The sequence number.
    pub sequence: u16,
    /// Address 3: the source or the destination beyond the access point.
    pub address: MacAddress,
}

impl<'a> Data<'a> {
    /// Each frame. There is one, unless 802.11n joined several.
    pub fn subframes(&self) -> impl ExactSizeIterator<Item = Subframe> + use<'a> {
        self.subframes
            .iter()
            .map(|&[l0, l1, s0, s1, address @ ..]| Subframe {
                air_length: u16::from_le_bytes([l0, l1]),
                sequence: u16::from_le_bytes([s0, s1]) >> 4,
                address: MacAddress(address),
            })
    }
}

/// A short frame leaves its checksum and older bytes in the rest of `kept`.
fn of_the_frame(kept: &[u8], air_length: u16) -> &[u8] {
    let length = usize::from(air_length).saturating_sub(CHECKSUM_SIZE);
    kept.get(..length).unwrap_or(kept)
}

pub(super) fn parse(time: Instant, buffer: &[u8]) -> Option<(Radio, Packet<'_>)> {
    let (&bytes, rest) = buffer.split_first_chunk()?;
    let radio = Radio { bytes, time };
    let packet = if rest.len() == MANAGEMENT_BYTES + 2 * COUNT_SIZE {
        Packet::Management(Management {
            bytes: of_the_frame(&rest[..MANAGEMENT_BYTES], radio.air_length()),
        })
    } else if let Some((kept, rest)) = rest.split_first_chunk::<DATA_BYTES>()
        && let Some((&count, rest)) = rest.split_first_chunk::<COUNT_SIZE>()
    {
        let (present, count) = (rest.as_chunks().0, u16::from_le_bytes(count));
        Packet::Data(Data {
            bytes: of_the_frame(kept, radio.air_length()),
            subframes: present.get(..count.into()).unwrap_or(present),
        })
    } else {
        Packet::Undecoded
    };
    Some((radio, packet))
}

#[cfg(test)]
mod tests {
    use alloc::vec::Vec;

    use super::*;

    fn view(buffer: &[u8]) -> (Radio, Packet<'_>) {
        parse(Instant::from_micros(0), buffer).unwrap()
    }

    /// The emulator's radio makes neither of these.
    #[test]
    fn reads_wide_and_aggregated_frames() {
        let radio = [0xC4, 0x40, 0, 0, 0x87, 0x34, 0x12, 0, 0, 0, 11, 0];
        let (wide, packet) = view(&radio);
        assert!(matches!(packet, Packet::Undecoded));
        assert_eq!(wide.rate(), Rate::HighThroughput { mcs: 7, wide: true });
        assert_eq!(
            (wide.rssi(), wide.channel(), wide.air_length()),
            (-60, 11, 0x1234)
        );

        let subframe = [100, 0, 0x50, 0, 1, 2, 3, 4, 5, 6];
        for (claimed, listed) in [(0, 0), (1, 1), (2, 2), (255, 2)] {
            let buffer = [&radio[..], &[0; 36], &[claimed, 0], &subframe, &subframe].concat();
            let (_, Packet::Data(data)) = view(&buffer) else {
                panic!("not data")
            };
            let seen: Vec<_> = data
                .subframes()
                .map(|one| (one.air_length, one.sequence))
                .collect();
            assert_eq!(seen, [(100, 5); 2][..listed]);
        }
    }

    #[test]
    fn any_buffer_gives_only_its_own_bytes() {
        let mut state = 1u32;
        let mut next = || {
            state = state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223);
            (state >> 24) as u8
        };
        for length in (RADIO_SIZE..200).chain([128; 100]).cycle().take(20_000) {
            let buffer: Vec<u8> = (0..length).map(|_| next() >> (next() % 8)).collect();
            let (radio, packet) = view(&buffer);
            assert!(buffer[RADIO_SIZE..].starts_with(packet.bytes()));
            assert!(packet.bytes().len() <= radio.air_length().into());
            match packet {
                Packet::Management(frame) => {
                    let used: usize = frame.elements().map(|(_, body)| 2 + body.len()).sum();
                    assert!(used <= packet.bytes().len().saturating_sub(HEADER_SIZE));
                }
                Packet::Data(data) => assert!(50 + 10 * data.subframes().len() <= length),
                Packet::Undecoded => assert!(length < 50),
            }
        }
    }
}
