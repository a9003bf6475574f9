//! A seeded property test: random safe calls on the chip against random behaviour of its peers.
//!
//! `NONOS_SEQUENCES` sets how many sequences run, and `NONOS_SEED` the first one's seed. The
//! firmware's half says what its lines mean.

use std::collections::BTreeMap;
use std::env;
use std::ops::Range;
use std::process::Command;

use esp8266_nonos_lan::{Config, TcpId, TcpState};
use fastrand::Rng;
use libtest_mimic::Trial;

use crate::harness::{Backend, Bench, HeapReports, Image, Suite, ms, secs, stream};

const SEQUENCES_IN_CI: u64 = 200;
const SEQUENCES_PER_BOOT: u64 = 50;
const SEQUENCES_UNDER_VALGRIND: u64 = 10;
const CHIP_SERVER: u16 = 7;
const PEER_SERVER: u16 = 9000;

pub fn trials() -> Vec<Trial> {
    let mut trials = sequences(Suite::new("chaos"));
    let valgrind = Trial::test("chaos::under_valgrind::sim", || {
        let wrapper = [
            "valgrind",
            "--quiet",
            "--error-exitcode=1",
            "--exit-on-first-error=yes",
        ];
        let backend = Backend::simulate_under(&wrapper, &Image::of_tests("chaos"));
        play_all(
            &mut Bench::around(backend, "chaos", Config::default()),
            0..SEQUENCES_UNDER_VALGRIND,
        );
        Ok(())
    });
    trials.push(
        valgrind.with_ignored_flag(Command::new("valgrind").arg("--version").output().is_err()),
    );
    trials
}

/// The sequences, for any firmware that prints what `chaos` does.
pub fn sequences(mut suite: Suite) -> Vec<Trial> {
    let setting = |name, default| env::var(name).map_or(default, |text| text.parse().expect(name));
    let first = setting("NONOS_SEED", 0);
    let end = first + setting("NONOS_SEQUENCES", SEQUENCES_IN_CI);
    for start in (first..end).step_by(SEQUENCES_PER_BOOT as usize) {
        let seeds = start..end.min(start + SEQUENCES_PER_BOOT);
        suite = suite.case(&format!("seeds_{start}_on"), move |bench| {
            play_all(bench, seeds.clone())
        });
    }
    suite.trials()
}

fn play_all(bench: &mut Bench, seeds: Range<u64>) {
    bench.listen(PEER_SERVER);
    bench.settle();
    let blocks = bench.block_sizes();
    bench.patience = secs(400);
    let (count, mut complete) = (seeds.end - seeds.start, 0);
    for seed in seeds {
        bench.answer("seed?", &seed.to_string());
        let mut sequence = Sequence {
            seed,
            random: Rng::with_seed(seed),
            peers: Vec::new(),
            chip: BTreeMap::new(),
            calls_made: false,
        };
        sequence.play(bench);
        complete += sequence.check(bench);
    }
    assert!(
        complete >= count,
        "only {complete} connections ended cleanly with bytes to check"
    );
    bench.answer("seed?", "none");
    let Some(blocks) = blocks else {
        return bench.expect_level_heap();
    };
    bench.expect_blocks(&blocks);
}

struct Peer {
    /// The client's port.
    id: u16,
    tcp: TcpId,
    sent: usize,
    finished: bool,
}

/// The firmware's last word on a connection.
#[derive(Debug)]
enum Account {
    Open,
    Dropped {
        written: usize,
    },
    Ended {
        written: usize,
        read: usize,
        peer_finished: bool,
        clean: bool,
    },
}

struct Sequence {
    seed: u64,
    random: Rng,
    peers: Vec<Peer>,
    chip: BTreeMap<u16, Vec<Account>>,
    calls_made: bool,
}

impl Sequence {
    fn play(&mut self, bench: &mut Bench) {
        bench
            .lan()
            .set_latency(ms(*self.random.choice(&[0, 0, 1, 10]).unwrap()));
        bench
            .lan()
            .set_loss(*self.random.choice(&[0.0, 0.0, 0.0, 0.05]).unwrap());
        while !self.calls_made {
            self.act(bench);
            bench.wait(ms(self.random.u64(..25)));
            self.catch_up(bench);
        }
        bench.lan().set_loss(0.0);
        bench.lan().set_blackhole(false);
        // The firmware now drops all that it has, and each peer answers as a polite one would.
        let give_up = bench.now() + secs(40);
        loop {
            bench.until("the firmware's question", |bench| self.catch_up(bench));
            let mut is_over = true;
            for peer in &mut self.peers {
                let is_late = bench.now() > give_up;
                let tcp = bench.tcp(peer.tcp);
                tcp.set_reading(true);
                // One whose reset was lost learns of it only by sending.
                tcp.set_keep_alive(Some(secs(1)));
                if tcp.peer_closed() {
                    tcp.close();
                    peer.finished = true;
                } else if is_late {
                    tcp.abort();
                }
                is_over &= tcp.state().is_finished();
            }
            bench.say(if is_over { "yes" } else { "no" });
            if is_over {
                return;
            }
        }
    }

    /// Takes in new connections and the firmware's lines. True if it waits for an answer.
    fn catch_up(&mut self, bench: &mut Bench) -> bool {
        while let Some(tcp) = bench.lan().gateway().tcp_accept(PEER_SERVER) {
            self.peers.push(Peer {
                id: bench.tcp(tcp).remote().port(),
                tcp,
                sent: 0,
                finished: false,
            });
        }
        while let Some(line) = bench.take_line() {
            let number = |word: &str| word.parse::<usize>().unwrap();
            match line.split(' ').collect::<Vec<_>>()[..] {
                ["over?"] => return true,
                ["calls", "made"] => self.calls_made = true,
                ["open", id] => self
                    .chip
                    .entry(number(id) as u16)
                    .or_default()
                    .push(Account::Open),
                ["dropped", id, written] => self.settle(
                    id,
                    Account::Dropped {
                        written: number(written),
                    },
                ),
                ["ended", id, written, read, peer_finished, outcome] => {
                    let (written, read) = (number(written), number(read));
                    self.settle(
                        id,
                        Account::Ended {
                            written,
                            read,
                            peer_finished: peer_finished == "true",
                            clean: outcome == "Ok(())",
                        },
                    );
                }
                _ => {}
            }
        }
        false
    }

    fn settle(&mut self, id: &str, account: Account) {
        let accounts = self.chip.get_mut(&id.parse().unwrap());
        let open = accounts.and_then(|accounts| {
            accounts
                .iter_mut()
                .find(|account| matches!(account, Account::Open))
        });
        *open.unwrap_or_else(|| panic!("seed {}: {id} ended twice", self.seed)) = account;
    }

    fn act(&mut self, bench: &mut Bench) {
        let choice = self.random.u8(..100);
        let live: Vec<usize> = (0..self.peers.len())
            .filter(|&index| !bench.tcp(self.peers[index].tcp).state().is_finished())
            .collect();
        let Some(index) = self.random.choice(live).filter(|_| choice >= 12) else {
            let tcp = bench.connect(CHIP_SERVER);
            return self.peers.push(Peer {
                id: bench.tcp(tcp).local().port(),
                tcp,
                sent: 0,
                finished: false,
            });
        };
        let peer = &mut self.peers[index];
        match choice {
            12..20 => {
                bench.tcp(peer.tcp).close();
                peer.finished = true;
            }
            20..24 => bench.tcp(peer.tcp).abort(),
            24..30 => bench.tcp(peer.tcp).set_reading(self.random.bool()),
            30..36 => bench.lan().set_blackhole(choice == 30),
            _ if peer.finished => {}
            _ => {
                let bound = *self.random.choice(&[4, 100, 1500, 6000]).unwrap();
                let length = self.random.usize(1..bound);
                bench
                    .tcp(peer.tcp)
                    .send(&stream(peer.id, peer.sent, length));
                peer.sent += length;
            }
        }
    }

    /// Returns how many connections delivered bytes and ended cleanly.
    fn check(&self, bench: &mut Bench) -> u64 {
        let mut complete = 0;
        for (id, accounts) in &self.chip {
            assert!(
                !accounts
                    .iter()
                    .any(|account| matches!(account, Account::Open)),
                "seed {}: {id} never ended",
                self.seed
            );
        }
        for peer in &self.peers {
            let tcp = bench.tcp(peer.tcp);
            let (received, got_fin, state) = (tcp.recv(), tcp.peer_closed(), tcp.state());
            let context = format!(
                "seed {}, {}: {state:?} after {} bytes, {:?}",
                self.seed,
                peer.id,
                received.len(),
                self.chip.get(&peer.id)
            );
            assert!(
                received == stream(peer.id, 0, received.len()),
                "wrong bytes: {context}"
            );
            // Two connections that drew the same port cannot be told apart.
            let is_unique = self
                .peers
                .iter()
                .filter(|other| other.id == peer.id)
                .count()
                == 1;
            match self
                .chip
                .get(&peer.id)
                .filter(|_| is_unique)
                .map(Vec::as_slice)
            {
                Some(&[Account::Dropped { written }]) => assert!(
                    received.len() == written || !got_fin && received.len() < written,
                    "{context}"
                ),
                Some(
                    &[
                        Account::Ended {
                            written,
                            read,
                            peer_finished,
                            clean,
                        },
                    ],
                ) => {
                    assert!(
                        received.len() == written || !got_fin && received.len() < written,
                        "{context}"
                    );
                    // A peer that resets throws away what it had not read.
                    assert!(
                        !clean || received.len() == written || state != TcpState::Closed,
                        "{context}"
                    );
                    assert!(
                        read <= peer.sent && (!peer_finished || !clean || read == peer.sent),
                        "{context}"
                    );
                }
                _ => {}
            }
            complete += u64::from(got_fin && !received.is_empty());
            bench.lan().gateway().tcp_release(peer.tcp);
        }
        complete
    }
}
