//! The calls. Each that says `Ok` is checked to have done its work.

use alloc::vec::Vec;
use core::fmt::Debug;
use core::net::{Ipv4Addr, SocketAddrV4};

use esp8266_nonos::net::{dns, mdns, ping, sntp};
use esp8266_nonos::println;
use esp8266_nonos::system::{self, RadioAtWake};
use esp8266_nonos::wifi::espnow::{BROADCAST, EspNow};
use esp8266_nonos::wifi::smartconfig::{Protocol, SmartConfig};
use esp8266_nonos::wifi::sniffer::Sniffer;
use esp8266_nonos::wifi::{
    AccessPointConfig, Country, Interface, MacAddress, Mode, PhyMode, ScanConfig, SleepType,
    StationConfig, StationStatus, Wifi,
};
use esp8266_nonos_test_firmware::{GATEWAY, ms};

use crate::{Chaos, Holder, KEY, Stage, home, own_network, subnet};

pub const INTERFACES: [Interface; 2] = [Interface::Station, Interface::AccessPoint];
const CHANNELS: [u8; 4] = [1, 6, 11, 13];

/// Prints a call's result, and gives what it returned.
pub fn said<T, E: Debug>(call: &str, result: Result<T, E>) -> Option<T> {
    println!("  {call} {:?}", result.as_ref().map(drop));
    result.ok()
}

pub fn done<E: Debug>(call: &str, result: Result<(), E>) -> bool {
    said(call, result).is_some()
}

impl Chaos {
    pub fn call(&'static self, lent: Option<&Wifi>) {
        let is_playing = matches!(self.stage.get(), Stage::Playing | Stage::GoingDown);
        if !is_playing || self.calls_left.get() == 0 {
            return;
        }
        self.calls_left.update(|left| left - 1);
        let with_wifi = |action: fn(&'static Self, &Wifi)| match lent {
            Some(wifi) => action(self, wifi),
            None => _ = self.with_wifi(|wifi| action(self, wifi)),
        };
        match self.below(235) {
            0..60 => with_wifi(Self::use_station),
            60..85 => with_wifi(Self::use_access_point),
            85..115 => with_wifi(Self::use_radio),
            115..130 => with_wifi(Self::use_espnow),
            130..140 => with_wifi(Self::read_everything),
            140..175 => self.use_service(),
            175..184 => self.lend_radio(),
            184..192 => self.fill_heap(),
            192..199 => _ = self.task.get().unwrap().post(()),
            199..234 => with_wifi(Self::use_power),
            _ => self.go_down(),
        }
    }

    fn some_network(&self) -> StationConfig {
        match self.below(100) {
            0 => StationConfig::new("home", "a wrong passphrase").unwrap(),
            1..6 => StationConfig::new("home", [b'7'; 64]).unwrap(),
            6..12 => StationConfig::new("nowhere", "").unwrap(),
            12..22 => StationConfig::new("cafe", "").unwrap(),
            22..25 => home().with_bssid(MacAddress([2; 6])),
            _ => home(),
        }
    }

    fn use_station(&'static self, wifi: &Wifi) {
        let (station, network) = (wifi.station(), self.some_network());
        let is_set = || {
            let set = station.config().unwrap();
            assert_eq!(
                (set.ssid(), set.password()),
                (network.ssid(), network.password())
            );
            self.wants_home.update(|wants| wants && network == home());
        };
        match self.below(22) {
            0..6 if done("join", station.join(&network)) => {
                is_set();
                assert_ne!(station.status(), StationStatus::Idle);
                self.wants_home.set(network == home());
            }
            6 | 7 if done("connect", station.connect()) => {
                assert_ne!(station.status(), StationStatus::Idle);
            }
            8 if done("disconnect", station.disconnect()) => {
                assert_eq!(station.status(), StationStatus::Idle);
                self.wants_home.set(false);
            }
            9 if done("set_config", station.set_config(&network)) => is_set(),
            10 if done("save_config", station.save_config(&network)) => {
                is_set();
                assert_eq!(station.saved_config().unwrap().ssid(), network.ssid());
            }
            11..15 => self.scan(wifi),
            15 => _ = done("set_reconnect", station.set_reconnect(self.one_in(2))),
            16 => _ = done("set_dhcp", station.set_dhcp(self.one_in(2))),
            17 => _ = done("set_static_ip", station.set_static_ip(subnet(1, 42))),
            18 => _ = done("set_hostname", station.set_hostname("chaos-1")),
            19 => {
                _ = done(
                    "save_auto_connect",
                    station.save_auto_connect(self.one_in(2)),
                )
            }
            20 => {
                _ = done(
                    "save_network_limit",
                    station.save_network_limit(self.pick(&[1, 2, 5])),
                )
            }
            21 if done(
                "save_current_network",
                station.save_current_network(self.pick(&[0, 1])),
            ) =>
            {
                self.wants_home.set(false);
            }
            _ => {}
        }
    }

    fn scan(&'static self, wifi: &Wifi) {
        let all = ScanConfig::default();
        let config = match self.below(4) {
            0 => all,
            1 => all.with_ssid("home").unwrap(),
            _ => all
                .with_channel(self.pick(&CHANNELS))
                .unwrap()
                .with_passive(self.one_in(2)),
        };
        let started = wifi.station().scan(&config, move |wifi, networks| {
            said("scanned", networks);
            self.scans_owed.update(|owed| owed - 1);
            self.maybe_call(Some(wifi));
        });
        self.scans_owed
            .update(|owed| owed + u32::from(started.is_ok()));
        done("scan", started);
    }

    fn use_access_point(&'static self, wifi: &Wifi) {
        let access_point = wifi.access_point();
        let config = match self.below(100) {
            0 => AccessPointConfig::new("chip", "a passphrase").unwrap(),
            1..15 => AccessPointConfig::new("chip", "").unwrap(),
            15..25 => AccessPointConfig::new("other", KEY)
                .unwrap()
                .with_hidden(true),
            25..40 => own_network().with_max_clients(self.pick(&[1, 8])).unwrap(),
            _ => own_network(),
        };
        let config = config.with_channel(self.pick(&CHANNELS)).unwrap();
        let is_set =
            |set: AccessPointConfig| assert_eq!(set.with_channel(config.channel()), Ok(config));
        let address = |last| Ipv4Addr::new(192, 168, 4, last);
        match self.below(11) {
            0..3 if done("start", access_point.start(&config)) => {
                is_set(access_point.config().unwrap())
            }
            3 if done("save own", access_point.save_config(&config)) => {
                is_set(access_point.saved_config().unwrap());
            }
            4 | 5 if done("stop", access_point.stop()) => {
                assert!(!wifi.mode().has(Interface::AccessPoint));
            }
            6 => _ = done("serve DHCP", access_point.set_dhcp(self.one_in(2))),
            7 => _ = done("set_ip_config", access_point.set_ip_config(subnet(4, 1))),
            8 => {
                _ = done(
                    "set_dhcp_range",
                    access_point.set_dhcp_range(address(2)..=address(20)),
                )
            }
            9 => {
                _ = done(
                    "set_dhcp_lease_time",
                    access_point.set_dhcp_lease_time(ms(self.pick(&[600_000, 7_200_000]))),
                )
            }
            10 => {
                _ = done(
                    "set_dhcp_offers_router",
                    access_point.set_dhcp_offers_router(self.one_in(2)),
                )
            }
            _ => {}
        }
    }

    fn use_radio(&'static self, wifi: &Wifi) {
        let mode = self.pick(&[
            Mode::Off,
            Mode::Station,
            Mode::Station,
            Mode::AccessPoint,
            Mode::Both,
            Mode::Both,
        ]);
        let is_set = || {
            assert_eq!(wifi.mode(), mode);
            self.wants_home
                .update(|wants| wants && mode.has(Interface::Station));
        };
        match self.below(12) {
            0..4 if done("set_mode", wifi.set_mode(mode)) => is_set(),
            4 if done("save_mode", wifi.save_mode(mode)) => {
                is_set();
                assert_eq!(wifi.saved_mode(), mode);
            }
            5 => _ = done("set_channel", wifi.set_channel(self.pick(&CHANNELS))),
            6 => {
                let sleep = self.pick(&[SleepType::None, SleepType::Light, SleepType::Modem]);
                done("set_sleep_type", wifi.set_sleep_type(sleep));
            }
            7 => {
                let country = Country::new(*b"US", 1..=self.pick(&[5, 11, 14])).unwrap();
                done("set_country", wifi.set_country(country));
            }
            8 => {
                let standard = self.pick(&[PhyMode::B, PhyMode::G, PhyMode::N]);
                if done("save_phy_mode", wifi.save_phy_mode(standard)) {
                    assert_eq!(wifi.phy_mode(), standard);
                }
            }
            9 | 10 => {
                let interface = self.pick(&INTERFACES);
                let address = MacAddress([2, 0xC, 0, 0, 0, self.pick(&[1, 2, 3])]);
                if done("set_mac_address", wifi.set_mac_address(interface, address)) {
                    assert_eq!(wifi.mac_address(interface), address);
                }
            }
            11 => {
                system::restore_defaults();
                assert_eq!(wifi.station().saved_config(), None);
            }
            _ => {}
        }
    }

    fn read_everything(&'static self, wifi: &Wifi) {
        let (station, access_point) = (wifi.station(), wifi.access_point());
        let status = station.status();
        if status == StationStatus::GotIp {
            assert!(wifi.ip_config(Interface::Station).is_some());
            assert!(station.rssi().is_none_or(|rssi| rssi < 0));
        }
        assert!(access_point.clients().count() <= access_point.client_count());
        _ = core::hint::black_box((
            (
                station.hostname(),
                station.saved_networks().count(),
                station.auto_connect(),
            ),
            (
                access_point.dhcp_range(),
                access_point.saved_config(),
                access_point.serves_dhcp(),
            ),
            (
                wifi.channel(),
                wifi.saved_mode(),
                dns::servers(),
                sntp::unix_time(),
            ),
        ));
        println!("  status {status:?}");
    }

    fn use_espnow(&'static self, wifi: &Wifi) {
        let Some(link) = self.link.take() else {
            let link = EspNow::start(wifi, self.pick(&INTERFACES), move |_, _| {
                self.maybe_call(None)
            });
            return self.link.set(said("ESP-NOW", link));
        };
        let peer = MacAddress([2, 0xE, 0, 0, 0, 1]);
        assert_eq!(link.peers().any(|other| other == peer), link.has_peer(peer));
        match self.below(7) {
            0 => return println!("  end ESP-NOW"),
            1 => done(
                "add_peer",
                link.add_peer(peer, self.one_in(2).then_some([7; 16])),
            ),
            6 => done(
                "set_peer_key",
                link.set_peer_key(peer, self.one_in(2).then_some([8; 16])),
            ),
            2 => done("remove_peer", link.remove_peer(peer)),
            _ => done(
                "ESP-NOW send",
                link.send(self.pick(&[peer, BROADCAST]), b"hello"),
            ),
        };
        self.link.set(Some(link));
    }

    fn use_service(&'static self) {
        let hosts = [
            GATEWAY,
            [192, 168, 1, 9].into(),
            [192, 168, 4, 2].into(),
            Ipv4Addr::BROADCAST,
        ];
        let host = self.pick(&hosts);
        match self.below(10) {
            0 | 1 => self.ping.set(said(
                "ping",
                ping::send(host, move |_| self.maybe_call(None)),
            )),
            2 | 3 => {
                let name = self.pick(&["gateway.lan", "unknown.lan"]);
                self.lookup.set(said(
                    "resolve",
                    dns::resolve(name, move |_| self.maybe_call(None)),
                ));
            }
            4 => _ = done("SNTP", sntp::start(&["gateway.lan"])),
            5 => sntp::stop(),
            6 | 7 => {
                if self.responder.take().is_none() {
                    let services = [mdns::Service::new("Chaos", "_http._tcp", 80)];
                    self.responder
                        .set(said("mDNS", mdns::Responder::start("chaos", &services)));
                }
            }
            _ => {
                let socket = self.socket.get().unwrap();
                done(
                    "send_to",
                    socket.send_to(&[0; 300], SocketAddrV4::new(host, 9)),
                );
            }
        }
    }

    fn lend_radio(&'static self) {
        let was_lent = self.with_wifi(|_| ()).is_none();
        let wifi = self.take_wifi();
        let holder = if was_lent {
            Ok(Holder::Firmware(wifi))
        } else if self.one_in(2) {
            let sniffer = Sniffer::start(wifi, move |_, _| self.maybe_call(None));
            sniffer.map(|mut sniffer| {
                done("hop", sniffer.hop([1, 3, 5], ms(40)));
                Holder::Sniffer(sniffer)
            })
        } else {
            let on_progress = move |wifi: &Wifi, _| self.maybe_call(Some(wifi));
            SmartConfig::start(wifi, Protocol::Either, on_progress).map(Holder::SmartConfig)
        };
        match &holder {
            Ok(Holder::Firmware(_)) => println!("  radio taken back"),
            Ok(Holder::Sniffer(_)) => println!("  sniffer"),
            Ok(Holder::SmartConfig(_)) => println!("  smart config"),
            Err(refusal) => println!("  radio not lent: {:?}", refusal.error),
        }
        self.wants_home.update(|wants| wants && holder.is_err());
        self.holder.set(Some(
            holder.unwrap_or_else(|refusal| Holder::Firmware(refusal.wifi)),
        ));
    }

    fn fill_heap(&self) {
        let mut ballast = self.ballast.borrow_mut();
        if !ballast.is_empty() && self.one_in(2) {
            ballast.clear();
        } else {
            let mut size = 8192;
            while size > 0 && ballast.len() < ballast.capacity() {
                let mut block = Vec::new();
                match block.try_reserve_exact(size) {
                    Ok(()) => ballast.push(block),
                    Err(_) => size /= 2,
                }
            }
        }
        println!("  heap {}", system::free_heap());
    }

    fn go_down(&self) {
        println!("  going down");
        if self.stage.replace(Stage::GoingDown) == Stage::Playing {
            self.calls_left.set(20);
        }
        match self.below(7) {
            5 | 6 => system::deep_sleep_instant(ms(100), RadioAtWake::Default).unwrap(),
            0 | 1 => system::restart(),
            2 => system::deep_sleep(ms(100), RadioAtWake::Off).unwrap(),
            _ => system::deep_sleep(ms(100), RadioAtWake::Default).unwrap(),
        }
    }
}
