//! A five-colour lamp with the local API of Espressif's IoT_Demo. See docs/iot-demo.md.
//!
//! `scripts/run iot_light --forward tcp:8080:80`, then open <http://127.0.0.1:8080>.
#![no_std]
#![no_main]

extern crate alloc;

mod app;

use alloc::rc::Rc;
use core::cell::Cell;
use core::ops::RangeInclusive;

use app::json::{self, Value};
use app::reply::{Answer, Reply};
use app::store::{Record, Store};
use esp8266_nonos::Sdk;
use esp8266_nonos::pwm::{Channel, MAX_DUTY, Pwm};
use esp8266_nonos::time::Duration;
use esp8266_nonos::timer::Timer;

const COLOURS: [&str; 5] = ["red", "green", "blue", "cwhite", "wwhite"];
const PERIODS_US: RangeInclusive<u32> = 1_000..=10_000;
const FADE_STEPS: i32 = 10;
const FADE_STEP: Duration = Duration::from_millis(30);

/// The duty that fills a period, in the API's steps of 45 ns.
const fn full_duty(period_us: u32) -> u32 {
    period_us * 1000 / 45
}

#[derive(Clone, Copy, PartialEq)]
struct Setting {
    period_us: u32,
    duties: [u32; 5],
}

impl Setting {
    const DEFAULT: Self = Self {
        period_us: 1000,
        duties: [full_duty(1000); 5],
    };

    fn decode(bytes: &[u8]) -> Option<Self> {
        let words: [[u8; 4]; 6] = bytes.as_chunks().0.try_into().ok()?;
        let [mut period_us, duties @ ..] = words.map(u32::from_le_bytes);
        if !PERIODS_US.contains(&period_us) {
            period_us = Self::DEFAULT.period_us;
        }
        Some(Self { period_us, duties })
    }

    fn encode(self) -> [[u8; 4]; 6] {
        let [red, green, blue, cold, warm] = self.duties;
        [self.period_us, red, green, blue, cold, warm].map(u32::to_le_bytes)
    }

    fn period(self) -> Duration {
        Duration::from_micros(self.period_us.into())
    }

    fn shares(self) -> [i32; 5] {
        let full = u64::from(full_duty(self.period_us));
        self.duties
            .map(|duty| (u64::from(duty).min(full) * u64::from(MAX_DUTY) / full) as i32)
    }
}

struct Light {
    pwm: Pwm,
    setting: Setting,
    /// The shares that the fade leads to, and the steps that it has left.
    fade: Rc<Cell<([i32; 5], i32)>>,
    fader: Timer,
}

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let store = Store::open(&sdk.flash);
    let saved = store.load(Record::Light, Setting::decode);
    let setting = saved.ok().flatten().unwrap_or(Setting::DEFAULT);
    let pins = [
        sdk.pins.gpio12.into(),
        sdk.pins.gpio15.into(),
        sdk.pins.gpio13.into(),
        sdk.pins.gpio14.into(),
        sdk.pins.gpio5.into(),
    ];
    let (pwm, channels) = Pwm::new(sdk.frc1, setting.period(), pins).expect("a valid period");
    let mut light = Light::new(pwm, channels);
    light.fade_to(setting);
    app::start(light, store, sdk.wifi, sdk.pins.gpio0.into());
}

impl Light {
    fn new(pwm: Pwm, mut channels: [Channel; 5]) -> Self {
        let fade = Rc::new(Cell::new(([0; 5], 0)));
        Self {
            pwm,
            setting: Setting::DEFAULT,
            fade: fade.clone(),
            fader: Timer::new(move |timer| {
                let (targets, steps) = fade.get();
                for (channel, target) in channels.iter_mut().zip(targets) {
                    let now = i32::from(channel.duty());
                    channel.set_duty((now + (target - now) / steps) as u16);
                }
                if steps > 1 {
                    fade.set((targets, steps - 1));
                    timer.start_once(FADE_STEP);
                }
            }),
        }
    }

    fn fade_to(&mut self, setting: Setting) {
        self.setting = setting;
        let period = self.pwm.set_period(setting.period());
        period.expect("a valid period");
        self.fade.set((setting.shares(), FADE_STEPS));
        self.fader.start_once(FADE_STEP);
    }
}

impl app::Device for Light {
    fn product(&self) -> &'static str {
        "Light"
    }

    fn command(&self) -> &'static str {
        "light"
    }

    fn state(&mut self) -> Answer {
        let (period, [red, green, blue, cold, warm]) =
            (self.setting.period_us, self.setting.duties);
        Reply::json(format_args!(
            "{{\"period\":{period},\"rgb\":{{\"red\":{red},\"green\":{green},\"blue\":{blue},\
             \"cwhite\":{cold},\"wwhite\":{warm}}}}}"
        ))
    }

    fn change(&mut self, request: Value<'_>, store: &mut Store) -> Answer {
        let mut new = self.setting;
        let period = request.number("period", *PERIODS_US.start(), *PERIODS_US.end())?;
        new.period_us = period.unwrap_or(new.period_us);
        let mut names_something = period.is_some();
        for (colour, duty) in COLOURS.into_iter().zip(&mut new.duties) {
            if let Some(wanted) = request.number(colour, 0, full_duty(*PERIODS_US.end()))? {
                (*duty, names_something) = (wanted, true);
            }
        }
        let is_silent = request.number("response", 0, 1)? == Some(0);
        if !names_something {
            return Err(json::Error::Missing("period or a colour").into());
        }
        if new != self.setting {
            store.save(Record::Light, new.encode().as_flattened())?;
            self.fade_to(new);
        }
        if is_silent {
            return Ok(Reply::silence());
        }
        self.state()
    }
}
