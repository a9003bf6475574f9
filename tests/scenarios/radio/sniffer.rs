//! Promiscuous mode.

use std::io::Write;
use std::process::{Command, Stdio};

use esp8266_nonos_lan::{AccessPointConfig, Config, Frame};
use libtest_mimic::Trial;

use super::hex;
use crate::harness::{Bench, HeapReports, Suite, ms, secs};
use crate::scripted;

const BEACON: u8 = 0x80;
const DATA: u8 = 0x08;

fn three_networks() -> Config {
    let networks = [("one", 1), ("six", 6), ("eleven", 11)];
    Config::default().with_access_points(networks.map(|(name, channel)| {
        AccessPointConfig::open(name)
            .with_channel(channel)
            .with_rssi(-50)
    }))
}

pub fn cases(suite: Suite) -> Suite {
    let suite = suite
        .self_checking(&["sniffer_keeps_the_radio"])
        .case("sniffs/known_frames", known_frames)
        .case("sniffs/odd_frames", odd_frames)
        .case_on("hops", three_networks(), hops);
    scripted!(suite; sniffer_stops_itself, sniffer_falls_behind)
}

pub fn example() -> Vec<Trial> {
    Suite::example("sniffer")
        .emulator_only()
        .case_on("writes_a_capture", three_networks(), writes_a_capture)
        .trials()
}

fn frame(control: [u8; 2], body: &[u8]) -> Vec<u8> {
    let addresses = [[2; 6], [4; 6], [6; 6]].concat();
    [&control[..], &[0, 0], &addresses, &[0x50, 0], body].concat()
}

fn inject(bench: &mut Bench, bytes: &[u8]) {
    bench.lan().inject(Frame {
        channel: 3,
        rssi: -60,
        bytes: bytes.to_vec(),
    });
}

fn known_frames(bench: &mut Bench) {
    bench.expect("listening");
    let beacon = |elements: &[u8]| frame([BEACON, 0], &[&[0; 12], elements].concat());
    let long = beacon(&[b"\0\x04home\x01\x01\x82\xdd\xc8", &[9; 200][..]].concat());
    inject(bench, &long);
    let kept = hex(&long[..112]);
    assert_eq!(bench.expect("frame"), format!("3 -60 251 {kept}"));
    assert_eq!(
        bench.expect("header"),
        "8 5 04:04:04:04:04:04 02:02:02:02:02:02 Some(06:06:06:06:06:06)"
    );
    assert_eq!(bench.expect("management"), "Some(\"home\") 2");

    // A name that claims more than the frame holds, and one that is too long.
    inject(bench, &beacon(b"\0\x08home"));
    assert_eq!(bench.expect("management"), "None 0");
    inject(bench, &beacon(&[&[0, 33], &[b'x'; 33][..]].concat()));
    assert_eq!(bench.expect("management"), "None 1");

    let data = frame([DATA, 1], &[7; 1000]);
    inject(bench, &data);
    let kept = hex(&data[..36]);
    assert_eq!(bench.expect("frame"), format!("3 -60 1028 {kept}"));
    assert_eq!(
        bench.expect("data"),
        "[Subframe { air_length: 1028, sequence: 5, address: 06:06:06:06:06:06 }]"
    );
}

/// Whatever is reported of a frame is the start of that frame, and nothing else.
fn odd_frames(bench: &mut Bench) {
    let setting = |name, default| std::env::var(name).map_or(default, |text| text.parse().unwrap());
    let (first, count) = (setting("NONOS_SEED", 0), setting("NONOS_SEQUENCES", 400));
    bench.expect("listening");
    let mut reported = 0;
    for seed in first..first + count {
        let mut random = fastrand::Rng::with_seed(seed);
        let longest = [30, 60, 130, 1500][random.usize(..4)];
        let mut bytes: Vec<u8> = (0..random.usize(24..longest))
            .map(|_| random.u8(..) >> random.u8(..8))
            .collect();
        bytes[0] = [BEACON, 0x40, DATA, 0x88, random.u8(..)][random.usize(..5)];
        inject(bench, &bytes);
        bench.wait(ms(50));
        while let Some(line) = bench.take_line() {
            let Some(report) = line.strip_prefix("frame ") else {
                continue;
            };
            let whole = format!("3 -60 {} {}", bytes.len() + 4, hex(&bytes));
            assert!(whole.starts_with(report), "seed {seed}: {report}");
            reported += 1;
        }
    }
    assert!(reported > count / 2, "only {reported} frames were reported");
}

fn hops(bench: &mut Bench) {
    assert_eq!(bench.exit_status(), 0);
    let mut heard = bench.all("heard");
    heard.dedup();
    assert_eq!(heard, ["eleven 11", "one 1", "eleven 11", "one 1", "six 6"]);
}

fn sniffer_stops_itself(bench: &mut Bench) {
    bench.settle();
    bench.expect("online");
}

fn sniffer_falls_behind(bench: &mut Bench) {
    bench.expect("listening");
    (0..200).for_each(|_| inject(bench, &frame([DATA, 1], &[0; 100])));
    let counts = bench.expect("counts");
    let counts: Vec<u32> = counts.split(' ').map(|n| n.parse().unwrap()).collect();
    assert!(counts[0] >= 16 && counts[1] > 0, "{counts:?}");
    assert_eq!(counts[0] + counts[1], 200);
    assert_eq!(bench.exit_status(), 0);
}

fn writes_a_capture(bench: &mut Bench) {
    bench.expect("pcap follows");
    bench.wait(secs(2));
    let marker = b"pcap follows\n";
    let mut windows = bench.output.windows(marker.len());
    let start = windows.position(|window| window == marker).unwrap() + marker.len();
    let file = &bench.output[start..];
    assert_eq!(file[..4], 0xA1B2_C3D4_u32.to_le_bytes());

    let (mut end, mut heard) = (24, Vec::new());
    while let Some(&length) = file.get(end + 8)
        && let Some(record) = file.get(end + 16..end + 16 + usize::from(length))
    {
        let name = &record[13 + 38..][..record[13 + 37].into()];
        let megahertz = u16::from_le_bytes([record[8], record[9]]);
        heard.push(format!("{megahertz}\t{}\t{}", record[12] as i8, hex(name)));
        end += 16 + record.len();
    }
    assert!(file.len() - end < 16 + 13 + 112, "the file has stray bytes");
    for (megahertz, name) in [(2412, "one"), (2437, "six"), (2462, "eleven")] {
        assert!(heard.contains(&format!("{megahertz}\t-50\t{}", hex(name.as_bytes()))));
    }
    if std::env::var_os("NONOS_TSHARK").is_some() {
        assert_eq!(read_with_tshark(&file[..end]), heard);
    }
}

fn read_with_tshark(file: &[u8]) -> Vec<String> {
    let options = "-r - -T fields -e radiotap.channel.freq -e radiotap.dbm_antsignal -e wlan.ssid";
    let mut tshark = Command::new("tshark")
        .args(options.split(' '))
        .stdin(Stdio::piped())
        .stdout(Stdio::piped())
        .spawn()
        .expect("tshark is installed");
    tshark.stdin.take().unwrap().write_all(file).unwrap();
    let output = tshark.wait_with_output().unwrap();
    assert!(output.status.success());
    let text = String::from_utf8(output.stdout).unwrap();
    text.lines().map(str::to_owned).collect()
}
