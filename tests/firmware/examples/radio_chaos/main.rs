//! Random calls to the radio, to sleep and to the services, from every kind of callback.
//!
//! A seed comes to UDP port 8, and port 7 echoes. The firmware prints `playing`, each call, and
//! `calls made`. By then it has undone only what it did itself, such as switching the station off.
//! Getting back online is left to the library, and ends in `ready`.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod calls;
mod power;

use alloc::boxed::Box;
use alloc::vec::Vec;
use core::cell::{Cell, OnceCell, RefCell};

use esp8266_nonos::adc::Adc;
use esp8266_nonos::net::udp::Socket;
use esp8266_nonos::net::{dns, mdns, ping, sntp};
use esp8266_nonos::random::HardwareRng;
use esp8266_nonos::system::{self, RadioAtWake};
use esp8266_nonos::task::TaskQueue;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::wifi::espnow::EspNow;
use esp8266_nonos::wifi::smartconfig::SmartConfig;
use esp8266_nonos::wifi::sniffer::Sniffer;
use esp8266_nonos::wifi::{
    AccessPointConfig, Country, Error, Interface, IpConfig, SleepType, StationConfig,
    StationStatus, Wifi,
};
use esp8266_nonos::{Sdk, println};
use esp8266_nonos_test_firmware::ms;
use rand_core::Rng;

/// Digits, so that no key has to be derived.
const KEY: &str = "00112233445566778899aabbccddeeff00112233445566778899aabbccddeeff";
const HOSTNAME: &str = "chaos-0";

fn home() -> StationConfig {
    StationConfig::new("home", KEY).unwrap()
}

fn own_network() -> AccessPointConfig {
    AccessPointConfig::new("chip", KEY).unwrap()
}

fn subnet(third: u8, last: u8) -> IpConfig {
    IpConfig {
        address: [192, 168, third, last].into(),
        netmask: [255, 255, 255, 0].into(),
        gateway: [192, 168, third, 1].into(),
    }
}

/// Whatever has the `Wifi`.
enum Holder {
    Firmware(Wifi),
    Sniffer(Sniffer),
    SmartConfig(SmartConfig),
}

#[derive(Clone, Copy, Default, PartialEq, Eq)]
enum Stage {
    #[default]
    Recovering,
    Ready,
    Playing,
    GoingDown,
}

#[derive(Default)]
struct Chaos {
    stage: Cell<Stage>,
    random: Cell<u32>,
    calls_left: Cell<u32>,
    holder: Cell<Option<Holder>>,
    /// Whether the calls so far have asked the station to be on the home network.
    wants_home: Cell<bool>,
    is_sleeping: Cell<bool>,
    adc: OnceCell<Adc>,
    scans_owed: Cell<u32>,
    ballast: RefCell<Vec<Vec<u8>>>,
    link: Cell<Option<EspNow>>,
    responder: Cell<Option<mdns::Responder>>,
    ping: Cell<Option<ping::Request>>,
    lookup: Cell<Option<dns::Lookup>>,
    socket: OnceCell<Socket>,
    task: OnceCell<TaskQueue<()>>,
}

type World = &'static Chaos;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let world: World = Box::leak(Box::default());
    world.ballast.borrow_mut().reserve_exact(64);
    sdk.wifi
        .on_event(move |wifi, _| world.maybe_call(Some(wifi)));
    let echo = Socket::bind(7, move |socket, bytes, sender| {
        _ = socket.send_to(bytes, sender);
        world.maybe_call(None);
    });
    _ = world.socket.set(echo.unwrap());
    let seeds = Socket::bind(8, move |_, bytes, _| {
        world.play(u32::from_le_bytes(bytes.try_into().unwrap()))
    });
    seeds.unwrap().detach();
    let task = TaskQueue::new(sdk.tasks.low, 4, move |_, ()| world.call(None));
    _ = world.task.set(task);
    _ = world.adc.set(sdk.adc);
    let has_radio = sdk.wifi.set_channel(1) != Err(Error::RadioOff);
    world.holder.set(Some(Holder::Firmware(sdk.wifi)));
    if has_radio {
        if HardwareRng::new().next_u32().is_multiple_of(2) {
            world.with_wifi(|wifi| wifi.station().enable_quick_return().unwrap());
        }
        world.undo();
    } else {
        world.stage.set(Stage::Ready);
        // The clock reads the same at each wake, and one seed could lead back here for ever.
        world.play(HardwareRng::new().next_u32());
    }
    let clock = Timer::new(move |timer| timer.start_once(ms(world.tick(has_radio).into())));
    clock.start_once(ms(1));
    clock.detach();
}

impl Chaos {
    fn below(&self, limit: u32) -> u32 {
        self.random
            .update(|state| state.wrapping_mul(1_664_525).wrapping_add(1_013_904_223));
        (self.random.get() >> 12) % limit
    }

    fn one_in(&self, count: u32) -> bool {
        self.below(count) == 0
    }

    fn pick<T: Copy>(&self, choices: &[T]) -> T {
        choices[self.below(choices.len() as u32) as usize]
    }

    fn play(&self, seed: u32) {
        if self.stage.get() == Stage::Ready {
            println!("playing {seed}");
            self.stage.set(Stage::Playing);
            self.random
                .set(seed.wrapping_mul(0x9E37_79B1).rotate_left(13));
            self.calls_left.set(5 + self.below(30));
        }
    }

    fn maybe_call(&'static self, lent: Option<&Wifi>) {
        while self.one_in(3) {
            self.call(lent);
        }
    }

    /// Returns the milliseconds to the next.
    fn tick(&'static self, has_radio: bool) -> u32 {
        match self.stage.get() {
            Stage::Playing | Stage::GoingDown if self.calls_left.get() > 0 => {
                self.call(None);
                self.maybe_call(None);
                let longest = match self.stage.get() {
                    Stage::Playing => self.pick(&[2, 20, 200, 400, 3500]),
                    _ => 30,
                };
                return self.below(longest);
            }
            Stage::Playing if self.is_sleeping.get() => {}
            Stage::Playing if has_radio => self.undo(),
            Stage::Playing => system::deep_sleep(ms(1), RadioAtWake::Default).unwrap(),
            Stage::Recovering if self.is_online() && self.scans_owed.get() == 0 => {
                self.stage.set(Stage::Ready);
                println!("ready");
            }
            _ => {}
        }
        50
    }

    fn with_wifi<T>(&self, action: impl FnOnce(&Wifi) -> T) -> Option<T> {
        let holder = self.holder.take();
        let result = match &holder {
            Some(Holder::Firmware(wifi)) => Some(action(wifi)),
            _ => None,
        };
        self.holder.set(holder);
        result
    }

    fn is_online(&self) -> bool {
        let state = |wifi: &Wifi| (wifi.station().status(), wifi.is_sending_frame());
        self.with_wifi(state) == Some((StationStatus::GotIp, false))
    }

    fn take_wifi(&self) -> Wifi {
        match self.holder.take().unwrap() {
            Holder::Firmware(wifi) => wifi,
            Holder::Sniffer(sniffer) => sniffer.stop(),
            Holder::SmartConfig(smart_config) => smart_config.stop(),
        }
    }

    fn undo(&self) {
        self.stage.set(Stage::Recovering);
        self.ballast.borrow_mut().clear();
        drop((
            self.link.take(),
            self.responder.take(),
            self.ping.take(),
            self.lookup.take(),
        ));
        sntp::stop();
        let wifi = self.take_wifi();
        let (station, access_point) = (wifi.station(), wifi.access_point());
        let everywhere = Country::new(*b"CN", 1..=13).unwrap();
        if wifi.country() != Ok(everywhere) {
            wifi.set_country(everywhere).unwrap();
        }
        wifi.set_sleep_type(SleepType::Modem).unwrap();
        wifi.set_listen_interval(None).unwrap();
        let is_ours = |config: AccessPointConfig| config.with_channel(1) == Ok(own_network());
        if !wifi.mode().has(Interface::AccessPoint) || !access_point.config().is_ok_and(is_ours) {
            access_point.start(&own_network()).unwrap();
        }
        access_point.set_dhcp(true).unwrap();
        station.set_reconnect(true).unwrap();
        let was_asked = self.wants_home.replace(true);
        if !was_asked {
            station.join(&home()).unwrap();
        }
        station.set_dhcp(true).unwrap();
        station.set_hostname(HOSTNAME).unwrap();
        self.holder.set(Some(Holder::Firmware(wifi)));
        println!(
            "calls made, {}",
            if was_asked {
                "left alone"
            } else {
                "told to join"
            }
        );
    }
}
