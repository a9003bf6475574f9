//! The station: searching, joining, DHCP and trying again.

use std::ffi::CString;
use std::net::Ipv4Addr;
use std::time::Duration;

use esp8266_nonos_chip::Frame;
use esp8266_nonos_lan::MacAddress;
use esp8266_nonos_lan::ip::{DhcpClient, IpConfig};
use esp8266_nonos_lan::wifi::{self, Bss, StationEvent, reason};

use super::scan::{Sweep, auth_mode};
use super::settings::padded;
use super::{Radio, events};
use crate::api::*;
use crate::machine::{self, outside};

const RETRY_DELAY: Duration = Duration::from_secs(1);
/// The SDK checks that nobody else has the address before it uses it.
const DHCP_DELAY: Duration = Duration::from_millis(500);

pub struct Station {
    pub link: wifi::Station,
    pub status: u32,
    pub scan: Option<(Sweep, scan_done_cb_t)>,
    pub reconnects: bool,
    pub searches_all_channels: bool,
    /// The seconds of a lease that firmware has not asked about.
    pub new_lease: Option<u32>,
    pub uses_dhcp: bool,
    pub static_address: Option<IpConfig>,
    pub hostname: CString,
    pub dns_servers: [Ipv4Addr; 2],
    pub dns_is_manual: bool,
    pub leased_dns_servers: [Ipv4Addr; 2],
    /// The one channel and access point that the next search is for.
    pub known_place: Option<(u8, [u8; 6])>,
    search: Option<Sweep>,
    retry_at: Option<Duration>,
    dhcp: Option<DhcpClient>,
}

impl Station {
    pub fn new(mac: MacAddress) -> Self {
        Self {
            link: wifi::Station::new(mac, machine::random().into()),
            status: STATION_IDLE,
            scan: None,
            reconnects: true,
            searches_all_channels: false,
            new_lease: None,
            uses_dhcp: true,
            static_address: None,
            hostname: c"ESP_123456".into(),
            dns_servers: [Ipv4Addr::new(208, 67, 222, 222), Ipv4Addr::UNSPECIFIED],
            dns_is_manual: false,
            leased_dns_servers: [Ipv4Addr::UNSPECIFIED; 2],
            known_place: None,
            search: None,
            retry_at: None,
            dhcp: None,
        }
    }
}

impl Radio {
    pub fn connect(&mut self) {
        self.disconnect();
        if !self.settings.network.ssid.is_empty() {
            self.station.status = STATION_CONNECTING;
            self.station.retry_at = Some(outside::now());
        }
    }

    pub fn disconnect(&mut self) {
        self.leave(true);
    }

    pub fn leave(&mut self, with_event: bool) {
        if let Some(bss) = self.station.link.network().cloned() {
            self.station.link.leave();
            if with_event {
                self.lose_link(reason::ASSOC_LEAVE, &bss.ssid);
            }
        }
        (self.station.search, self.station.retry_at) = (None, None);
        self.station.known_place = None;
        self.station.status = STATION_IDLE;
    }

    /// Takes the static address or asks for one, if the station has joined.
    pub fn acquire_address(&mut self) {
        self.station.dhcp = None;
        match (
            self.station.link.is_connected(),
            self.station.uses_dhcp,
            self.station.static_address,
        ) {
            (true, true, _) => {
                let name = self.station.hostname.as_bytes();
                self.station.dhcp = Some(DhcpClient::new(
                    outside::now() + DHCP_DELAY,
                    name,
                    machine::random(),
                ));
            }
            (true, false, Some(config)) => self.take_address(config),
            _ => {}
        }
    }

    fn take_address(&mut self, config: IpConfig) {
        if self.hosts[0].config() != Some(config) {
            self.set_address(0, Some(config));
            self.station.status = STATION_GOT_IP;
            let got_ip = Event_StaMode_Got_IP_t {
                ip: config.address.into(),
                mask: config.netmask.into(),
                gw: config.gateway.into(),
            };
            events::post(EVENT_STAMODE_GOT_IP, Event_Info_u { got_ip });
        }
    }

    fn lose_link(&mut self, reason: u16, ssid: &[u8]) {
        self.set_address(0, None);
        self.station.dhcp = None;
        self.station.status = match reason {
            reason::NO_AP_FOUND if self.station.reconnects => STATION_NO_AP_FOUND,
            reason::FOUR_WAY_TIMEOUT | reason::HANDSHAKE_TIMEOUT => STATION_WRONG_PASSWORD,
            _ => STATION_CONNECTING,
        };
        // The SDK gives up when the access point rejects the handshake.
        let retries = self.station.reconnects && reason != reason::FOUR_WAY_TIMEOUT;
        self.station.retry_at = retries.then(|| outside::now() + RETRY_DELAY);
        let disconnected = Event_StaMode_Disconnected_t {
            ssid: padded(ssid),
            ssid_len: ssid.len() as u8,
            bssid: [0; 6],
            reason: reason as u8,
        };
        events::post(EVENT_STAMODE_DISCONNECTED, Event_Info_u { disconnected });
    }

    fn search(&mut self, now: Duration, heard: &[Frame]) {
        let (station, network) = (&mut self.station, self.settings.network.clone());
        if station.retry_at.take_if(|time| *time <= now).is_some() {
            station.search = Some(match station.known_place.take() {
                Some((channel, bssid)) => {
                    Sweep::new(channel..=channel, network.ssid.clone(), Some(bssid))
                }
                None => Sweep::new(1..=14, network.ssid.clone(), network.bssid),
            });
        }
        let Some(sweep) = &mut station.search else {
            return;
        };
        let is_over = sweep.advance(now, heard, &mut station.link);
        let suits = |bss: &&Bss| {
            auth_mode(bss) >= network.least_security
                && (auth_mode(bss) == AUTH_OPEN || !network.password.is_empty())
        };
        let takes_first = !station.searches_all_channels || network.bssid.is_some();
        let best = sweep.found.iter().filter(suits).max_by_key(|bss| bss.rssi);
        if let Some(bss) = best.filter(|_| is_over || takes_first).cloned() {
            station.search = None;
            self.channel = bss.channel;
            station.link.join(now, bss, &network.password);
        } else if is_over {
            station.search = None;
            self.lose_link(reason::NO_AP_FOUND, &network.ssid);
        }
    }

    pub(super) fn receive_at_station(&mut self, now: Duration, heard: &[Frame]) {
        self.advance_scan(now, heard);
        for frame in heard.iter().filter(|frame| frame.channel == self.channel) {
            self.station.link.receive(now, frame);
        }
        self.search(now, heard);
        self.station.link.poll(now);
        while let Some(event) = self.station.link.next_event() {
            match (event, self.station.link.network()) {
                (StationEvent::Packet(packet), _) => self.hosts[0].receive(now, &packet),
                (StationEvent::Disconnected(reason), _) => {
                    self.lose_link(reason, &self.settings.network.ssid.clone())
                }
                (
                    StationEvent::Connected,
                    Some(Bss {
                        ssid,
                        bssid,
                        channel,
                        ..
                    }),
                ) => {
                    let connected = Event_StaMode_Connected_t {
                        ssid: padded(ssid),
                        ssid_len: ssid.len() as u8,
                        bssid: bssid.0,
                        channel: *channel,
                    };
                    events::post(EVENT_STAMODE_CONNECTED, Event_Info_u { connected });
                    self.acquire_address();
                }
                _ => {}
            }
        }
        if let Some(lease) = self
            .station
            .dhcp
            .as_mut()
            .and_then(|dhcp| dhcp.poll(now, &mut self.hosts[0]))
        {
            let named = |index| lease.dns_servers.get(index).copied();
            self.station.leased_dns_servers =
                [0, 1].map(|index: usize| named(index).unwrap_or(Ipv4Addr::UNSPECIFIED));
            if !self.station.dns_is_manual {
                self.station
                    .dns_servers
                    .iter_mut()
                    .zip(lease.dns_servers)
                    .for_each(|(slot, server)| *slot = server);
            }
            // The client renews half way through.
            let renewal = self.station.dhcp.as_ref().map(DhcpClient::next_deadline);
            self.station.new_lease = renewal.map(|time| ((time - now) * 2).as_secs() as u32);
            self.take_address(lease.config);
        }
    }

    /// Returns when the station next needs a poll.
    pub(super) fn transmit_from_station(&mut self, frames: &mut Vec<Frame>) -> Option<Duration> {
        let station = &mut self.station;
        while let Some(packet) = self.hosts[0].transmit() {
            station.link.send(&packet);
        }
        frames.extend(std::iter::from_fn(|| station.link.transmit()));
        let deadlines = [
            station.link.next_deadline(),
            station.retry_at,
            station.search.as_ref().map(Sweep::deadline),
            station.scan.as_ref().map(|(sweep, _)| sweep.deadline()),
            station.dhcp.as_ref().map(DhcpClient::next_deadline),
        ];
        deadlines.into_iter().flatten().min()
    }
}
