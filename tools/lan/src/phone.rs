//! A phone that spells a network's name and password in the lengths of its packets.

use std::iter::repeat_n;
use std::net::{Ipv4Addr, SocketAddrV4};
use std::time::Duration;

use smoltcp::wire::IpProtocol;

use crate::ip::wire;
use crate::wifi::frame::Framer;
use crate::wifi::{AccessPoint, Cipher, Packet};
use crate::{Datagram, Frame, GATEWAY_ADDRESS, MacAddress};

const ADDRESS: MacAddress = MacAddress([0x02, 0x70, 0x68, 0x6f, 0x6e, 0x65]);
const PERIOD: Duration = Duration::from_millis(8);
/// Two seconds of the four packets by which a chip finds the channel.
const GUIDE_ROUNDS: usize = 64;
/// Four seconds of the message itself.
const MESSAGE_PACKETS: usize = 500;

/// How a [`Phone`] spells.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum SmartConfig {
    /// ESP-Touch, version 1. The chip answers to the gateway's UDP port 18266.
    EspTouch,
    /// AirKiss. The chip broadcasts [`Phone::TOKEN`] to UDP port 10000.
    AirKiss,
}

/// A phone on an access point's network, running a smart config app. It gives the gateway's address
/// as its own. See [`Lan::set_phone`](crate::Lan::set_phone).
#[derive(Debug)]
pub struct Phone {
    framer: Framer,
    bssid: MacAddress,
    lengths: Vec<u16>,
    sent: usize,
    due: Duration,
}

impl Phone {
    /// AirKiss's random byte.
    pub const TOKEN: u8 = 0x5A;

    /// A phone that has joined `access_point`, and sends its name with `password`.
    pub fn new(protocol: SmartConfig, access_point: &AccessPoint, password: &[u8]) -> Self {
        let (config, bssid) = (access_point.config(), access_point.bssid());
        let (guide, message) = match protocol {
            SmartConfig::EspTouch => (
                [515, 514, 513, 512],
                esp_touch(&config.ssid, password, bssid),
            ),
            SmartConfig::AirKiss => ([1, 2, 3, 4], air_kiss(&config.ssid, password)),
        };
        let mut lengths = guide.repeat(GUIDE_ROUNDS);
        lengths.extend(message.repeat(MESSAGE_PACKETS.div_ceil(message.len())));
        Self {
            framer: Framer::new(ADDRESS),
            bssid,
            lengths,
            sent: 0,
            due: Duration::ZERO,
        }
    }

    pub(crate) fn next_deadline(&self) -> Duration {
        self.due
    }

    /// The next frame, if it is due. Its access point repeats the packet to all.
    pub(crate) fn transmit(
        &mut self,
        now: Duration,
        access_points: &mut [AccessPoint],
    ) -> Option<Frame> {
        if now < self.due {
            return None;
        }
        let length = self.lengths[self.sent % self.lengths.len()];
        self.sent += 1;
        self.due = now + PERIOD;
        let udp = wire::udp(&Datagram {
            from: SocketAddrV4::new(GATEWAY_ADDRESS, 49152),
            to: SocketAddrV4::new(Ipv4Addr::BROADCAST, 7001),
            data: vec![b'1'; length.into()],
        });
        let packet = Packet {
            destination: MacAddress::BROADCAST,
            source: ADDRESS,
            protocol: Packet::IPV4,
            payload: wire::ipv4(GATEWAY_ADDRESS, Ipv4Addr::BROADCAST, IpProtocol::Udp, &udp),
        };
        let mut all = access_points.iter_mut();
        let access_point = all.find(|one| one.bssid() == self.bssid)?;
        access_point.send_now(&packet, false);
        let config = access_point.config();
        let cipher = config.password.is_some().then_some(Cipher::Ccmp);
        Some(Frame {
            channel: config.channel,
            rssi: config.rssi,
            bytes: self.framer.data(Some(self.bssid), &packet, cipher),
        })
    }
}

/// CRC-8/MAXIM, which both protocols use.
fn crc(bytes: &[u8]) -> u8 {
    bytes.iter().fold(0, |crc, byte| {
        (0..8).fold(crc ^ byte, |crc, _| (crc >> 1) ^ ((crc & 1) * 0x8C))
    })
}

/// Three packets a byte: its high half, its place and its low half, each half with half a checksum.
fn esp_touch(ssid: &[u8], password: &[u8], bssid: MacAddress) -> Vec<u16> {
    const OFFSET: u16 = 40;
    let body = [&GATEWAY_ADDRESS.octets()[..], password, ssid].concat();
    let total = 5 + body.len() as u8;
    let head = [total, password.len() as u8, crc(ssid), crc(&bssid.0)];
    let parity = head.iter().chain(&body).fold(0, |all, byte| all ^ byte);
    let bytes = [&head[..], &[parity], &body, &bssid.0].concat();
    let spell = |(byte, place): (u8, u8)| {
        let crc = crc(&[byte, place]);
        [
            u16::from(crc & 0xF0 | byte >> 4),
            0x100 | u16::from(place),
            u16::from(crc << 4 | byte & 0x0F),
        ]
    };
    let codes = bytes.into_iter().zip(0..=u8::MAX).flat_map(spell);
    codes.map(|code| code + OFFSET).collect()
}

/// The sizes in numbered half bytes, then the bytes in fours, each four with a checksum and its place.
fn air_kiss(ssid: &[u8], password: &[u8]) -> Vec<u16> {
    let halves = |first: u16, [a, b]: [u8; 2]| {
        let halves = [a >> 4, a & 0x0F, b >> 4, b & 0x0F];
        std::array::from_fn::<_, 4, _>(|n| (first + n as u16) << 4 | u16::from(halves[n]))
    };
    let body = [password, &[Phone::TOKEN], ssid].concat();
    let mut magic = halves(0, [body.len() as u8, crc(ssid)]);
    if magic[0] == 0 {
        // There is no empty packet.
        magic[0] = 8;
    }
    let size = password.len() as u8;
    let prefix = halves(4, [size, crc(&[size])]);
    let mut codes: Vec<u16> = repeat_n(magic, 5)
        .chain(repeat_n(prefix, 5))
        .flatten()
        .collect();
    for (four, place) in body.chunks(4).zip(0..0x80) {
        let crc = crc(&[&[place], four].concat());
        codes.extend([crc, place].map(|code| u16::from(0x80 | code)));
        codes.extend(four.iter().map(|&byte| 0x100 | u16::from(byte)));
    }
    codes
}
