//! The command line that rustc gives a GNU linker.

use std::ffi::OsString;
use std::fs;
use std::path::PathBuf;

use anyhow::{Context, Result, anyhow};

/// Options of GNU ld whose value is the next argument, and so is not an input file.
const WITH_VALUE: [&str; 10] = [
    "-z",
    "-u",
    "-e",
    "-T",
    "-y",
    "-Map",
    "--wrap",
    "--defsym",
    "--undefined",
    "--entry",
];

#[derive(Debug, Default, PartialEq)]
pub struct Args {
    pub output: PathBuf,
    pub files: Vec<PathBuf>,
    pub search: Vec<PathBuf>,
    /// The file names of the libraries given with `-l`.
    pub libraries: Vec<String>,
    /// Options for GNU ld, from rustc or from the user's `link-arg`.
    pub passed_on: Vec<String>,
}

impl Args {
    pub fn parse(raw: impl Iterator<Item = OsString>) -> Result<Self> {
        let mut words = Vec::new();
        for word in raw {
            let word = word
                .into_string()
                .map_err(|word| anyhow!("{} is not UTF-8: rename it", word.display()))?;
            match word.strip_prefix('@') {
                Some(path) => {
                    let text = fs::read_to_string(path);
                    let text = text.with_context(|| format!("cannot read {path}"))?;
                    words.extend(response_file_words(&text));
                }
                None => words.push(word),
            }
        }
        Self::from_words(words)
    }

    /// Options that add the linker scripts which well-known crates bring, unless the user has.
    pub fn crates_scripts(&self) -> Vec<OsString> {
        const SCRIPT: &str = "defmt.x";
        let is_given = self.passed_on.iter().any(|option| option.ends_with(SCRIPT));
        let mut paths = self.search.iter().map(|folder| folder.join(SCRIPT));
        let found = paths.find(|path| !is_given && path.is_file());
        found
            .into_iter()
            .flat_map(|path| ["-T".into(), path.into()])
            .collect()
    }

    fn from_words(words: Vec<String>) -> Result<Self> {
        // Build scripts often write their options for a C compiler to pass on.
        let unwrapped = |word: String| match word.strip_prefix("-Wl,") {
            Some(list) => list.split(',').map(String::from).collect(),
            None => vec![word],
        };
        let mut words = words.into_iter().flat_map(unwrapped);
        let mut args = Self::default();
        while let Some(word) = words.next() {
            let mut next = || {
                words
                    .next()
                    .with_context(|| format!("{word} needs a value"))
            };
            let mut value = || match &word[2..] {
                "" => next(),
                joined => Ok(joined.to_owned()),
            };
            match word.as_str() {
                "-o" => args.output = value()?.into(),
                // Everything is static, and the driver groups and collects for itself.
                "-Bstatic" | "-Bdynamic" | "--as-needed" | "--gc-sections" | "--start-group"
                | "--end-group" | "--whole-archive" | "--no-whole-archive" => {}
                _ if word.starts_with("-L") => args.search.push(value()?.into()),
                _ if word.starts_with("-l") => {
                    let name = value()?;
                    let verbatim = name.strip_prefix(':').map(String::from);
                    args.libraries
                        .push(verbatim.unwrap_or_else(|| format!("lib{name}.a")));
                }
                option if WITH_VALUE.contains(&option) => {
                    args.passed_on.extend([word.clone(), next()?]);
                }
                _ if word.starts_with('-') => args.passed_on.push(word),
                _ => args.files.push(word.into()),
            }
        }
        anyhow::ensure!(args.output.file_name().is_some(), "no output file: pass -o");
        Ok(args)
    }
}

/// rustc writes one argument a line, with a backslash before each space and backslash.
fn response_file_words(text: &str) -> impl Iterator<Item = String> {
    text.lines().filter(|line| !line.is_empty()).map(|line| {
        let mut chars = line.chars();
        std::iter::from_fn(|| match chars.next()? {
            '\\' => chars.next(),
            plain => Some(plain),
        })
        .collect()
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_response_file_keeps_spaces_accents_and_backslashes() {
        let words: Vec<_> = response_file_words("-o\n/mon\\ projet/é\\\\x\n").collect();
        assert_eq!(words, ["-o", "/mon projet/é\\x"]);
    }

    #[test]
    fn each_kind_of_argument_is_sorted() {
        let line = "a.o -Bstatic -lmain -l :x.a -L one -Ltwo -z noexecstack -Wl,--wrap,f -o out";
        let args = Args::from_words(line.split(' ').map(String::from).collect()).unwrap();
        let expected = Args {
            output: "out".into(),
            files: vec!["a.o".into()],
            search: vec!["one".into(), "two".into()],
            libraries: vec!["libmain.a".into(), "x.a".into()],
            passed_on: ["-z", "noexecstack", "--wrap", "f"]
                .map(String::from)
                .into(),
        };
        assert_eq!(args, expected);
    }

    #[test]
    fn a_missing_value_is_an_error() {
        assert!(Args::from_words(vec!["-o".into()]).is_err());
        assert!(Args::from_words(vec!["a.o".into()]).is_err());
    }
}
