//! The files and folders that the settings name.

use std::collections::BTreeSet;
use std::fs;
use std::path::{Path, PathBuf};

use crate::{Result, Settings};

/// Every path is absolute, with no links in it.
#[derive(Debug, Default)]
pub struct Sources {
    pub plain: BTreeSet<PathBuf>,
    pub in_flash: BTreeSet<PathBuf>,
    pub include: Vec<PathBuf>,
    pub archives: Vec<PathBuf>,
    /// Where a new file would change the build.
    pub folders: BTreeSet<PathBuf>,
}

impl Sources {
    pub fn find(package: &Path, settings: &Settings) -> Result<Self> {
        let resolve = |key: &str, names: &[String]| -> Result<Vec<PathBuf>> {
            let one = |name: &String| {
                let path = package.join(name.replace('\\', "/")).canonicalize();
                path.map_err(|error| {
                    let hint = match name.contains('*') {
                        true => "Name a folder or a file: there are no wildcards",
                        false => "Paths start from the folder of Cargo.toml",
                    };
                    format!("`{key}` has `{name}`: {error}. {hint}")
                })
            };
            names.iter().map(one).collect()
        };
        let plain = resolve("sources", &settings.sources)?;
        let in_flash = resolve("flash-sources", &settings.flash_sources)?;
        let exclude = resolve("exclude", &settings.exclude)?;
        let mut found = Self {
            plain: files_of(&plain)?,
            in_flash: files_of(&in_flash)?,
            include: resolve("include", &settings.include)?,
            archives: resolve("libraries", &settings.archives)?,
            folders: BTreeSet::new(),
        };
        if let Some(file) = found.include.iter().find(|path| !path.is_dir()) {
            let file = file.display();
            return Err(format!("`include` takes folders, and {file} is a file"));
        }
        let kept = |file: &PathBuf| !exclude.iter().any(|path| file.starts_with(path));
        found.in_flash.retain(kept);
        (found.plain).retain(|file| kept(file) && !found.in_flash.contains(file));
        let named = plain.iter().chain(&in_flash).chain(&found.include);
        found.folders = named.filter(|path| path.is_dir()).cloned().collect();
        Ok(found)
    }
}

fn is_source(path: &Path) -> bool {
    let kind = path.extension().unwrap_or_default();
    path.is_file() && ["c", "S", "s"].iter().any(|known| kind == *known)
}

fn files_of(paths: &[PathBuf]) -> Result<BTreeSet<PathBuf>> {
    let mut files = BTreeSet::new();
    for path in paths {
        let shown = path.display();
        if is_source(path) {
            files.insert(path.clone());
            continue;
        }
        if !path.is_dir() {
            return Err(format!("{shown} is neither C (.c) nor assembly (.S, .s)"));
        }
        let entries = fs::read_dir(path).map_err(|error| format!("{shown}: {error}"))?;
        // Editors and macOS leave hidden files that end in `.c`.
        let inside: Vec<_> = (entries.flatten())
            .filter(|entry| !entry.file_name().as_encoded_bytes().starts_with(b"."))
            .filter_map(|entry| entry.path().canonicalize().ok())
            .filter(|file| is_source(file))
            .collect();
        if inside.is_empty() {
            return Err(format!(
                "{shown} has no C file. Its subfolders are not searched: list each of them"
            ));
        }
        files.extend(inside);
    }
    Ok(files)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn find(table: &str) -> Result<[Vec<String>; 2]> {
        let dir = tempfile::tempdir().unwrap();
        let root = dir.path().canonicalize().unwrap();
        fs::create_dir_all(root.join("user/old")).unwrap();
        for file in ["a.c", "b.c", "c.S", "._a.c", "d.h", "e.cpp", "old/a.c"] {
            fs::write(root.join("user").join(file), "").unwrap();
        }
        let settings = Settings::from_manifest(&format!("[package.metadata.nonos.c]\n{table}"))?;
        let found = Sources::find(&root, &settings)?;
        let name = |file: &PathBuf| file.strip_prefix(&root).unwrap().display().to_string();
        Ok([found.plain, found.in_flash].map(|files| files.iter().map(name).collect()))
    }

    #[test]
    fn each_file_is_compiled_once_unless_excluded() {
        let table = r"sources = ['user/', './user/a.c']
                      flash-sources = ['user/c.S']
                      exclude = ['user\b.c']";
        assert_eq!(find(table).unwrap(), [["user/a.c"], ["user/c.S"]]);
    }

    #[test]
    fn a_wrong_path_is_named() {
        for (table, reason) in [
            ("sources = ['usr']", "`sources` has `usr`"),
            ("sources = ['user/*.c']", "no wildcards"),
            ("sources = ['.']", "subfolders are not searched"),
            ("sources = ['user/e.cpp']", "neither C"),
            ("exclude = ['user/z.c']", "`exclude` has `user/z.c`"),
            ("include = ['user/d.h']", "takes folders"),
        ] {
            let message = find(table).unwrap_err();
            assert!(message.contains(reason), "{message}");
        }
    }
}
