//! The TLS client. It takes one order after another: a verb, a host and `key=value` options.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use alloc::format;
use alloc::string::String;
use alloc::vec::Vec;
use core::sync::atomic::{AtomicU32, Ordering::Relaxed};

use embassy_time::{Duration, Instant, Timer, with_timeout};
use embedded_io_async::{Read, Write};
use esp8266_nonos::net::tls_client::{Client, Error, Identity, Roots, Session, Stream};
use esp8266_nonos::net::{Stack, sntp};
use esp8266_nonos::system::{self, CpuFrequency, RadioAtWake};
use esp8266_nonos::task::{Priority, TaskQueue};
use esp8266_nonos::{Sdk, println, roots, rtc, timer};
use esp8266_nonos_test_firmware::{ask, ms, network, stream, stream_byte};
use reqwless::client::HttpClient;
use reqwless::request::Method;

static ROOTS: Roots = roots!("../../examples/test-only-keys/roots.pem", "roots/odd.pem");
static MOZILLA_TOO: Roots = roots!(mozilla, "../../examples/test-only-keys/roots.pem");

static CLOCK: AtomicU32 = AtomicU32::new(0);
/// The longest time between two runs of a task of the lowest priority, in milliseconds.
static LONGEST_WAIT: AtomicU32 = AtomicU32::new(0);

struct Order(String);

impl Order {
    fn word(&self, index: usize) -> &str {
        self.0.split(' ').nth(index).unwrap_or_default()
    }

    fn has(&self, flag: &str) -> bool {
        self.0.split(' ').any(|word| word == flag)
    }

    fn text(&self, key: &str) -> Option<&str> {
        (self.0.split(' ')).find_map(|word| word.strip_prefix(key)?.strip_prefix('='))
    }

    fn number(&self, key: &str) -> Option<u32> {
        self.text(key).map(|text| text.parse().unwrap())
    }
}

fn from_hex(text: &str) -> Vec<u8> {
    let byte = |at| u8::from_str_radix(&text[at..at + 2], 16).unwrap();
    (0..text.len()).step_by(2).map(byte).collect()
}

/// In pieces, so that the UART's queue holds each.
fn ask_for_file() -> Vec<u8> {
    let mut file = Vec::new();
    while let piece @ [_, ..] = &from_hex(&ask("piece?"))[..] {
        file.extend_from_slice(piece);
    }
    file
}

struct State {
    session: Option<Session>,
    identity: Option<Identity>,
    memory: rtc::Memory,
}

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    let mut state = State {
        session: None,
        identity: None,
        memory: sdk.rtc_memory,
    };
    sdk.wifi.station().join_async(&network()).await.unwrap();
    sdk.wifi.station().wait_for_address().await;
    let mut low_priority = Some(sdk.tasks.low);
    loop {
        let order = Order(ask("order?"));
        let mut outcome = None;
        match order.word(0) {
            "watch" => watch(low_priority.take().unwrap()),
            "sntp" => sntp::start(&["gateway.lan"]).unwrap(),
            "fast" => system::set_cpu_frequency(CpuFrequency::Mhz160),
            "rest" => {
                state.session = None;
                let seconds = order.number("seconds").unwrap();
                drop(order);
                Timer::after_secs(seconds.into()).await;
            }
            "identity" => {
                let identity = Identity::new(&ask_for_file(), &ask_for_file());
                state.identity = identity.clone().ok();
                outcome = Some(format!("{:?}", identity.map(drop)));
            }
            "store" => {
                let stored = state.session.as_ref().unwrap().store(&mut state.memory, 16);
                outcome = Some(format!("{stored:?}"));
            }
            "load" => {
                state.session = Session::load(&state.memory, 16);
                outcome = Some(format!("{}", state.session.is_some()));
            }
            "show" => {
                let bytes = state.session.as_ref().unwrap().as_bytes();
                assert!((0..bytes.len()).all(|cut| Session::from_bytes(&bytes[..cut]).is_none()));
                outcome = Some(bytes.iter().map(|byte| format!("{byte:02x}")).collect());
            }
            "damage" => {
                let mut bytes = Vec::from(state.session.take().unwrap().as_bytes());
                bytes[order.number("at").unwrap() as usize] ^= 0x80;
                state.session = Session::from_bytes(&bytes);
            }
            "sleep" => return system::deep_sleep(ms(5000), RadioAtWake::Calibrated).unwrap(),
            _ => outcome = Some(connect(&order, &mut state).await),
        }
        println!("outcome {}", outcome.as_deref().unwrap_or("done"));
    }
}

fn watch(priority: Priority) {
    let mut last = Instant::now();
    let queue = TaskQueue::new(priority, 1, move |_, ()| {
        let wait = (last.elapsed().as_millis() as u32).max(LONGEST_WAIT.load(Relaxed));
        LONGEST_WAIT.store(wait, Relaxed);
        last = Instant::now();
    });
    let ticks = timer::Timer::every(ms(10), move |_| _ = queue.post(()));
    ticks.unwrap().detach();
}

fn client(order: &Order, state: &mut State) -> Client {
    let pins = order.text("pin").map(|hex| {
        let keys = [[0; 32], from_hex(hex).try_into().unwrap()];
        &Box::leak(Box::new(keys))[..]
    });
    let mut client = match order.text("trust") {
        Some("anyone") => Client::dangerously_trust_anyone(),
        Some("pin") => Client::pinned(pins.unwrap_or_default()),
        Some("mozilla") => Client::new(MOZILLA_TOO),
        _ => Client::new(ROOTS),
    };
    if let Some(pins) = pins {
        client = client.with_pinned_keys(pins);
    }
    if order.has("any_name") {
        client = client.dangerously_ignore_name();
    }
    if order.has("any_date") {
        client = client.dangerously_ignore_dates();
    }
    if let Some(seconds) = order.number("clock") {
        CLOCK.store(seconds, Relaxed);
        client = client.with_clock(|| Some(CLOCK.load(Relaxed).into()));
    }
    if let Some(identity) = state.identity.clone().filter(|_| order.has("identified")) {
        client = client.with_identity(identity);
    }
    // The client is its only owner, so that it can move it.
    let session = state.session.take();
    if order.has("resume") {
        client.set_session(session);
    }
    client.with_protocols(match order.text("alpn") {
        Some("known") => &["gopher", "http/1.1"],
        Some("unknown") => &["gopher"],
        Some(_) => &[""],
        None => &[],
    })
}

async fn connect(order: &Order, state: &mut State) -> String {
    let (client, host) = (client(order, state), order.word(1));
    let limit = Duration::from_millis(order.number("limit").unwrap_or(1_000_000).into());
    let room = order
        .number("room")
        .map_or(usize::MAX, |room| room as usize);
    let _ballast = Vec::<u8>::with_capacity(system::free_heap().saturating_sub(room));
    if order.word(0) == "reqwless" {
        return Box::pin(fetch_with_reqwless(&client, host)).await;
    }
    let port = order.number("port").unwrap_or(443) as u16;
    if order.word(0) == "leak" {
        // The client and the name are dropped while the handshake goes on.
        let mut connecting = Box::pin(client.connect(host, port));
        assert!(with_timeout(limit, connecting.as_mut()).await.is_err());
        core::mem::forget(connecting);
        return "done".into();
    }

    println!("connecting");
    // So that the script has heard it.
    Timer::after_millis(20).await;
    let start = Instant::now();
    LONGEST_WAIT.store(0, Relaxed);
    let result = with_timeout(limit, client.connect(host, port)).await;
    let (time, wait) = (start.elapsed().as_millis(), LONGEST_WAIT.load(Relaxed));
    println!("handshake over");
    Timer::after_millis(10).await;
    state.session = client.session();
    let mut stream = match result {
        Ok(Ok(stream)) => stream,
        Ok(Err(error)) => return format!("{error:?}"),
        Err(_) => return "Cancelled".into(),
    };
    let (is_resumed, protocol) = (stream.is_resumed(), stream.protocol());
    println!("open {time} {wait} {is_resumed} {protocol:?}");
    let result = match order.word(0) {
        "get" => get(&mut stream, host, order.text("path").unwrap_or("/small")).await,
        "send" => {
            send(
                stream,
                order.number("bytes").unwrap() as usize,
                order.has("drop"),
            )
            .await
        }
        "hold" => {
            Timer::after_millis(300).await;
            println!("holding");
            Timer::after_millis(50).await;
            stream.close().await.map(|()| 0)
        }
        _ => panic!("no such order"),
    };
    result.map_or_else(
        |error| format!("{error:?}"),
        |count| format!("{count} bytes"),
    )
}

/// The length of a body that is test stream 0.
async fn get(stream: &mut Stream, host: &str, path: &str) -> Result<usize, Error> {
    for piece in ["GET ", path, " HTTP/1.0\r\nHost: ", host, "\r\n\r\n"] {
        stream.write_all(piece.as_bytes()).await?;
    }
    let (mut tail, mut buffer) = (0u32, [0; 300]);
    while tail.to_be_bytes() != *b"\r\n\r\n" {
        assert_eq!(stream.read(&mut buffer[..1]).await?, 1);
        tail = tail << 8 | u32::from(buffer[0]);
    }
    let mut total = 0;
    while let count @ 1.. = stream.read(&mut buffer).await? {
        let expected = (total..total + count).map(|offset| stream_byte(0, offset));
        assert!(expected.eq(buffer[..count].iter().copied()));
        total += count;
    }
    assert_eq!(stream.write(b"late").await, Err(Error::Closed));
    stream.close().await.map(|()| total)
}

async fn send(mut connection: Stream, length: usize, drops: bool) -> Result<usize, Error> {
    for offset in (0..length).step_by(1000) {
        let piece = stream(1, offset, (length - offset).min(1000));
        connection.write_all(&piece).await?;
    }
    if !drops {
        connection.flush().await?;
        connection.close().await?;
    }
    Ok(length)
}

async fn fetch_with_reqwless(client: &Client, host: &str) -> String {
    let (connector, dns) = (client.connector(host), Stack::new());
    let (mut http, url) = (
        HttpClient::new(&connector, &dns),
        format!("http://{host}:443/small"),
    );
    let Ok(mut request) = http.request(Method::GET, &url).await else {
        return format!("{:?}", connector.last_error().unwrap());
    };
    let (mut head, mut body) = ([0; 512], alloc::vec![0; 1000]);
    let response = request.send(&mut head).await.unwrap();
    let status = response.status.0;
    response
        .body()
        .reader()
        .read_exact(&mut body)
        .await
        .unwrap();
    assert!((0..1000).map(|offset| stream_byte(0, offset)).eq(body));
    format!("status {status}")
}
