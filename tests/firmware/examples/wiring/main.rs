//! The parts that people wire up: servos, LED strips, thermometers and the async buses.
#![no_std]
#![no_main]

extern crate alloc;

mod buses;
mod pulses;
mod strip;
mod timing;

use embassy_time::Timer;
use esp8266_nonos::flash::Flash;
use esp8266_nonos::net::tcp::Listener;
use esp8266_nonos::wifi::Wifi;
use esp8266_nonos::{Sdk, delay, exit, println, pwm, timer, ws2812};
use esp8266_nonos_test_firmware::{Counter, ask, ms, network};

#[esp8266_nonos::main]
async fn main(sdk: Sdk) {
    match ask("case?").as_str() {
        "pwm_keeps_time" => pulses::keep_time(sdk).await,
        "duty_rises_evenly" => pulses::follow_orders(sdk).await,
        "changes_leave_no_stray_pulse" => pulses::change_all_the_time(sdk),
        "servos_come_and_go" => pulses::servos(sdk).await,
        "servo_outlives_its_pwm" => pulses::outlive(sdk).await,
        "restart_stops_the_nmi" => pulses::restart(sdk).await,
        "libpwm_runs_raw" => pulses::libpwm().await,
        "strip_shows_frames" => strip::show(sdk).await,
        "broken_frames_are_sent_again" => strip::break_frames(sdk).await,
        "thermometers_are_read" => timing::read_thermometers(sdk).await,
        "delays_are_exact" => timing::delays(sdk),
        "uninterrupted_work_masks_and_panics" => timing::mask_and_panic(sdk),
        "async_i2c" => buses::i2c(sdk).await,
        "async_spi" => buses::spi(sdk).await,
        other => panic!("no case named {other}"),
    }
    exit(0);
}

/// Tasks share them through embassy-sync's statics.
const _: () = {
    const fn is_send<T: Send>() {}
    is_send::<(
        pwm::Pwm,
        pwm::Channel,
        pwm::Servo,
        ws2812::Ws2812,
        delay::Delay,
    )>();
};

fn number(question: &str) -> u32 {
    ask(question).parse().unwrap()
}

async fn pause(milliseconds: u64) {
    Timer::after_millis(milliseconds).await;
}

/// Echoes on port 7, and writes the flash every 20 ms. Gives the count of those writes.
async fn keep_busy(wifi: &Wifi, flash: &Flash) -> Counter {
    let listener = Listener::bind(7, |connection| {
        connection.serve(|connection, _| {
            connection.read_with(|bytes| connection.write(bytes).unwrap_or(0));
        });
    });
    listener.unwrap().detach();
    wifi.station().join_async(&network()).await.unwrap();
    wifi.station().wait_for_address().await;

    let (mut scratch, writes) = (flash.take("scratch").unwrap(), Counter::new());
    let writer = timer::Timer::every(ms(20), move |_| {
        let offset = (writes.bump() - 1) % 8 * 512;
        if offset == 0 {
            scratch.erase(0, 4096).unwrap();
        }
        scratch.write(offset, &[0x5A; 512]).unwrap();
    });
    writer.unwrap().detach();
    println!("online");
    pause(50).await;
    writes
}
