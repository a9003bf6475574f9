//! Light sleep, the quick return, and the radio's other controls.
#![no_std]
#![no_main]
#![deny(unsafe_code)]

use core::net::SocketAddrV4;

use embedded_hal::delay::DelayNs;
use esp8266_nonos::adc::FastReadError;
use esp8266_nonos::atomic::{AtomicU32, Ordering::Relaxed};
use esp8266_nonos::delay::Delay;
use esp8266_nonos::gpio::{EdgeInput, Input, Level, Pull, Trigger};
use esp8266_nonos::hw_timer::HardwareTimer;
use esp8266_nonos::net::dns;
use esp8266_nonos::net::udp::Socket;
use esp8266_nonos::system::{self, BootCalibration, RadioAtWake, WakeOn, WokenBy, light_sleep};
use esp8266_nonos::time::{Duration, Instant};
use esp8266_nonos::timer::Timer;
use esp8266_nonos::wifi::{
    AccessPointConfig, Error, Event, Interface, Mode, Numbering, SleepType, StationConfig,
    StationStatus,
};
use esp8266_nonos::{Sdk, exit, println, rtc};
use esp8266_nonos_test_firmware::{
    Counter, GATEWAY, after, ask, cases, finally, ms, network, online,
};

esp8266_nonos::calibrate_at_boot!(BootCalibration::Full);

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    cases!(sdk;
        sleeps_lightly, wakes_on_a_pin, sleeps_between_joins, light_sleep_refuses, sleeps_the_modem,
        dozes, ticks_through_dozing, returns_from_light_sleep, returns, waits_in_a_loop, reads_fast, sends_raw_frames, tunes_the_transmitter,
        sets_dhcp_options, derives_keys, switches_off_with_a_beacon_waiting,
    );
}

fn number(question: &str) -> u64 {
    ask(question).parse().unwrap()
}

fn sleeps_lightly(_: Sdk) {
    let (length, start) = (number("ms?"), Instant::now());
    let ticks = Counter::new();
    Timer::every(ms(10), move |_| _ = ticks.bump())
        .unwrap()
        .detach();
    after(length + 500, move || {
        println!("timer {}", start.elapsed().as_millis())
    });
    let on_wake =
        move |woken| println!("{woken:?} {} {}", start.elapsed().as_millis(), ticks.get());
    light_sleep(WakeOn::timer(ms(length)), on_wake).unwrap();
}

fn wakes_on_a_pin(Sdk { pins, .. }: Sdk) {
    let (button, door) = (
        EdgeInput::new(pins.gpio4, Pull::Up),
        Input::new(pins.gpio5, Pull::None),
    );
    let wake = WakeOn::pin(&button, Level::Low).or_pin(&door, Level::High);
    button
        .on_event(Trigger::Falling, |_| println!("pressed"))
        .detach();
    fn round(wake: WakeOn) {
        let limited = match number("limit?") {
            0 => wake,
            limit => wake.or_timer(ms(limit)),
        };
        let on_wake = move |woken| {
            println!("woken {woken:?}");
            after(100, move || round(wake));
        };
        light_sleep(limited, on_wake).unwrap();
    }
    round(wake);
}

/// Each round joins, sends its number and sleeps.
fn sleeps_between_joins(sdk: Sdk) {
    let (rounds, woken) = (Counter::new(), Counter::new());
    let socket = Socket::bind(0, |_, _, _| {}).unwrap();
    sdk.wifi.station().enable_quick_return().unwrap();
    sdk.wifi.on_event(move |_, event| {
        if let Event::GotIp(_) = event {
            socket
                .send_to(&[rounds.bump() as u8], SocketAddrV4::new(GATEWAY, 9000))
                .unwrap();
            light_sleep(WakeOn::timer(ms(5000)), move |by| {
                assert_eq!(by, Ok(WokenBy::Timer));
                woken.bump();
            })
            .unwrap();
        }
    });
    let joins = Counter::new();
    let rejoin = Timer::every(ms(10), move |_| {
        if joins.get() == woken.get() {
            assert_eq!(sdk.wifi.mode(), Mode::Off);
            joins.bump();
            sdk.wifi.station().join(&network()).unwrap();
        }
    });
    rejoin.unwrap().detach();
}

fn light_sleep_refuses(sdk: Sdk) {
    let never = |_| panic!("a refused sleep ended");
    let unable = Input::new(sdk.pins.gpio16, Pull::None);
    assert_eq!(
        light_sleep(WakeOn::pin(&unable, Level::Low), never),
        Err(Error::InvalidArgument)
    );
    let on_wake = move |woken| {
        assert_eq!(woken, Err(Error::ShuttingDown));
        assert_eq!(
            light_sleep(WakeOn::timer(ms(100)), never),
            Err(Error::ShuttingDown)
        );
        exit(0);
    };
    light_sleep(WakeOn::timer(ms(100)), on_wake).unwrap();
    assert_eq!(light_sleep(WakeOn::timer(ms(100)), never), Err(Error::Busy));
    system::restart();
}

fn sleeps_the_modem(sdk: Sdk) {
    online(&sdk.wifi, |wifi| {
        wifi.sleep_modem().unwrap();
        wifi.sleep_modem().unwrap();
        println!("asleep");
    });
    after(10_000, move || {
        println!("timers run");
        online(&sdk.wifi, |_| {});
    });
}

/// The SDK takes the beacon for its network's, with changed security, and would join again.
fn switches_off_with_a_beacon_waiting(sdk: Sdk) {
    fn round(sdk: Sdk, search_ms: u64) {
        if search_ms > 1000 {
            exit(0);
        }
        sdk.wifi.station().join(&network()).unwrap();
        after(search_ms, move || {
            Delay::new().delay_ms(110);
            sdk.wifi
                .station()
                .set_config(&StationConfig::new("other", "").unwrap())
                .unwrap();
            sdk.wifi.set_mode(Mode::Off).unwrap();
            after(200, move || round(sdk, search_ms + 50));
        });
    }
    round(sdk, 50);
}

fn dozes(sdk: Sdk) {
    let sleep = [SleepType::None, SleepType::Light, SleepType::Modem][number("type?") as usize];
    let interval = Some(number("interval?") as u8).filter(|&beacons| beacons != 0);
    assert_eq!(
        sdk.wifi.set_listen_interval(Some(11)),
        Err(Error::InvalidArgument)
    );
    sdk.wifi.set_sleep_type(sleep).unwrap();
    sdk.wifi.set_listen_interval(interval).unwrap();
    assert_eq!(sdk.wifi.listen_interval(), interval);
    let echo = Socket::bind(7, |socket, _, sender| {
        socket
            .send_to(&Instant::now().as_micros().to_le_bytes(), sender)
            .unwrap();
    });
    echo.unwrap().detach();
    online(&sdk.wifi, |_| {});
}

fn ticks_through_dozing(sdk: Sdk) {
    static TICKS: AtomicU32 = AtomicU32::new(0);
    sdk.wifi.set_sleep_type(SleepType::Light).unwrap();
    let timer = HardwareTimer::new(sdk.frc1, |_| _ = TICKS.fetch_add(1, Relaxed));
    online(&sdk.wifi, |_| {});
    // By then it is dozing.
    after(20_000, move || {
        let start = Instant::now();
        timer.start_every(ms(10)).unwrap();
        after(10_000, move || {
            timer.stop();
            println!(
                "ticks {} {}",
                TICKS.load(Relaxed),
                start.elapsed().as_millis() / 10
            );
        });
    });
}

fn returns_from_light_sleep(sdk: Sdk) {
    let (wifi, joins) = (sdk.wifi.clone(), Counter::new());
    sdk.wifi.station().enable_quick_return().unwrap();
    let on_event = move |_: &_, event| match event {
        Event::Connected { .. } => println!("joined"),
        Event::GotIp { .. } if joins.bump() > 1 => println!("back"),
        Event::GotIp { .. } => {
            let wifi = wifi.clone();
            let socket = Socket::bind(0, |_, _, _| {}).unwrap();
            socket
                .send_to(b"to the router", SocketAddrV4::new(GATEWAY, 9))
                .unwrap();
            let on_wake = move |_| wifi.station().join(&network()).unwrap();
            after(2000, move || {
                drop(socket);
                light_sleep(WakeOn::timer(ms(2000)), on_wake).unwrap();
            });
        }
        _ => {}
    };
    sdk.wifi.on_event(on_event);
    sdk.wifi.station().join(&network()).unwrap();
}

/// At each boot it is told a password, or `dark` for a boot that only sleeps; then what to do online.
fn returns(sdk: Sdk) {
    const FILLING: [u8; 500] = [0xA5; 500];
    let mut memory: rtc::Memory = sdk.rtc_memory;
    if system::reset_reason() == system::ResetReason::PowerOn {
        memory.store(1, &[[0xA5u8; 20]; 25]);
    }
    assert_eq!(
        memory.load::<[[u8; 20]; 25]>(1).unwrap().as_flattened(),
        FILLING
    );
    fn go_on() {
        match ask("next?").as_str() {
            "stay" => {}
            "restart" => system::restart(),
            "slowly" => system::deep_sleep(ms(1000), RadioAtWake::Default).unwrap(),
            seconds => {
                let length = Duration::from_secs(seconds.parse().unwrap());
                system::deep_sleep_instant(length, RadioAtWake::Default).unwrap();
            }
        }
    }
    let password = ask("password?");
    if password == "dark" {
        return go_on();
    }
    let (station, start) = (sdk.wifi.station(), Instant::now());
    station.enable_quick_return().unwrap();
    station
        .join(&StationConfig::new("nonos-lan", password).unwrap())
        .unwrap();
    sdk.wifi.on_event(move |wifi, event| match event {
        Event::GotIp(config) => {
            assert!(
                wifi.station().uses_dhcp() && wifi.station().config().unwrap().bssid().is_none()
            );
            assert_eq!(dns::servers()[0], GATEWAY);
            println!("online {} {}", config.address, start.elapsed().as_millis());
            go_on();
        }
        Event::Disconnected { reason, .. } => println!("offline {reason}"),
        Event::LostIp => println!("lost"),
        _ => {}
    });
}

#[inline(never)]
fn waits_in_a_loop(sdk: Sdk) {
    Delay::new().delay_ms(2500);
    after(10, move || {
        Delay::new().delay_ms(2500);
        println!("two slow callbacks");
        after(10, move || wait_until_joined(sdk));
    });
}

#[inline(never)]
fn wait_until_joined(sdk: Sdk) {
    sdk.wifi.station().join(&network()).unwrap();
    let is_idle = ask("delay?") == "yes";
    while sdk.wifi.station().status() != StationStatus::GotIp {
        match is_idle {
            true => Delay::new().delay_ms(500),
            false => system::watchdog::feed(),
        }
    }
    exit(1);
}

fn derives_keys(Sdk { wifi, .. }: Sdk) {
    let start = Instant::now();
    for digit in b'0'..b'5' {
        let own = AccessPointConfig::new("chip", [digit; 8]).unwrap();
        wifi.access_point().start(&own).unwrap();
        system::watchdog::feed();
    }
    println!("took {}", start.elapsed().as_millis());
}

fn reads_fast(Sdk { adc, wifi, .. }: Sdk) {
    let mut readings = [0; 101];
    assert_eq!(adc.read_fast(&mut readings, 7), Err(FastReadError::Divider));
    adc.read_fast(&mut [], 8).unwrap();
    adc.read_fast(&mut readings[..100], 8).unwrap();
    let slow = adc.read().unwrap();
    assert!(
        readings[..100]
            .iter()
            .all(|reading| reading.abs_diff(slow) <= 2)
            && readings[100] == 0
    );
    println!("reading {}", readings[99]);
    wifi.set_mode(Mode::Station).unwrap();
    assert_eq!(adc.read_fast(&mut readings, 8), Err(FastReadError::RadioOn));
    exit(0);
}

fn sends_raw_frames(Sdk { wifi, .. }: Sdk) {
    let mut frame = [0xEE; 1401];
    frame[..2].copy_from_slice(&[0x80, 0]);
    assert_eq!(
        wifi.send_frame(&frame[..24], Numbering::Own),
        Err(Error::InterfaceOff)
    );
    wifi.set_mode(Mode::Station).unwrap();
    wifi.set_channel(3).unwrap();
    for refused in [&frame[..23], &frame, &[0xC0; 24], &[0x48; 24]] {
        assert_eq!(
            wifi.send_frame(refused, Numbering::Own),
            Err(Error::InvalidArgument)
        );
    }
    wifi.send_frame(&frame[..1400], Numbering::Own).unwrap();
    assert_eq!(
        wifi.send_frame(&frame[..24], Numbering::Own),
        Err(Error::Busy)
    );
    after(20, move || {
        assert!(!wifi.is_sending_frame());
        wifi.send_frame(&frame[..24], Numbering::Sdk).unwrap();
        finally(20, || {});
    });
}

/// The rate's code, as the radio was last given it.
#[allow(unsafe_code)]
fn last_rate() -> u32 {
    // SAFETY: reading it has no effect.
    unsafe { esp8266_nonos::sys::READ_PERI_REG(0x3FF2_0DC8) >> 12 & 15 }
}

fn tunes_the_transmitter(Sdk { wifi, .. }: Sdk) {
    let invalid = Err(Error::InvalidArgument);
    assert_eq!(wifi.set_max_transmit_power(83), invalid);
    assert_eq!(wifi.set_supply_millivolts(1800), invalid);
    assert_eq!(wifi.set_fixed_rate(Some(11)), invalid);
    assert_eq!(wifi.limit_rates(Interface::Station, 0..=0), invalid);
    wifi.set_max_transmit_power(40).unwrap();
    wifi.set_supply_millivolts(2800).unwrap();
    wifi.limit_rates(Interface::Station, 12..=12).unwrap();
    assert_eq!(wifi.fixed_rate(), None);
    online(&wifi, |_| {});
    let echo = Socket::bind(7, move |socket, megabits, sender| {
        let fixed = Some(megabits[0]).filter(|&megabits| megabits != 0);
        wifi.set_fixed_rate(fixed).unwrap();
        assert_eq!(wifi.fixed_rate(), fixed);
        socket.send_to(megabits, sender).unwrap();
        after(5, || println!("rate {}", last_rate()));
    });
    echo.unwrap().detach();
}

fn sets_dhcp_options(Sdk { wifi, .. }: Sdk) {
    let own = wifi.access_point();
    assert_eq!(own.set_dhcp_offers_router(false), Err(Error::InterfaceOff));
    own.start(&AccessPointConfig::new("chip", "").unwrap())
        .unwrap();
    assert_eq!(own.dhcp_lease_time(), Duration::from_secs(7200));
    assert_eq!(
        own.set_dhcp_lease_time(ms(59_000)),
        Err(Error::InvalidArgument)
    );
    own.set_dhcp_lease_time(Duration::from_secs(330)).unwrap();
    own.set_dhcp_offers_router(false).unwrap();
    assert!(own.serves_dhcp() && own.dhcp_lease_time() == Duration::from_secs(300));
}
