//! Where a new project gets the `esp8266-nonos` crate.

use std::path::{Path, PathBuf};
use std::{env, fs};

use anyhow::{Context, Result, ensure};

const CRATE: &str = "esp8266-nonos";

#[derive(Debug, PartialEq, Eq)]
pub enum Origin {
    /// The root of a checkout, in UTF-8.
    Checkout(PathBuf),
    Git {
        url: String,
        revision: Option<String>,
    },
    Registry,
}

impl Origin {
    /// The checkout at `path`, which may also be the crate's folder inside it.
    pub fn checkout(path: &Path) -> Result<Self> {
        let root = [path.to_owned(), path.join("..")]
            .into_iter()
            .find(|root| root.join(CRATE).join("Cargo.toml").is_file())
            .with_context(|| {
                let path = path.display();
                format!("{path} has no {CRATE}/Cargo.toml. Give --path the root of a checkout")
            })?
            .canonicalize()?;
        ensure!(
            root.to_str().is_some(),
            "cargo cannot use {root:?}, which is not UTF-8. Rename it"
        );
        Ok(Self::Checkout(root))
    }

    /// The repository at `url`. Cargo takes only URLs, so git's other spellings become one.
    pub fn git(url: &str) -> Self {
        let url = match (fs::canonicalize(url), url.split_once(':')) {
            _ if url.contains("://") => url.to_owned(),
            (Ok(path), _) => format!("file://{}", path.display()),
            (_, Some((host, path))) => format!("ssh://{host}/{path}"),
            _ => url.to_owned(),
        };
        Self::Git {
            url,
            revision: None,
        }
    }

    /// Where this tool came from, so that the crate is of the same version.
    pub fn of_this_tool() -> Self {
        // `cargo install` keeps its record beside the `bin` folder.
        let installed = env::current_exe().ok().and_then(|exe| {
            let record = fs::read_to_string(exe.parent()?.parent()?.join(".crates.toml")).ok()?;
            Self::installed_from_git(&record)
        });
        let built_in = Path::new(env!("CARGO_MANIFEST_DIR"));
        installed
            .or_else(|| Self::checkout(built_in.parent()?).ok())
            .unwrap_or(Self::Registry)
    }

    fn installed_from_git(record: &str) -> Option<Self> {
        let line = record
            .lines()
            .find(|line| line.starts_with("\"cargo-nonos "))?;
        let (url, revision) = line
            .split_once("(git+")?
            .1
            .split_once(")\"")?
            .0
            .rsplit_once('#')?;
        let url = url.split('?').next()?.to_owned();
        Some(Self::Git {
            url,
            revision: Some(revision.to_owned()),
        })
    }

    /// Starts the project in `dir` from the versions that the checkout is tested with. Cargo drops
    /// those that it does not need.
    pub fn lend_lock_file(&self, dir: &Path) {
        if let (Self::Checkout(root), false) = (self, dir.join("Cargo.lock").exists()) {
            let _ = fs::copy(root.join("Cargo.lock"), dir.join("Cargo.lock"));
        }
    }

    /// The value of the dependency in Cargo.toml.
    pub fn dependency(&self) -> String {
        self.dependency_in(CRATE)
    }

    /// The same for `esp8266-nonos-build`.
    pub fn build_dependency(&self) -> String {
        self.dependency_in("tools/build")
    }

    /// The same for `esp8266-nonos-bench`.
    pub fn bench_dependency(&self) -> String {
        self.dependency_in("tools/bench")
    }

    /// The same as [`dependency`](Self::dependency), with these features on.
    pub fn dependency_with(&self, features: &[&str]) -> String {
        let plain = self.dependency();
        let source = match plain
            .strip_prefix("{ ")
            .and_then(|rest| rest.strip_suffix(" }"))
        {
            Some(keys) => keys.to_owned(),
            None => format!("version = {plain}"),
        };
        format!("{{ {source}, features = {features:?} }}")
    }

    fn dependency_in(&self, folder: &str) -> String {
        match self {
            Self::Checkout(root) => format!(
                "{{ path = {} }}",
                quoted(&root.join(folder).to_string_lossy())
            ),
            Self::Git {
                url,
                revision: None,
            } => format!("{{ git = {} }}", quoted(url)),
            Self::Git {
                url,
                revision: Some(revision),
            } => {
                format!("{{ git = {}, rev = {} }}", quoted(url), quoted(revision))
            }
            Self::Registry => quoted(env!("CARGO_PKG_VERSION")),
        }
    }
}

/// A JSON string is also a TOML one.
pub fn quoted(text: &str) -> String {
    serde_json::Value::from(text).to_string()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_tool_installed_from_git_pins_the_same_commit() {
        let record =
            "[v1]\n\"cargo-nonos 0.1.0 (git+file:///a/b?branch=x#1f2e)\" = [\"cargo-nonos\"]\n";
        let origin = Origin::installed_from_git(record).unwrap();
        assert_eq!(
            origin.dependency(),
            r#"{ git = "file:///a/b", rev = "1f2e" }"#
        );
        assert_eq!(
            Origin::installed_from_git("\"cargo-nonos 0.1.0 (path+file:///a)\" = []"),
            None
        );
    }

    #[test]
    fn features_join_any_kind_of_dependency() {
        assert_eq!(
            Origin::git("file:///a").dependency_with(&["x", "y"]),
            r#"{ git = "file:///a", features = ["x", "y"] }"#
        );
        let released = Origin::Registry.dependency_with(&["x"]);
        assert!(released.starts_with(r#"{ version = ""#), "{released}");
    }

    #[test]
    fn paths_and_urls_stay_text_in_the_manifest() {
        let origin = Origin::Checkout(r#"/a "b"\é"#.into());
        assert_eq!(
            origin.dependency(),
            r#"{ path = "/a \"b\"\\é/esp8266-nonos" }"#
        );
        let origin = Origin::git("git@example.com:me/fork.git");
        assert_eq!(
            origin.dependency(),
            r#"{ git = "ssh://git@example.com/me/fork.git" }"#
        );
    }
}
