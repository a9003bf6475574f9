//! Pins, serial ports, I2C, SPI and PWM.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::vec::Vec;
use core::mem;

use embedded_hal::i2c::{I2c as _, Operation};
use embedded_hal::spi::SpiBus;
use esp8266_nonos::gpio::{EdgeInput, Input, Level, OpenDrain, Output, Pins, Pull, Trigger};
use esp8266_nonos::hw_timer::HardwareTimer;
use esp8266_nonos::i2c::{self, I2c};
use esp8266_nonos::net::tcp::Listener;
use esp8266_nonos::pwm::{MAX_DUTY, Pwm};
use esp8266_nonos::spi::{self, Spi};
use esp8266_nonos::system::{self, RadioAtWake};
use esp8266_nonos::time::Duration;
use esp8266_nonos::uart::{self, ConfigError, Transmitter, Uart};
use esp8266_nonos::{Sdk, console, critical_section, exit, print, println};
use esp8266_nonos_test_firmware::*;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    cases!(sdk;
        inputs_read_their_wires, edges_reach_callbacks, callback_drops_its_watch, futures_wake,
        uart_overrun_marks_the_gap, uart_carries_100_kb_beside_wifi, uart_swaps_and_uart1_sends,
        slow_writes_feed_the_watchdog, only_long_writes_feed_at_full_speed, nothing_is_lost,
        i2c_transfers, i2c_faults_are_errors, spi_exchanges, pwm_is_accurate,
    );
}

fn inputs_read_their_wires(sdk: Sdk) {
    let pulled = Input::new(sdk.pins.gpio4, Pull::Up);
    let plain = Input::new(sdk.pins.gpio16, Pull::None);
    let mut shared = OpenDrain::new(sdk.pins.gpio5, Level::Low, Pull::Up);
    loop {
        println!(
            "levels {:?}",
            [pulled.level(), plain.level(), shared.level()]
        );
        shared.set_high();
        ask("next?");
    }
}

fn edges_reach_callbacks(sdk: Sdk) {
    let pins = sdk.pins;
    for (name, input, trigger) in [
        (
            "rising",
            EdgeInput::new(pins.gpio4, Pull::Up),
            Trigger::Rising,
        ),
        (
            "falling",
            EdgeInput::new(pins.gpio5, Pull::Up),
            Trigger::Falling,
        ),
        (
            "any",
            EdgeInput::new(pins.gpio12, Pull::Up),
            Trigger::AnyEdge,
        ),
    ] {
        input
            .on_event(trigger, move |level| println!("event {name} {level:?}"))
            .detach();
    }
    println!("ready");
}

/// A level trigger repeats, so this also shows that the drop ends it.
fn callback_drops_its_watch(sdk: Sdk) {
    let ((slot, inner), calls) = (Slot::pair(), Counter::new());
    let input = EdgeInput::new(sdk.pins.gpio4, Pull::Up);
    slot.put(input.on_event(Trigger::High, move |_| {
        if calls.bump() == 3 {
            inner.take();
        }
    }));
    finally(20, move || assert_eq!(calls.get(), 3));
}

fn futures_wake(sdk: Sdk) {
    let mut input = EdgeInput::new(sdk.pins.gpio4, Pull::Up);
    let config = uart::Config::default();
    let mut port = Uart::new(sdk.uart0, sdk.pins.gpio1, sdk.pins.gpio3, config).unwrap();
    executor::run(async move {
        mem::forget(input.wait_for(Trigger::High));
        drop(input.wait_for(Trigger::High));
        input.wait_for(Trigger::High).await;
        println!("high");
        input.wait_for(Trigger::Falling).await;
        println!("fell");
        let mut bytes = [0; 16];
        let count = port.rx.read(&mut bytes).await.unwrap();
        assert_eq!(port.tx.write(&bytes[..count]).await, count);
        port.tx.flush().await;
        exit(0);
    });
}

fn uart_overrun_marks_the_gap(sdk: Sdk) {
    let config = uart::Config::default().with_buffer_size(200);
    let port = Uart::new(sdk.uart0, sdk.pins.gpio1, sdk.pins.gpio3, config).unwrap();
    println!("flood");
    busy(100);
    let mut bytes = [0; 300];
    assert_eq!(port.rx.try_read(&mut bytes), Ok(200));
    assert_eq!(bytes[..200], stream(1, 0, 200));
    assert_eq!(port.rx.try_read(&mut bytes), Err(uart::Error::Overrun));
    assert_eq!(port.rx.try_read(&mut bytes), Ok(0));
    println!("again");
    busy(20);
    assert_eq!(port.rx.try_read(&mut bytes), Ok(3));
    exit(0);
}

fn uart_carries_100_kb_beside_wifi(sdk: Sdk) {
    let config = uart::Config::default();
    let port = Uart::new(sdk.uart0, sdk.pins.gpio1, sdk.pins.gpio3, config).unwrap();
    let (receiver, mut transmitter) = port.split();
    receiver.on_receive(move |receiver| {
        let mut bytes = [0; 100];
        let count = receiver.try_read(&mut bytes).unwrap();
        transmitter.write_blocking(&bytes[..count]);
    });
    receiver.detach();
    let listener = Listener::bind(7, |connection| {
        connection.serve(|connection, _| {
            connection.read_with(|bytes| connection.write(bytes).unwrap_or(0));
        });
    });
    listener.unwrap().detach();
    online(&sdk.wifi, |_| {});
}

fn uart_swaps_and_uart1_sends(sdk: Sdk) {
    let config = uart::Config::default();
    let mut second = Transmitter::new(sdk.uart1, sdk.pins.gpio2, config).unwrap();
    assert_eq!(
        second.set_config(config.with_baud(0)),
        Err(ConfigError::Baud)
    );
    let config = config.with_baud(9600);
    let mut port = Uart::swapped(sdk.uart0, sdk.pins.gpio15, sdk.pins.gpio13, config).unwrap();
    println!("swapped");
    let mut bytes = [0; 96];
    embedded_io::Read::read_exact(&mut port, &mut bytes).unwrap();
    second.write_blocking(&bytes);
}

/// Both ports, at `baud`. The console writes to the first.
fn ports(uart0: uart::Uart0, uart1: uart::Uart1, pins: Pins, baud: u32) -> (Uart, Transmitter) {
    let config = uart::Config::default().with_baud(baud);
    (
        Uart::new(uart0, pins.gpio1, pins.gpio3, config).unwrap(),
        Transmitter::new(uart1, pins.gpio2, config).unwrap(),
    )
}

/// Each step holds the CPU for longer than either watchdog waits.
fn slow_writes_feed_the_watchdog(sdk: Sdk) {
    const BYTES: [u8; 400] = [b'.'; _];
    let (mut first, mut second) = ports(sdk.uart0, sdk.uart1, sdk.pins, 110);
    second.write_blocking(&BYTES);
    second.flush_blocking();
    for _ in BYTES {
        second.write_blocking(b".");
        second.flush_blocking();
    }
    embedded_io::Write::write_all(&mut first, &BYTES).unwrap();
    embedded_io::Write::flush(&mut first).unwrap();
    BYTES.iter().for_each(|_| print!("."));
    console::flush();
    critical_section::with(|_| console::write(&BYTES));
    let timer = HardwareTimer::new(sdk.frc1, |_| console::write(&BYTES));
    timer.start_once(ms(1)).unwrap();
    finally(100, move || drop(timer));
}

fn only_long_writes_feed_at_full_speed(_: Sdk) {
    for _ in 0..40 {
        console::write(&[b'\n'; 2000]);
    }
    println!("survived");
    loop {
        println!("stuck");
    }
}

/// Both queues take seconds to empty when the firmware ends.
fn nothing_is_lost(sdk: Sdk) {
    let ending = ask("ending?");
    let (_, mut second) = ports(sdk.uart0, sdk.uart1, sdk.pins, 110);
    console::write(&[b'#'; 80]);
    second.write_blocking(&[b'#'; 120]);
    match ending.as_str() {
        "exit" => exit(0),
        "restart" => system::restart(),
        "sleep" => system::deep_sleep(ms(1), RadioAtWake::Default).unwrap(),
        _ => panic!("the very end"),
    }
}

fn i2c_transfers(sdk: Sdk) {
    let mut bus = I2c::new(sdk.pins.gpio16, sdk.pins.gpio0, i2c::Config::default()).unwrap();
    let (mut first, mut second) = ([0; 1], [0; 2]);
    let mut operations = [Operation::Write(&[7]), Operation::Write(&[0xA5, 0, 0x81])];
    bus.transaction(0x21, &mut operations).unwrap();
    let mut operations = [
        Operation::Write(&[7]),
        Operation::Read(&mut first),
        Operation::Read(&mut second),
        Operation::Read(&mut []),
    ];
    bus.transaction(0x21, &mut operations).unwrap();
    assert_eq!((first, second), ([0xA5], [0, 0x81]));
    assert_eq!(bus.write(0x21, &[8]), Err(i2c::Error::Refused));
    assert_eq!(bus.write(0x22, &[]), Err(i2c::Error::NoDevice));
    assert_eq!(bus.write(0xA1, &[]), Err(i2c::Error::InvalidAddress));
    // Abandon a read while the device is sending zeros.
    bus.start().unwrap();
    assert_eq!(bus.write_byte(0x21 << 1 | 1), Ok(true));
    assert_eq!(bus.read_byte(true), Ok(0xA5));
    assert_eq!(bus.write(0x21, &[7]), Ok(()));
    exit(0);
}

fn i2c_faults_are_errors(sdk: Sdk) {
    let config = i2c::Config::default().with_timeout(ms(10));
    let mut bus = I2c::new(sdk.pins.gpio4, sdk.pins.gpio5, config).unwrap();
    loop {
        ask("next?");
        println!("result {:?}", bus.write(0x21, &[7]));
    }
}

fn spi_exchanges(sdk: Sdk) {
    let mode = [spi::MODE_0, spi::MODE_1, spi::MODE_2, spi::MODE_3];
    let config = spi::Config::default().with_mode(mode[number("mode?") as usize]);
    let pins = sdk.pins;
    let mut bus = Spi::new(
        sdk.hspi,
        pins.gpio14,
        pins.gpio13,
        Some(pins.gpio12),
        config,
    )
    .unwrap();
    let _select = Output::new(pins.gpio15, Level::Low);
    let mut bytes = [0; 131];
    bus.transfer(&mut bytes, &stream(1, 0, 70)).unwrap();
    assert_eq!(bytes[..], stream(2, 0, 131));
    bus.set_config(config.with_lsb_first(true)).unwrap();
    let mut byte = [0x03];
    bus.transfer_in_place(&mut byte).unwrap();
    assert_eq!(byte[0].reverse_bits(), stream_byte(2, 131));
    exit(0);
}

fn number(question: &str) -> u32 {
    ask(question).parse().unwrap()
}

/// The duties, in thousandths, are all set within one period.
fn pwm_is_accurate(sdk: Sdk) {
    let pins = sdk.pins;
    let period = Duration::from_micros(number("period?").into());
    let duties: Vec<u32> = ask("duties?")
        .split(' ')
        .map(|duty| duty.parse().unwrap())
        .collect();
    let pins = [
        pins.gpio0.into(),
        pins.gpio2.into(),
        pins.gpio4.into(),
        pins.gpio5.into(),
        pins.gpio12.into(),
        pins.gpio13.into(),
        pins.gpio14.into(),
        pins.gpio15.into(),
    ];
    let (mut pwm, mut channels) = Pwm::new(sdk.frc1, ms(2), pins).unwrap();
    assert!(pwm.set_period(ms(101)).is_err());
    pwm.set_period(period).unwrap();
    for (channel, duty) in channels.iter_mut().zip(duties) {
        let duty = (duty * u32::from(MAX_DUTY) / 1000) as u16;
        channel.set_duty(duty);
        assert_eq!(channel.duty(), duty);
    }
    println!("highest {}", pwm.highest_duty());
    assert_eq!(pwm.period(), period);
    println!("running");
    after(20 * period.as_millis() as u64, move || {
        drop((pwm, channels));
        println!("stopped");
    });
}

/// Polls one future, and only after its waker was used.
mod executor {
    use alloc::boxed::Box;
    use alloc::sync::Arc;
    use alloc::task::Wake;
    use core::task::{Context, Waker};

    use esp8266_nonos::interrupt::Signal;

    static WOKEN: Signal = Signal::new();

    struct Raise;

    impl Wake for Raise {
        fn wake(self: Arc<Self>) {
            WOKEN.raise();
        }
    }

    pub fn run(future: impl Future<Output = ()> + 'static) {
        let (mut future, waker) = (Box::pin(future), Waker::from(Arc::new(Raise)));
        WOKEN.on_raised(move || _ = future.as_mut().poll(&mut Context::from_waker(&waker)));
        WOKEN.raise();
    }
}
