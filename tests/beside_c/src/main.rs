//! C starts this firmware, and calls `rust_init` from its `user_init`.
#![no_std]
#![no_main]

use esp8266_nonos::gpio::{EdgeInput, Pull, Trigger};
use esp8266_nonos::net::tcp::{self, Listener};
use esp8266_nonos::net::{BindError, udp};
use esp8266_nonos::task::TaskQueue;
use esp8266_nonos::timer::Timer;
use esp8266_nonos::wifi::Mode;
use esp8266_nonos::{AlreadyTaken, Sdk, exit, println, system};
use esp8266_nonos_test_firmware::{after, ask, ms, online};

esp8266_nonos::c_main!();

unsafe extern "C" {
    safe fn c_describe();
    safe fn c_save_at(sector: u32);
    safe fn c_start_services();
    safe fn c_start_task();
    safe fn c_take_gpio_interrupt();
    safe fn c_use_c_library();
    safe fn c_use_drivers();
    safe fn c_use_microseconds();
}

fn take(priority: u8) -> Result<Sdk, AlreadyTaken> {
    // SAFETY: this is `user_init`, and C uses only GPIO 16 and the UART, which Rust leaves alone.
    unsafe { Sdk::take(priority) }
}

#[unsafe(no_mangle)]
extern "C" fn rust_init() {
    match ask("\ncase?").as_str() {
        "is_built_as_the_sdk_would" => c_describe(),
        "c_starts_first" => {
            c_start_services();
            let sdk = take(1).unwrap();
            after(1, || start_services(sdk));
        }
        "rust_starts_first" => {
            c_use_microseconds();
            let sdk = take(1).unwrap();
            after(1, || {
                start_services(sdk);
                c_start_services();
            });
        }
        "taking_changes_nothing" => taking_changes_nothing(),
        "uses_the_c_library" => after(1, || c_use_c_library()),
        "links_libdriver" => c_use_drivers(),
        "rust_takes_the_priority_of_c" => {
            c_start_task();
            drop(take(2));
        }
        "a_queue_takes_the_priority_of_c" => {
            c_start_task();
            TaskQueue::new(take(0).unwrap().tasks.high, 1, |_, ()| {});
        }
        "libdriver_takes_the_priority_of_rust" => {
            drop(take(0));
            c_use_drivers();
        }
        "rust_forgets_to_take" => drop(udp::Socket::bind(7, |_, _, _| {})),
        "both_take_the_gpio_interrupt" => {
            c_take_gpio_interrupt();
            let input = EdgeInput::new(take(2).unwrap().pins.gpio4, Pull::Up);
            input.on_event(Trigger::AnyEdge, |_| {}).detach();
        }
        "c_saves" => {
            let sector = u32::from_str_radix(&ask("sector?"), 16).unwrap();
            after(1, move || c_save_at(sector));
        }
        other => panic!("no case named {other}"),
    }
}

/// A timer, the task of priority 0, a Wi-Fi handler, and an echo server on port 8.
fn start_services(sdk: Sdk) {
    let queue = TaskQueue::new(sdk.tasks.low, 1, |_, ()| println!("Rust tick"));
    let timer = Timer::every(ms(1000), move |_| queue.post(()).unwrap());
    timer.unwrap().detach();
    online(&sdk.wifi, |_| {
        let taken = Listener::bind(7, drop).unwrap_err();
        assert_eq!(taken, BindError::AddressInUse);
        let echo = Listener::bind(8, |connection| {
            connection.serve(|connection, _| {
                connection.read_with(|bytes| connection.write(bytes).unwrap_or(0));
            });
        });
        echo.unwrap().detach();
    });
}

fn taking_changes_nothing() {
    let sdk = take(2).unwrap();
    assert_eq!(take(1).unwrap_err(), AlreadyTaken);
    after(1, move || {
        let _listener = Listener::bind(8, drop).unwrap();
        assert_eq!(tcp::receive_window(), 4 * 1460);
        assert_eq!(sdk.wifi.mode(), Mode::AccessPoint);
        assert!(system::sdk_log());
        exit(0);
    });
}
