//! The parts that people wire up, and their examples. `scripts/soak wiring` runs them at length.

mod buses;
mod pulses;
mod strip;
mod timing;

use esp8266_nonos_lan::TcpId;
use libtest_mimic::Trial;

use crate::harness::{Bench, Suite, ms, secs, stream};

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("wiring")
        .case("duty_rises_evenly", pulses::duty_rises_evenly)
        .case("changes_leave_no_stray_pulse", pulses::no_stray_pulse)
        .case("servos_come_and_go", pulses::servos_come_and_go)
        .case("servo_outlives_its_pwm", pulses::servo_outlives_its_pwm)
        .case("libpwm_runs_raw", pulses::libpwm)
        .case("delays_are_exact/80", |bench| timing::delays(bench, 80))
        .case("delays_are_exact/160", |bench| timing::delays(bench, 160))
        .case("uninterrupted_work_masks_and_panics", timing::panics)
        .case("async_i2c", buses::i2c)
        .emulator_only()
        .self_checking(&["restart_stops_the_nmi"])
        .case("async_spi", buses::spi)
        .case("pwm_keeps_time/1000us", |bench| {
            pulses::keep_time(bench, 1000)
        })
        .case("pwm_keeps_time/2345us", |bench| {
            pulses::keep_time(bench, 2345)
        })
        .case("strip_shows_frames", strip::shows_frames)
        .case("broken_frames_are_sent_again", strip::broken_frames)
        .case("thermometers_are_read", timing::thermometers);
    let example = |name| Suite::example(name).emulator_only();
    [
        suite,
        example("servo").case("sweeps", pulses::example),
        example("led_strip").case("turns", strip::example),
        example("thermometers").case("reads", timing::example),
    ]
    .into_iter()
    .flat_map(Suite::trials)
    .collect()
}

/// A share of `full` by the soak's scale, but no less than `least`.
fn scaled(full: u32, least: u32) -> u32 {
    ((f64::from(full) * crate::endurance::scale()).ceil() as u32).max(least)
}

/// Keeps the firmware's echo server as busy as it can be, and checks what comes back.
struct Traffic {
    connection: TcpId,
    sent: usize,
    echoed: usize,
}

impl Traffic {
    const IN_FLIGHT: usize = 4 * 1460;

    fn start(bench: &mut Bench) -> Self {
        bench.expect("online");
        Self {
            connection: bench.connect(7),
            sent: 0,
            echoed: 0,
        }
    }

    /// Shows `watch` the bench every 2 ms, until the firmware gives its count of flash writes.
    fn run(mut self, bench: &mut Bench, mut watch: impl FnMut(&mut Bench)) {
        let (start, mut progress) = (bench.now(), bench.now());
        let writes: u32 = loop {
            let connection = bench.tcp(self.connection);
            let bytes = connection.recv();
            assert!(
                bytes == stream(1, self.echoed, bytes.len()),
                "the echo differs"
            );
            self.echoed += bytes.len();
            let room = self.echoed + Self::IN_FLIGHT - self.sent;
            connection.send(&stream(1, self.sent, room));
            self.sent += room;
            progress = if room > 0 { bench.now() } else { progress };
            assert!(bench.now() - progress < secs(10), "the echo has stopped");
            bench.wait(ms(2));
            watch(bench);
            if let Some(count) = bench
                .lines
                .last()
                .and_then(|line| line.strip_prefix("writes "))
            {
                break count.parse().unwrap();
            }
        };
        let seconds = (bench.now() - start).as_secs_f64();
        let echoed = self.echoed;
        println!("in {seconds:.1} s: {echoed} bytes echoed, {writes} flash writes");
        assert!(echoed as f64 > 10_000.0 * seconds && f64::from(writes) > 10.0 * seconds);
    }
}
