//! TCP. Every case ends with the heap back at its level.

use esp8266_nonos_lan::ip::IpConfig;
use esp8266_nonos_lan::{Config, TcpId, TcpState};
use libtest_mimic::Trial;

use crate::harness::{Bench, HeapReports, Suite, ms, secs, stream};

const PEER: u16 = 9000;

macro_rules! with_level_heap {
    ($suite:expr; $($script:ident),* $(,)?) => {
        $suite$(.case(stringify!($script), |bench| {
            bench.listen(PEER);
            bench.settle();
            $script(bench);
            bench.expect_level_heap();
        }))*
    };
}

type Script = fn(&mut Bench);

pub fn trials() -> Vec<Trial> {
    // Whether the heap holds out depends on which packets are lost.
    let suite = (1..5).fold(Suite::new("tcp"), |suite, seed| {
        suite.case_on(
            &format!("echoes/seed_{seed}"),
            Config::default().with_seed(seed),
            echoes,
        )
    });
    let variants: [(&str, Script); 6] = [
        ("echoes/in_turn", clients_wait_their_turn),
        ("replies_and_closes/for_a_crowd", serves_a_crowd),
        ("replies_and_closes/though_fins_are_lost", repeats_each_fin),
        (
            "replies_and_closes/to_peers_that_vanish",
            outlives_vanished_peers,
        ),
        (
            "listener_is_dropped_with_clients/and_fins_are_lost",
            fins_outlive_their_listener,
        ),
        ("closes_after_a_silence", closes_after_a_silence),
    ];
    let suite = variants.into_iter().fold(suite, |suite, (name, script)| {
        suite.case(name, move |bench| {
            bench.listen(PEER);
            bench.settle();
            script(bench);
            bench.expect_level_heap();
        })
    });
    with_level_heap!(suite;
        handle_outlives_its_connection, listener_is_dropped_with_clients, listener_stops_accepting,
        acts_inside_callbacks, writes_then_closes, writes_before_it_is_connected, sends_any_size,
        connects_to_a_closed_port, drops_while_connecting,
        holds_the_peer_back, answers_after_the_peer_has_finished, stays_half_open, echoes,
        limits_connections, limits_each_port, times_out_when_idle, keep_alive_finds_a_lost_peer,
        gives_up_on_a_stalled_close, survives_a_full_heap,
    )
    // A task queue is never freed, and these two change the SDK's own use of the heap.
    .case(
        "closes_while_the_task_queue_is_full",
        closes_while_the_task_queue_is_full,
    )
    .case(
        "switches_the_radio_off_in_a_callback",
        switches_the_radio_off_in_a_callback,
    )
    .case(
        "echoes/until_the_access_point_vanishes",
        access_point_vanishes,
    )
    .emulator_only()
    .case("echoes/after_a_stray_syn", stray_syn)
    .case(
        "survives_a_full_heap/with_waiting_clients",
        waits_on_a_full_heap,
    )
    .case("echoes_on_a_small_heap", echoes_on_a_small_heap)
    .case("reports_its_true_port", reports_its_true_port)
    .trials()
}

fn handle_outlives_its_connection(bench: &mut Bench) {
    bench.expect("listening");
    let first = bench.connect(7);
    bench.tcp(first).close();
    assert_eq!(bench.expect("closed"), "Ok(())");
    let second = bench.connect(7);
    bench.expect_echo(second, b"unharmed");
    assert_eq!(bench.receive_to_end(second), b"");
}

fn listener_is_dropped_with_clients(bench: &mut Bench) {
    bench.expect("listening");
    for client in [(); 3].map(|()| bench.connect(7)) {
        assert_eq!(bench.receive_to_end(client), b"bye");
    }
    bench.wait(secs(1));
    assert_eq!(bench.all("closed"), ["Ok(())"; 3]);
    let late = bench.connect(7);
    assert_eq!(bench.end_of(late), TcpState::Refused);
}

fn listener_stops_accepting(bench: &mut Bench) {
    bench.expect("listening");
    let first = bench.connect(7);
    bench.expect_echo(first, b"before");
    let second = bench.connect(7);
    assert_ne!(bench.end_of(second), TcpState::Closed);
    bench.expect_echo(first, b"after");
    bench.tcp(first).close();
}

fn acts_inside_callbacks(bench: &mut Bench) {
    for trigger in ["connected", "received", "sent"] {
        for (action, end) in [
            ("close", Some("Ok(())")),
            ("abort", Some("Err(Aborted)")),
            ("drop", None),
            ("drop_listener", Some("Ok(())")),
        ] {
            bench.answer("round?", &format!("{trigger} {action}"));
            bench.expect("listening");
            let ends_before = bench.all("closed").len();
            let client = bench.connect(7);
            if trigger == "received" {
                bench.tcp(client).send(b"x");
            }
            if action == "abort" {
                assert_eq!(bench.end_of(client), TcpState::Reset);
            } else {
                assert_eq!(bench.receive_to_end(client), b"hi");
            }
            bench.wait(ms(300));
            assert_eq!(
                bench.all("closed")[ends_before..],
                *end.as_slice(),
                "{trigger} {action}"
            );
        }
    }
    bench.answer("round?", "none");
}

fn writes_then_closes(bench: &mut Bench) {
    let server = bench.accept(PEER);
    assert_eq!(bench.receive_to_end(server), b"one two three four");
    assert_eq!(bench.expect("closed"), "Ok(())");
}

fn writes_before_it_is_connected(bench: &mut Bench) {
    let server = bench.accept(PEER);
    assert_eq!(bench.receive_to_end(server), b"early");
}

fn sends_any_size(bench: &mut Bench) {
    let server = bench.accept(PEER);
    assert!(bench.receive_to_end(server) == stream(0, 0, 10_000 + 65_536));
    assert_eq!(bench.expect("closed"), "Ok(())");
}

fn connects_to_a_closed_port(bench: &mut Bench) {
    bench.lan().gateway().tcp_unlisten(PEER);
    bench.expect("refused 100 times");
}

fn drops_while_connecting(bench: &mut Bench) {
    assert_eq!(bench.expect("closed"), "Err(Aborted)");
    assert_eq!(bench.expect("closed"), "Err(TimedOut)");
}

fn closes_while_the_task_queue_is_full(bench: &mut Bench) {
    bench.listen(PEER);
    for _ in 0..4 {
        let server = bench.accept(PEER);
        assert_eq!(bench.receive_to_end(server), b"queued");
    }
    assert_eq!(bench.all("returned").len(), 2);
}

fn holds_the_peer_back(bench: &mut Bench) {
    bench.expect("listening");
    let client = bench.connect(7);
    bench.tcp(client).send(&stream(0, 0, 100_000));
    bench.tcp(client).close();
    assert_eq!(bench.expect("unread"), "2920 of 2920");
    assert_eq!(bench.tcp(client).acknowledged(), 2920);
    assert_eq!(bench.expect("read"), "100000, Ok(())");
}

fn answers_after_the_peer_has_finished(bench: &mut Bench) {
    bench.expect("listening");
    let client = bench.connect(7);
    bench.tcp(client).send(b"request");
    bench.tcp(client).close();
    assert!(bench.receive_to_end(client) == stream(0, 0, 20_000));
    assert_eq!(bench.expect("closed"), "Ok(())");
}

fn stays_half_open(bench: &mut Bench) {
    let server = bench.accept(PEER);
    bench.tcp(server).close();
    assert_eq!(bench.receive_to_end(server), b"late");
}

/// Five clients that all send first and read later, over a lossy link.
fn echoes(bench: &mut Bench) {
    const LENGTH: usize = 90_000;
    bench.expect("listening");
    bench.lan().set_latency(ms(2));
    bench.lan().set_loss(0.01);
    let clients = [0, 1, 2, 3, 4].map(|id| (id, bench.connect(7)));
    for (id, client) in clients {
        bench.tcp(client).set_reading(false);
        bench.tcp(client).send(&stream(id, 0, LENGTH));
        bench.tcp(client).close();
    }
    bench.wait(secs(10));
    for (_, client) in clients {
        bench.tcp(client).set_reading(true);
    }
    for (id, client) in clients {
        assert!(bench.receive_to_end(client) == stream(id, 0, LENGTH));
    }
    bench.wait(secs(1));
    assert_eq!(bench.all("closed"), ["Ok(())"; 5]);
}

/// As from a client that has restarted, and uses the same port again.
fn stray_syn(bench: &mut Bench) {
    bench.expect("listening");
    let client = bench.connect(7);
    bench.expect_echo(client, b"acknowledged");
    bench.wait(secs(1));
    let (port, chip) = (bench.tcp(client).local().port(), bench.chip_port(7));
    bench.lan().gateway().tcp_connect_from(port, chip);
    bench.wait(secs(1));
    let next = bench.connect(7);
    bench.expect_echo(next, b"still there");
}

fn reports_its_true_port(bench: &mut Bench) {
    bench.listen(PEER);
    for _ in 0..3000 {
        let server = bench.accept(PEER);
        let port = bench.tcp(server).remote().port();
        assert_eq!(bench.receive_to_end(server), port.to_le_bytes());
        bench.end_of(server);
        bench.lan().gateway().tcp_release(server);
    }
}

fn clients_wait_their_turn(bench: &mut Bench) {
    bench.expect("listening");
    let served = [(); 5].map(|()| bench.connect(7));
    for client in served {
        bench.expect_echo(client, b"in");
    }
    let [leaves, first, second, third] = [10, 2900, 0, 9000].map(|length| {
        let client = bench.connect(7);
        bench.tcp(client).send(&stream(1, 0, length));
        bench.wait(ms(500));
        client
    });
    bench.tcp(leaves).abort();
    bench.tcp(first).close();
    bench.wait(secs(40));
    for client in [first, second, third] {
        assert!(bench.tcp(client).was_established() && !bench.tcp(client).state().is_finished());
        assert_eq!(bench.tcp(client).received(), b"");
    }
    bench.patience = secs(1);
    bench.tcp(served[0]).close();
    assert!(bench.receive_to_end(first) == stream(1, 0, 2900));
    bench.expect_echo(second, b"next");
    assert_eq!(bench.tcp(third).received(), b"");
    bench.tcp(second).close();
    assert!(bench.receive(third, 9000) == stream(1, 0, 9000));
    served
        .into_iter()
        .chain([third])
        .for_each(|client| bench.tcp(client).close());
}

fn request(bench: &mut Bench) -> TcpId {
    let client = bench.connect(7);
    bench.tcp(client).send(b"GET");
    client
}

/// A browser's six, and then more than can wait, over a lossy link.
fn serves_a_crowd(bench: &mut Bench) {
    bench.expect("listening");
    for (count, loss, patience) in [(6, 0.0, 1), (30, 0.0, 60), (30, 0.05, 120)] {
        bench.lan().set_loss(loss);
        bench.patience = secs(patience);
        let clients: Vec<_> = (0..count).map(|_| request(bench)).collect();
        for client in clients {
            assert!(bench.receive_to_end(client) == stream(0, 0, 500));
        }
    }
    bench.lan().set_loss(0.0);
}

/// The chip's FIN follows the acknowledgement of its reply.
fn request_and_lose_the_fin(bench: &mut Bench) -> TcpId {
    bench.lan().set_latency(ms(10));
    let client = request(bench);
    bench.receive(client, 500);
    let on_the_air = bench.tcp(client).last_heard() + ms(10) + ms(1) / 10;
    bench.wait(on_the_air - bench.now());
    bench.lan().set_blackhole(true);
    bench.wait(ms(20));
    bench.lan().set_blackhole(false);
    client
}

fn repeats_each_fin(bench: &mut Bench) {
    bench.expect("listening");
    for _ in 0..8 {
        let client = request(bench);
        bench.receive_to_end(client);
    }
    let client = request_and_lose_the_fin(bench);
    assert!(!bench.tcp(client).peer_closed());
    let clients: Vec<_> = (0..8).map(|_| request_and_lose_the_fin(bench)).collect();
    for client in clients.into_iter().chain([client]) {
        bench.receive_to_end(client);
    }
}

/// Their FINs neither fill the heap nor keep others out for long.
fn outlives_vanished_peers(bench: &mut Bench) {
    bench.expect("listening");
    let (chip, own) = (bench.chip_port(7), bench.lan().gateway().config().unwrap());
    for host in 200..240 {
        let address = [192, 168, 1, host].into();
        bench
            .lan()
            .gateway()
            .set_config(Some(IpConfig { address, ..own }));
        let client = bench.lan().gateway().tcp_connect(chip);
        bench.tcp(client).send(b"GET");
        bench.patience = secs(100);
        bench.receive(client, 500);
    }
    bench.lan().gateway().set_config(Some(own));
    let levels = bench
        .all("heap ")
        .into_iter()
        .map(|level| level.parse::<u32>().unwrap());
    let levels: Vec<_> = levels
        .skip(bench.all("heap ").len().saturating_sub(20))
        .collect();
    assert!(levels.iter().all(|&level| level > 30_000), "{levels:?}");
    // lwIP gives up after 12 repeats.
    bench.wait(secs(600));
}

fn fins_outlive_their_listener(bench: &mut Bench) {
    bench.expect("listening");
    let clients = [(); 3].map(|()| bench.connect(7));
    bench.wait(ms(700));
    bench.lan().set_blackhole(true);
    bench.wait(secs(3));
    bench.lan().set_blackhole(false);
    for client in clients {
        assert!(!bench.tcp(client).peer_closed());
    }
    for client in clients {
        assert_eq!(bench.receive_to_end(client), b"bye");
    }
}

fn closes_after_a_silence(bench: &mut Bench) {
    let server = bench.accept(PEER);
    bench.tcp(server).close();
    bench.wait(secs(129));
    bench.lan().set_blackhole(true);
    bench.wait(secs(3));
    bench.lan().set_blackhole(false);
    assert!(!bench.tcp(server).peer_closed());
    assert_eq!(bench.end_of(server), TcpState::Closed);
}

fn limits_connections(bench: &mut Bench) {
    bench.expect("listening");
    let admitted = [(); 2].map(|()| bench.connect(7));
    for client in admitted {
        bench.expect_echo(client, b"in");
    }
    let third = bench.connect(7);
    bench.tcp(third).send(b"out");
    bench.expect("limited");
    assert_eq!(bench.end_of(third), TcpState::Reset);
    assert_eq!(bench.tcp(third).received(), b"");
    for client in [admitted[0], admitted[1], bench.accept(PEER)] {
        bench.receive_to_end(client);
    }
}

fn limits_each_port(bench: &mut Bench) {
    bench.expect("listening");
    let crowd = [(); 16].map(|()| request(bench));
    // Between two rounds of their SYNs, which together can overrun the radio.
    bench.wait(ms(1500));
    let is_served = |client: &&TcpId| bench.tcp(**client).received() == b"GET";
    assert_eq!(crowd.iter().filter(is_served).count(), 1);
    let (other, start) = (bench.connect(8), bench.now());
    bench.expect_echo(other, b"another port");
    assert!(bench.now() - start < ms(500));
    for client in crowd.into_iter().chain([other]) {
        bench.tcp(client).close();
    }
    for client in crowd {
        assert_eq!(bench.receive_to_end(client), b"GET");
    }
}

fn times_out_when_idle(bench: &mut Bench) {
    bench.expect("listening");
    let [timed, untimed] = [(); 2].map(|()| {
        let client = bench.connect(7);
        bench.expect_echo(client, b"open");
        client
    });
    for _ in 0..3 {
        bench.wait(secs(2));
        bench.expect_echo(timed, b"busy");
    }
    let quiet_since = bench.now();
    assert_eq!(bench.expect("closed"), "Err(TimedOut)");
    assert!((secs(3)..ms(4100)).contains(&(bench.now() - quiet_since)));
    bench.receive_to_end(timed);
    // Well past the SDK's own 10 s.
    bench.wait(secs(20));
    bench.expect_echo(untimed, b"still here");
    bench.receive_to_end(untimed);
}

fn keep_alive_finds_a_lost_peer(bench: &mut Bench) {
    bench.accept(PEER);
    bench.wait(secs(30));
    assert!(bench.all("closed").is_empty());
    bench.lan().set_blackhole(true);
    bench.patience = secs(12);
    assert_eq!(bench.expect("closed"), "Err(Aborted)");
}

fn gives_up_on_a_stalled_close(bench: &mut Bench) {
    let server = bench.accept(PEER);
    bench.tcp(server).set_reading(false);
    bench.expect("closing");
    assert_eq!(bench.expect("closed"), "Err(TimedOut)");
}

/// Each client gets its own bytes or a visible end, never a stream with a hole in it.
fn survives_a_full_heap(bench: &mut Bench) {
    bench.expect("listening");
    let early = bench.connect(7);
    bench.expect("full");
    let clients = [early, bench.connect(7), bench.connect(7)];
    let bytes = stream(0, 0, 20_000);
    for client in clients {
        bench.tcp(client).send(&bytes);
        bench.tcp(client).close();
    }
    bench.expect("released");
    let later = bench.connect(7);
    bench.expect_echo(later, &bytes);
    for client in clients {
        let (state, echo) = (bench.end_of(client), bench.tcp(client).recv());
        assert!(bytes.starts_with(&echo));
        assert!(
            state != TcpState::Closed || echo == bytes,
            "a clean end after {} bytes",
            echo.len()
        );
    }
    bench.receive_to_end(later);
}

/// One whose bytes cannot be kept is reset, and a silent one keeps its place.
fn echoes_on_a_small_heap(bench: &mut Bench) {
    bench.expect("small");
    let clients = [(); 5].map(|()| bench.connect(7));
    bench.wait(ms(200));
    let bytes = stream(0, 0, 2500);
    clients.iter().for_each(|&id| bench.tcp(id).send(&bytes));
    bench.wait(secs(12));
    let (reset, served): (Vec<_>, Vec<_>) =
        (clients.into_iter()).partition(|&id| bench.tcp(id).state() == TcpState::Reset);
    assert!(!reset.is_empty() && !served.is_empty(), "{reset:?}");
    for id in served {
        assert!(bench.tcp(id).recv() == bytes, "a client is left waiting");
    }
}

fn waits_on_a_full_heap(bench: &mut Bench) {
    bench.expect("listening");
    let served = [(); 5].map(|()| bench.connect(7));
    bench.wait(ms(200));
    let [talker, silent] = [(); 2].map(|()| bench.connect(7));
    bench.tcp(talker).send(b"kept");
    bench.expect("full");
    bench.tcp(talker).send(&[0; 2900]);
    assert_eq!(bench.end_of(talker), TcpState::Reset);
    bench.tcp(served[0]).abort();
    bench.expect("released");
    bench.expect_echo(silent, b"at last");
}

fn switches_the_radio_off_in_a_callback(bench: &mut Bench) {
    bench.listen(PEER);
    let server = bench.accept(PEER);
    bench.tcp(server).send(&[0; 2000]);
    assert!(bench.expect("closed").starts_with("Err("));
    bench.wait(secs(5));
    assert_eq!(bench.all("closed").len(), 1);
}

fn access_point_vanishes(bench: &mut Bench) {
    bench.expect("listening");
    let before = bench.connect(7);
    bench.expect_echo(before, b"before");
    bench.lan().access_point(0).set_present(false);
    assert_eq!(bench.expect("closed"), "Err(Aborted)");
    bench.lan().access_point(0).set_present(true);
    bench.wait(secs(15));
    let after = bench.connect(7);
    bench.expect_echo(after, b"after");
}
