//! UDP and DNS. Each case starts once the chip is online.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use core::net::{Ipv4Addr, SocketAddrV4};

use esp8266_nonos::net::udp::{Error, MAX_DATAGRAM, Socket};
use esp8266_nonos::net::{BindError, dns};
use esp8266_nonos::{Sdk, println};
use esp8266_nonos_test_firmware::{GATEWAY, Slot, after, cases, when_settled};

const PEER: SocketAddrV4 = SocketAddrV4::new(GATEWAY, 9000);
const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 2, 3);

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let offline = Socket::bind(0, |_, _, _| ()).unwrap();
    assert_eq!(offline.send_to(b"x", PEER), Err(Error::NoRoute));
    when_settled(sdk, run);
}

fn run(sdk: Sdk) {
    cases!(sdk;
        echoes_to_each_sender, refuses_what_the_sdk_would_mangle, broadcasts_and_multicasts,
        socket_is_dropped_in_its_callback, numeric_address_resolves_once, unknown_name_fails_once,
        lookups_queue_in_order, uses_the_servers_it_is_given,
    );
}

fn echoes_to_each_sender(_: Sdk) {
    let socket = Socket::bind(7, |socket, bytes, sender| {
        socket.send_to(bytes, sender).unwrap()
    })
    .unwrap();
    println!("bound");
    after(5000, move || assert_eq!(socket.dropped(), 0));
}

fn refuses_what_the_sdk_would_mangle(_: Sdk) {
    let socket = Socket::bind(0, |_, _, _| ()).unwrap();
    assert_eq!(
        Socket::bind(socket.local_port(), |_, _, _| ()).err(),
        Some(BindError::AddressInUse)
    );
    assert_eq!(socket.send_to(&[], PEER), Err(Error::Empty));
    assert_eq!(
        socket.send_to(&[1; MAX_DATAGRAM + 1], PEER),
        Err(Error::TooLarge)
    );
    assert_eq!(
        socket.send_to(&[1], SocketAddrV4::new(GATEWAY, 0)),
        Err(Error::InvalidAddress)
    );
    assert_eq!(
        socket.join_multicast(GATEWAY, Ipv4Addr::UNSPECIFIED),
        Err(Error::InvalidAddress)
    );
    assert_eq!(
        socket.leave_multicast(GROUP, Ipv4Addr::UNSPECIFIED),
        Err(Error::InvalidAddress)
    );
    socket.send_to(&[2; MAX_DATAGRAM], PEER).unwrap();
    println!("sent from {}", socket.local_port());
}

fn broadcasts_and_multicasts(_: Sdk) {
    let socket = Socket::bind(7, |socket, bytes, _| {
        println!("got {}", str::from_utf8(bytes).unwrap());
        if bytes == b"leave" {
            socket
                .leave_multicast(GROUP, Ipv4Addr::UNSPECIFIED)
                .unwrap();
        }
    })
    .unwrap();
    socket.join_multicast(GROUP, Ipv4Addr::UNSPECIFIED).unwrap();
    socket.join_multicast(GROUP, Ipv4Addr::UNSPECIFIED).unwrap();
    socket
        .join_multicast(Ipv4Addr::new(239, 9, 9, 9), Ipv4Addr::UNSPECIFIED)
        .unwrap();
    socket
        .send_to(b"to all", SocketAddrV4::new(Ipv4Addr::BROADCAST, 9000))
        .unwrap();
    socket
        .send_to(b"to the group", SocketAddrV4::new(GROUP, 9000))
        .unwrap();
    println!("joined");
    after(10_000, || drop(socket));
}

fn socket_is_dropped_in_its_callback(_: Sdk) {
    let (slot, inner) = Slot::pair();
    let socket = Socket::bind(7, move |socket, bytes, sender| {
        drop(inner.take().expect("called once"));
        assert_eq!(socket.send_to(bytes, sender), Err(Error::Closed));
        drop(Socket::bind(7, |_, _, _| ()).unwrap());
        println!("dropped at {}", bytes[0]);
    });
    slot.put(socket.unwrap());
    println!("bound");
}

fn look_up(name: &'static str) -> dns::Lookup {
    dns::resolve(name, move |result| println!("{name} is {result:?}")).unwrap()
}

fn numeric_address_resolves_once(_: Sdk) {
    look_up("192.0.2.1").detach();
    println!("asked");
}

fn unknown_name_fails_once(_: Sdk) {
    look_up("missing.lan").detach();
    after(30_000, || {
        let pending = look_up("dropped.lan");
        after(1000, || {
            drop(pending);
            look_up("gateway.lan").detach();
        });
    });
}

fn lookups_queue_in_order(_: Sdk) {
    assert_eq!(
        dns::resolve("a..b", |_| panic!()).err(),
        Some(dns::Error::InvalidName)
    );
    for name in [
        "gateway.lan",
        "host.lan.",
        "10.0.0.1",
        "gateway.lan",
        "host.lan",
    ] {
        look_up(name).detach();
        drop(look_up("cancelled.lan"));
    }
    dns::resolve("host.lan", |_| look_up("10.0.0.2").detach())
        .unwrap()
        .detach();
}

fn uses_the_servers_it_is_given(_: Sdk) {
    assert_eq!(dns::servers()[0], GATEWAY);
    let nobody = Ipv4Addr::new(192, 168, 1, 77);
    dns::set_servers(nobody, GATEWAY);
    assert_eq!(dns::servers(), [nobody, GATEWAY]);
    look_up("host.lan").detach();
}
