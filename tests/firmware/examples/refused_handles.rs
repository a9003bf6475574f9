//! Handles that are `Send`, in the hands of an interrupt handler. The link step refuses this for the
//! chip, and the simulator ends the run.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

use core::cell::RefCell;
use core::hint::black_box;

use embassy_sync::blocking_mutex::CriticalSectionMutex;
use embassy_sync::blocking_mutex::raw::{CriticalSectionRawMutex, NoopRawMutex};
use embassy_sync::channel::Channel;
use esp8266_nonos::adc::Adc;
use esp8266_nonos::flash::Partition;
use esp8266_nonos::gpio::{EdgeInput, MainPin, Pull, Trigger};
use esp8266_nonos::net::{TcpListener, TcpStream, UdpSocket};
use esp8266_nonos::task::TaskLocal;
use esp8266_nonos::wifi::{Station, Wifi};
use esp8266_nonos::{Sdk, println, pwm};
use esp8266_nonos_test_firmware::ask;

type Shared<T> = CriticalSectionMutex<RefCell<Option<T>>>;

static STREAMS: Channel<CriticalSectionRawMutex, TcpStream, 1> = Channel::new();
static STREAM: Shared<TcpStream> = Shared::new(RefCell::new(None));
static LISTENER: Shared<TcpListener> = Shared::new(RefCell::new(None));
static SOCKET: Shared<UdpSocket> = Shared::new(RefCell::new(None));
static STORE: Shared<Partition> = Shared::new(RefCell::new(None));
static LAMP: Shared<pwm::Channel> = Shared::new(RefCell::new(None));
static LOCAL: TaskLocal<Channel<NoopRawMutex, u8, 1>> = TaskLocal::new(Channel::new());

#[esp8266_nonos::main]
fn main(
    Sdk {
        pins, wifi, adc, ..
    }: Sdk,
) {
    black_box((&STREAMS, &STREAM, &LISTENER, &STORE, &LAMP));
    let socket = UdpSocket::bind(7).unwrap();
    SOCKET.lock(|place| place.replace(Some(socket)));
    let case = ask("case?");
    #[cfg(not(target_os = "none"))]
    if case == "another_thread_panics" {
        extern crate std;
        let socket = SOCKET.lock(RefCell::take).unwrap();
        let used = std::thread::scope(|scope| scope.spawn(|| socket.dropped()).join());
        assert!(used.is_err());
        esp8266_nonos::exit(0);
    }

    let station = wifi.station();
    handle(pins.gpio0, move || uses_wifi(&wifi));
    handle(pins.gpio1, move || uses_a_station(station));
    handle(pins.gpio2, move || uses_the_adc(&adc));
    handle(pins.gpio3, uses_a_partition);
    handle(pins.gpio4, uses_a_socket);
    handle(pins.gpio5, uses_a_stream);
    handle(pins.gpio12, drops_a_stream);
    handle(pins.gpio13, uses_a_listener);
    handle(pins.gpio14, drops_a_pwm_channel);
    handle(pins.gpio15, uses_a_task_local);
    println!("ready for {case}");
}

fn handle(pin: impl Into<MainPin>, work: impl Fn() + Send + 'static) {
    let input = EdgeInput::new(pin, Pull::Up);
    input
        .on_interrupt(Trigger::Falling, move |_| work())
        .detach();
}

fn with<T, R>(shared: &Shared<T>, work: impl FnOnce(&T) -> R) {
    black_box(shared.lock(|place| place.borrow().as_ref().map(work)));
}

#[inline(never)]
fn uses_wifi(wifi: &Wifi) {
    black_box(wifi.mode());
}

#[inline(never)]
fn uses_a_station(station: Station<'_>) {
    black_box(station.status());
}

#[inline(never)]
fn uses_the_adc(adc: &Adc) {
    black_box(adc.read());
}

#[inline(never)]
fn uses_a_partition() {
    with(&STORE, |store| store.read(0, &mut [0]));
}

/// This and the next only read memory, so nothing but the handle's own guard refuses them.
#[inline(never)]
fn uses_a_socket() {
    with(&SOCKET, UdpSocket::dropped);
}

#[inline(never)]
fn uses_a_stream() {
    with(&STREAM, TcpStream::peer_addr);
}

#[inline(never)]
fn drops_a_stream() {
    drop(STREAMS.try_receive());
}

#[inline(never)]
fn uses_a_listener() {
    with(&LISTENER, TcpListener::local_port);
}

#[inline(never)]
fn drops_a_pwm_channel() {
    drop(LAMP.lock(RefCell::take));
}

#[inline(never)]
fn uses_a_task_local() {
    black_box(LOCAL.len());
}
