//! The files of a C application, and the little that is read from them.

use std::fs;
use std::path::{Path, PathBuf};

use anyhow::{Context, Result};

/// What builds leave behind.
const OUTPUT_FOLDERS: [&str; 2] = ["build", "target"];

pub fn is_sdk(folder: &Path) -> bool {
    folder.join("lib/libmain.a").is_file() || folder.join("include/eagle_soc.h").is_file()
}

/// Every file below `root`, by its path from there, the shallowest first.
pub fn files(root: &Path) -> Result<Vec<PathBuf>> {
    let (mut files, mut folders) = (Vec::new(), vec![PathBuf::new()]);
    while let Some(folder) = folders.pop() {
        let full = root.join(&folder);
        let entries =
            fs::read_dir(&full).with_context(|| format!("cannot read {}", full.display()));
        for entry in entries?.flatten() {
            let name = entry.file_name().to_string_lossy().into_owned();
            let path = entry.path();
            // A link to a folder above would never end.
            let leads_back = path.canonicalize().is_ok_and(|real| {
                (full.ancestors())
                    .any(|above| above.canonicalize().is_ok_and(|a| a.starts_with(&real)))
            });
            if name.starts_with('.') || leads_back {
                continue;
            }
            if path.is_file() {
                files.push(folder.join(name));
            } else if path.is_dir() && !OUTPUT_FOLDERS.contains(&&*name) && !is_sdk(&path) {
                folders.push(folder.join(name));
            }
        }
    }
    files.sort_by_key(|file| (file.components().count(), file.clone()));
    Ok(files)
}

pub fn has_extension(file: &Path, choices: &[&str]) -> bool {
    choices
        .iter()
        .any(|choice| file.extension().is_some_and(|own| own == *choice))
}

/// Comments are often in a code page. All that is sought is ASCII.
pub fn text(file: &Path) -> String {
    String::from_utf8_lossy(&fs::read(file).unwrap_or_default()).into_owned()
}

/// The headers that `code` includes, and whether each is in quotes.
pub fn includes(code: &str) -> impl Iterator<Item = (&str, bool)> {
    code.lines().filter_map(|line| {
        let line = line.trim_start_matches('\u{feff}').trim_start();
        let name = line
            .strip_prefix('#')?
            .trim_start()
            .strip_prefix("include")?;
        let name = name.trim_start();
        let inside = name.strip_prefix(['"', '<'])?.split(['"', '>']).next()?;
        Some((inside, name.starts_with('"')))
    })
}

/// Whether `code` has a body for `function`.
pub fn defines(code: &str, function: &str) -> bool {
    code.match_indices(function).any(|(at, _)| {
        let starts_word = !code[..at].ends_with(|c: char| c.is_alphanumeric() || c == '_');
        let rest = code[at + function.len()..].trim_start();
        let after = rest.strip_prefix('(').and_then(|rest| rest.split_once(')'));
        let body = after.map(|(_, after)| after.trim_start());
        starts_word && body.is_some_and(|body| body.starts_with(['{', '/']))
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_declaration_or_a_call_is_no_definition() {
        assert!(defines("void ATTR\r\nuser_init (void)\r\n{", "user_init"));
        assert!(defines("void user_init() // start\n{", "user_init"));
        for code in [
            "void user_init(void);",
            "my_user_init(void) {",
            "user_init_2() {",
        ] {
            assert!(!defines(code, "user_init"), "{code}");
        }
    }
}
