//! The plug, tested by plain `cargo test`.

use esp8266_nonos_bench::{Bench, Drive, ms, secs};

const LINK_LED: u8 = 12;
const BUTTON: u8 = 13;
const RELAY: u8 = 15;

fn command(bench: &mut Bench, line: &str) -> String {
    bench.expect_pin(LINK_LED, Drive::High);
    let client = bench.connect(7000);
    bench.tcp(client).send(format!("{line}\n").as_bytes());
    String::from_utf8(bench.receive_to_end(client)).unwrap()
}

#[test]
fn the_button_switches_the_relay_for_good() {
    let mut bench = Bench::start();
    bench.expect_pin(RELAY, Drive::Low);
    bench.wait(secs(1));
    bench.press(BUTTON, ms(100));
    bench.expect_pin(RELAY, Drive::High);

    bench.wait(secs(1));
    bench.power_cycle();
    assert_eq!(bench.pin(RELAY), Drive::Floating);
    bench.expect_pin(RELAY, Drive::High);
}

#[test]
fn it_comes_back_after_an_outage() {
    let mut bench = Bench::start();
    assert_eq!(command(&mut bench, "on"), "on plug\n");
    bench.outage(secs(30));
    assert_eq!(bench.pin(LINK_LED), Drive::Low);
    assert_eq!(command(&mut bench, "status"), "on plug\n");
}

#[test]
fn a_cut_during_a_save_keeps_the_old_name() {
    let mut bench = Bench::start();
    if bench.emulator().is_none() {
        // The simulator's flash takes no time, so no cut can fall inside a write.
        return;
    }
    assert_eq!(command(&mut bench, "name old"), "off old\n");
    let client = bench.connect(7000);
    bench.tcp(client).send(b"name new\n");
    bench.until_flash_is_busy();
    bench.power_cycle();
    assert_eq!(command(&mut bench, "status"), "off old\n");
}

#[test]
#[should_panic(expected = "waited 5s for GPIO15 to be High")]
fn the_relay_stays_off_by_itself() {
    let mut bench = Bench::start();
    bench.patience = secs(5);
    bench.expect_pin(RELAY, Drive::High);
}
