//! The tools and scratch folders of one link.

use std::env::consts::EXE_SUFFIX;
use std::fs::{self, File};
use std::hash::Hash;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
use std::time::{Duration, Instant, SystemTime};

use anyhow::{Context, Result, anyhow};

use super::Settings;
use crate::{files, toolchain};

/// A shared result is deleted when it has gone unused this long and is not among the newest.
const CACHE_AGE: Duration = Duration::from_secs(600);
const CACHE_ENTRIES: usize = 32;

pub struct Workshop<'a> {
    pub settings: &'a Settings,
    /// Beside the output, and kept, so that a person can read each step's result.
    folder: PathBuf,
}

impl<'a> Workshop<'a> {
    pub fn open(settings: &'a Settings, output: &Path) -> Result<Self> {
        let folder = output.with_added_extension("link");
        let _ = fs::remove_dir_all(&folder);
        fs::create_dir_all(&folder)
            .with_context(|| format!("cannot create {}", folder.display()))?;
        Ok(Self { settings, folder })
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.folder.join(name)
    }

    pub fn write(&self, name: &str, contents: impl AsRef<[u8]>) -> Result<PathBuf> {
        let path = self.path(name);
        fs::write(&path, contents).with_context(|| format!("cannot write {}", path.display()))?;
        Ok(path)
    }

    pub fn llvm(&self, name: &str) -> Command {
        let mut tool = Command::new(self.settings.llvm_bin.join(format!("{name}{EXE_SUFFIX}")));
        // Some crashes are expected, and their backtraces take seconds to print.
        tool.env("LLVM_DISABLE_SYMBOLIZATION", "1");
        tool
    }

    pub fn gnu(&self, name: &str) -> PathBuf {
        toolchain::gnu_tool_or_name(&self.settings.gcc, name)
    }

    /// GCC's own libgcc, which has routines that the SDK's older copy lacks.
    pub fn gcc_runtime(&self) -> Result<PathBuf> {
        let path = self.run(Command::new(&self.settings.gcc).arg("-print-libgcc-file-name"))?;
        Ok(path.trim().into())
    }

    /// Runs a tool, and gives its output or else its complaint.
    pub fn attempt(&self, tool: &mut Command) -> Result<Result<String, String>> {
        let start = Instant::now();
        let output = tool.env("LC_ALL", "C").stdin(Stdio::null()).output();
        let output =
            output.with_context(|| format!("cannot run {}", tool.get_program().display()))?;
        self.log(tool, start.elapsed());
        let text = |bytes| {
            String::from_utf8(bytes)
                .unwrap_or_else(|error| String::from_utf8_lossy(error.as_bytes()).into_owned())
        };
        Ok(match output.status.success() {
            true => Ok(text(output.stdout)),
            false if output.stderr.is_empty() => Err(output.status.to_string()),
            false => Err(text(output.stderr)),
        })
    }

    /// Runs a tool that should not fail, and gives its output.
    pub fn run(&self, tool: &mut Command) -> Result<String> {
        self.attempt(tool)?.map_err(|complaint| {
            let head: Vec<_> = complaint.lines().take(12).collect();
            let name = tool.get_program().display();
            anyhow!("{name} failed:\n{}", head.join("\n"))
        })
    }

    fn log(&self, tool: &Command, time: Duration) {
        use std::io::Write;
        let path = self.path("commands.log");
        if let Ok(mut log) = File::options().create(true).append(true).open(path) {
            let _ = log.write_all(format!("{time:.2?} {tool:?}\n").as_bytes());
        }
    }

    /// The file that `make` writes for `key`, made only if no earlier link has.
    pub fn cached(
        &self,
        name: &str,
        key: impl Hash,
        make: impl FnOnce(&Path) -> Result<()>,
    ) -> Result<PathBuf> {
        let settings = self.settings;
        let digest = files::digest((key, &settings.driver, &settings.llvm_bin, &settings.gcc));
        let path = settings.cache.join(format!("{digest}-{name}"));
        match File::options().append(true).open(&path) {
            Ok(file) => file.set_modified(SystemTime::now())?,
            Err(_) => {
                self.prune_cache();
                files::replace(&path, make)?;
            }
        }
        Ok(path)
    }

    fn prune_cache(&self) {
        let entries = fs::read_dir(&self.settings.cache).into_iter().flatten();
        let mut by_age: Vec<_> = entries
            .filter_map(|entry| {
                let entry = entry.ok()?;
                let age = entry.metadata().ok()?.modified().ok()?.elapsed().ok()?;
                Some((age, entry.path()))
            })
            .collect();
        by_age.sort();
        for (age, path) in by_age.into_iter().skip(CACHE_ENTRIES) {
            if age > CACHE_AGE {
                let _ = fs::remove_file(path);
            }
        }
    }
}
