//! The sniffer, ESP-NOW and smart config.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::vec::Vec;
use core::fmt;

use esp8266_nonos::system::free_heap;
use esp8266_nonos::wifi::espnow::{self, BROADCAST, EspNow};
use esp8266_nonos::wifi::smartconfig::{Progress, Protocol, SmartConfig};
use esp8266_nonos::wifi::sniffer::{Packet, Radio, Sniffer};
use esp8266_nonos::wifi::{
    AccessPointConfig, Error, Event, Interface, MacAddress, Mode, ScanConfig, Wifi,
};
use esp8266_nonos::{Sdk, exit, println};
use esp8266_nonos_test_firmware::{
    Counter, Slot, after, ask, busy, cases, finally, ms, network, online, stream, when_settled,
};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    cases!(sdk;
        sniffs, hops, sniffer_stops_itself, sniffer_falls_behind, sniffer_keeps_the_radio,
        espnow_talks, espnow_listens, espnow_refuses, espnow_restarts, espnow_sends_while_joined,
        espnow_sends_after_a_client_has_left,
        smart_config_joins, smart_config_stops_at_each_step, nothing_starts_on_a_full_heap,
        clones_take_turns,
    );
}

struct Hex<'a>(&'a [u8]);

impl fmt::Display for Hex<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.0.iter().try_for_each(|byte| write!(f, "{byte:02x}"))
    }
}

fn print_packet(radio: Radio, packet: Packet<'_>) {
    let (channel, rssi, length) = (radio.channel(), radio.rssi(), radio.air_length());
    println!("frame {channel} {rssi} {length} {}", Hex(packet.bytes()));
    if let Some(header) = packet.header() {
        let (from, to) = (header.transmitter(), header.receiver());
        let (subtype, sequence) = (header.subtype(), header.sequence());
        println!(
            "header {subtype} {sequence} {from} {to} {:?}",
            header.bssid()
        );
    }
    match packet {
        Packet::Management(frame) => {
            println!("management {:?} {}", frame.ssid(), frame.elements().count());
        }
        Packet::Data(data) => println!("data {:?}", data.subframes().collect::<Vec<_>>()),
        _ => println!("undecoded"),
    }
}

fn sniffs(sdk: Sdk) {
    let mut sniffer = Sniffer::start(sdk.wifi, print_packet).unwrap();
    sniffer.set_channel(3).unwrap();
    assert_eq!(sniffer.channel(), 3);
    sniffer.detach();
    println!("listening");
}

fn hops(sdk: Sdk) {
    let sniffer = Sniffer::start(sdk.wifi, |radio, packet| {
        if let Packet::Management(frame) = packet {
            println!("heard {} {}", frame.ssid().unwrap(), radio.channel());
        }
    });
    let mut sniffer = sniffer.unwrap();
    sniffer.hop([11, 1], ms(250)).unwrap();
    for (channels, dwell) in [(&[][..], 250), (&[6, 15], 250), (&[0], 250), (&[6], 0)] {
        let refused = sniffer.hop(channels.iter().copied(), ms(dwell));
        assert_eq!(refused, Err(Error::InvalidArgument));
    }
    after(990, move || {
        sniffer.set_channel(6).unwrap();
        sniffer.detach();
        finally(1000, || ());
    });
}

fn sniffer_stops_itself(sdk: Sdk) {
    when_settled(sdk, |sdk| {
        let (slot, own) = Slot::<Sniffer>::pair();
        let sniffer = Sniffer::start(sdk.wifi, move |_, _| {
            online(&own.take().expect("no frame after the stop").stop(), |_| ());
        });
        slot.put(sniffer.unwrap());
    });
}

fn sniffer_falls_behind(sdk: Sdk) {
    let heard = Counter::new();
    let sniffer = Sniffer::start(sdk.wifi, move |_, _| {
        heard.bump();
        busy(3);
    });
    let mut sniffer = sniffer.unwrap();
    sniffer.set_channel(3).unwrap();
    after(100, move || {
        let level = free_heap();
        println!("listening");
        finally(1000, move || {
            println!("counts {} {}", heard.get(), sniffer.dropped());
            assert!(free_heap().abs_diff(level) < 128);
        });
    });
}

fn sniffer_keeps_the_radio(Sdk { wifi, .. }: Sdk) {
    let scan = wifi.station().scan(&ScanConfig::default(), |lent, found| {
        assert_eq!(found, Err(Error::ScanInterrupted));
        let station = lent.station();
        let refusals = [
            lent.set_mode(Mode::Off),
            station.join(&network()),
            station.scan(&ScanConfig::default(), |_, _| unreachable!()),
        ];
        assert_eq!(refusals, [Err(Error::RadioInUse); 3]);
        exit(0);
    });
    scan.unwrap();
    after(200, || Sniffer::start(wifi, |_, _| ()).unwrap().detach());
}

const CHIPS: [MacAddress; 2] = [
    MacAddress([0x18, 0xfe, 0x34, 0, 0, 0]),
    MacAddress([0x18, 0xfe, 0x34, 0, 0, 1]),
];

/// Each chip answers a message with one a byte longer, up to the longest.
fn espnow_talks(Sdk { wifi, .. }: Sdk) {
    let key = (ask("key?") == "yes").then_some([7; 16]);
    let is_first = wifi.mac_address(Interface::Station) == CHIPS[0];
    let other = CHIPS[usize::from(is_first)];
    let (received, sent) = (Counter::new(), Counter::new());
    let link = EspNow::start(&wifi, Interface::Station, move |link, event| match event {
        espnow::Event::Received { from, data } => {
            assert_eq!((from, data), (other, &stream(1, 0, data.len())[..]));
            received.bump();
            if data.len() < espnow::LONGEST_MESSAGE {
                link.send(other, &stream(1, 0, data.len() + 1)).unwrap();
            }
        }
        espnow::Event::Sent { to, delivered } => {
            assert!(to == other && delivered);
            sent.bump();
        }
        _ => {}
    });
    let link = link.unwrap();
    if key.is_some() {
        link.set_primary_key([9; 16]).unwrap();
        link.add_peer(other, key).unwrap();
    }
    after(100, move || {
        if is_first {
            link.send(other, &stream(1, 0, 1)).unwrap();
        }
        link.detach();
    });
    after(1000, move || {
        println!("counts {} {}", received.get(), sent.get());
    });
}

fn print_message(_: &EspNow, event: espnow::Event<'_>) {
    match event {
        espnow::Event::Received { data, .. } => println!("message {}", Hex(data)),
        _ => println!("{event:?}"),
    }
}

fn espnow_listens(Sdk { wifi, .. }: Sdk) {
    let link = EspNow::start(&wifi, Interface::Station, print_message).unwrap();
    link.send(BROADCAST, b"model").unwrap();
    link.detach();
}

fn espnow_refuses(Sdk { wifi, .. }: Sdk) {
    use espnow::Error::*;
    let reports = Counter::new();
    let link = EspNow::start(&wifi, Interface::Station, move |_, _| _ = reports.bump()).unwrap();
    let second = EspNow::start(&wifi, Interface::Station, print_message);
    assert_eq!(second.err(), Some(AlreadyStarted));
    assert_eq!(link.send(BROADCAST, &[]), Err(MessageLength));
    assert_eq!(link.send(BROADCAST, &[0; 251]), Err(MessageLength));
    let invalid = Err(Wifi(Error::InvalidArgument));
    assert_eq!(link.add_peer(BROADCAST, Some([1; 16])), invalid);

    let peer = |number| MacAddress([2, 0, 0, 0, 0, number]);
    for number in 0..20 {
        if number == 10 {
            assert_eq!(link.add_peer(peer(10), Some([1; 16])), Err(TooManyPeers));
            assert_eq!(link.add_peer(peer(0), None), Err(PeerExists));
        }
        let key = (number < 10).then_some([number; 16]);
        link.add_peer(peer(number), key).unwrap();
    }
    assert_eq!(link.add_peer(peer(20), None), Err(TooManyPeers));
    assert_eq!(link.remove_peer(peer(3)), Ok(()));
    assert_eq!(link.remove_peer(peer(3)), Err(NoSuchPeer));
    assert!(link.has_peer(peer(4)) && !link.has_peer(peer(3)));
    assert_eq!(link.peers().count(), 19);
    assert!((0..20).all(|number| link.peers().any(|other| other == peer(number)) == (number != 3)));
    // Ten may have keys.
    assert_eq!(link.set_peer_key(peer(3), None), Err(NoSuchPeer));
    assert_eq!(link.set_peer_key(peer(10), Some([1; 16])), Ok(()));
    assert_eq!(
        link.set_peer_key(peer(11), Some([1; 16])),
        Err(TooManyPeers)
    );
    assert_eq!(link.set_peer_key(peer(0), None), Ok(()));
    assert_eq!(link.set_peer_key(peer(11), Some([1; 16])), Ok(()));

    let queued = (0..100).take_while(|_| link.send(BROADCAST, b"x").is_ok());
    let queued = queued.count() as u32;
    assert_eq!(link.send(BROADCAST, b"x"), Err(Busy));
    finally(200, move || {
        assert_eq!((reports.get(), link.dropped()), (queued, 0));
        link.send(BROADCAST, b"x").unwrap();
        wifi.set_mode(Mode::Off).unwrap();
        assert_eq!(link.send(BROADCAST, b"x"), Err(Wifi(Error::InterfaceOff)));
    });
}

/// Each round is dropped in its own handler, with keys set and messages in flight.
fn espnow_restarts(sdk: Sdk) {
    fn round(wifi: Wifi, number: u32, level: usize) {
        if number == 8 {
            assert!(free_heap() >= level);
            exit(0);
        }
        let level = if number == 2 { free_heap() } else { level };
        let interface = [Interface::Station, Interface::AccessPoint][number as usize % 2];
        let (slot, own) = Slot::pair();
        let link = EspNow::start(&wifi, interface, move |lent, _| {
            lent.send(CHIPS[1], b"last").unwrap();
            drop(own.take().expect("no event after the drop"));
            assert!(lent.send(CHIPS[1], b"late").is_err());
        });
        let link = link.unwrap();
        if number.is_multiple_of(3) {
            link.set_primary_key([9; 16]).unwrap();
        }
        link.add_peer(CHIPS[1], Some([1; 16])).unwrap();
        (0..3).for_each(|_| link.send(CHIPS[1], b"x").unwrap());
        slot.put(link);
        after(200, move || round(wifi, number + 1, level));
    }
    round(sdk.wifi, 0, 0);
}

fn espnow_sends_after_a_client_has_left(Sdk { wifi, .. }: Sdk) {
    let own = AccessPointConfig::new("chip", "").unwrap();
    wifi.access_point().start(&own).unwrap();
    let link = EspNow::start(&wifi, Interface::AccessPoint, |_, event| {
        println!("{event:?}")
    });
    let link = link.unwrap();
    wifi.on_event(move |_, event| {
        if let Event::ClientLeft(_) = event {
            link.send(BROADCAST, b"hello").unwrap();
        }
    });
}

fn espnow_sends_while_joined(sdk: Sdk) {
    when_settled(sdk, espnow_listens);
}

fn print_progress(progress: Progress) {
    match progress {
        Progress::Joining(network) => {
            let password = network.password().expose().escape_ascii();
            println!("step Joining {} {password}", network.ssid());
        }
        Progress::Done { phone, .. } => println!("step Done {phone:?}"),
        _ => println!("step {progress:?}"),
    }
}

fn ask_protocol() -> Protocol {
    match ask("protocol?").as_str() {
        "EspTouch" => Protocol::EspTouch,
        "AirKiss" => Protocol::AirKiss,
        _ => Protocol::Either,
    }
}

fn smart_config_joins(Sdk { wifi, .. }: Sdk) {
    wifi.on_event(|_, event| {
        if let Event::Disconnected { reason, .. } = event {
            println!("offline: {reason}");
        }
    });
    let (slot, own) = Slot::<SmartConfig>::pair();
    let started = SmartConfig::start(wifi, ask_protocol(), move |lent, progress| {
        print_progress(progress);
        let listening = own.take().unwrap();
        assert_eq!(listening.progress(), Some(progress));
        if let Progress::Done { network, .. } = progress {
            let wifi = listening.stop();
            assert_eq!(wifi.station().config(), Some(network));
            assert_eq!(wifi.station().saved_config(), None);
            finally(500, move || {
                assert!(wifi.ip_config(Interface::Station).is_some());
            });
        } else {
            assert_eq!(lent.set_mode(Mode::Off), Err(Error::RadioInUse));
            own.put(listening);
        }
    });
    slot.put(started.unwrap());
}

/// Stops in the scan, then at each step in turn, and starts again at once.
fn smart_config_stops_at_each_step(sdk: Sdk) {
    fn round(wifi: Wifi, protocol: Protocol, last_step: u32) {
        let ((slot, own), steps) = (Slot::<SmartConfig>::pair(), Counter::new());
        let started = SmartConfig::start(wifi, protocol, move |_, progress| {
            if steps.bump() == last_step {
                print_progress(progress);
                let wifi = own.take().unwrap().stop();
                match progress {
                    Progress::Done { .. } => finally(1000, || ()),
                    _ => round(wifi, protocol, last_step + 1),
                }
            }
        });
        slot.put(started.unwrap());
    }
    let protocol = ask_protocol();
    let scanning = SmartConfig::start(sdk.wifi, protocol, |_, _| unreachable!()).unwrap();
    assert_eq!(scanning.progress(), None);
    after(500, move || round(scanning.stop(), protocol, 1));
}

/// The handle of a smart config that is done has no say over the next.
fn clones_take_turns(Sdk { wifi, .. }: Sdk) {
    let (slot, own) = Slot::<SmartConfig>::pair();
    let clone = wifi.clone();
    let first = SmartConfig::start(wifi.clone(), Protocol::Either, move |_, progress| {
        print_progress(progress);
        if let Progress::Done { .. } = progress {
            let second = SmartConfig::start(clone.clone(), Protocol::Either, |_, progress| {
                assert_eq!(progress, Progress::Searching);
                exit(0);
            });
            own.put(second.unwrap());
            assert_eq!(clone.set_mode(Mode::Off), Err(Error::RadioInUse));
        }
    });
    slot.put(first.unwrap());
    core::mem::forget(slot);
    let refused = Sniffer::start(wifi.clone(), print_packet).unwrap_err();
    assert_eq!(refused.error, Error::RadioInUse);
    let refused = SmartConfig::start(wifi, Protocol::Either, |_, _| unreachable!());
    assert_eq!(refused.unwrap_err().error, Error::RadioInUse);
}

fn nothing_starts_on_a_full_heap(Sdk { wifi, .. }: Sdk) {
    let mut hoard: Vec<Vec<u8>> = Vec::with_capacity(600);
    loop {
        let mut block = Vec::new();
        if block.try_reserve_exact(128).is_err() {
            break;
        }
        hoard.push(block);
    }
    let link = EspNow::start(&wifi, Interface::Station, print_message);
    assert_eq!(link.err(), Some(Error::OutOfMemory.into()));
    let failed = Sniffer::start(wifi, print_packet).unwrap_err();
    assert_eq!(failed.error, Error::OutOfMemory);
    let failed = SmartConfig::start(failed.wifi, Protocol::Either, |_, _| ()).unwrap_err();
    assert_eq!(failed.error, Error::OutOfMemory);
    drop(hoard);
    online(&failed.wifi, |_| exit(0));
}
