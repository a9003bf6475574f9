//! What the linker process learns from the process that started cargo.

use std::env;
use std::path::PathBuf;
use std::process::Command;

use anyhow::{Context, Result};

use crate::{Constants, LinkPlan, files};

const SDK: &str = "ESP8266_NONOS_SDK";
/// For build scripts, which give it to C as the SDK's Makefile does.
const SIZE_MAP: &str = "ESP8266_NONOS_SIZE_MAP";
const PLAN: &str = "ESP8266_NONOS_LINK_PLAN";
const CONSTANTS: &str = "ESP8266_NONOS_LINK_CONSTANTS";
const LLVM_BIN: &str = "ESP8266_NONOS_LINK_LLVM";
const GCC: &str = "ESP8266_NONOS_LINK_GCC";
const LIBC: &str = "ESP8266_NONOS_LINK_LIBC";
const CACHE: &str = "ESP8266_NONOS_LINK_CACHE";
const DRIVER: &str = "ESP8266_NONOS_LINK_DRIVER";
/// Changes whenever any of the others does.
const DIGEST: &str = "ESP8266_NONOS_LINK_DIGEST";

#[derive(Debug, Hash)]
pub struct Settings {
    pub plan: LinkPlan,
    pub constants: Constants,
    pub llvm_bin: PathBuf,
    pub gcc: PathBuf,
    pub libc: PathBuf,
    /// The folder for results that several links share.
    pub cache: PathBuf,
    /// Identifies this build of the driver.
    pub driver: String,
}

impl Settings {
    pub fn export(&self, cargo: &mut Command) {
        cargo
            .env(SDK, &self.plan.sdk)
            .env(SIZE_MAP, self.plan.size_map.to_string())
            .env(PLAN, self.plan.encode())
            .env(CONSTANTS, self.constants.to_string())
            .env(LLVM_BIN, &self.llvm_bin)
            .env(GCC, &self.gcc)
            .env(LIBC, &self.libc)
            .env(CACHE, &self.cache)
            .env(DRIVER, &self.driver)
            .env(DIGEST, files::digest(self));
    }

    pub fn import() -> Result<Self> {
        let path = |name| env::var_os(name).map(PathBuf::from);
        let read = || {
            Some(Self {
                plan: LinkPlan::decode(path(SDK)?, &env::var(PLAN).ok()?)?,
                constants: env::var(CONSTANTS).ok()?.parse().ok()?,
                llvm_bin: path(LLVM_BIN)?,
                gcc: path(GCC)?,
                libc: path(LIBC)?,
                cache: path(CACHE)?,
                driver: env::var(DRIVER).ok()?,
            })
        };
        read().context("this linker has no settings: build with `cargo nonos build`")
    }

    /// The line by which a dependency file says that an output depends on these settings.
    pub fn dependency_line() -> String {
        let digest = env::var(DIGEST).unwrap_or_default();
        format!("\n# env-dep:{DIGEST}={digest}\n")
    }
}
