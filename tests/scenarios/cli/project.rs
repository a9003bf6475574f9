//! `new`, `build` and `size`, on projects outside the checkout.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use esp8266_nonos_emu::{Emulator, Options};
use esp8266_nonos_lan::Config;
use tempfile::TempDir;

use super::{Case, Needs, run};
use crate::harness::{Backend, Bench, cargo_nonos};

pub(super) const CASES: &[Case] = &[
    (
        "a_new_project_runs_by_plain_cargo",
        Needs::Nothing,
        a_new_project_runs_by_plain_cargo,
    ),
    (
        "a_wrong_setting_is_explained",
        Needs::Nothing,
        a_wrong_setting_is_explained,
    ),
    (
        "each_flash_size_boots",
        Needs::ChipTools,
        each_flash_size_boots,
    ),
    (
        "the_image_is_what_esptool_makes",
        Needs::Esptool,
        the_image_is_what_esptool_makes,
    ),
];

/// A new project with spaces and accents in its path, inside somebody else's workspace.
pub struct Project {
    pub dir: PathBuf,
    _outer: TempDir,
}

impl Project {
    pub fn new(folder: &str) -> Self {
        let project = Self::absent(folder);
        run(cargo_nonos().arg("new").arg(&project.dir)).expect(0, &["Created"]);
        project
    }

    pub fn absent(folder: &str) -> Self {
        let outer = tempfile::Builder::new()
            .prefix("mes projets d'été ")
            .tempdir()
            .unwrap();
        fs::write(outer.path().join("Cargo.toml"), "[workspace]\n").unwrap();
        let dir = outer.path().join(folder);
        Self { dir, _outer: outer }
    }

    /// The checkout's target folder and profile spare the project a build of `core` and bindgen.
    pub fn inside(&self, mut command: Command, arguments: &[&str]) -> Command {
        command
            .args(arguments)
            .current_dir(&self.dir)
            .env("CARGO_TARGET_DIR", target_dir())
            .env("CARGO_PROFILE_DEV_DEBUG", "line-tables-only")
            .env("CARGO_NET_OFFLINE", "true");
        command
    }

    pub fn nonos(&self, arguments: &[&str]) -> Command {
        self.inside(cargo_nonos(), arguments)
    }

    /// Replaces the line of `file` that starts with `start`.
    pub fn edit(&self, file: &str, start: &str, new: &str) {
        let text = fs::read_to_string(self.dir.join(file)).unwrap();
        let old = text
            .lines()
            .find(|line| line.trim().starts_with(start))
            .unwrap();
        fs::write(self.dir.join(file), text.replace(old, new)).unwrap();
    }
}

pub fn target_dir() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR")).parent().unwrap()
}

fn a_new_project_runs_by_plain_cargo() {
    let project = Project::new("Café crème");
    run(&mut project.inside(Command::new(env!("CARGO")), &["run"]))
        .expect(0, &["cafe-creme", "hello from SDK 3.0.6"]);
    run(cargo_nonos().arg("new").arg(&project.dir)).expect(1, &["is not empty"]);
}

fn a_wrong_setting_is_explained() {
    let project = Project::new("wrong");
    project.edit("Cargo.toml", "flash-size", r#"flash-size = "8 Mbit""#);
    run(&mut project.nonos(&["run", "--sim"])).expect(1, &["wrong/Cargo.toml", "are 1 MiB"]);
}

fn each_flash_size_boots() {
    let project = Project::new("Prise à l'été");
    let report =
        "    println!(\"map {}\", unsafe { esp8266_nonos::sys::system_get_flash_size_map() });";
    project.edit("src/main.rs", "// Ends", report);
    let out = target_dir().join("nonos/prise-a-l-ete");
    for (mebibytes, map) in [(1, 2), (2, 5), (4, 6), (8, 8), (16, 9)] {
        project.edit(
            "Cargo.toml",
            "flash-size",
            &format!("flash-size = \"{mebibytes} MB\""),
        );
        let said = [
            "hello from SDK 3.0.6",
            &format!("map {map}"),
            "DRAM",
            "IRAM",
            "free for code",
        ];
        let outcome = run(&mut project.nonos(&["run", "--emu", "--seconds", "5"])).expect(0, &said);
        assert!(!outcome.stdout.contains("DRAM") && !outcome.stdout.contains("Compiling"));

        // The parts, and none from the size before, make up the whole.
        let mut joined = vec![0xFF; mebibytes << 20];
        let end = joined.len();
        let offsets = [0, 0x20000, end - 0x5000, end - 0x4000, end - 0x3000];
        for offset in offsets {
            let part = fs::read(out.join(format!("{offset:#07x}.bin"))).unwrap();
            joined[offset..][..part.len()].copy_from_slice(&part);
        }
        assert!(joined == fs::read(out.join("flash.bin")).unwrap());
        assert_eq!(fs::read_dir(&out).unwrap().count(), offsets.len() + 2);
    }
    run(&mut project.nonos(&["size"])).expect(0, &["on a 16 MiB chip", "Largest in IRAM"]);
    goes_on_running_on_a_board(fs::read(out.join("flash.bin")).unwrap());
}

fn goes_on_running_on_a_board(flash: Vec<u8>) {
    let board = Emulator::new(flash, Options::default().ignoring_exit()).unwrap();
    let mut bench = Bench::around(Backend::Emulator(Box::new(board)), "", Config::default());
    bench.expect("still running");
    bench.expect("still running");
    assert_eq!(bench.all("hello from").len(), 1);
}

fn the_image_is_what_esptool_makes() {
    let project = Project::new("compared");
    let settings = "flash-size = 2\nflash-mode = \"dio\"\nflash-frequency = \"80MHz\"";
    project.edit("Cargo.toml", "flash-size", settings);
    run(&mut project.nonos(&["build"])).expect(0, &[]);
    let ours = target_dir().join("nonos/compared");
    let esptool = |arguments: &str, file: &str| {
        let mut command = Command::new(cargo_nonos::esptool::locate().unwrap());
        run(command
            .args(arguments.split(' '))
            .arg(ours.join(file))
            .current_dir(&project.dir))
    };
    let flags =
        "--chip esp8266 elf2image --flash-size 2MB-c1 --flash-mode dio --flash-freq 80m -o theirs-";
    esptool(flags, "compared.elf").expect(0, &[]);
    for part in ["0x00000.bin", "0x20000.bin"] {
        let theirs = fs::read(project.dir.join(format!("theirs-{part}"))).unwrap();
        assert!(
            theirs == fs::read(ours.join(part)).unwrap(),
            "{part} differs"
        );
    }
    for file in ["0x00000.bin", "flash.bin"] {
        esptool("image-info", file).expect(0, &["ESP8266", "(valid)"]);
    }
}
