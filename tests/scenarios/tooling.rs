//! `cargo nonos test`, `run --gdb` and the frames in `size`, as users call them.

use std::io::{BufRead, BufReader, Read, Write};
use std::net::TcpStream;
use std::process::{Command, Stdio};

use esp8266_nonos_emu::Symbols;
use libtest_mimic::Trial;

use crate::harness::{cargo_nonos, chip_tools};

pub fn trials() -> Vec<Trial> {
    let trial = |name: &str, needs_chip: bool, test: fn()| {
        let trial = Trial::test(format!("tooling::{name}"), move || {
            test();
            Ok(())
        });
        trial.with_ignored_flag(needs_chip && chip_tools().is_none())
    };
    vec![
        trial("test_awaits::emu", true, || test_awaits("--emu")),
        trial("test_awaits::sim", false, || test_awaits("--sim")),
        trial("test_gives_each_verdict::emu", true, || {
            test_gives_each_verdict("--emu")
        }),
        trial("test_gives_each_verdict::sim", false, || {
            test_gives_each_verdict("--sim")
        }),
        trial(
            "size_lists_the_largest_frame::emu",
            true,
            size_lists_the_largest_frame,
        ),
        trial(
            "gdb_stops_steps_and_inspects::emu",
            true,
            gdb_stops_steps_and_inspects,
        ),
    ]
}

fn on_test_firmware(subcommand: &str) -> Command {
    let mut command = cargo_nonos();
    command.args([
        subcommand,
        "--quiet",
        "--package",
        "esp8266-nonos-test-firmware",
    ]);
    command
}

fn run(command: &mut Command) -> (Option<i32>, String) {
    let output = command.stderr(Stdio::inherit()).output().unwrap();
    (
        output.status.code(),
        String::from_utf8(output.stdout).unwrap(),
    )
}

fn test_gives_each_verdict(backend: &str) {
    let (status, report) = run(on_test_firmware("test").args([backend, "--test", "verdicts"]));
    assert_eq!(status, Some(101), "{report}");
    for line in report
        .lines()
        .filter(|line| line.starts_with("test verdicts::"))
    {
        let expected = [
            ("passes", " ok"),
            ("fails", " FAILED"),
            ("is_ignored", " ignored"),
        ];
        assert!(
            expected
                .iter()
                .any(|(name, verdict)| line[15..].starts_with(name) && line.ends_with(verdict)),
            "{line}"
        );
    }
    for text in [
        "; 3 failed; 1 ignored;",
        "verdicts.rs:",
        "Error: \"no luck\"",
        "no result in 1s",
    ] {
        assert!(report.contains(text), "{text} is not in {report}");
    }
    assert!(!report.contains("only shown on request"));

    let (status, report) = run(on_test_firmware("test").args([
        backend,
        "--test",
        "verdicts",
        "passes_with",
        "--",
        "--nocapture",
    ]));
    assert_eq!(status, Some(0), "{report}");
    assert!(
        report.contains("ok. 1 passed; 0 failed") && report.contains("only shown on request"),
        "{report}"
    );
}

fn test_awaits(backend: &str) {
    let (status, report) = run(on_test_firmware("test").args([backend, "--test", "awaiting"]));
    assert_eq!(status, Some(101), "{report}");
    for text in [
        "2 passed; 1 failed",
        "---- awaiting::fails_to_join ----",
        "NetworkNotFound",
    ] {
        assert!(report.contains(text), "{text} is not in {report}");
    }
}

fn size_lists_the_largest_frame() {
    let (_, report) = run(on_test_firmware("size").args(["--example", "own_stack"]));
    let largest = report
        .split_once("Largest stack frames:\n")
        .unwrap()
        .1
        .lines()
        .next()
        .unwrap();
    let (bytes, name) = largest.trim().split_once(' ').unwrap();
    assert!(
        (12_000..12_100).contains(&bytes.parse().unwrap()) && name == "own_stack::use_12_kb",
        "{largest}"
    );
}

struct Gdb(BufReader<TcpStream>);

impl Gdb {
    fn send(&mut self, packet: &str) {
        let sum = packet.bytes().fold(0, u8::wrapping_add);
        write!(self.0.get_mut(), "${packet}#{sum:02x}").unwrap();
    }

    fn reply(&mut self) -> String {
        let mut raw = Vec::new();
        self.0.skip_until(b'$').unwrap();
        self.0.read_until(b'#', &mut raw).unwrap();
        self.0.read_exact(&mut [0; 2]).unwrap();
        let (mut text, mut bytes) = (Vec::new(), raw[..raw.len() - 1].iter());
        while let Some(&byte) = bytes.next() {
            match byte {
                b'*' => text.extend(vec![
                    text[text.len() - 1];
                    usize::from(bytes.next().unwrap() - 29)
                ]),
                _ => text.push(byte),
            }
        }
        String::from_utf8(text).unwrap()
    }

    fn ask(&mut self, packet: &str) -> String {
        self.send(packet);
        self.reply()
    }

    fn register(&mut self, number: usize) -> u32 {
        u32::from_str_radix(&self.ask("g")[8 * number..][..8], 16)
            .unwrap()
            .swap_bytes()
    }
}

fn gdb_stops_steps_and_inspects() {
    const PC: usize = 16;
    let mut command = cargo_nonos();
    command.args([
        "run",
        "--quiet",
        "--emu",
        "--example",
        "hello",
        "--gdb",
        "0",
    ]);
    let mut child = command
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .unwrap();
    let mut lines = BufReader::new(child.stderr.take().unwrap()).lines();
    let address = lines
        .find_map(|line| Some(line.ok()?.split_once("target remote ")?.1.to_owned()))
        .unwrap();
    let mut gdb = Gdb(BufReader::new(TcpStream::connect(address).unwrap()));

    let elf = std::fs::read(concat!(
        env!("CARGO_TARGET_TMPDIR"),
        "/../nonos/hello/hello.elf"
    ))
    .unwrap();
    let function = Symbols::from_elf(&elf)
        .unwrap()
        .address_of("system_get_sdk_version")
        .unwrap();
    assert_eq!(gdb.ask(&format!("Z0,{function:x},2")), "OK");
    assert!(gdb.ask("c").starts_with("S05"));
    assert_eq!(gdb.register(PC), function);
    // It loads a pointer and returns.
    let caller = gdb.register(0);
    assert_eq!(gdb.ask(&format!("z0,{function:x},2")), "OK");
    gdb.ask("s");
    assert_eq!(gdb.register(PC), function + 3);
    gdb.ask("s");
    assert_eq!(gdb.register(PC), caller);

    let version = gdb.register(2);
    assert_eq!(gdb.ask(&format!("m{version:x},3")), "332e30");
    assert_eq!(gdb.ask(&format!("M{:x},1:39", version + 2)), "OK");
    assert!(gdb.ask("m0,4").starts_with('E'));
    let mut registers = gdb.ask("g");
    registers.replace_range(16..24, &format!("{:08x}", (version + 2).swap_bytes()));
    assert_eq!(gdb.ask(&format!("G{registers}")), "OK");

    assert_eq!(gdb.ask("c"), "W00");
    let output = child.wait_with_output().unwrap();
    assert!(output.status.success());
    assert!(String::from_utf8_lossy(&output.stdout).contains("SDK version: 9.6"));
}
