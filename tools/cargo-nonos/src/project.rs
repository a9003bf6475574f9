//! Asks cargo which program the user means.

use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::{env, fs};

use anyhow::{Context, Result, bail, ensure};
use esp8266_nonos_layout::Layout;
use serde::Deserialize;

use crate::{Constants, Request, ui};

/// One example or binary of one package.
pub struct Program {
    pub name: String,
    /// `example`, `bin` or `test`, as in cargo's flags.
    pub kind: &'static str,
    pub required_features: Vec<String>,
    pub package: String,
    pub manifest_path: PathBuf,
    pub layout: Layout,
    pub constants: Constants,
    /// The file of the key that must sign its updates.
    pub public_key: Option<PathBuf>,
}

#[derive(Deserialize)]
struct Workspace {
    packages: Vec<Package>,
    target_directory: PathBuf,
    workspace_root: PathBuf,
}

#[derive(Deserialize)]
struct Package {
    name: String,
    manifest_path: PathBuf,
    default_run: Option<String>,
    targets: Vec<Target>,
    #[serde(default)]
    metadata: serde_json::Value,
}

#[derive(Deserialize)]
pub struct Target {
    pub name: String,
    pub kind: Vec<String>,
    #[serde(default)]
    src_path: PathBuf,
    #[serde(default, rename = "required-features")]
    required_features: Vec<String>,
}

/// The user's own cargo, which builds for the host.
pub fn host_cargo() -> Command {
    Command::new(env::var_os("CARGO").unwrap_or_else(|| "cargo".into()))
}

fn query(request: &Request, arguments: &[&str]) -> Result<String> {
    let mut cargo = host_cargo();
    cargo.args(arguments);
    if let Some(path) = &request.manifest_path {
        cargo.arg("--manifest-path").arg(path);
    }
    let output = cargo
        .output()
        .context("cannot run cargo. Install Rust from https://rustup.rs")?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    let complaint = complaint.trim().trim_start_matches("error: ");
    ensure!(
        !complaint.contains("could not find `Cargo.toml`"),
        "{complaint}. Run this in a project's folder, or make one with `cargo nonos new DIR`"
    );
    ensure!(output.status.success(), "{complaint}");
    Ok(String::from_utf8(output.stdout)?)
}

/// The packages that a request may mean.
pub struct Scope {
    /// The one that was named, or that holds the current folder. A virtual workspace has none.
    current: Option<Package>,
    others: Vec<Package>,
    pub workspace_manifest: PathBuf,
    pub target_dir: PathBuf,
    has_git_dependency: bool,
}

impl Scope {
    pub fn of(request: &Request) -> Result<Self> {
        let metadata = query(request, &["metadata", "--no-deps", "--format-version", "1"])?;
        let Workspace {
            mut packages,
            target_directory,
            workspace_root,
        } = serde_json::from_str(&metadata)?;
        if let Some(name) = &request.package {
            let hint = ui::suggestion(name, packages.iter().map(|package| package.name.as_str()));
            packages.retain(|package| package.name == *name);
            ensure!(
                !packages.is_empty(),
                "the workspace has no package `{name}`.{hint}"
            );
        }
        let current = if packages.len() == 1 {
            Some(0)
        } else {
            let nearest = query(request, &["locate-project", "--message-format", "plain"])?;
            packages
                .iter()
                .position(|package| package.manifest_path == *nearest.trim_end())
        };
        Ok(Self {
            has_git_dependency: metadata.contains(r#""source":"git+"#),
            current: current.map(|index| packages.remove(index)),
            others: packages,
            workspace_manifest: workspace_root.join("Cargo.toml"),
            target_dir: std::path::absolute(
                request.target_dir.as_ref().unwrap_or(&target_directory),
            )?,
        })
    }

    /// Has the user's own cargo fetch what comes from git. The chip's may be Debian 12's cargo-web,
    /// which does not match its libgit2 and cannot.
    pub fn fetch_from_git(&self) -> Result<()> {
        // The metadata shows neither patches nor the dependencies of dependencies.
        let mentions =
            |path: &Path, text| fs::read_to_string(path).is_ok_and(|all| all.contains(text));
        let manifest = &self.workspace_manifest;
        if !(self.has_git_dependency
            || mentions(manifest, "git =")
            || mentions(&manifest.with_extension("lock"), "\"git+"))
        {
            return Ok(());
        }
        // Unlike `fetch`, this downloads nothing for other platforms.
        let mut cargo = host_cargo();
        cargo
            .args(["tree", "--depth=0", "--manifest-path"])
            .arg(manifest);
        ensure!(
            cargo
                .stdin(Stdio::null())
                .stdout(Stdio::null())
                .status()?
                .success(),
            "the dependencies could not be fetched, for the reason above. If that is \
             `git_proxy_options`, use the cargo of https://rustup.rs, or depend on a clone by its path"
        );
        Ok(())
    }

    pub fn current_name(&self) -> Option<&str> {
        self.current.as_ref().map(|package| package.name.as_str())
    }

    /// The folder of the current package.
    pub fn package_dir(&self) -> Result<PathBuf> {
        let package = self.current.as_ref();
        let package = package.context("which package? Choose one with --package")?;
        Ok(package.manifest_path.with_file_name(""))
    }

    /// The settings of the current package.
    pub fn layout(&self) -> Result<Layout> {
        self.current
            .as_ref()
            .map_or(Ok(Layout::default()), |package| package.layout(""))
    }

    /// The program that `request` names, or else the only or default binary.
    pub fn program(&self, request: &Request) -> Result<Program> {
        let default_run = self
            .current
            .as_ref()
            .and_then(|package| package.default_run.as_ref());
        let (kind, name) = match (&request.example, &request.test) {
            (Some(name), _) => ("example", Some(name)),
            (_, Some(name)) => ("test", Some(name)),
            _ => ("bin", request.bin.as_ref().or(default_run)),
        };
        let mut found = self.targets(kind, false);
        found.retain(|(_, target)| name.is_none_or(|name| target.name == *name));
        if let (true, Some(name)) = (found.is_empty(), name) {
            found = self.targets(kind, true);
            found.retain(|(_, target)| target.name == *name);
        }
        match (&found[..], name) {
            ([(package, target)], _) => Ok(Program {
                name: target.name.clone(),
                kind,
                required_features: target.required_features.clone(),
                package: package.name.clone(),
                manifest_path: package.manifest_path.clone(),
                layout: package.layout(&target.name)?,
                public_key: Layout::public_key_file(&package.metadata, &target.name)?
                    .map(|name| package.manifest_path.with_file_name("").join(name)),
                constants: match Layout::has_constants_in_flash(&package.metadata, &target.name)? {
                    true => Constants::Flash,
                    false => Constants::Ram,
                },
            }),
            ([], Some(name)) => {
                let hint = ui::suggestion(name, self.names(kind));
                bail!(
                    "there is no {kind} named `{name}`.{hint} {}",
                    self.choices()
                )
            }
            (_, Some(name)) => bail!("several packages have `{name}`. Choose one with --package"),
            (_, None) => bail!("which firmware? {}", self.choices()),
        }
    }

    /// The test targets that are firmware. Cargo does not say which have a harness, but those have a `main`.
    pub fn firmware_tests(&self) -> Vec<String> {
        let is_firmware = |target: &Target| {
            std::fs::read_to_string(&target.src_path).is_ok_and(|text| text.contains("#![no_main]"))
        };
        let targets = self.targets("test", false).into_iter();
        targets
            .filter(|(_, target)| is_firmware(target))
            .map(|(_, target)| target.name.clone())
            .collect()
    }

    fn targets(&self, kind: &str, everywhere: bool) -> Vec<(&Package, &Target)> {
        let others = self
            .others
            .iter()
            .filter(|_| everywhere || self.current.is_none());
        (self.current.iter().chain(others))
            .flat_map(|package| package.targets.iter().map(move |target| (package, target)))
            .filter(|(_, target)| target.kind == [kind])
            .collect()
    }

    fn names(&self, kind: &str) -> Vec<&str> {
        self.targets(kind, false)
            .iter()
            .map(|(_, target)| target.name.as_str())
            .collect()
    }

    fn choices(&self) -> String {
        let choices: Vec<_> = ["bin", "example"]
            .into_iter()
            .filter(|kind| !self.names(kind).is_empty())
            .map(|kind| format!("--{kind} and one of: {}", self.names(kind).join(", ")))
            .collect();
        if choices.is_empty() {
            return "This package has no binary and no example".into();
        }
        format!("Pass {}", choices.join("; or "))
    }
}

impl Package {
    fn layout(&self, firmware: &str) -> Result<Layout> {
        let names: Vec<_> = self.targets.iter().map(|target| &*target.name).collect();
        Layout::check_names(&self.metadata, &names)
            .and_then(|()| Layout::from_metadata(&self.metadata, firmware))
            .with_context(|| {
                format!(
                    "[package.metadata.nonos] of {}",
                    self.manifest_path.display()
                )
            })
    }
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn package(name: &str, targets: &[(&str, &str)]) -> Package {
        let targets: Vec<_> = targets
            .iter()
            .map(|(kind, name)| json!({ "name": name, "kind": [kind] }))
            .collect();
        serde_json::from_value(json!({ "name": name, "manifest_path": name, "targets": targets }))
            .unwrap()
    }

    fn choose(current: &[(&str, &str)], request: Request) -> String {
        let scope = Scope {
            has_git_dependency: false,
            current: Some(package("here", current)),
            others: vec![package(
                "there",
                &[("example", "hello"), ("example", "far"), ("bin", "tool")],
            )],
            workspace_manifest: "Cargo.toml".into(),
            target_dir: "target".into(),
        };
        match scope.program(&request) {
            Ok(program) => format!("{}/{}", program.manifest_path.display(), program.name),
            Err(error) => error.to_string(),
        }
    }

    #[test]
    fn the_current_package_comes_first_and_a_name_is_also_sought_in_the_others() {
        let targets = [("example", "hello"), ("bin", "app")];
        assert_eq!(choose(&targets, Request::default()), "here/app");
        assert_eq!(choose(&targets, Request::example("hello")), "here/hello");
        assert_eq!(choose(&targets, Request::example("far")), "there/far");
    }

    #[test]
    fn a_wrong_or_absent_name_lists_the_choices() {
        let targets = [("example", "hello"), ("example", "blinky")];
        assert_eq!(
            choose(&targets, Request::default()),
            "which firmware? Pass --example and one of: hello, blinky"
        );
        assert!(choose(&targets, Request::example("blink")).contains("Did you mean `blinky`?"));
    }
}
