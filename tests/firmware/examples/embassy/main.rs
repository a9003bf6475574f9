//! What a user of Embassy writes: handles in statics, one call to join, names, time-outs and edge-nal.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

mod edge;
mod released;
mod sharing;

use alloc::boxed::Box;
use core::error::Error;

use embassy_time::{Duration, Instant, Timer};
use esp8266_nonos::executor::Spawner;
use esp8266_nonos::net::{TcpListener, TcpStream, ping, sntp, tcp};
use esp8266_nonos::time::TimeZone;
use esp8266_nonos::wifi::{self, IpConfig, JoinError, Mode, Station, StationConfig, Wifi};
use esp8266_nonos::{Sdk, exit, println};
use esp8266_nonos_test_firmware::{Counter, GATEWAY, after, ask, network};

type Outcome = Result<(), Box<dyn Error>>;

#[esp8266_nonos::main]
async fn main(sdk: Sdk, spawner: Spawner) -> Outcome {
    let station = sdk.wifi.station();
    match ask("case?").as_str() {
        "main_fails" => _ = StationConfig::new("home", "tiny")?,
        "main_succeeds" => {
            after(100, || exit(7));
            return Ok(());
        }
        "goes_online" => goes_online(sdk.wifi, spawner).await?,
        "goes_online_by_quick_return" => {
            station.enable_quick_return()?;
            goes_online(sdk.wifi, spawner).await?;
        }
        "is_called_off" => is_called_off(sdk.wifi).await?,
        "gets_no_address" => gets_no_address(station).await,
        "is_named_while_off" => is_named_while_off(sdk.wifi).await?,
        "connects_by_name" => connects_by_name(station).await?,
        "pings_by_name" => pings_by_name(station).await?,
        "times_out" => times_out(station).await?,
        "tells_local_time" => tells_local_time(station).await?,
        "shares_handles" => sharing::run(sdk, spawner).await?,
        "edge_binds" => edge::binds(sdk.wifi).await?,
        "edge_connects" => edge::connects(station).await?,
        other => panic!("no case named {other}"),
    }
    exit(0)
}

#[embassy_executor::task(pool_size = 2)]
async fn join(station: Station<'static>, successes: Counter) {
    station.go_online(&network()).await.unwrap();
    successes.bump();
}

#[embassy_executor::task]
async fn leave_when_joined(wifi: Wifi) {
    let mut events = wifi.events().unwrap();
    while !matches!(events.next().await, Ok(wifi::Event::Connected { .. })) {}
    wifi.station().disconnect().unwrap();
}

async fn goes_online(wifi: Wifi, spawner: Spawner) -> Outcome {
    let (station, successes) = (wifi.station(), Counter::new());
    spawner.spawn(join(station, successes)?);
    spawner.spawn(join(wifi.station(), successes)?);
    let config = station.go_online(&network()).await?;
    assert_eq!(config.gateway, GATEWAY);

    // A later call leaves the link, and so this connection, alone.
    let mut stream = TcpStream::connect_to("gateway.lan", 80).await?;
    let start = Instant::now();
    assert_eq!(station.go_online(&network()).await, Ok(config));
    assert!(start.elapsed() < Duration::from_millis(20));
    stream.write(b"GET").await?;
    stream.flush().await?;
    assert_eq!(successes.get(), 2);

    for (ssid, error) in [
        ("nonos-lan", JoinError::WrongPassword),
        ("elsewhere", JoinError::NetworkNotFound),
    ] {
        let other = StationConfig::new(ssid, "not the password")?;
        assert_eq!(station.go_online(&other).await, Err(error));
        assert_eq!(station.go_online(&network()).await, Ok(config));
    }

    station.disconnect()?;
    spawner.spawn(leave_when_joined(wifi.clone())?);
    let left = JoinError::CalledOff;
    assert_eq!(station.go_online(&network()).await, Err(left));

    let mut fixed: IpConfig = config;
    fixed.address = [192, 168, 1, 50].into();
    station.set_static_ip(fixed)?;
    assert_eq!(station.go_online(&network()).await, Ok(fixed));
    Ok(())
}

async fn is_called_off(wifi: Wifi) -> Outcome {
    let start = Instant::now();
    let unreached = TcpStream::connect_to("gateway.lan", 80).await;
    assert_eq!(unreached.err(), Some(tcp::Error::NoRoute));

    let other = wifi.clone();
    after(50, move || other.station().disconnect().unwrap());
    assert_eq!(
        wifi.station().go_online(&network()).await,
        Err(JoinError::CalledOff)
    );
    assert!(start.elapsed() < Duration::from_secs(2));

    let other = wifi.clone();
    after(50, move || other.station().join(&network()).unwrap());
    let absent = StationConfig::new("absent", "")?;
    assert_eq!(
        wifi.station().go_online(&absent).await,
        Err(JoinError::CalledOff)
    );
    wifi.station().go_online(&network()).await?;
    Ok(())
}

async fn gets_no_address(station: Station<'_>) {
    let result = station.go_online(&network()).await;
    assert_eq!(result, Err(JoinError::NoAddress));
    println!("gave up");
    station.wait_for_address().await;
}

async fn is_named_while_off(wifi: Wifi) -> Outcome {
    let station = wifi.station();
    for name in ["first", "a-name-of-all-32-bytes-012345678"] {
        station.set_hostname("replaced")?;
        station.set_hostname(name)?;
        assert_eq!(
            station.set_hostname("a b"),
            Err(wifi::Error::InvalidArgument)
        );
        assert_eq!(wifi.mode(), Mode::Off);
        wifi.set_mode(Mode::AccessPoint)?;
        assert_eq!(station.hostname().as_deref(), Some(name));
        wifi.set_mode(Mode::Off)?;
        // The second time round, the name has outlasted the station.
        for _ in 0..2 {
            station.go_online(&network()).await?;
            assert_eq!(station.hostname().as_deref(), Some(name));
            println!("online as {name}");
            Timer::after_millis(100).await;
            wifi.set_mode(Mode::Off)?;
        }
    }
    Ok(())
}

async fn connects_by_name(station: Station<'_>) -> Outcome {
    station.go_online(&network()).await?;
    for host in ["gateway.lan", "192.168.1.1"] {
        let stream = TcpStream::connect_to(host, 80).await?;
        assert_eq!(*stream.peer_addr().ip(), GATEWAY);
    }
    for (host, port, error) in [
        ("nowhere.lan", 80, tcp::Error::UnknownHost),
        ("two words", 80, tcp::Error::InvalidAddress),
        ("gateway.lan", 0, tcp::Error::InvalidAddress),
        ("gateway.lan", 9001, tcp::Error::Refused),
    ] {
        assert_eq!(TcpStream::connect_to(host, port).await.err(), Some(error));
    }
    Ok(())
}

async fn pings_by_name(station: Station<'_>) -> Outcome {
    station.go_online(&network()).await?;
    ping::round_trip_to("gateway.lan").await?;
    let unknown = ping::round_trip_to("nowhere.lan").await;
    assert_eq!(unknown, Err(ping::Error::UnknownHost));
    Ok(())
}

async fn times_out(station: Station<'_>) -> Outcome {
    async fn seconds_left(stream: &mut TcpStream) -> u64 {
        let start = Instant::now();
        assert_eq!(stream.read(&mut [0]).await, Err(tcp::Error::TimedOut));
        start.elapsed().as_secs()
    }
    station.go_online(&network()).await?;
    let listener = TcpListener::bind(7)?;
    listener.set_timeout(Some(Duration::from_secs(3)));
    println!("listening");
    assert!((2..=4).contains(&seconds_left(&mut listener.accept().await).await));

    println!("listening");
    let mut stream = listener.accept().await;
    stream.set_timeout(None);
    Timer::after_secs(10).await;
    stream.write(b"still here").await?;
    stream.set_timeout(Some(Duration::from_secs(7)));
    assert!((6..=8).contains(&seconds_left(&mut stream).await));
    Ok(())
}

async fn tells_local_time(station: Station<'_>) -> Outcome {
    let zone: TimeZone = ask("rule?").parse()?;
    assert_eq!(sntp::local_time(&zone), None);
    station.go_online(&network()).await?;
    sntp::start(&["gateway.lan"])?;
    for _ in 0..120 {
        Timer::after_millis(500).await;
        if let Some(time) = sntp::local_time(&zone) {
            println!("{time} {} {:?}", time.abbreviation(), time.weekday);
        }
    }
    Ok(())
}
