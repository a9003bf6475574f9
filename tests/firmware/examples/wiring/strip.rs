//! WS2812 strips.

use core::iter;

use embassy_futures::join::join;
use embassy_futures::select::select;
use embedded_hal::delay::DelayNs;
use esp8266_nonos::delay::Delay;
use esp8266_nonos::hw_timer::HardwareTimer;
use esp8266_nonos::pwm::{MAX_DUTY, Pwm};
use esp8266_nonos::timing::uninterrupted;
use esp8266_nonos::ws2812::{Error, RGB8, SmartLedsWrite, SmartLedsWriteAsync, Ws2812};
use esp8266_nonos::{Sdk, println};
use esp8266_nonos_test_firmware::{ms, stream_byte};

use crate::{keep_busy, number, pause};

const LEDS: usize = 300;

fn colors(frame: u16) -> impl Iterator<Item = RGB8> {
    let byte = move |led, part| stream_byte(frame, 3 * led + part);
    (0..LEDS).map(move |led| RGB8::new(byte(led, 0), byte(led, 1), byte(led, 2)))
}

/// Blocking and async frames take turns.
pub async fn show(sdk: Sdk) {
    let frames = number("frames?") as u16;
    let mut strip = Ws2812::new(sdk.uart1, sdk.pins.gpio2);
    let (_, [mut lamp]) = Pwm::new(sdk.frc1, ms(1), [sdk.pins.gpio12.into()]).unwrap();
    lamp.set_duty(MAX_DUTY / 3);
    let writes = keep_busy(&sdk.wifi, &sdk.flash).await;
    for frame in 0..frames {
        let result = match frame % 2 {
            0 => SmartLedsWrite::write(&mut strip, colors(frame)),
            _ => SmartLedsWriteAsync::write(&mut strip, colors(frame)).await,
        };
        result.unwrap();
        pause(3).await;
    }
    println!("writes {}", writes.get());
    pause(100).await;
}

pub async fn break_frames(sdk: Sdk) {
    let mut strip = Ws2812::new(sdk.uart1, sdk.pins.gpio2);
    let endless = iter::from_fn(|| Some(RGB8::default()));
    assert_eq!(
        SmartLedsWrite::write(&mut strip, endless),
        Err(Error::OutOfMemory)
    );
    assert_eq!(SmartLedsWrite::write(&mut strip, colors(0).take(0)), Ok(()));

    let mask = async {
        pause(4).await;
        uninterrupted(|| Delay::new().delay_ms(1));
    };
    let (result, ()) = join(SmartLedsWriteAsync::write(&mut strip, colors(1)), mask).await;
    result.unwrap();

    select(SmartLedsWriteAsync::write(&mut strip, colors(2)), pause(4)).await;
    let slow = colors(3).inspect(|_| Delay::new().delay_us(400));
    SmartLedsWrite::write(&mut strip, slow).unwrap();

    let hog = HardwareTimer::new(sdk.frc1, |_| Delay::new().delay_us(500));
    hog.start_every(ms(5)).unwrap();
    assert_eq!(
        SmartLedsWrite::write(&mut strip, colors(4)),
        Err(Error::Interrupted)
    );
    drop(hog);
    pause(2).await;
}
