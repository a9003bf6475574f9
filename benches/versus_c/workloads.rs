//! What is done to each pair of twins, and what is counted.

use esp8266_nonos_chip::{Drive, Event};
use esp8266_nonos_lan::Config;
use object::{Object, ObjectSection};

use crate::harness::{Bench, ms, secs, stream};
use crate::report::Figure;
use crate::twins::Twin;

/// Named values, where lower is better.
pub type Counts = Vec<(String, f64)>;

const ECHO_SIZES: [usize; 3] = [32, 256, 1460];
const ECHO_ROUNDS: usize = 300;

pub fn compare(
    workload: &str,
    rust: &Twin,
    c: &Twin,
    measure: impl Fn(&Twin) -> Counts,
) -> Vec<Figure> {
    let pairs = measure(rust).into_iter().zip(measure(c));
    let figure = |((name, rust), (twins_name, c)): ((String, f64), (String, f64))| {
        assert_eq!(name, twins_name, "the twins disagree");
        Figure {
            name: format!("{workload}/{}", name.split(' ').next().unwrap()),
            rust,
            c,
        }
    };
    pairs.map(figure).collect()
}

fn instructions(bench: &mut Bench) -> u64 {
    bench.emulator().unwrap().instructions()
}

/// Runs `work` on a chip that has settled, and counts all that it takes.
fn costs(twin: &Twin, bench: &mut Bench, work: impl FnOnce(&mut Bench)) -> Counts {
    let elf = object::File::parse(&*twin.elf).unwrap();
    let size = |names: &[&str]| -> u32 {
        let sections = names.iter().map(|name| elf.section_by_name(name).unwrap());
        sections.map(|section| section.size() as u32).sum()
    };
    let static_ram = size(&[".data", ".rodata", ".bss"]);
    let mut checker = bench.emulator().unwrap().memory_checker().unwrap();
    checker.reset_peaks();
    let idle_heap = checker.heap_in_use();

    let before = instructions(bench);
    work(bench);
    let spent = instructions(bench) - before;
    let checker = bench.emulator().unwrap().memory_checker().unwrap();
    let bytes = [
        (
            "flash_bytes",
            size(&[".irom0.text", ".text", ".data", ".rodata"]),
        ),
        ("iram_bytes", size(&[".text"])),
        ("static_ram_bytes", static_ram),
        ("idle_ram_bytes", static_ram + idle_heap),
        // The 80 KiB less the lowest free heap.
        ("peak_ram_bytes", static_ram + checker.peak_heap_in_use()),
        ("deepest_stack_bytes", checker.deepest_stack()),
    ];
    let bytes = bytes.map(|(name, count)| (name.to_owned(), count.into()));
    [("instructions".to_owned(), spent as f64)]
        .into_iter()
        .chain(bytes)
        .collect()
}

pub fn online(twin: &Twin) -> Bench {
    let mut bench = twin.boot(Config::default());
    bench.chip_port(7);
    bench.wait(secs(3));
    bench
}

pub fn timer_print() -> Vec<Figure> {
    let name = "timer_print";
    compare(name, &Twin::rust(name), &Twin::c(name), |twin| {
        let mut bench = twin.boot(Config::default());
        bench.expect("tick 10");
        costs(twin, &mut bench, |bench| _ = bench.expect("tick 110"))
    })
}

/// What `meter` goes up by during each kernel.
pub fn each_kernel(twin: &Twin, meter: fn(&mut Bench) -> u64) -> Counts {
    let mut bench = twin.boot(Config::default());
    let (mut start, mut spent) = (None, Vec::new());
    while bench.all("done").is_empty() {
        if let Event::Pin { pin: 2, drive } = bench.step(secs(60)).expect("the kernels end") {
            let now = meter(&mut bench);
            spent.extend(start.take().map(|start| (now - start) as f64));
            start = (drive == Drive::High).then_some(now);
        }
    }
    // Each name has the kernel's result after it, so the twins must agree on that too.
    let names = bench.all("kernel ");
    assert_eq!(names.len(), spent.len());
    names.into_iter().map(str::to_owned).zip(spent).collect()
}

pub fn kernels() -> Vec<Figure> {
    let name = "kernels";
    let mut figures = compare(name, &Twin::rust(name), &Twin::c(name), |twin| {
        each_kernel(twin, instructions)
    });
    let mean = |side: fn(&Figure) -> f64| {
        (figures.iter().map(|figure| side(figure).ln()).sum::<f64>() / figures.len() as f64)
            .exp()
            .round()
    };
    figures.push(Figure {
        name: "kernels/geometric_mean".to_owned(),
        rust: mean(|figure| figure.rust),
        c: mean(|figure| figure.c),
    });
    figures
}

/// Both styles of Rust against the one C twin.
fn both_styles(name: &str, measure: impl Fn(&Twin) -> Counts) -> Vec<Figure> {
    let c = Twin::c(name);
    let styles = [name.to_owned(), format!("{name}_async")].into_iter();
    styles
        .flat_map(|style| compare(&style, &Twin::rust(&style), &c, &measure))
        .collect()
}

pub fn messages() -> impl Iterator<Item = Vec<u8>> {
    (0..ECHO_ROUNDS).map(|round| stream(0, round, ECHO_SIZES[round % ECHO_SIZES.len()]))
}

pub fn udp_echo() -> Vec<Figure> {
    both_styles("udp_echo", |twin| {
        costs(twin, &mut online(twin), |bench| {
            let (chip, port) = (bench.chip_port(7), bench.lan().gateway().udp_bind(0));
            for message in messages() {
                bench.lan().gateway().udp_send(port, chip, &message);
                assert!(bench.receive_datagram(port).data == message);
            }
        })
    })
}

pub fn tcp_echo() -> Vec<Figure> {
    both_styles("tcp_echo", |twin| {
        costs(twin, &mut online(twin), |bench| {
            let id = bench.connect(7);
            messages().for_each(|message| bench.expect_echo(id, &message));
        })
    })
}

/// The echo with the peer sending flat out, at one amount of data and at ten times that.
pub fn tcp_stream() -> Vec<Figure> {
    compare(
        "tcp_stream",
        &Twin::rust("tcp_echo"),
        &Twin::c("tcp_echo"),
        |twin| {
            let measure = |kilobytes: usize| {
                let mut bench = online(twin);
                let (id, before) = (bench.connect(7), instructions(&mut bench));
                bench.expect_echo(id, &stream(0, 0, kilobytes * 1000));
                let spent = (instructions(&mut bench) - before) / kilobytes as u64;
                (
                    format!("instructions_per_kB_of_{kilobytes}kB"),
                    spent as f64,
                )
            };
            [200, 2000].map(measure).into()
        },
    )
}

pub fn bulk_send() -> Vec<Figure> {
    const TOTAL: u32 = 0x2_0000;
    let name = "bulk_send";
    compare(name, &Twin::rust(name), &Twin::c(name), |twin| {
        let measure = |write_size: u32| {
            let mut bench = online(twin);
            bench.patience = secs(600);
            bench.lan().set_latency(ms(10));
            let id = bench.connect(7);
            bench.wait(ms(200));
            let start = bench.now();
            bench
                .tcp(id)
                .send([write_size, TOTAL].map(u32::to_le_bytes).as_flattened());
            bench.receive(id, TOTAL as usize);
            let time = (bench.now() - start).as_millis();
            (
                format!("ms_for_128KiB_in_writes_of_{write_size}"),
                time as f64,
            )
        };
        [16, 100, 1000, 1460, 2000, 2920, 8192, 65_536]
            .map(measure)
            .into()
    })
}
