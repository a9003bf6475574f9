//! 10,000 connections to the plug, with 5% loss, resets and access-point drops.

use std::collections::BTreeMap;
use std::net::SocketAddrV4;
use std::time::Duration;

use esp8266_nonos_lan::TcpId;
use fastrand::Rng;

use super::{Rest, hours};
use crate::harness::{Bench, ms, secs};
use crate::iot_demo::client::*;

const CONNECTIONS: f64 = 10_000.0;
/// So that even the smallest run meets everything.
const LEAST: usize = 150;
const AT_ONCE: usize = 8;
const LOSS: f64 = 0.05;
const INACTIVE: u16 = 4;
/// The longest of these brings the plug's own access point up.
const OUTAGES: [Option<u64>; 4] = [None, Some(75), None, Some(12)];

/// A request, and the plug's reply in fair weather.
type Sample = (Vec<u8>, Vec<u8>);

struct Visit<'a> {
    id: TcpId,
    reply: &'a [u8],
    /// When the client resets the connection, unless it has ended.
    patience_ends: Duration,
}

fn samples(bench: &mut Bench) -> Vec<Sample> {
    // A wrong byte anywhere in this would make it other JSON, or none.
    let long = format!("{{{}\"status\":1}}", " ".repeat(2000));
    let requests = [
        GUEST.request("GET", "/", b""),
        GUEST.request("GET", INFO, b""),
        GUEST.request("GET", &format!("{INFO}&{}", "x".repeat(3500)), b""),
        GUEST.request("POST", SWITCH, br#"{"status":0}"#),
        GUEST.request("POST", SWITCH, long.as_bytes()),
        GUEST.request("POST", SWITCH, &[b' '; 6000]),
    ];
    let sample = |request: Vec<u8>| {
        let id = GUEST.open(bench, &[&request]);
        (request, GUEST.rest(bench, id))
    };
    requests.map(sample).into()
}

pub fn run(bench: &mut Bench) {
    let rest = Rest::reach(bench);
    let (samples, address) = (samples(bench), bench.chip_port(80));
    let total = LEAST.max((CONNECTIONS * super::scale()) as usize);
    let (mut random, start) = (Rng::with_seed(super::seed()), bench.now());
    let (mut visits, mut endings) = (Vec::new(), BTreeMap::new());
    let (mut started, mut drops, mut outage_ends) = (0, 0, None);
    bench.lan().set_loss(LOSS);
    bench.lan().set_latency(ms(2));
    while started < total || !visits.is_empty() {
        if outage_ends.take_if(|end| bench.now() > *end).is_some() {
            bench.lan().access_point(0).set_present(true);
        }
        let is_online = outage_ends.is_none() && bench.lan().chip_address().is_some();
        if is_online && started < total && visits.len() < AT_ONCE {
            visits.push(Visit::start(bench, address, &samples, &mut random));
            started += 1;
            if started % 100 == 30 {
                match OUTAGES[drops % OUTAGES.len()] {
                    None => bench.lan().access_point(0).deauthenticate(INACTIVE),
                    Some(seconds) => {
                        bench.lan().access_point(0).set_present(false);
                        outage_ends = Some(bench.now() + secs(seconds));
                    }
                }
                drops += 1;
            }
            if started % 500 == 0 {
                eprintln!("{started} connections: {endings:?}");
            }
        }
        bench.wait(ms(random.u64(1..20)));
        visits.retain(|visit| {
            let ending = visit.ending(bench);
            if let Some(ending) = ending {
                *endings.entry(ending).or_insert(0) += 1;
                bench.lan().gateway().tcp_release(visit.id);
            }
            ending.is_none()
        });
        let allowed = secs(300 + 10 * started as u64);
        assert!(bench.now() - start < allowed, "the plug stays offline");
    }
    let hours = hours(bench.now() - start);
    eprintln!("{total} connections and {drops} drops in {hours:.2} hours: {endings:?}");
    assert!(endings["whole"] > total * 7 / 10 && endings["reset by the client"] > 0);

    bench.lan().set_loss(0.0);
    bench.lan().access_point(0).set_present(true);
    bench.wait(secs(70));
    GUEST.get(bench, INFO).ok();
    rest.expect_again(bench);
}

impl<'a> Visit<'a> {
    fn start(
        bench: &mut Bench,
        plug: SocketAddrV4,
        samples: &'a [Sample],
        random: &mut Rng,
    ) -> Self {
        let (request, reply) = random.choice(samples).unwrap();
        let id = bench.lan().gateway().tcp_connect(plug);
        bench.tcp(id).send(request);
        let patience = match random.u8(..10) {
            0 => ms(random.u64(..40)),
            _ => secs(60),
        };
        Self {
            id,
            reply,
            patience_ends: bench.now() + patience,
        }
    }

    fn ending(&self, bench: &mut Bench) -> Option<&'static str> {
        let is_late = bench.now() > self.patience_ends;
        let connection = bench.tcp(self.id);
        let bytes = connection.received();
        let excuse = [(408, "too slow"), (503, "no memory")]
            .into_iter()
            .find(|(status, _)| Response::parse(bytes).is_some_and(|it| it.status == *status));
        assert!(
            self.reply.starts_with(bytes) || excuse.is_some(),
            "wrong bytes: {}",
            bytes.escape_ascii()
        );
        if connection.peer_closed() {
            assert!(bytes == self.reply || excuse.is_some(), "a FIN came early");
            Some(excuse.map_or("whole", |(_, name)| name))
        } else if connection.state().is_finished() {
            Some("broken")
        } else if is_late {
            connection.abort();
            Some("reset by the client")
        } else {
            None
        }
    }
}
