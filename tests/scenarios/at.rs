//! The AT library with commands in Rust, over the UART.

use esp8266_nonos_chip::Input;
use esp8266_nonos_lan::{DEFAULT_PASSWORD, DEFAULT_SSID};
use fastrand::Rng;
use libtest_mimic::Trial;

use crate::harness::{Bench, Suite, ms};
use crate::json::seeds;

pub fn trials() -> Vec<Trial> {
    let mut suite = Suite::new("at")
        .emulator_only()
        .case("serves/four_forms", four_forms)
        .case("serves/arguments", arguments)
        .case("serves/stock_commands", stock_commands)
        .case("serves/saved_settings", saved_settings)
        .case("serves/random_arguments", random_arguments)
        .case("shares_the_network", shares_the_network)
        .case("refuses_swapped_priorities", |bench| {
            assert_eq!(bench.expect("result"), "Err(Priorities)")
        })
        .case("refuses_a_lent_radio", |bench| {
            assert_eq!(bench.expect("result"), "Err(RadioInUse)")
        })
        .case("refuses_a_full_heap", |bench| {
            assert_eq!(bench.expect("result"), "Err(OutOfMemory)")
        });
    for (label, name, error) in [
        ("digit", "+I2C", "BadName"),
        ("empty", "", "BadName"),
        ("stock", "+SYSMSG_DEF", "NameTaken"),
        ("twice", "+MINE", "NameTaken"),
    ] {
        suite = suite.case(&format!("refuses_a_name/{label}"), move |bench| {
            bench.answer("name?", name);
            assert_eq!(bench.expect("result"), format!("Err({error}({name:?}))"));
        });
    }
    let mut trials = suite.trials();
    trials.extend(
        Suite::example("at")
            .emulator_only()
            .case("example", example)
            .trials(),
    );
    trials
}

/// Rust has a ping under way all the time.
fn shares_the_network(bench: &mut Bench) {
    assert_eq!(bench.expect("lent"), "Err(RadioInUse)");
    let joined = command(
        bench,
        &format!("AT+CWJAP_CUR=\"{DEFAULT_SSID}\",\"{DEFAULT_PASSWORD}\""),
    );
    assert!(joined.ends_with("WIFI GOT IP|OK"), "{joined}");
    for _ in 0..3 {
        assert!(command(bench, "AT+PING=\"192.168.1.1\"").ends_with("|OK"));
        bench.wait(ms(700));
    }
    command(bench, "AT+CHECK");
    assert_eq!(bench.expect("reply"), "true");
}

/// Sends `bytes`, and returns the lines of the answer, joined by `|`.
#[track_caller]
fn send(bench: &mut Bench, bytes: &[u8]) -> String {
    let mut lines = Vec::new();
    bench.apply(Input::Uart(bytes.into()));
    while !matches!(lines.last().map(String::as_str), Some("OK" | "ERROR")) {
        lines.extend(Some(bench.expect("")).filter(|line| !line.is_empty()));
    }
    lines.join("|")
}

#[track_caller]
fn command(bench: &mut Bench, text: &str) -> String {
    send(bench, format!("{text}\r\n").as_bytes())
}

fn start(bench: &mut Bench) {
    bench.expect("ready");
    assert_eq!(command(bench, "ATE0"), "ATE0|OK");
}

fn example(bench: &mut Bench) {
    start(bench);
    assert_eq!(
        command(bench, "AT+GREET=\"world\",2"),
        "+GREET:\"world\"|+GREET:\"world\"|OK"
    );
    assert_eq!(command(bench, "AT+GREET=\"world\",0"), "ERROR");
}

fn four_forms(bench: &mut Bench) {
    start(bench);
    bench.output.clear();
    command(bench, "AT+SHOW?");
    assert_eq!(bench.output, b"query\r\n\r\nOK\r\n");
    assert_eq!(command(bench, "AT+SHOW=?"), "test|OK");
    assert_eq!(command(bench, "AT+SHOW"), r"a\x0d\x0aOK\x00|OK");
    assert_eq!(command(bench, "AT+LONG?"), "ERROR");
    assert_eq!(command(bench, "AT+NONE"), "ERROR");
    assert_eq!(command(bench, "AT+LONG=9000"), "x".repeat(9000) + "|OK");
    assert_eq!(command(bench, "AT+LATER"), "OK");
    bench.expect("later");
}

fn arguments(bench: &mut Bench) {
    start(bench);
    for (arguments, expected) in [
        ("", "None None|OK"),
        (",", "None None|OK"),
        (r#","""#, r#"None ""|OK"#),
        (r#"-7,"a,\"\\é""#, r#"Some(-7) "a\,\"\\é"|OK"#),
        (
            r#"123456789,"12345678""#,
            r#"Some(123456789) "12345678"|OK"#,
        ),
        ("-2147483648", "Some(-2147483648) None|OK"),
        ("2147483648", "NotAnInt|ERROR"),
        ("1-2", "NotAnInt|ERROR"),
        ("-", "NotAnInt|ERROR"),
        (r#"1,"123456789""#, "TooLong|ERROR"),
        (r#"1,"open\""#, "NotAString|ERROR"),
        (r#"1,"a"b"#, "NotAString|ERROR"),
        ("1,bare", "NotAString|ERROR"),
        (r#"1,"a","#, "TooMany|ERROR"),
        ("1\0", "ERROR"),
        (&format!("1,\"{}\"", "x".repeat(240)), "TooLong|ERROR"),
        (&format!("1,\"{}\"", "x".repeat(600)), "ERROR"),
        ("5", "Some(5) None|OK"),
    ] {
        assert_eq!(
            command(bench, &format!("AT+SHOW={arguments}")),
            expected,
            "{arguments}"
        );
    }
    assert_eq!(send(bench, b"AT+SHOW=1\n"), "ERROR");
}

fn stock_commands(bench: &mut Bench) {
    start(bench);
    assert!(command(bench, "AT+GMR").starts_with("AT version:1.7.6"));
    assert_eq!(command(bench, "AT+CWMODE_CUR=1"), "OK");
    let join = format!("AT+CWJAP_CUR=\"{DEFAULT_SSID}\",\"{DEFAULT_PASSWORD}\"");
    assert_eq!(command(bench, &join), "WIFI CONNECTED|WIFI GOT IP|OK");
    bench.listen(7);
    assert_eq!(
        command(bench, "AT+CIPSTART=\"TCP\",\"192.168.1.1\",7"),
        "CONNECT|OK"
    );
    assert_eq!(command(bench, "AT+SHOW?"), "query|OK");
    assert_eq!(command(bench, "AT+CIPCLOSE"), "CLOSED|OK");
}

fn saved_settings(bench: &mut Bench) {
    start(bench);
    assert_eq!(command(bench, "AT+SYSMSG_DEF=3"), "OK");
    assert_eq!(command(bench, "AT+CIPDNS_DEF=1,\"10.9.8.7\""), "OK");
    assert_eq!(command(bench, "AT+RST"), "OK");
    start(bench);
    assert!(command(bench, "AT+CIPDNS_DEF?").contains("10.9.8.7"));
}

fn random_arguments(bench: &mut Bench) {
    start(bench);
    for seed in seeds(300) {
        let rng = &mut Rng::with_seed(seed);
        let number = rng.i32(..) >> rng.u8(..32);
        let pieces = ["a", "7", " ", r"\,", r"\\", r#"\""#];
        let length = rng.usize(..11);
        let text: String = (0..length).map(|_| rng.choice(pieces).unwrap()).collect();
        let mut line = format!("{number},\"{text}\"").into_bytes();
        let send =
            |bench: &mut Bench, line: &[u8]| send(bench, &[b"AT+SHOW=", line, b"\r\n"].concat());
        let expected = match length {
            ..=8 => format!("Some({number}) \"{text}\"|OK"),
            _ => "TooLong|ERROR".to_owned(),
        };
        assert_eq!(send(bench, &line), expected, "seed {seed}");

        // Each of these spoils the line, wherever it lands.
        let (place, quote) = (rng.usize(..line.len()), line.len() - text.len() - 2);
        match rng.u8(..3) {
            0 => line.truncate(rng.usize(quote + 1..line.len())),
            1 => line.insert(place, rng.choice([0, b'\r', 0x80, 0xC3, 0xFF]).unwrap()),
            _ => drop(line.splice(place..place, vec![b'9'; rng.usize(11..400)])),
        }
        let answer = send(bench, &line);
        assert!(
            answer.ends_with("ERROR"),
            "seed {seed}: {} gave {answer}",
            line.escape_ascii()
        );
        bench.wait(ms(1));
    }
    assert!(bench.resets.len() <= 1, "{:?}", bench.resets);
}
