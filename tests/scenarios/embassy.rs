//! The API that a user of Embassy expects.

use std::net::{Ipv4Addr, SocketAddrV4};

use esp8266_nonos_chip::{Drive, FaultKind};
use esp8266_nonos_emu::Options;
use esp8266_nonos_lan::Config;
use libtest_mimic::Trial;

use crate::harness::{Backend, Bench, Image, Suite, Target, chip_tools, ms, secs};
use crate::scripted;

const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 2, 3);

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("embassy").self_checking(&["connects_by_name", "is_called_off"]);
    let suite = scripted!(suite;
        main_fails, main_succeeds, goes_online, gets_no_address, is_named_while_off, times_out,
        tells_local_time, shares_handles, edge_binds, edge_connects,
    );
    let mut trials = suite
        .emulator_only()
        .case("goes_online_by_quick_return", goes_online)
        .self_checking(&["pings_by_name"])
        .trials();
    let refused = Suite::new("refused_handles").simulator_only();
    let refused = scripted!(refused; a_handler_ends_the_run);
    trials.extend(refused.self_checking(&["another_thread_panics"]).trials());
    let on_the_chip: [(&str, fn()); 2] = [
        (
            "embassy::a_failed_main_restarts_a_board",
            a_failed_main_restarts_a_board,
        ),
        (
            "refused_handles::do_not_link",
            handlers_with_handles_do_not_link,
        ),
    ];
    trials.extend(on_the_chip.map(|(name, check)| {
        let trial = Trial::test(name, move || {
            check();
            Ok(())
        });
        trial.with_ignored_flag(chip_tools().is_none())
    }));
    trials
}

fn main_fails(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 1);
    assert!(bench.expect("Error:").contains("Password"));
}

fn a_failed_main_restarts_a_board() {
    let as_a_board = Options::default().ignoring_exit();
    let chip = Backend::start(&Image::of_tests("embassy"), Target::Emulator, as_a_board);
    let mut bench = Bench::around(chip, "main_fails", Config::default());
    bench.expect("Error:");
    // Sooner than any watchdog.
    bench.patience = secs(1);
    bench.expect("Error:");
}

/// The firmware goes on in its callbacks.
fn main_succeeds(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 7);
}

fn goes_online(bench: &mut Bench) {
    bench.patience = secs(120);
    assert_eq!(bench.exit_status(), 0);
}

fn gets_no_address(bench: &mut Bench) {
    bench.lan().set_dhcp_silent(true);
    bench.expect("gave up");
    assert!(
        (secs(30)..secs(36)).contains(&bench.now()),
        "{:?}",
        bench.now()
    );
    bench.lan().set_dhcp_silent(false);
    assert_eq!(bench.exit_status(), 0);
}

fn is_named_while_off(bench: &mut Bench) {
    for _ in 0..4 {
        let name = bench.expect("online as");
        assert_eq!(bench.lan().leases()[0].host_name, Some(name));
    }
    assert_eq!(bench.exit_status(), 0);
}

fn times_out(bench: &mut Bench) {
    for _ in 0..2 {
        bench.expect("listening");
        bench.connect(7);
    }
    assert_eq!(bench.exit_status(), 0);
}

fn tells_local_time(bench: &mut Bench) {
    // Half a minute before Sydney's clocks go back.
    bench.lan().set_unix_time(secs(1_775_318_370));
    bench.answer("rule?", "AEST-10AEDT,M10.1.0,M4.1.0/3");
    bench.expect("2026-04-05T02:59:59+11:00 AEDT Sunday");
    bench.patience = secs(2);
    bench.expect("2026-04-05T02:00:00+10:00 AEST Sunday");
}

fn shares_handles(bench: &mut Bench) {
    bench.expect("listening");
    let clients = b"dbca".map(|letter| (bench.connect(7), [letter]));
    for (client, letter) in clients {
        bench.tcp(client).send(&letter);
    }
    for (client, letter) in clients {
        assert_eq!(bench.receive(client, 1), letter);
    }
    assert_eq!(bench.exit_status(), 0);
}

fn edge_binds(bench: &mut Bench) {
    bench.expect("listening");
    let client = bench.connect(80);
    assert_eq!(bench.receive(client, 5), b"hello");

    bench.expect("bound");
    let (port, group) = (
        bench.lan().gateway().udp_bind(0),
        SocketAddrV4::new(GROUP, 7),
    );
    let (echo, inward) = (bench.chip_port(7), bench.chip_port(8));
    bench
        .lan()
        .gateway()
        .udp_send(port, inward, b"from outside");
    bench.lan().gateway().udp_send(port, echo, b"too long");
    assert_eq!(bench.receive_datagram(port).data, b"too l");
    bench.lan().gateway().udp_send(port, group, b"all");
    assert_eq!(bench.receive_datagram(port).data, b"all");
    bench.expect("left");
    bench.lan().gateway().udp_send(port, group, b"late");
    assert_eq!(bench.exit_status(), 0);
}

fn edge_connects(bench: &mut Bench) {
    let [peer, stranger] = [9000, 0].map(|port| bench.lan().gateway().udp_bind(port));
    let first = bench.receive_datagram(peer);
    assert_eq!(first.data, b"first");
    bench
        .lan()
        .gateway()
        .udp_send(stranger, first.from, b"else");
    assert_eq!(bench.receive_datagram(peer).data, b"second");
    bench
        .lan()
        .gateway()
        .udp_send(stranger, first.from, b"else");
    bench.lan().gateway().udp_send(peer, first.from, b"peer");
    assert_eq!(bench.exit_status(), 0);
}

fn a_handler_ends_the_run(bench: &mut Bench) {
    bench.expect("ready");
    bench.wait(ms(1));
    bench.drive(4, Drive::Low);
    let fault = bench.fault();
    assert_eq!(fault.kind, FaultKind::Misuse);
    assert!(fault.report.contains("only a task may use"), "{fault}");
}

fn handlers_with_handles_do_not_link() {
    let complaint = Image::of_tests("refused_handles").link_error();
    // Where there are several faults, inlining decides which is met first.
    for (function, problem) in [
        ("uses_wifi", "a task"),
        ("uses_a_station", "a task"),
        ("drops_a_stream", ""),
        ("uses_a_partition", ""),
        ("uses_the_adc", "a task"),
        ("drops_a_pwm_channel", ""),
        ("uses_a_socket", "only a task may use"),
        ("uses_a_stream", "only a task may use"),
        ("uses_a_listener", "only a task may use"),
        ("uses_a_task_local", "only a task may use"),
    ] {
        let link = format!("-> refused_handles::{function}");
        let mut refusals = complaint.split("an interrupt handler ");
        assert!(
            refusals.any(|refusal| refusal.contains(&link) && refusal.contains(problem)),
            "{function} was not refused with {problem:?}:\n{complaint}"
        );
    }
}
