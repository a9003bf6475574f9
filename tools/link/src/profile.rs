//! The profile settings that firmware gets unless its project chooses others.

use std::path::{Path, PathBuf};
use std::{env, fs};

use toml::Table;

/// Unoptimised code would overflow the chip's 5 kB stack, so `dev` is optimised too. Debug
/// information stays in the ELF file and takes no flash.
const DEFAULTS: [(&str, &str, &str); 6] = [
    ("dev", "opt-level", "s"),
    ("dev", "debug", "limited"),
    ("release", "opt-level", "s"),
    ("release", "debug", "limited"),
    ("release", "lto", "fat"),
    ("release", "codegen-units", "1"),
];

/// Cargo's environment variables for the defaults that the workspace of `manifest`, cargo's
/// configuration files and our own environment all leave open.
pub fn defaults(manifest: &Path) -> Vec<(String, &'static str)> {
    let cargo_home = env::var_os("CARGO_HOME")
        .map(PathBuf::from)
        .or_else(|| Some(env::home_dir()?.join(".cargo")));
    let configs = manifest.ancestors().skip(1).map(|up| up.join(".cargo"));
    let configs = configs.chain(cargo_home).map(|dir| dir.join("config.toml"));
    // Cargo reports a file that does not parse better than we could.
    let files: Vec<Table> = configs
        .chain([manifest.to_owned()])
        .filter_map(|path| fs::read_to_string(path).ok()?.parse().ok())
        .collect();
    let mut open = left_open(&files);
    open.retain(|(variable, _)| env::var_os(variable).is_none());
    open
}

fn left_open(files: &[Table]) -> Vec<(String, &'static str)> {
    let sets = |file: &Table, profile, key| {
        let profile = file.get("profile").and_then(|all| all.get(profile));
        profile.is_some_and(|profile| profile.get(key).is_some())
    };
    DEFAULTS
        .into_iter()
        .filter(|&(profile, key, _)| !files.iter().any(|file| sets(file, profile, key)))
        .map(|(profile, key, value)| {
            let variable = format!("CARGO_PROFILE_{profile}_{key}").replace('-', "_");
            (variable.to_uppercase(), value)
        })
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_projects_own_setting_stands() {
        let manifest = "[profile.release]\nopt-level = 3\n[profile.dev.package.x]\nopt-level = 1";
        let open = left_open(&[manifest.parse().unwrap()]);
        let value = |name: &str| open.iter().find(|(n, _)| n == name).map(|(_, v)| *v);
        assert_eq!(value("CARGO_PROFILE_RELEASE_OPT_LEVEL"), None);
        assert_eq!(value("CARGO_PROFILE_RELEASE_LTO"), Some("fat"));
        assert_eq!(value("CARGO_PROFILE_DEV_OPT_LEVEL"), Some("s"));
    }
}
