//! Builds and boots both forms of a workload.

use std::fs;
use std::path::{Path, PathBuf};
use std::process::Command;

use esp8266_nonos_emu::{Emulator, Options, Symbols};
use esp8266_nonos_lan::Config;
use esp8266_nonos_link::Toolchain;

use crate::harness::{Backend, Bench, Image, chip_tools};

pub const FIRMWARE: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/benches/firmware");

/// Both languages get the same placement of the SDK's archives.
const LAYOUT: &str = concat!(
    "MEMORY { iram : ORIGIN = 0x40100000, LENGTH = 0x8000\n",
    "dram : ORIGIN = 0x3FFE8000, LENGTH = 0x14000\n",
    "flash : ORIGIN = 0x40220000, LENGTH = 0xE0000 }\n",
    include_str!("../../tools/link/src/driver/layout.ld"),
);

pub struct Twin {
    pub elf: Vec<u8>,
    flash: Vec<u8>,
}

pub fn scratch() -> PathBuf {
    let folder = Path::new(env!("CARGO_TARGET_TMPDIR")).join("versus_c");
    fs::create_dir_all(&folder).unwrap();
    folder
}

impl Twin {
    /// `examples/bench_NAME.rs`, in the release profile.
    pub fn rust(name: &str) -> Self {
        let image = Image::in_package(&format!("bench_{name}"), "benches/firmware/Cargo.toml");
        Self::of(&image.release())
    }

    pub fn of(image: &Image) -> Self {
        let firmware = image.for_chip();
        Self {
            elf: firmware.elf.clone(),
            flash: firmware.flash.clone(),
        }
    }

    /// `c/NAME.c`, by GCC alone: none of this project's code is linked.
    pub fn c(name: &str) -> Self {
        let sdk = cargo_nonos::sdk::locate().unwrap();
        let (script, output) = (
            scratch().join("layout.ld"),
            scratch().join(format!("{name}.elf")),
        );
        fs::write(&script, LAYOUT).unwrap();
        fs::write(scratch().join("user_config.h"), "").unwrap();
        let mut gcc = Command::new(Toolchain::find().unwrap().gnu("gcc"));
        gcc.args([
            "-Os",
            "-g",
            "-Wall",
            "-Werror",
            "-DICACHE_FLASH",
            "-mlongcalls",
            "-nostdlib",
        ])
        .args([
            "-mtext-section-literals",
            "-ffunction-sections",
            "-fdata-sections",
        ])
        .arg("-isystem")
        .arg(sdk.join("include"))
        .arg("-I")
        .arg(scratch())
        .arg(format!("{FIRMWARE}/c/{name}.c"))
        .arg("-T")
        .arg(script)
        .arg("-T")
        .arg(sdk.join("ld/eagle.rom.addr.v6.ld"))
        .arg("-L")
        .arg(sdk.join("lib"))
        .args(["-Wl,--gc-sections,--nmagic", "-Wl,-("])
        .args(
            [
                "main", "net80211", "pp", "phy", "wpa", "lwip", "crypto", "hal", "gcc", "c",
            ]
            .map(|name| format!("-l{name}")),
        )
        .args(["-Wl,-)", "-o"])
        .arg(&output);
        assert!(gcc.status().unwrap().success(), "{name}.c did not build");
        let elf = fs::read(output).unwrap();
        let flash = chip_tools().unwrap().flash_for(&elf).unwrap();
        Self { elf, flash }
    }

    /// With the memory checker, which follows the heap and the stack.
    pub fn boot(&self, lan: Config) -> Bench {
        let options = Options::default().with_symbols(Symbols::from_elf(&self.elf).unwrap());
        let emulator = Emulator::new(self.flash.clone(), options).unwrap();
        Bench::around(Backend::Emulator(Box::new(emulator)), "bench", lan)
    }
}
