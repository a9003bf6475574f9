//! PWM and servos.

use core::mem;

use esp8266_nonos::gpio::MainPin;
use esp8266_nonos::pwm::{MAX_DUTY, Pwm, Servo, ServoError};
use esp8266_nonos::system::{self, CpuFrequency, ResetReason};
use esp8266_nonos::time::{Duration, Instant};
use esp8266_nonos::{Sdk, println, sys};
use esp8266_nonos_test_firmware::{ask, ms, stream_byte};

use crate::{keep_busy, number, pause};

const fn us(microseconds: u64) -> Duration {
    Duration::from_micros(microseconds)
}

pub async fn keep_time(sdk: Sdk) {
    let (period, length) = (us(number("period?").into()), number("milliseconds?"));
    let (pins, duties) = (sdk.pins, ask("duties?"));
    let lamps: [MainPin; 5] = [
        pins.gpio0.into(),
        pins.gpio12.into(),
        pins.gpio13.into(),
        pins.gpio14.into(),
        pins.gpio15.into(),
    ];
    let (pwm, mut channels) = Pwm::new(sdk.frc1, period, lamps).unwrap();
    for (channel, duty) in channels.iter_mut().zip(duties.split(' ')) {
        channel.set_duty(duty.parse().unwrap());
    }
    let (mut first, mut second) = (pwm.servo(pins.gpio4), pwm.servo(pins.gpio5));
    first.set_pulse(us(544)).unwrap();
    second.set_angle(90).unwrap();
    let writes = keep_busy(&sdk.wifi, &sdk.flash).await;
    // A TLS handshake changes the clock too.
    for frequency in [
        CpuFrequency::Mhz160,
        CpuFrequency::Mhz80,
        CpuFrequency::Mhz80,
    ] {
        system::set_cpu_frequency(frequency);
        pause((length / 3).into()).await;
    }
    println!("writes {}", writes.get());
    pause(100).await;
}

pub async fn follow_orders(sdk: Sdk) {
    let pins = [sdk.pins.gpio12.into(), sdk.pins.gpio13.into()];
    let (_, [mut lamp, mut other]) = Pwm::new(sdk.frc1, ms(1), pins).unwrap();
    other.set_duty(30_000);
    loop {
        lamp.set_duty(number("duty?") as u16);
        println!("set");
        pause(20).await;
    }
}

pub fn change_all_the_time(sdk: Sdk) {
    let (_, [mut lamp]) = Pwm::new(sdk.frc1, ms(1), [sdk.pins.gpio12.into()]).unwrap();
    let start = Instant::now();
    for turn in (0..).take_while(|_| start.elapsed() < ms(200)) {
        let quarters = u32::from(stream_byte(0, turn)) % 5;
        lamp.set_duty((u32::from(MAX_DUTY) * quarters / 4) as u16);
    }
    // The drop would cut the last pulse short.
    mem::forget(lamp);
}

pub async fn servos(sdk: Sdk) {
    let mut first = Servo::new(sdk.frc1, sdk.pins.gpio4);
    assert_eq!(first.pulse(), None);
    pause(40).await;
    first.set_angle(0).unwrap();
    assert_eq!(first.set_angle(181), Err(ServoError::Angle));
    assert_eq!(first.set_pulse(us(199)), Err(ServoError::Pulse));
    assert_eq!(first.set_pulse(Duration::MAX), Err(ServoError::Pulse));
    assert_eq!(first.set_range(us(500), us(3001)), Err(ServoError::Pulse));
    assert_eq!(first.pulse(), Some(ms(1)));
    pause(50).await;
    let mut second = first.another(sdk.pins.gpio5);
    second.set_range(us(2500), us(500)).unwrap();
    second.set_angle(45).unwrap();
    first.set_angle(180).unwrap();
    // Longer than the idle track's period.
    pause(7000).await;
    first.relax();
    pause(50).await;
    first.set_pulse(us(1234)).unwrap();
    drop(second);
    pause(100).await;
    mem::forget(first);
}

pub async fn outlive(sdk: Sdk) {
    let (pwm, [mut lamp]) = Pwm::new(sdk.frc1, ms(100), [sdk.pins.gpio12.into()]).unwrap();
    lamp.set_duty(MAX_DUTY);
    let mut servo = pwm.servo(sdk.pins.gpio4);
    servo.set_angle(90).unwrap();
    pause(250).await;
    drop((pwm, lamp));
    pause(110).await;
    println!("alone");
    pause(110).await;
    drop(servo);
    println!("gone");
    pause(1000).await;
}

pub async fn restart(sdk: Sdk) {
    const FRC1_CONTROL: u32 = 0x6000_0608;
    // SAFETY: reading it has no effect.
    let is_running = || unsafe { sys::READ_PERI_REG(FRC1_CONTROL) } != 0;
    assert!(!is_running());
    if system::reset_reason() == ResetReason::PowerOn {
        mem::forget(Servo::new(sdk.frc1, sdk.pins.gpio4));
        assert!(is_running());
        system::restart();
        core::future::pending::<()>().await;
    }
}

pub async fn libpwm() {
    const GPIO4: [u32; 3] = [sys::PERIPHS_IO_MUX + 0x3C, 0, 4];
    // SAFETY: nothing else uses FRC1 or the pin, and both arrays have one entry.
    unsafe {
        sys::pwm_init(900, [5555].as_mut_ptr(), 1, [GPIO4].as_mut_ptr());
        sys::pwm_start();
    }
    pause(50).await;
}
