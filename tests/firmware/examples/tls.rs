//! TLS in both styles. The script gives its orders in datagrams, so that one run can try many things.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use alloc::string::String;
use alloc::vec::Vec;
use core::mem;
use core::net::SocketAddrV4;

use embassy_time::{Duration, with_timeout};
use esp8266_nonos::executor::Spawner;
use esp8266_nonos::net::tls::{self, Connection, Error, Event, Identity, Listener, Trust};
use esp8266_nonos::net::{TlsListener, TlsStream, udp};
use esp8266_nonos::system::{self, CpuFrequency, watchdog};
use esp8266_nonos::wifi::{Mode, Wifi};
use esp8266_nonos::{Sdk, println, sys};
use esp8266_nonos_test_firmware::{GATEWAY, Slot, network, stream, stream_byte};

const CA: &[u8] = include_bytes!("../../../examples/test-only-keys/rsa-ca.pem");
const SERVER: SocketAddrV4 = SocketAddrV4::new(GATEWAY, 443);
/// The test streams to and from the chip.
const INWARD: u16 = 1;
const OUTWARD: u16 = 2;

#[esp8266_nonos::main]
async fn main(sdk: Sdk, spawner: Spawner) {
    let station = sdk.wifi.station();
    station.join_async(&network()).await.unwrap();
    station.wait_for_address().await;
    let mut state = State {
        wifi: Box::leak(Box::new(sdk.wifi)),
        spawner,
        trust: Trust::authority(CA).unwrap(),
        identity: None,
        files: Default::default(),
        listener: Slot::pair().0,
        connection: Slot::pair().0,
        ballast: Vec::new(),
    };
    let orders = udp::Socket::bind(9, move |_, order, _| {
        match order {
            [file @ (0 | 1), bytes @ ..] => state.files[usize::from(*file)].extend(bytes),
            _ => state.obey(str::from_utf8(order).unwrap()),
        }
        println!("obeyed");
    });
    orders.unwrap().detach();
    println!("ready");
}

struct State {
    wifi: &'static Wifi,
    spawner: Spawner,
    trust: Trust,
    identity: Option<Identity>,
    /// Certificates and a key, as the script sends them.
    files: [Vec<u8>; 2],
    listener: Slot<Listener>,
    /// The handle that the latest plan has kept.
    connection: Slot<Connection>,
    ballast: Vec<Vec<u8>>,
}

impl State {
    fn obey(&mut self, order: &str) {
        let (verb, rest) = order.split_once(' ').unwrap_or((order, ""));
        let number = || rest.parse::<usize>().unwrap();
        match verb {
            "connect" => match Connection::connect(SERVER, self.trust, |_, _| {}) {
                Ok(connection) => self.plan(rest).follow(connection),
                Err(error) => println!("closed Err({error:?})"),
            },
            "listen" => {
                drop(self.listener.take());
                let plan = self.plan(rest);
                let on_accept = move |connection| plan.clone().follow(connection);
                let listener = Listener::bind(443, self.identity.unwrap(), on_accept);
                self.listener.put(listener.unwrap());
            }
            "unlisten" => drop(self.listener.take()),
            "drop" => drop(self.connection.take()),
            "read" | "resume" => {
                let connection = self.connection.take().unwrap();
                println!("unread {}", connection.unread());
                let mut exchange =
                    Exchange::new(if verb == "read" { 0 } else { number() }, number());
                exchange.on(&connection, Event::Received);
                connection.serve(move |connection, event| exchange.on(connection, event));
            }
            "await-connect" => self.spawner.spawn(client(self.trust, number()).unwrap()),
            "await-cancel" => self.spawner.spawn(impatient(self.trust).unwrap()),
            "await-listen" => {
                (self.spawner).spawn(server(self.identity.unwrap(), number()).unwrap())
            }
            "verify-nothing" => self.trust = Trust::dangerously_verify_nothing(),
            "authority" => {
                let trust = Trust::authority(leak(mem::take(&mut self.files[0])));
                println!("result {:?}", trust.map(|trust| self.trust = trust));
            }
            "identity" => {
                let [certificates, key] = mem::take(&mut self.files).map(leak);
                let identity = Identity::new(certificates, key);
                println!("result {:?}", identity.map(|new| self.identity = Some(new)));
            }
            "damage" => damage(mem::take(&mut self.files), number()),
            "record" => println!("result {:?}", tls::set_max_record(number())),
            // SAFETY: AT's commands make these calls, at any time.
            "meddle" => unsafe {
                sys::espconn_secure_set_size(3, 8192);
                sys::espconn_secure_ca_enable(3, 1);
                sys::espconn_secure_cert_req_enable(3, 1);
            },
            "fast" => system::set_cpu_frequency(CpuFrequency::Mhz160),
            "clock" => println!("result {:?}", system::cpu_frequency()),
            "radio-off" => self.wifi.set_mode(Mode::Off).unwrap(),
            "leave-free" => {
                self.ballast = Vec::with_capacity(100);
                while system::free_heap() > number() + 32 {
                    let excess = system::free_heap() - number() - 24;
                    self.ballast.push(Vec::with_capacity(excess.min(512)));
                }
            }
            "free-ballast" => self.ballast = Vec::new(),
            other => panic!("no order named {other}"),
        }
    }

    fn plan(&self, text: &str) -> Plan {
        Plan {
            text: text.into(),
            listener: self.listener.clone(),
            connection: self.connection.clone(),
        }
    }
}

/// What to do with a connection.
#[derive(Clone)]
struct Plan {
    text: String,
    listener: Slot<Listener>,
    connection: Slot<Connection>,
}

impl Plan {
    fn follow(self, connection: Connection) {
        match self.text.split(' ').collect::<Vec<_>>()[..] {
            ["exchange", out, back] => {
                let mut exchange = Exchange::new(out.parse().unwrap(), back.parse().unwrap());
                connection.serve(move |connection, event| exchange.on(connection, event));
            }
            ["write-and-drop", length] => {
                let bytes = stream(OUTWARD, 0, length.parse().unwrap());
                connection.set_send_buffer(bytes.len());
                connection.write_all(&bytes).unwrap();
            }
            ["echo"] => connection.serve(|connection, event| {
                connection.read_with(|bytes| connection.write(bytes).unwrap_or(0));
                report(event);
            }),
            ["hold"] => {
                connection.set_handler(|_, event| report(event)).unwrap();
                self.connection.put(connection);
            }
            ["act", moment, action] => {
                let (plan, mut has_acted) = (self.clone(), false);
                let handler = move |connection: &Connection, event| {
                    if connection.read_with(<[u8]>::len) != 0 {
                        println!("read");
                    }
                    if event == Event::Connected {
                        _ = connection.write(b"ping");
                    }
                    let words: Vec<_> = plan.text.split(' ').collect();
                    let is_due = alloc::format!("{event:?}").starts_with(words[1]);
                    if is_due && !mem::replace(&mut has_acted, true) {
                        plan.act(words[2]);
                    }
                    report(event);
                };
                connection.set_handler(handler).unwrap();
                self.connection.put(connection);
                if moment == "Start" {
                    self.act(action);
                }
            }
            _ => panic!("no plan named {}", self.text),
        }
    }

    fn act(&self, action: &str) {
        let connection = self.connection.take().unwrap();
        println!("acting");
        match action {
            "drop" => return drop(connection),
            "leak" => return mem::forget(connection),
            "close" => (0..2).for_each(|_| connection.close()),
            "abort" => (0..2).for_each(|_| connection.abort()),
            "unlisten" => drop(self.listener.take()),
            other => panic!("no action named {other}"),
        }
        assert_eq!(connection.write(b"late"), Err(tls::WriteError::Closed));
        connection.detach();
    }
}

fn leak(bytes: Vec<u8>) -> &'static [u8] {
    Box::leak(bytes.into_boxed_slice())
}

fn report(event: Event) {
    match event {
        Event::Connected => println!("connected"),
        Event::Closed(outcome) => println!("closed {outcome:?}"),
        _ => {}
    }
}

/// Sends one test stream while it checks the other.
struct Exchange {
    to_send: usize,
    to_receive: usize,
    sent: usize,
    received: usize,
}

impl Exchange {
    fn new(to_send: usize, to_receive: usize) -> Self {
        Self {
            to_send,
            to_receive,
            sent: 0,
            received: 0,
        }
    }

    fn next_piece(&self) -> Vec<u8> {
        stream(OUTWARD, self.sent, (self.to_send - self.sent).min(700))
    }

    fn check(&mut self, bytes: &[u8]) -> usize {
        for &byte in bytes {
            assert_eq!(byte, stream_byte(INWARD, self.received));
            self.received += 1;
        }
        bytes.len()
    }

    fn on(&mut self, connection: &Connection, event: Event) {
        connection.read_with(|bytes| self.check(bytes));
        while let Ok(count @ 1..) = connection.write(&self.next_piece()) {
            self.sent += count;
        }
        if self.sent == self.to_send && self.received >= self.to_receive {
            connection.close();
        }
        if let Event::Closed(_) = event {
            println!("received {}", self.received);
        }
        report(event);
    }
}

/// Sends `length` bytes, then reads as many.
async fn exchange(stream: Result<TlsStream, Error>, length: usize) -> Result<(), Error> {
    let (mut stream, mut exchange) = (stream?, Exchange::new(length, length));
    let (mut reader, mut writer) = stream.split();
    while exchange.sent < length {
        exchange.sent += writer.write(&exchange.next_piece()).await?;
    }
    writer.flush().await?;
    let mut buffer = [0; 200];
    while exchange.received < length {
        let count = reader.read(&mut buffer).await?;
        assert_ne!(exchange.check(&buffer[..count]), 0);
    }
    println!("received {}", exchange.received);
    stream.close().await?;
    assert_eq!(stream.read(&mut buffer).await, Ok(0));
    assert_eq!(stream.write(b"late").await, Err(Error::Closed));
    Ok(())
}

#[embassy_executor::task]
async fn client(trust: Trust, length: usize) {
    let stream = TlsStream::connect(SERVER, trust).await;
    println!("closed {:?}", exchange(stream, length).await);
}

#[embassy_executor::task]
async fn impatient(trust: Trust) {
    let connecting = with_timeout(Duration::from_secs(1), TlsStream::connect(SERVER, trust));
    println!("cancelled {}", connecting.await.is_err());
}

/// Serves until one exchange has succeeded.
#[embassy_executor::task]
async fn server(identity: Identity, length: usize) {
    let listener = TlsListener::bind(443, identity).unwrap();
    loop {
        let outcome = exchange(listener.accept().await, length).await;
        println!("closed {outcome:?}");
        if outcome.is_ok() {
            return;
        }
    }
}

/// Cuts or changes a file at every `step`th byte, and counts the refusals.
fn damage(files: [Vec<u8>; 2], step: usize) {
    let (mut cuts, mut refused_cuts, mut refused_changes) = (0, 0, 0);
    let is_refused = |files: [&[u8]; 2]| {
        watchdog::feed();
        // SAFETY: the identity is dropped unused, before the bytes are.
        let [certificates, key] = files.map(|file| unsafe { &*core::ptr::from_ref(file) });
        u32::from(Identity::new(certificates, key).is_err())
    };
    for which in 0..2 {
        let with = |file: &[u8]| match which {
            0 => is_refused([file, &files[1]]),
            _ => is_refused([&files[0], file]),
        };
        // PEM does not need its last line ending.
        for at in (0..files[which].len() - 1).step_by(step) {
            let mut changed = files[which].clone();
            changed[at] ^= stream_byte(3, at) | 1;
            cuts += 1;
            refused_cuts += with(&files[which][..at]);
            refused_changes += with(&changed);
        }
    }
    assert_eq!(refused_cuts, cuts);
    println!("result {refused_changes} of {cuts}");
}
