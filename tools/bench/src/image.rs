//! Builds each firmware once, when a test first needs it.

use std::env;
use std::path::{Path, PathBuf};
use std::sync::{LazyLock, OnceLock};

use cargo_nonos::{ChipTools, Constants, Firmware, Request};
use esp8266_nonos_emu::Options;
use esp8266_nonos_lan::Config;

use crate::{Backend, Bench, Target};

/// The SDK and the cross tools.
///
/// # Errors
///
/// Says which of them is missing, and how to install it.
pub fn chip_tools() -> Result<&'static ChipTools, &'static str> {
    static TOOLS: LazyLock<Result<ChipTools, String>> =
        LazyLock::new(|| ChipTools::find().map_err(|error| format!("{error:#}")));
    TOOLS.as_ref().map_err(String::as_str)
}

/// A firmware, which is built when it is first needed. The default is the package's binary.
///
/// Tests share the build if they share the image:
///
/// ```no_run
/// use std::sync::LazyLock;
/// use esp8266_nonos_bench::Image;
///
/// static SECURE: LazyLock<Image> = LazyLock::new(|| Image::default().with_features("tls").release());
///
/// let mut bench = SECURE.start();
/// ```
pub struct Image {
    /// What to build. A change after the first build has no effect.
    pub request: Request,
    chip: OnceLock<Result<Firmware, String>>,
    host: OnceLock<Result<PathBuf, String>>,
}

impl Default for Image {
    fn default() -> Self {
        let mut request = Request::default();
        // The test may have left the folder that cargo started it in.
        request.manifest_path =
            env::var_os("CARGO_MANIFEST_DIR").map(|dir| Path::new(&dir).join("Cargo.toml"));
        request.quiet = true;
        Self {
            request,
            chip: OnceLock::new(),
            host: OnceLock::new(),
        }
    }
}

impl Image {
    /// One of several binaries.
    pub fn bin(name: &str) -> Self {
        Self::default().changed(|request| request.bin = Some(name.to_owned()))
    }

    /// `examples/NAME.rs`.
    pub fn example(name: &str) -> Self {
        Self::default().changed(|request| request.example = Some(name.to_owned()))
    }

    /// From another package of the workspace.
    #[must_use]
    pub fn with_package(self, name: &str) -> Self {
        self.changed(|request| request.package = Some(name.to_owned()))
    }

    /// With these features too, separated by commas. Those given to `cargo test` do not carry over.
    #[must_use]
    pub fn with_features(self, features: &str) -> Self {
        self.changed(|request| request.features.push(features.to_owned()))
    }

    /// In the release profile, not the dev one with its overflow checks.
    #[must_use]
    pub fn release(self) -> Self {
        self.changed(|request| request.release = true)
    }

    /// With its constants there, whatever the manifest says.
    #[must_use]
    pub fn with_constants(self, constants: Constants) -> Self {
        self.changed(|request| request.constants = Some(constants))
    }

    fn changed(self, change: impl FnOnce(&mut Request)) -> Self {
        let mut request = self.request;
        change(&mut request);
        Self {
            request,
            ..Self::default()
        }
    }

    /// Powers up a newly flashed chip on the [chosen](Target::chosen) target and the default LAN.
    #[track_caller]
    pub fn start(&self) -> Bench {
        self.start_on(Config::default())
    }

    /// As [`start`](Self::start), on a LAN of your own.
    #[track_caller]
    pub fn start_on(&self, lan: Config) -> Bench {
        let backend = Backend::start(self, Target::chosen(), Options::default());
        Bench::around(backend, "", lan)
    }

    /// Builds for the chip.
    ///
    /// # Errors
    ///
    /// If the SDK or a tool is missing, or the firmware does not compile or fit.
    pub fn build(&self) -> Result<&Firmware, &str> {
        let build = || {
            let driver = env::current_exe().map_err(|error| error.to_string())?;
            (chip_tools()?.build(&self.request, &driver)).map_err(|error| format!("{error:#}"))
        };
        let built = self.chip.get_or_init(build);
        built.as_ref().map_err(String::as_str)
    }

    /// The flash image, the ELF file and the updates. A failure to [`build`](Self::build) fails the test.
    #[track_caller]
    pub fn for_chip(&self) -> &Firmware {
        match self.build() {
            Ok(firmware) => firmware,
            Err(reason) => panic!("no firmware for the chip: {reason}"),
        }
    }

    /// The native program that the simulator runs. A failure to build it fails the test.
    #[track_caller]
    pub fn for_simulator(&self) -> &Path {
        let build = || (self.request.build_for_simulator()).map_err(|error| format!("{error:#}"));
        match self.host.get_or_init(build) {
            Ok(program) => program,
            Err(reason) => panic!("no firmware for the simulator: {reason}"),
        }
    }
}
