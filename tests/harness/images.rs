//! Where our firmware is, and which features it has.

use std::ops::{Deref, DerefMut};
use std::path::Path;
use std::process::{Command, ExitCode};
use std::sync::{Arc, Mutex};
use std::{env, mem, thread};

use esp8266_nonos_bench::{self as bench, ChipTools, Constants};

/// Makes the test program build this image of `tests/firmware`, and do nothing else.
const BUILD_ONLY: &str = "NONOS_BUILD_ONLY";
/// Those that `tests/firmware` always has. Each other set costs a build of the library.
const SHARED_FEATURES: &str = "espnow,json,ota,services,smartconfig,sniffer,ws2812";
const ROOT: &str = env!("CARGO_MANIFEST_DIR");

/// `None` where the SDK or a cross tool is missing.
pub fn chip_tools() -> Option<&'static ChipTools> {
    bench::chip_tools().ok()
}

/// The child's side of [`Image::link_error`].
pub fn build_if_asked() -> Option<ExitCode> {
    Image::of_tests(&env::var(BUILD_ONLY).ok()?).for_chip();
    Some(ExitCode::SUCCESS)
}

/// The images of the emulator's scenarios, in the order of their first use.
static WANTED: Mutex<Vec<Arc<Image>>> = Mutex::new(Vec::new());

pub fn will_need(image: &Arc<Image>) {
    WANTED.lock().unwrap().push(image.clone());
}

/// Builds take turns and use one core, so they go ahead of the tests, which use the other.
pub fn build_ahead() {
    let wanted = mem::take(&mut *WANTED.lock().unwrap());
    thread::spawn(move || wanted.iter().for_each(|image| _ = image.build()));
}

pub struct Image {
    pub name: String,
    image: bench::Image,
}

impl Image {
    /// `examples/NAME.rs`.
    pub fn example(name: &str) -> Self {
        let mut image = Self::in_package(name, "Cargo.toml");
        // The command line's tests build these with no features, into the same folder.
        if !["hello", "blinky", "settings"].contains(&name) && !name.starts_with("iot_") {
            image.request.features = vec![SHARED_FEATURES.to_owned()];
        }
        image
    }

    /// `tests/firmware/examples/NAME.rs`.
    pub fn of_tests(name: &str) -> Self {
        Self::in_package(name, "tests/firmware/Cargo.toml")
    }

    /// The only binary of a package of the workspace.
    pub fn package(name: &str) -> Self {
        let mut image = Self::in_package(name, "Cargo.toml");
        image.request.package = image.request.example.take();
        image
    }

    /// An example of the package with that manifest, which may be relative to the checkout.
    pub fn in_package(name: &str, manifest: impl AsRef<Path>) -> Self {
        let mut image = bench::Image::example(name);
        image.request.manifest_path = Some(Path::new(ROOT).join(manifest));
        image.request.constants =
            (env::var("NONOS_CONSTANTS").ok()).map(|place| place.parse().unwrap());
        let name = name.to_owned();
        Self { name, image }
    }

    /// In the release profile, not the dev one with its overflow checks.
    pub fn release(mut self) -> Self {
        self.request.release = true;
        self
    }

    /// Whatever the manifest and `NONOS_CONSTANTS` say.
    pub fn with_constants(mut self, constants: Constants) -> Self {
        self.request.constants = Some(constants);
        self
    }

    /// What a build for the chip prints as it fails. It runs in a child, so that this can be read.
    pub fn link_error(&self) -> String {
        let mut child = Command::new(env::current_exe().unwrap());
        let output = child.env(BUILD_ONLY, &self.name).output().unwrap();
        assert!(!output.status.success(), "{} was built", self.name);
        String::from_utf8_lossy(&output.stderr).into_owned()
    }
}

impl Deref for Image {
    type Target = bench::Image;

    fn deref(&self) -> &bench::Image {
        &self.image
    }
}

impl DerefMut for Image {
    fn deref_mut(&mut self) -> &mut bench::Image {
        &mut self.image
    }
}
