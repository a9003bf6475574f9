//! Makes the test program the firmware's link driver, so that no installed tool has to match it.
//!
//! rustc starts the program again under the linker's name. `main` is libtest's, and would take the
//! linker's arguments for its own, so the link happens before `main`.

use std::process::{self, ExitCode};

ctor::declarative::ctor! {
    // Linking needs only the arguments, the environment, files and processes, which work before `main`.
    #[ctor(unsafe)]
    fn link_if_asked() {
        if let Some(status) = esp8266_nonos_link::run_if_invoked_as_linker() {
            process::exit(i32::from(status != ExitCode::SUCCESS));
        }
    }
}
