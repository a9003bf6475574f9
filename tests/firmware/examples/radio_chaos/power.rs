//! The calls that save power or tune the transmitter.

use esp8266_nonos::system::{self, WakeOn};
use esp8266_nonos::wifi::{Mode, Numbering, Wifi};
use esp8266_nonos_test_firmware::ms;

use crate::Chaos;
use crate::calls::{INTERFACES, done, said};

impl Chaos {
    pub fn use_power(&'static self, wifi: &Wifi) {
        match self.below(16) {
            0..3 => self.sleep_lightly(),
            3 | 4 if done("sleep_modem", wifi.sleep_modem()) => {
                assert_eq!(wifi.mode(), Mode::Off);
                self.wants_home.set(false);
            }
            5 => {
                _ = done(
                    "set_listen_interval",
                    wifi.set_listen_interval(self.pick(&[None, Some(1), Some(10)])),
                )
            }
            6 => {
                _ = done(
                    "set_max_transmit_power",
                    wifi.set_max_transmit_power(self.pick(&[0, 40, 82])),
                )
            }
            7 => {
                _ = done(
                    "set_supply_millivolts",
                    wifi.set_supply_millivolts(self.pick(&[1900, 3300])),
                )
            }
            8 => {
                _ = done(
                    "set_fixed_rate",
                    wifi.set_fixed_rate(self.pick(&[None, Some(6), Some(54)])),
                )
            }
            9 => {
                let (slowest, fastest) = self.pick(&[(1, 1), (1, 72), (6, 24), (72, 72)]);
                done(
                    "limit_rates",
                    wifi.limit_rates(self.pick(&INTERFACES), slowest..=fastest),
                );
            }
            10..13 => {
                let mut frame = [self.pick(&[0xFF, 0x02]); 1400];
                frame[..2].copy_from_slice(&[
                    self.pick(&[0x08, 0x88, 0x40, 0x50, 0x80]),
                    self.pick(&[0, 1, 2, 3]),
                ]);
                let numbering = self.pick(&[Numbering::Sdk, Numbering::Own]);
                done(
                    "send_frame",
                    wifi.send_frame(&frame[..self.pick(&[24, 100, 1400])], numbering),
                );
            }
            13 => {
                _ = done(
                    "read_fast",
                    self.adc.get().unwrap().read_fast(&mut [0; 50], 8),
                )
            }
            14 | 15 => _ = done("enable_quick_return", wifi.station().enable_quick_return()),
            _ => {}
        }
    }

    fn sleep_lightly(&'static self) {
        let wake = WakeOn::timer(ms(self.pick(&[0, 30, 2000, 6000])));
        let started = system::light_sleep(wake, move |woken| {
            said("woken", woken);
            self.is_sleeping.set(false);
            self.wants_home.set(false);
            self.maybe_call(None);
        });
        if done("light_sleep", started) {
            self.is_sleeping.set(true);
        }
    }
}
