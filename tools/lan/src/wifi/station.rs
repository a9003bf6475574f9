//! A station, from authentication on. Choosing a network is left to its owner.

use std::collections::VecDeque;
use std::time::Duration;

use super::frame::{Framer, Parsed, flag, kind, u16_at};
use super::management::{element, extended_rates, id, rates};
use super::wpa::{KeyMessage, Nonce, SessionKeys, info};
use super::{Bss, Cipher, MacAddress, Packet, Security, reason};
use crate::{Frame, earliest};

const REQUEST_RETRY: Duration = Duration::from_millis(300);
const REQUEST_TRIES: u8 = 4;
const HANDSHAKE_TIMEOUT: Duration = Duration::from_secs(10);
/// After this long without a frame the access point is probed; the ESP8266's own figures.
const SILENCE_BEFORE_PROBE: Duration = Duration::from_secs(6);
const SILENCE_BEFORE_LEAVING: Duration = Duration::from_millis(8500);

/// Something that happened at a [`Station`].
#[derive(Clone, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum StationEvent {
    /// It joined, and may send data.
    Connected,
    /// The link or the attempt ended, for this [`reason`]. [`Station::leave`] gives no event.
    Disconnected(u16),
    /// A packet arrived.
    Packet(Packet),
}

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    Authenticating,
    Associating,
    Handshaking,
    Connected,
}

struct Link {
    bss: Bss,
    password: Vec<u8>,
    phase: Phase,
    tries: u8,
    deadline: Duration,
    probed: bool,
    nonce: Nonce,
    keys: Option<SessionKeys>,
}

/// A station that joins open and WPA2-PSK networks.
pub struct Station {
    framer: Framer,
    random: fastrand::Rng,
    rssi: i8,
    link: Option<Link>,
    frames: VecDeque<Frame>,
    events: VecDeque<StationEvent>,
}

impl Station {
    /// An idle station.
    pub fn new(address: MacAddress, seed: u64) -> Self {
        Self {
            framer: Framer::new(address),
            random: fastrand::Rng::with_seed(seed),
            rssi: -50,
            link: None,
            frames: VecDeque::new(),
            events: VecDeque::new(),
        }
    }

    /// Its address.
    pub fn address(&self) -> MacAddress {
        self.framer.address
    }

    /// Sets the strength at which others hear it, in dBm.
    pub fn set_rssi(&mut self, rssi: i8) {
        self.rssi = rssi;
    }

    /// The network that it is on or is joining, with the latest signal strength.
    pub fn network(&self) -> Option<&Bss> {
        self.link.as_ref().map(|link| &link.bss)
    }

    /// Whether it may send data.
    pub fn is_connected(&self) -> bool {
        self.link
            .as_ref()
            .is_some_and(|link| link.phase == Phase::Connected)
    }

    /// Asks networks on `channel` to describe themselves: the one named `ssid`, or all if it is empty.
    pub fn probe(&mut self, channel: u8, ssid: &[u8]) {
        let body = [element(id::SSID, ssid), rates(), extended_rates()].concat();
        let everyone = MacAddress::BROADCAST;
        let bytes = self
            .framer
            .frame([kind::PROBE_REQUEST, 0], everyone, everyone, &body);
        self.frames.push_back(Frame {
            channel,
            rssi: self.rssi,
            bytes,
        });
    }

    /// Starts to join `bss`, leaving any other network. An open network ignores `password`.
    pub fn join(&mut self, now: Duration, bss: Bss, password: &[u8]) {
        self.leave();
        self.link = Some(Link {
            bss,
            password: password.to_vec(),
            phase: Phase::Authenticating,
            tries: 0,
            deadline: now,
            probed: false,
            nonce: std::array::from_fn(|_| self.random.u8(..)),
            keys: None,
        });
        self.poll(now);
    }

    /// Says goodbye to the access point, if there is one.
    pub fn leave(&mut self) {
        self.manage(kind::DISASSOCIATION, &reason::ASSOC_LEAVE.to_le_bytes());
        self.link = None;
    }

    /// Tells the access point to hold its frames, or to send them again.
    pub fn set_dozing(&mut self, dozing: bool) {
        if self.is_connected() {
            let power_save = if dozing { flag::POWER_SAVE } else { 0 };
            self.send_to_access_point([kind::NULL, flag::TO_DS | power_save], &[]);
        }
    }

    /// Sends `packet`, if connected.
    pub fn send(&mut self, packet: &Packet) {
        if self.is_connected() {
            self.send_data(packet);
        }
    }

    /// Handles a frame that it heard.
    pub fn receive(&mut self, now: Duration, frame: &Frame) {
        let (Some(link), Some(parsed)) = (&mut self.link, Parsed::new(&frame.bytes)) else {
            return;
        };
        let for_us = parsed.receiver == self.framer.address || parsed.receiver.is_group();
        if parsed.transmitter != link.bss.bssid || !for_us {
            return;
        }
        link.bss.rssi = frame.rssi;
        if link.phase == Phase::Connected {
            link.heard(now);
        }
        match (parsed.kind, link.phase) {
            (kind::AUTHENTICATION, Phase::Authenticating) => match u16_at(parsed.body, 4) {
                Some(0) => {
                    (link.phase, link.tries, link.deadline) = (Phase::Associating, 0, now);
                    self.poll(now);
                }
                _ => self.fail(reason::AUTH_FAIL),
            },
            (kind::ASSOCIATION_RESPONSE, Phase::Associating) => match u16_at(parsed.body, 2) {
                Some(0) if link.bss.security == Security::Open => self.connect(now),
                Some(0) => {
                    (link.phase, link.deadline) = (Phase::Handshaking, now + HANDSHAKE_TIMEOUT)
                }
                _ => self.fail(reason::ASSOC_FAIL),
            },
            (kind::DEAUTHENTICATION | kind::DISASSOCIATION, _) => {
                self.fail(u16_at(parsed.body, 0).unwrap_or(1))
            }
            (_, Phase::Handshaking | Phase::Connected) => match parsed
                .packet(link.bss.security.group_cipher())
            {
                Some(packet) if packet.protocol == Packet::EAPOL => {
                    self.receive_key_message(now, &packet.payload)
                }
                // An access point repeats a station's broadcasts to everyone, the sender included.
                Some(packet)
                    if link.phase == Phase::Connected && packet.source != self.framer.address =>
                {
                    self.events.push_back(StationEvent::Packet(packet));
                }
                _ => {}
            },
            _ => {}
        }
    }

    /// Repeats or gives up what has gone unanswered.
    pub fn poll(&mut self, now: Duration) {
        let Some(link) = self.link.as_mut().filter(|link| link.deadline <= now) else {
            return;
        };
        match link.phase {
            Phase::Authenticating if link.tries == REQUEST_TRIES => self.fail(reason::AUTH_EXPIRE),
            Phase::Associating if link.tries == REQUEST_TRIES => self.fail(reason::ASSOC_EXPIRE),
            Phase::Authenticating => {
                (link.tries, link.deadline) = (link.tries + 1, now + REQUEST_RETRY);
                self.manage(kind::AUTHENTICATION, &[0, 0, 1, 0, 0, 0]);
            }
            Phase::Associating => {
                const LISTEN_INTERVAL: [u8; 2] = [1, 0];
                (link.tries, link.deadline) = (link.tries + 1, now + REQUEST_RETRY);
                let security = link.bss.security;
                let fixed = [security.capabilities(), LISTEN_INTERVAL].concat();
                let body = [
                    fixed,
                    element(id::SSID, &link.bss.ssid),
                    rates(),
                    extended_rates(),
                    security.rsn_element(),
                ];
                self.manage(kind::ASSOCIATION_REQUEST, &body.concat());
            }
            Phase::Handshaking => {
                self.leave();
                self.fail(reason::HANDSHAKE_TIMEOUT);
            }
            Phase::Connected if link.probed => self.fail(reason::BEACON_TIMEOUT),
            Phase::Connected => {
                link.probed = true;
                link.deadline = now + (SILENCE_BEFORE_LEAVING - SILENCE_BEFORE_PROBE);
                let Bss { channel, ssid, .. } = link.bss.clone();
                self.probe(channel, &ssid);
            }
        }
    }

    /// The next frame for the air.
    pub fn transmit(&mut self) -> Option<Frame> {
        self.frames.pop_front()
    }

    /// The next thing that happened.
    pub fn next_event(&mut self) -> Option<StationEvent> {
        self.events.pop_front()
    }

    /// When it next needs attention; in the past if a frame is waiting.
    pub fn next_deadline(&self) -> Option<Duration> {
        earliest([
            self.link.as_ref().map(|link| link.deadline),
            self.frames.front().map(|_| Duration::ZERO),
        ])
    }

    fn connect(&mut self, now: Duration) {
        if let Some(link) = self
            .link
            .as_mut()
            .filter(|link| link.phase != Phase::Connected)
        {
            link.phase = Phase::Connected;
            link.heard(now);
            self.events.push_back(StationEvent::Connected);
        }
    }

    fn fail(&mut self, reason: u16) {
        self.link = None;
        self.events.push_back(StationEvent::Disconnected(reason));
    }

    fn manage(&mut self, kind: u8, body: &[u8]) {
        self.send_to_access_point([kind, 0], body);
    }

    fn send_to_access_point(&mut self, control: [u8; 2], body: &[u8]) {
        let Some(Link { bss, .. }) = &self.link else {
            return;
        };
        let bytes = self.framer.frame(control, bss.bssid, bss.bssid, body);
        self.frames.push_back(Frame {
            channel: bss.channel,
            rssi: self.rssi,
            bytes,
        });
    }

    fn send_data(&mut self, packet: &Packet) {
        let Some(Link { bss, phase, .. }) = &self.link else {
            return;
        };
        let protected = bss.security != Security::Open && *phase == Phase::Connected;
        let bytes = self
            .framer
            .data(Some(bss.bssid), packet, protected.then_some(Cipher::Ccmp));
        self.frames.push_back(Frame {
            channel: bss.channel,
            rssi: self.rssi,
            bytes,
        });
    }

    fn receive_key_message(&mut self, now: Duration, bytes: &[u8]) {
        let (Some(link), Some(message)) = (&mut self.link, KeyMessage::parse(bytes)) else {
            return;
        };
        let (source, destination) = (self.framer.address, link.bss.bssid);
        let first = message.info & info::MIC == 0;
        let mut reply = KeyMessage {
            info: message.info & (info::PAIRWISE | info::SECURE),
            replay_counter: message.replay_counter,
            ..KeyMessage::default()
        };
        if first {
            let nonces = [link.nonce, message.nonce];
            link.keys = Some(SessionKeys::derive(
                &link.bss.ssid,
                &link.password,
                [source, destination],
                nonces,
            ));
            reply.nonce = link.nonce;
            reply.data = link.bss.security.rsn_element();
        }
        // Message 3 and a later change of the group key are checked and acknowledged alike.
        let genuine = |keys: &&SessionKeys| {
            first || (KeyMessage::is_signed(bytes, keys) && keys.can_unwrap(&message.data))
        };
        let Some(keys) = link.keys.as_ref().filter(genuine) else {
            return;
        };
        let payload = reply.encode(Some(keys));
        self.send_data(&Packet {
            destination,
            source,
            protocol: Packet::EAPOL,
            payload,
        });
        if !first {
            self.connect(now);
        }
    }
}

impl Link {
    fn heard(&mut self, now: Duration) {
        self.probed = false;
        self.deadline = now + SILENCE_BEFORE_PROBE;
    }
}
