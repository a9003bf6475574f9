//! The executor, its clock, async Wi-Fi, UDP and DNS, and the ecosystem's traits.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::vec::Vec;
use core::future::poll_fn;
use core::net::SocketAddrV4;
use core::pin::pin;
use core::task::Poll;

use embassy_time::{Duration, Instant, Timer, with_timeout};
use embedded_nal_async::{ConnectedUdp, UdpStack};
use esp8266_nonos::delay::Delay;
use esp8266_nonos::net::{
    self, BindError, Stack, TcpListener, TcpStream, UdpSocket, dns, ping, tcp,
};
use esp8266_nonos::random::HardwareRng;
use esp8266_nonos::wifi::{self, Event, JoinError, Mode, ScanConfig, StationConfig, Wifi};
use esp8266_nonos::{Sdk, exit, println};
use esp8266_nonos_test_firmware::{Counter, GATEWAY, after, ask, network};
use rand_core::Rng;

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    let case = ask("case?");
    match case.as_str() {
        "timers_are_polled_only_when_due" => timers().await,
        "timer_spans_the_wrap" => wrap().await,
        "yielding_lets_the_sdk_run" => yielding(&sdk.wifi).await,
        "delays_and_random_numbers" => delays().await,
        "joins_and_scans_beside_a_closure" => joining(&sdk.wifi).await,
        "lost_events_are_counted" => lost_events(&sdk.wifi).await,
        "datagrams_names_and_refusals" => datagrams(&sdk.wifi).await,
        "pings" => pings(&sdk.wifi).await,
        "full_heap_gives_errors" => full_heap(&sdk.wifi).await,
        "sleeps_lightly" => light_sleep(&sdk.wifi).await,
        other => panic!("no case named {other}"),
    }
    exit(0);
}

async fn go_online(wifi: &Wifi) {
    wifi.station().join_async(&network()).await.unwrap();
    assert_eq!(wifi.station().wait_for_address().await.gateway, GATEWAY);
}

async fn timers() {
    for micros in [1, 999, 1000, 1001, 123_456, 900_000_000] {
        let (start, mut polls) = (Instant::now(), 0);
        let mut timer = pin!(Timer::after_micros(micros));
        poll_fn(|context| {
            polls += 1;
            timer.as_mut().poll(context)
        })
        .await;
        let elapsed = start.elapsed().as_micros();
        assert!(
            (micros..micros + 2500).contains(&elapsed),
            "{micros}: {elapsed}"
        );
        assert_eq!(polls, 2);
    }
}

async fn wrap() {
    Timer::at(Instant::from_secs(4290)).await;
    println!("before");
    Timer::after_secs(10).await;
    println!("after");
}

async fn yielding(wifi: &Wifi) {
    wifi.station().join(&network()).unwrap();
    let done = Counter::new();
    after(4000, move || _ = done.bump());
    poll_fn(|context| {
        esp8266_nonos_test_firmware::busy(1);
        context.waker().wake_by_ref();
        if done.get() == 0 {
            Poll::Pending
        } else {
            Poll::Ready(())
        }
    })
    .await;
    // Each attempt fails at once until there is an address.
    wifi.station().join(&network()).unwrap();
    while TcpStream::connect(SocketAddrV4::new(GATEWAY, 80))
        .await
        .is_err()
    {
        esp8266_nonos_test_firmware::busy(1);
    }
}

async fn delays() {
    let start = Instant::now();
    embedded_hal::delay::DelayNs::delay_ms(&mut Delay::new(), 10_000);
    assert!((10_000..10_200).contains(&start.elapsed().as_millis()));
    let start = Instant::now();
    embedded_hal_async::delay::DelayNs::delay_us(&mut Delay::new(), 2500).await;
    assert!((2500..5000).contains(&start.elapsed().as_micros()));

    let mut bytes = [0; 255];
    HardwareRng::new().fill_bytes(&mut bytes);
    let ones: u32 = bytes.iter().map(|byte| byte.count_ones()).sum();
    assert!((900..1140).contains(&ones), "{ones}");
    assert_ne!(bytes[..4], bytes[4..8]);
}

async fn joining(wifi: &Wifi) {
    let (station, addresses) = (wifi.station(), Counter::new());
    let mut events = wifi.events().unwrap();
    wifi.on_event(move |_, event| _ = addresses.plus(matches!(event, Event::GotIp(_)).into()));
    let all = ScanConfig::default();
    assert!(
        with_timeout(Duration::from_millis(100), station.scan_async(&all))
            .await
            .is_err()
    );
    let found = station.scan_async(&all).await.unwrap();
    assert!(matches!(found[..], [one] if one.ssid.as_bytes() == b"nonos-lan"));

    go_online(wifi).await;
    while !matches!(events.next().await.unwrap(), Event::GotIp(_)) {}
    for (ssid, error) in [
        ("nonos-lan", JoinError::WrongPassword),
        ("elsewhere", JoinError::NetworkNotFound),
    ] {
        let config = StationConfig::new(ssid, "not the password").unwrap();
        assert_eq!(station.join_async(&config).await, Err(error));
    }
    go_online(wifi).await;
    assert_eq!(addresses.get(), 2);
}

async fn lost_events(wifi: &Wifi) {
    let (mut events, seen) = (wifi.events().unwrap(), Counter::new());
    core::mem::forget(wifi.events());
    wifi.on_event(move |_, _| _ = seen.bump());
    for mode in [Mode::Station, Mode::Off].repeat(6) {
        wifi.set_mode(mode).unwrap();
        Timer::after_millis(100).await;
    }
    assert_eq!(events.next().await.unwrap_err().count, seen.get() - 8);
    for _ in 0..8 {
        events.next().await.unwrap();
    }
    assert!(
        with_timeout(Duration::from_millis(10), events.next())
            .await
            .is_err()
    );
}

async fn pings(wifi: &Wifi) {
    go_online(wifi).await;
    let unanswered = || ping::round_trip([192, 168, 1, 77].into());
    let cancelled = with_timeout(Duration::from_millis(10), unanswered()).await;
    assert!(cancelled.is_err() && ping::round_trip(GATEWAY).await.is_ok());
    assert_eq!(unanswered().await, Err(ping::Error::TimedOut));
}

async fn datagrams(wifi: &Wifi) {
    go_online(wifi).await;
    assert_eq!(net::resolve("gateway.lan").await, Ok(GATEWAY));
    assert_eq!(net::resolve("nowhere.lan").await, Err(dns::Error::NotFound));
    let refused = TcpStream::connect(SocketAddrV4::new(GATEWAY, 9001)).await;
    assert_eq!(refused.err(), Some(tcp::Error::Refused));

    let (socket, mut buffer) = (UdpSocket::bind(7).unwrap(), [0; 4]);
    assert!(
        with_timeout(Duration::from_millis(10), socket.recv_from(&mut buffer))
            .await
            .is_err()
    );
    println!("bound");
    let mut peer = SocketAddrV4::new(GATEWAY, 0);
    for _ in 0..2 {
        let count;
        (count, peer) = socket.recv_from(&mut buffer).await;
        socket.send_to(&buffer[..count], peer).await.unwrap();
        Timer::after_millis(200).await;
    }
    let (local, mut socket) = Stack::new().connect(peer.into()).await.unwrap();
    assert!(!local.ip().is_unspecified());
    socket.send(b"nal").await.unwrap();
    assert_eq!(socket.receive_into(&mut buffer).await, Ok(9));
    assert_eq!(&buffer, b"from");
}

async fn full_heap(wifi: &Wifi) {
    go_online(wifi).await;
    let mut hoard: Vec<Vec<u8>> = Vec::with_capacity(200);
    for size in [1000, 50, 1] {
        let mut block = Vec::new();
        while block.try_reserve_exact(size).is_ok() {
            hoard.push(core::mem::take(&mut block));
        }
    }
    let peer = SocketAddrV4::new(GATEWAY, 80);
    assert_eq!(
        TcpStream::connect(peer).await.err(),
        Some(tcp::Error::OutOfMemory)
    );
    let named = TcpStream::connect_to("gateway.lan", 80).await;
    assert_eq!(named.err(), Some(tcp::Error::OutOfMemory));
    let joined = wifi.station().go_online(&network()).await;
    assert_eq!(joined, Err(JoinError::Start(wifi::Error::OutOfMemory)));
    assert_eq!(TcpListener::bind(7).err(), Some(BindError::OutOfMemory));
    assert_eq!(UdpSocket::bind(7).err(), Some(BindError::OutOfMemory));
    assert_eq!(
        net::resolve("gateway.lan").await,
        Err(dns::Error::OutOfMemory)
    );
    assert!(wifi.events().is_err());
    assert!(
        wifi.station()
            .scan_async(&ScanConfig::default())
            .await
            .is_err()
    );
    Timer::after_millis(5).await;
    drop(hoard);
    TcpStream::connect(peer).await.unwrap();
}

async fn light_sleep(wifi: &Wifi) {
    use esp8266_nonos::system::{WakeOn, WokenBy, light_sleep_async};

    go_online(wifi).await;
    let start = Instant::now();
    let woken = light_sleep_async(WakeOn::timer(core::time::Duration::from_secs(5))).await;
    assert_eq!((woken, wifi.mode()), (Ok(WokenBy::Timer), Mode::Off));
    Timer::at(start + Duration::from_secs(6)).await;
    assert!(start.elapsed() < Duration::from_millis(6010));
    go_online(wifi).await;
}
