//! 72 hours of reports and commands, with an outage or a restart of the broker every 20 minutes.

use esp8266_nonos_bench::Drive;
use esp8266_nonos_lan::Config;

use super::{Broker, RELAY, boot, image_of, new_project, phone};
use crate::endurance::{scale, seed};
use crate::harness::{Bench, secs};

/// In seconds. The portal opens in those of over a minute, and 0 troubles only the broker.
const OUTAGES: [u64; 5] = [150, 0, 15, 600, 50];

pub fn run() {
    let project = new_project();
    let bench = &mut boot(&image_of(&project), Config::default().with_seed(seed()));
    phone::set_up(bench, phone::HOME);
    let mut broker = Broker::accept(bench);
    // The SDK keeps some blocks from its first outage on.
    broker = round(bench, broker, OUTAGES[0]);
    let (blocks, free) = (bench.block_sizes().unwrap(), broker.last("heap").to_owned());

    let (start, mut rounds) = (bench.now(), 0);
    while bench.now() - start < secs(72 * 3600).mul_f64(scale()) {
        broker = round(bench, broker, OUTAGES[rounds % OUTAGES.len()]);
        rounds += 1;
    }
    println!(
        "{:.1} hours, {rounds} interruptions, {} openings of the portal; free heap {free}, then {}",
        (bench.now() - start).as_secs_f64() / 3600.0,
        bench.all("portal: open").len(),
        broker.last("heap")
    );
    bench.expect_blocks(&blocks);
    assert!(bench.resets.is_empty());
}

fn round(bench: &mut Bench, broker: Broker, outage: u64) -> Broker {
    let end = bench.now() + secs(20 * 60);
    if outage > 0 {
        bench.outage(secs(outage));
    }
    broker.stop(bench);
    let mut broker = Broker::accept(bench);
    while bench.now() < end {
        for (command, drive) in [("ON", Drive::High), ("OFF", Drive::Low)] {
            broker.publish(bench, "relay/set", command);
            assert_eq!(broker.next(bench, "relay"), command);
            assert_eq!(bench.pin(RELAY), drive);
            // The answer's own, and then a periodic report.
            broker.next(bench, "heap");
            broker.next(bench, "heap");
        }
    }
    bench.wait(secs(5));
    broker
}
