//! From a changed line to the firmware's first output. This alone is timed on the host's clock.

use std::fs;
use std::path::Path;
use std::time::Instant;

use esp8266_nonos_lan::Config;

use crate::harness::Image;
use crate::report::Figure;
use crate::twins::{Twin, scratch};

const ROUNDS: usize = 5;

pub fn rebuild() -> Vec<Figure> {
    let root = Path::new(env!("CARGO_MANIFEST_DIR"));
    let project = scratch().join("project");
    fs::create_dir_all(project.join("examples")).unwrap();
    let manifest = format!(
        "[package]\nname = \"rebuilt\"\nedition = \"2024\"\n[workspace]\n\
         [dependencies]\nesp8266-nonos.path = {:?}\n",
        root.join("esp8266-nonos")
    );
    fs::write(project.join("Cargo.toml"), manifest).unwrap();
    fs::copy(root.join("Cargo.lock"), project.join("Cargo.lock")).unwrap();

    let source = include_str!("../firmware/examples/bench_timer_print.rs");
    let rust = median_milliseconds(|round| {
        let changed = source.replace("tick {", &format!("tick of round {round}: {{"));
        fs::write(project.join("examples/rebuilt.rs"), changed).unwrap();
        let mut image = Image::in_package("rebuilt", project.join("Cargo.toml"));
        image.request.target_dir = scratch().ancestors().nth(2).map(Path::to_owned);
        Twin::of(&image)
            .boot(Config::default())
            .expect(&format!("round {round}: 1"));
    });
    let c = median_milliseconds(|_| {
        Twin::c("timer_print")
            .boot(Config::default())
            .expect("tick 1");
    });
    vec![Figure {
        name: "rebuild/ms_to_first_output".to_owned(),
        rust,
        c,
    }]
}

/// The first round builds the dependencies, and is not counted.
fn median_milliseconds(round: impl Fn(usize)) -> f64 {
    round(0);
    let time = |number| {
        let start = Instant::now();
        round(number);
        start.elapsed().as_millis()
    };
    let mut times: Vec<_> = (1..=ROUNDS).map(time).collect();
    times.sort_unstable();
    times[ROUNDS / 2] as f64
}
