//! The soft-AP and its DHCP server.

use std::collections::BTreeMap;
use std::net::Ipv4Addr;
use std::ops::RangeInclusive;
use std::time::Duration;

use esp8266_nonos_chip::Frame;
use esp8266_nonos_lan::ip::{DhcpServer, IpConfig};
use esp8266_nonos_lan::wifi::{AccessPoint, AccessPointEvent, Cipher, reason};
use esp8266_nonos_lan::{AccessPointConfig, MacAddress};

use super::settings::until_nul;
use super::{Radio, events};
use crate::api::*;
use crate::machine;

const FACTORY_ADDRESS: Ipv4Addr = Ipv4Addr::new(192, 168, 4, 1);

pub struct SoftAp {
    pub address: IpConfig,
    pub serves_dhcp: bool,
    pub lease_minutes: u32,
    pub offers_router: bool,
    pub pool: Option<RangeInclusive<Ipv4Addr>>,
    /// Each station that has joined, and its address once it has been given one.
    pub clients: BTreeMap<MacAddress, Option<Ipv4Addr>>,
    /// Both are made at the next poll, from the settings as they are then.
    pub link: Option<AccessPoint>,
    pub dhcp: Option<DhcpServer>,
}

impl Default for SoftAp {
    fn default() -> Self {
        let address = IpConfig {
            address: FACTORY_ADDRESS,
            netmask: Ipv4Addr::new(255, 255, 255, 0),
            gateway: FACTORY_ADDRESS,
        };
        Self {
            address,
            serves_dhcp: true,
            lease_minutes: 120,
            offers_router: true,
            pool: None,
            clients: BTreeMap::new(),
            link: None,
            dhcp: None,
        }
    }
}

impl SoftAp {
    pub fn pool(&self) -> RangeInclusive<Ipv4Addr> {
        let after =
            |count: u32| Ipv4Addr::from_bits(self.address.address.to_bits().saturating_add(count));
        self.pool.clone().unwrap_or(after(1)..=after(100))
    }
}

impl Radio {
    pub fn stop_access_point(&mut self) {
        (self.access_point.link, self.access_point.dhcp) = (None, None);
        self.access_point.clients.clear();
        self.set_address(1, None);
    }

    pub fn dismiss_clients(&mut self) {
        if let Some(link) = &mut self.access_point.link {
            link.deauthenticate(reason::AUTH_EXPIRE);
        }
    }

    fn open_access_point(&self) -> AccessPoint {
        let own = &self.settings.own_network;
        let config = match own.security {
            AUTH_OPEN => AccessPointConfig::open(&own.ssid),
            _ => AccessPointConfig::wpa2(&own.ssid, until_nul(&own.password)),
        };
        let mut link = AccessPoint::new(
            config.with_hidden(own.hidden),
            self.hosts[1].mac(),
            machine::random().into(),
        );
        link.set_group_cipher(Cipher::Tkip);
        link.set_max_stations(own.max_clients.into());
        link.set_beacon_interval(own.beacon_interval);
        link
    }

    pub(super) fn receive_at_access_point(&mut self, now: Duration, heard: &[Frame]) {
        if !self.has(SOFTAP_MODE) {
            return;
        }
        self.set_address(1, Some(self.access_point.address));
        if self.station.link.network().is_none() {
            self.channel = self.settings.own_network.channel;
        }
        let mut link = self
            .access_point
            .link
            .take()
            .unwrap_or_else(|| self.open_access_point());
        link.set_channel(self.channel);
        heard
            .iter()
            .filter(|frame| frame.channel == self.channel)
            .for_each(|frame| link.receive(now, frame));
        link.poll(now);
        while let Some(event) = link.next_event() {
            self.on_access_point_event(now, event);
        }
        self.access_point.link = Some(link);
        self.serve_dhcp(now);
    }

    fn on_access_point_event(&mut self, now: Duration, event: AccessPointEvent) {
        match event {
            AccessPointEvent::Packet(packet) => self.hosts[1].receive(now, &packet),
            AccessPointEvent::Probed(mac, rssi) => {
                let ap_probereqrecved = Event_SoftAPMode_ProbeReqRecved_t {
                    rssi: rssi.into(),
                    mac: mac.0,
                };
                events::post(
                    EVENT_SOFTAPMODE_PROBEREQRECVED,
                    Event_Info_u { ap_probereqrecved },
                );
            }
            AccessPointEvent::Associated(mac, id) => {
                self.access_point.clients.insert(mac, None);
                let sta_connected = Event_SoftAPMode_StaConnected_t {
                    mac: mac.0,
                    aid: id as u8,
                };
                events::post(
                    EVENT_SOFTAPMODE_STACONNECTED,
                    Event_Info_u { sta_connected },
                );
            }
            AccessPointEvent::Left(mac, id) => {
                self.access_point.clients.remove(&mac);
                let sta_disconnected = Event_SoftAPMode_StaDisconnected_t {
                    mac: mac.0,
                    aid: id as u8,
                };
                events::post(
                    EVENT_SOFTAPMODE_STADISCONNECTED,
                    Event_Info_u { sta_disconnected },
                );
            }
            _ => {}
        }
    }

    fn serve_dhcp(&mut self, now: Duration) {
        let (soft_ap, host) = (&mut self.access_point, &mut self.hosts[1]);
        if !soft_ap.serves_dhcp {
            return host.udp_unbind(DhcpServer::PORT);
        }
        let (address, pool) = (soft_ap.address, soft_ap.pool());
        let server = soft_ap.dhcp.get_or_insert_with(|| {
            host.udp_bind(DhcpServer::PORT);
            DhcpServer::new(address, pool)
        });
        server.lease_time = Duration::from_secs(u64::from(soft_ap.lease_minutes) * 60);
        server.offers_router = soft_ap.offers_router;
        while let Some(request) = host.udp_recv(DhcpServer::PORT) {
            server
                .answer(now, &request.data)
                .iter()
                .for_each(|answer| host.send_datagram(answer));
            for lease in server.leases().iter().filter(|lease| lease.granted == now) {
                if soft_ap.clients.insert(lease.mac, Some(lease.address))
                    != Some(Some(lease.address))
                {
                    let distribute_sta_ip = Event_SoftAPMode_Distribute_Sta_IP_t {
                        mac: lease.mac.0,
                        ip: lease.address.into(),
                        aid: 0,
                    };
                    events::post(
                        EVENT_SOFTAPMODE_DISTRIBUTE_STA_IP,
                        Event_Info_u { distribute_sta_ip },
                    );
                }
            }
        }
    }

    /// Returns when the access point next needs a poll.
    pub(super) fn transmit_from_access_point(
        &mut self,
        frames: &mut Vec<Frame>,
    ) -> Option<Duration> {
        let packets: Vec<_> = std::iter::from_fn(|| self.hosts[1].transmit()).collect();
        let link = self.access_point.link.as_mut()?;
        packets.iter().for_each(|packet| link.send(packet));
        frames.extend(std::iter::from_fn(|| link.transmit()));
        link.next_deadline()
    }
}
