//! Runs cargo and shows the compiler's messages, but for the flood that follows a missing `std`.

use std::collections::{BTreeMap, HashSet};
use std::env;
use std::ffi::OsString;
use std::io::{self, BufRead, BufReader, IsTerminal};
use std::path::PathBuf;
use std::process::{Command, Stdio};

use anyhow::{Context, Result};
use serde::Deserialize;

use crate::project::Target;
use crate::ui;

#[derive(Deserialize)]
struct Line {
    package_id: String,
    target: Target,
    executable: Option<PathBuf>,
    message: Option<Diagnostic>,
}

#[derive(Deserialize)]
struct Diagnostic {
    message: String,
    rendered: Option<String>,
}

#[derive(Default)]
pub struct Outcome {
    pub is_success: bool,
    /// Each program that was built, by its name.
    pub executables: BTreeMap<String, PathBuf>,
    /// Each package that needs `std`: its id, and its crate's name.
    needing_std: BTreeMap<String, String>,
}

pub fn run(cargo: &mut Command) -> Result<Outcome> {
    let has_colour = match env::var("CARGO_TERM_COLOR").as_deref() {
        Ok("always") => true,
        Ok("never") => false,
        _ => io::stderr().is_terminal() && env::var_os("NO_COLOR").is_none(),
    };
    cargo.arg(match has_colour {
        true => "--message-format=json-diagnostic-rendered-ansi",
        false => "--message-format=json",
    });
    // Standard input is the firmware's.
    cargo.stdin(Stdio::null()).stdout(Stdio::piped());
    let mut child = (cargo.spawn()).context("cannot run cargo. Try `cargo nonos doctor`")?;
    let lines = BufReader::new(child.stdout.take().expect("stdout is piped")).split(b'\n');
    let (mut outcome, mut shown) = (Outcome::default(), HashSet::new());
    for line in lines.map_while(Result::ok) {
        let Ok(line) = serde_json::from_slice::<Line>(&line) else {
            continue;
        };
        let name = line.target.name;
        (outcome.executables).extend(line.executable.map(|path| (name.clone(), path)));
        let Some(Diagnostic { message, rendered }) = line.message else {
            continue;
        };
        if message == "can't find crate for `std`" {
            outcome.needing_std.insert(line.package_id, name);
        } else if !outcome.needing_std.contains_key(&line.package_id)
            && let Some(text) = rendered.filter(|text| shown.insert(text.clone()))
        {
            ui::line(text.strip_suffix('\n').unwrap_or(&text));
        }
    }
    outcome.is_success = child.wait()?.success();
    Ok(outcome)
}

impl Outcome {
    /// A line for each crate that needs `std`. `selection` is the flags by which `build` chose the package and its features.
    pub fn lack_of_std(&self, build: &Command, selection: &[OsString]) -> Option<String> {
        let line = |(id, name): (&String, &String)| {
            let users = users(id, build, selection);
            let cure = match users.iter().rev().nth(1).or(users.first().map(|_| name)) {
                Some(direct) => format!(
                    "It is pulled in by {}. Try `default-features = false` on `{direct}`, or a crate that is `no_std`",
                    users.join(" <- ")
                ),
                None => "If it is yours, start it with `#![no_std]`".to_owned(),
            };
            format!("`{name}` needs `std`, which the chip does not have. {cure}")
        };
        let lines: Vec<_> = self.needing_std.iter().map(line).collect();
        (!lines.is_empty()).then(|| lines.join("\n"))
    }
}

/// The packages that lead from `id` to the user's own, by way of a feature `std` if there is one.
fn users(id: &str, build: &Command, selection: &[OsString]) -> Vec<String> {
    let mut cargo = Command::new(build.get_program());
    cargo.envs(
        build
            .get_envs()
            .filter_map(|(name, value)| Some((name, value?))),
    );
    cargo.args([
        "tree",
        "--offline",
        "--prefix=depth",
        "--format= {p}",
        "--invert",
        id,
    ]);
    let target = build.get_args().skip_while(|&word| word != "--target");
    cargo.arg("-Zjson-target-spec").args(target.take(2));
    cargo.arg("--edges=features,no-build,no-proc-macro");
    let output = cargo.args(selection).stdin(Stdio::null()).output();
    output.map_or(Vec::new(), |output| {
        first_branch(&String::from_utf8_lossy(&output.stdout))
    })
}

/// `tree` is what `cargo tree --invert --prefix=depth --edges=features` prints.
fn first_branch(tree: &str) -> Vec<String> {
    let nodes: Vec<(usize, &str)> = (tree.lines())
        .filter_map(|line| {
            let (depth, label) = line.split_at(line.find(|c: char| !c.is_ascii_digit())?);
            Some((depth.parse().ok()?, label.trim().trim_end_matches(" (*)")))
        })
        .collect();
    // What uses a node is listed only where it first comes.
    let user = |label: &&str| {
        let at = nodes.iter().position(|node| node.1 == *label)?;
        nodes
            .get(at + 1)
            .filter(|next| next.0 > nodes[at].0)
            .map(|next| next.1)
    };
    let by_feature = nodes
        .iter()
        .find(|node| node.0 == 1 && node.1.ends_with("feature \"std\""));
    let labels = std::iter::successors(by_feature.or(nodes.first()).map(|node| node.1), user);
    let mut names: Vec<_> = (labels.take(nodes.len()))
        .filter_map(|label| label.split(' ').next())
        .collect();
    names.dedup();
    names.into_iter().skip(1).map(str::to_owned).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_way_to_a_crate_is_the_one_that_turns_std_on() {
        let tree = "0 serde v1\n1serde feature \"alloc\"\n2 innocent v1\n1serde feature \"default\"\n\
                    2 json v1\n3json feature \"default\"\n4 app v0 (/a b)\n2 other v1\n\
                    1serde feature \"std\"\n2serde feature \"default\" (*)\n";
        assert_eq!(first_branch(tree), ["json", "app"]);
        assert!(first_branch("").is_empty());
    }
}
