//! The program in `differential/` must print the same on the host, on QEMU's lx106 and on our
//! emulator, at every opt-level.
//!
//! By default the levels share one build of `core`. `-- --full` builds every crate at every level,
//! with and without LTO, and adds the cases that are slow to compile.
//!
//! The levels take turns to have their constants in flash, unless `NONOS_CONSTANTS` chooses for all.

use std::io::Read;
use std::path::{Path, PathBuf};
use std::process::{Command, ExitCode, Stdio};
use std::sync::{Mutex, mpsc};
use std::time::Duration;
use std::{env, fs, thread};

use esp8266_nonos_chip::{Chip, Event};
use esp8266_nonos_emu::{Emulator, Options, Symbols};
use esp8266_nonos_link::{Build, Constants, LinkPlan, TARGET, Toolchain};
use libtest_mimic::{Arguments, Failed, Trial};
use object::{Object, ObjectSection};

const LEVELS: [(&str, Constants); 5] = [
    ("0", Constants::Flash),
    ("1", Constants::Ram),
    ("s", Constants::Flash),
    ("z", Constants::Ram),
    ("3", Constants::Flash),
];
const QEMU: &str = "qemu-system-xtensa";
const FLASH_CODE: u32 = 0x10000;
const FLASH_SIZE: u32 = 0x100000;
const PATIENCE: Duration = Duration::from_secs(120);

#[derive(Clone, Copy)]
enum Scope {
    /// The program and the crates that it tests, with the generics that they instantiate.
    Program,
    EveryCrate,
    EveryCrateWithLto,
}

fn main() -> ExitCode {
    if let Some(status) = esp8266_nonos_link::run_if_invoked_as_linker() {
        return status;
    }
    let full = env::args().any(|arg| arg == "--full");
    let arguments = Arguments::from_iter(env::args().filter(|arg| arg != "--full"));
    let no_tools = Toolchain::find().is_err();
    let no_qemu = Command::new(QEMU).arg("--version").output().is_err();
    let scopes: &[_] = match full {
        false => &[(Scope::Program, "program")],
        true => &[
            (Scope::EveryCrate, "debug"),
            (Scope::EveryCrateWithLto, "release"),
        ],
    };

    let mut trials = Vec::new();
    for &(scope, name) in scopes {
        for (level, constants) in LEVELS {
            let trial = Trial::test(format!("{name}_at_opt_level_{level}"), move || {
                let elf = build(scope, level, constants, &empty_sdk()?)?;
                let expected = on_host(scope)?;
                compare("QEMU", &on_qemu(&elf)?, &expected)?;
                compare("the emulator", &on_emulator(&elf)?, &expected)
            });
            trials.push(trial.with_ignored_flag(no_tools || no_qemu));
        }
    }
    // QEMU has no ROM.
    let sdk = cargo_nonos::sdk::locate().ok();
    let skip = no_tools || sdk.is_none();
    let trial = Trial::test("with_the_roms_and_libgccs_routines", move || {
        let elf = build(Scope::Program, "z", Constants::Flash, &sdk.ok_or("no SDK")?)?;
        compare(
            "the emulator",
            &on_emulator(&elf)?,
            &on_host(Scope::Program)?,
        )
    });
    trials.push(trial.with_ignored_flag(skip));
    libtest_mimic::run(&arguments, trials).exit_code()
}

fn scratch() -> &'static Path {
    Path::new(env!("CARGO_TARGET_TMPDIR"))
}

/// An SDK with no ROM and no libgcc, so that all arithmetic is compiled from Rust.
fn empty_sdk() -> Result<PathBuf, Failed> {
    let sdk = scratch().join("empty SDK é");
    let files = [
        ("ld/eagle.rom.addr.v6.ld", ""),
        ("lib/libgcc.a", "!<arch>\n"),
        ("lib/libhal.a", "!<arch>\n"),
    ];
    let _turn = ONE_BUILD_AT_A_TIME.lock();
    for (name, text) in files {
        fs::create_dir_all(sdk.join(name).with_file_name(""))?;
        fs::write(sdk.join(name), text)?;
    }
    Ok(sdk)
}

/// Every level's build ends in the same file.
static ONE_BUILD_AT_A_TIME: Mutex<()> = Mutex::new(());

fn build(scope: Scope, level: &str, usual: Constants, sdk: &Path) -> Result<PathBuf, Failed> {
    let constants = env::var("NONOS_CONSTANTS").map_or(Ok(usual), |place| place.parse())?;
    let build = Build {
        workspace_manifest: Path::new(env!("CARGO_MANIFEST_DIR")).join("Cargo.toml"),
        // That of `cargo nonos`, whose `core` other tests need too.
        target_dir: scratch().with_file_name("nonos-build"),
        driver: env::current_exe()?,
        plan: LinkPlan {
            sdk: sdk.to_owned(),
            flash_code: FLASH_CODE..FLASH_SIZE,
            size_map: 2,
            partitions: Vec::new(),
            partition_names: Vec::new(),
        },
    };
    let mut cargo = Toolchain::find()?.cargo_with("build", &build, constants)?;
    cargo.args([
        "--quiet",
        "--package",
        "differential",
        "--bin",
        "differential-program",
    ]);
    let (tables, folder) = match scope {
        Scope::Program => {
            let packages = [
                "differential",
                "httparse",
                "miniz_oxide",
                "serde_json",
                "sha2",
            ];
            (
                packages.map(|name| format!("dev.package.{name}")).into(),
                "debug",
            )
        }
        Scope::EveryCrate => (vec!["dev".into(), "dev.package.sha2".into()], "debug"),
        Scope::EveryCrateWithLto => (vec!["release".into()], "release"),
    };
    let quote = if level.parse::<u8>().is_ok() { "" } else { "'" };
    for table in tables {
        // The assertions' messages would crowd the large frames out of RAM.
        let mut settings = vec![
            format!("opt-level={quote}{level}{quote}"),
            "debug-assertions=false".into(),
            "incremental=false".into(),
        ];
        // Debug information doubles the time of a build, so one level stands for all.
        settings.extend((level != "s").then(|| "debug=false".into()));
        cargo.args(
            settings
                .iter()
                .map(|setting| format!("--config=profile.{table}.{setting}")),
        );
    }
    match scope {
        Scope::Program => &mut cargo,
        Scope::EveryCrate => cargo.arg("--features=huge"),
        Scope::EveryCrateWithLto => cargo.args(["--features=huge", "--release"]),
    };

    let _turn = ONE_BUILD_AT_A_TIME.lock();
    stdout_of(&mut cargo)?;
    let sdk_name = sdk.file_name().unwrap_or_default().display();
    let elf = scratch().join(format!("differential-{folder}-{level}-{sdk_name}.elf"));
    let built = build.target_dir.join(TARGET).join(folder);
    fs::copy(built.join("differential-program"), &elf)?;
    Ok(elf)
}

fn stdout_of(command: &mut Command) -> Result<String, Failed> {
    let output = command.output()?;
    match output.status.success() {
        true => Ok(String::from_utf8(output.stdout)?),
        false => Err(String::from_utf8_lossy(&output.stderr).into()),
    }
}

fn on_host(scope: Scope) -> Result<String, Failed> {
    if let Scope::Program = scope {
        let mut text = String::new();
        differential::run(&mut text);
        return Ok(text);
    }
    let run = [
        "run",
        "--quiet",
        "--package",
        "differential",
        "--features=huge",
    ];
    stdout_of(Command::new(env!("CARGO")).args(run))
}

fn on_qemu(elf: &Path) -> Result<String, Failed> {
    let file = elf.display().to_string().replace(',', ",,");
    let mut qemu = Command::new(QEMU)
        .args(["-M", "sim", "-cpu", "lx106", "-semihosting"])
        .args(["-display", "none", "-monitor", "none", "-serial", "none"])
        .args(["-device", &format!("loader,file={file},cpu-num=0")])
        // The mark by which start.c knows QEMU.
        .args([
            "-device",
            "loader,addr=0x60001100,data=0x51454D55,data-len=4",
        ])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .spawn()?;
    let mut pipe = qemu.stdout.take().ok_or("no pipe")?;
    let (running, ended) = mpsc::channel::<()>();
    let reader = thread::spawn(move || {
        let (_running, mut bytes) = (running, Vec::new());
        pipe.read_to_end(&mut bytes).map(|_| bytes)
    });
    // After a fault QEMU spins for ever. The missing lines then show where.
    let _ = ended.recv_timeout(PATIENCE / 4);
    qemu.kill()?;
    qemu.wait()?;
    let bytes = reader.join().map_err(|_| "the reader panicked")??;
    Ok(String::from_utf8_lossy(&bytes).into_owned())
}

fn on_emulator(elf: &Path) -> Result<String, Failed> {
    let elf = fs::read(elf)?;
    // With no SDK the program takes all RAM for its stack, which the checker would report.
    let options = Options::default()
        .with_symbols(Symbols::from_elf(&elf)?)
        .without_memory_checker();
    let mut chip = Emulator::new(flash_image(&elf)?, options)?;
    let mut output = Vec::new();
    loop {
        match chip.run(PATIENCE) {
            Some(Event::Uart { bytes, .. }) => output.extend(bytes),
            Some(Event::Exit(0)) => break,
            other => {
                output.extend(format!("\nended by {other:?}").bytes());
                break;
            }
        }
    }
    Ok(String::from_utf8_lossy(&output).into_owned())
}

/// The ROM loader's format, which is simple enough to spare this test the need for esptool.
fn flash_image(elf: &[u8]) -> Result<Vec<u8>, Failed> {
    let elf = object::File::parse(elf)?;
    let section = |name| elf.section_by_name(name).ok_or(name);
    let mut image = vec![0xE9, 3, 0, 0x20];
    image.extend((elf.entry() as u32).to_le_bytes());
    let mut checksum = 0xEF;
    for name in [".text", ".data", ".rodata"] {
        let (address, data) = (section(name)?.address(), section(name)?.data()?);
        image.extend(
            [address as u32, data.len() as u32]
                .map(u32::to_le_bytes)
                .concat(),
        );
        image.extend(data);
        checksum = data.iter().fold(checksum, |sum, byte| sum ^ byte);
    }
    image.resize(image.len() | 15, 0);
    image.push(checksum);
    assert!(image.len() <= FLASH_CODE as usize, "too many constants");
    image.resize(FLASH_CODE as usize, 0xFF);
    image.extend(section(".irom0.text")?.data()?);
    image.resize(FLASH_SIZE as usize, 0xFF);
    Ok(image)
}

fn compare(place: &str, output: &str, expected: &str) -> Result<(), Failed> {
    if output == expected {
        return Ok(());
    }
    let only_in = |these: &str, others: &str| {
        let lines = these
            .lines()
            .filter(|line| !others.lines().any(|other| other == *line));
        lines
            .take(10)
            .map(|line| format!("\n  {line}"))
            .collect::<String>()
    };
    let (got, wanted) = (only_in(output, expected), only_in(expected, output));
    Err(format!("{place} printed:{got}\nwhere the host printed:{wanted}").into())
}
