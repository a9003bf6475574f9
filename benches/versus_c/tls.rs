//! The TLS client against nginx, on the firmware and the rig of its scenarios. It has no twin.

use object::{Object, ObjectSection};

use crate::harness::{Bench, Image, Target};
use crate::https::rig::Rig;
use crate::https::servers::{self, Server};
use crate::report::Figure;
use crate::twins::Twin;

pub fn tls() -> Vec<Figure> {
    if !servers::are_installed() {
        eprintln!("skipped: it needs the servers that scripts/bench installs");
        return Vec::new();
    }
    let image = Image::of_tests("https").release();
    let mut figures = sizes();
    for megahertz in [160, 80] {
        let mut bench = Bench::new(&image, Target::Emulator, "tls", Default::default());
        let mut rig = Rig::new(&mut bench, Server::nginx());
        rig.run(if megahertz == 160 { "fast" } else { "watch" });
        for (name, options) in [
            ("rsa", "rsa.lan"),
            ("ec", "ec.lan"),
            ("four", "four.lan"),
            ("resumed", "four.lan resume"),
        ] {
            let cost = rig.measure(options);
            assert_eq!(cost.opening.is_resumed, name == "resumed");
            let mut add = |what: &str, value| figures.push(alone(&format!("{name}/{what}"), value));
            add(
                &format!("handshake_ms_at_{megahertz}"),
                cost.opening.milliseconds,
            );
            if megahertz == 80 {
                add("longest_wait_ms", cost.opening.longest_wait);
                add("held_bytes", cost.held);
                add("peak_bytes", cost.peak);
            }
        }
        for (cipher, name) in [("chacha20", "rsa"), ("aes256", "ec")] {
            rig.order(&format!("get {name}.lan path=/medium"));
            rig.expect("open");
            let start = rig.bench.now();
            assert_eq!(rig.expect("outcome"), "50000 bytes");
            let time = (rig.bench.now() - start).as_millis() as u32;
            figures.push(alone(&format!("{cipher}/50_kb_ms_at_{megahertz}"), time));
        }
    }
    figures
}

fn alone(name: &str, value: u32) -> Figure {
    Figure {
        name: format!("tls/{name}"),
        rust: value.into(),
        c: f64::NAN,
    }
}

/// What TLS adds to a client that has DNS, TCP and the time of day already.
fn sizes() -> Vec<Figure> {
    let twins = ["tls_client", "plain_client"].map(Twin::rust);
    let extra = |sections: &[&str]| {
        let [with, without] = twins.each_ref().map(|twin| {
            let elf = object::File::parse(&*twin.elf).unwrap();
            let size = |name: &&str| elf.section_by_name(name).unwrap().size() as u32;
            sections.iter().map(size).sum::<u32>()
        });
        with - without
    };
    vec![
        alone(
            "flash_bytes",
            extra(&[".irom0.text", ".text", ".data", ".rodata"]),
        ),
        alone("static_ram_bytes", extra(&[".data", ".rodata", ".bss"])),
    ]
}
