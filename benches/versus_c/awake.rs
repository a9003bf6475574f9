//! How long `battery_sensor` and its two twins stay awake for each datagram.

use std::time::Duration;

use esp8266_nonos_chip::{Chip, PowerUse, ResetCause};
use esp8266_nonos_lan::Config;

use crate::harness::{Bench, Image, ms};
use crate::report::Figure;
use crate::twins::Twin;

const PORT: u16 = 9000;
/// The first boot saves settings and calibration, and is left out.
const WAKES: u32 = 10;

fn spent(bench: &mut Bench) -> PowerUse {
    bench.emulator().unwrap().power_use().unwrap()
}

fn until_asleep(bench: &mut Bench) -> Duration {
    let before = spent(bench).deep_sleep;
    bench.until("deep sleep", |bench| spent(bench).deep_sleep > before);
    spent(bench).awake
}

/// The mean milliseconds from the reset to the next sleep, and to the datagram's arrival.
fn measure(twin: &Twin) -> [f64; 2] {
    let mut bench = twin.boot(Config::default());
    bench.lan().gateway().udp_bind(PORT);
    bench.receive_datagram(PORT);
    let (mut whole, mut to_arrival) = (Duration::ZERO, Duration::ZERO);
    for wake in 1..=WAKES {
        let start = until_asleep(&mut bench);
        bench.until("a wake", |bench| bench.resets.len() == wake as usize);
        let give_up = bench.now() + bench.patience;
        while bench.lan().gateway().udp_recv(PORT).is_none() {
            assert!(
                bench.now() < give_up && bench.resets.len() == wake as usize,
                "a datagram was lost"
            );
            bench.wait(ms(1) / 20);
        }
        to_arrival += spent(&mut bench).awake - start;
        whole += until_asleep(&mut bench) - start;
    }
    assert_eq!(bench.resets, [ResetCause::DeepSleepWake; WAKES as usize]);
    [whole, to_arrival].map(|time| ((time / WAKES).as_secs_f64() * 1e4).round() / 10.0)
}

pub fn awake() -> Vec<Figure> {
    let rust = measure(&Twin::of(&Image::example("battery_sensor").release()));
    let mut figures = Vec::new();
    for twin in ["guide", "static"] {
        let c = measure(&Twin::c(&format!("sensor_{twin}")));
        for (index, what) in ["awake_ms", "awake_ms_to_arrival"].into_iter().enumerate() {
            figures.push(Figure {
                name: format!("battery_sensor_vs_{twin}/{what}"),
                rust: rust[index],
                c: c[index],
            });
        }
    }
    figures
}
