//! Code for version 0.1.0 that a more general signature would break. It only has to compile.
#![allow(dead_code, reason = "it is never run")]
#![deny(warnings)]

use core::net::{Ipv4Addr, SocketAddr, SocketAddrV4};
use core::time::Duration;

use edge_nal::*;
use esp8266_nonos::net::{Stack, TcpListener, TcpStream, ping, tcp};
use esp8266_nonos::task::TaskLocal;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::wifi::{self, AccessPoint, Station, Wifi};

async fn addresses_are_inferred(text: &str, octets: [u8; 4]) {
    struct Server;
    impl From<Server> for SocketAddrV4 {
        fn from(_: Server) -> Self {
            Self::new(Ipv4Addr::LOCALHOST, 80)
        }
    }
    let _: Result<_, tcp::Error> = TcpStream::connect(text.parse().unwrap()).await;
    let _ = TcpStream::connect(Server.into()).await;
    let _ = ping::round_trip(text.parse().unwrap()).await;
    let _ = ping::round_trip(octets.into()).await;
}

fn durations_are_inferred(stream: &TcpStream, listener: &TcpListener) {
    let limit = embassy_time::Duration::from_secs(1);
    stream.set_idle_timeout(None);
    stream.set_idle_timeout(Some(limit.into()));
    listener.set_idle_timeout(None);
    listener.set_idle_timeout(Default::default());
    listener.set_idle_timeout(Some(limit.into()));
    stream.set_keep_alive(Some(tcp::KeepAlive::default().with_idle(limit.into())));
}

fn functions_are_passed_by_name(wifi: Option<&Wifi>) {
    fn station(_: impl Fn(&Wifi) -> Station<'_>) {}
    fn access_point(_: impl Fn(&Wifi) -> AccessPoint<'_>) {}
    station(Wifi::station);
    station(|wifi| wifi.station());
    access_point(Wifi::access_point);
    let _ = wifi.map(Wifi::station);
    let _ = (TcpStream::connect, ping::round_trip);
    let _: fn(&TcpStream, Option<Duration>) = TcpStream::set_idle_timeout;
    let _: fn(&TcpListener, Option<Duration>) = TcpListener::set_idle_timeout;
    let _: fn(&Station<'static>, &str) -> Result<(), wifi::Error> = Station::set_hostname;
}

/// With no `move`, a closure takes `Wifi` only because that is not `Copy`.
fn wifi_is_moved(wifi: Wifi) -> Timer {
    Timer::once(Duration::ZERO, || _ = core::hint::black_box(wifi))
}

struct Borrower<'a> {
    station: Station<'a>,
}

async fn one_trait_has_connect(stack: Stack, peer: SocketAddr) {
    let _ = stack.connect(peer).await;
}

fn errors_are_cast(error: ping::Error) -> u8 {
    error as u8
}

fn get_gives_the_whole_value(cell: &TaskLocal<core::cell::Cell<u8>>) -> u8 {
    cell.get().get()
}
