//! Builds each firmware once, when a test first needs it.

use std::path::{Path, PathBuf};
use std::process::Command;
use std::sync::{LazyLock, OnceLock};

use cargo_nonos::{ChipTools, Firmware, Request};

const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// `None` where the SDK or a cross tool is missing.
pub fn chip_tools() -> Option<&'static ChipTools> {
    static TOOLS: LazyLock<Option<ChipTools>> = LazyLock::new(|| ChipTools::find().ok());
    TOOLS.as_ref()
}

/// The `cargo-nonos` executable, up to date.
pub fn driver() -> &'static Path {
    static DRIVER: LazyLock<PathBuf> = LazyLock::new(|| {
        let mut cargo = Command::new(env!("CARGO"));
        let built = cargo
            .args(["build", "--quiet", "--package", "cargo-nonos"])
            .current_dir(ROOT)
            .status();
        assert!(built.unwrap().success(), "cargo-nonos does not build");
        Path::new(env!("CARGO_TARGET_TMPDIR"))
            .with_file_name("debug")
            .join("cargo-nonos")
    });
    &DRIVER
}

pub struct Image {
    pub name: String,
    pub request: Request,
    chip: OnceLock<Result<Firmware, String>>,
    host: OnceLock<Result<PathBuf, String>>,
}

impl Image {
    /// `examples/NAME.rs`.
    pub fn example(name: &str) -> Self {
        Self::new(name, "Cargo.toml")
    }

    /// `tests/firmware/examples/NAME.rs`.
    pub fn of_tests(name: &str) -> Self {
        Self::new(name, "tests/firmware/Cargo.toml")
    }

    fn new(name: &str, manifest: &str) -> Self {
        let mut request = Request::example(name);
        request.manifest_path = Some(Path::new(ROOT).join(manifest));
        request.quiet = true;
        Self {
            name: name.to_owned(),
            request,
            chip: OnceLock::new(),
            host: OnceLock::new(),
        }
    }

    /// In the release profile, not the dev one with its overflow checks.
    pub fn release(mut self) -> Self {
        self.request.release = true;
        self
    }

    pub fn for_chip(&self) -> &Firmware {
        let build = || {
            chip_tools()
                .expect("no SDK or cross tools")
                .build(&self.request, driver())
        };
        self.chip
            .get_or_init(|| build().map_err(|error| format!("{error:#}")))
            .as_ref()
            .unwrap()
    }

    pub fn for_simulator(&self) -> &Path {
        let build = || self.request.build_for_simulator();
        self.host
            .get_or_init(|| build().map_err(|error| format!("{error:#}")))
            .as_ref()
            .unwrap()
    }
}
