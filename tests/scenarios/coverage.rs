//! Keeps docs/from-c.md true.

use std::collections::{BTreeMap, BTreeSet};
use std::fs;
use std::path::Path;
use std::process::Command;

use esp8266_nonos_link::Toolchain;
use libtest_mimic::{Failed, Trial};
use syn::{ImplItem, Item, Type, Visibility};

use crate::harness::{calls, chip_tools};

const PAGE: &str = include_str!("../../docs/from-c.md");

/// Each section of the guide that lists entries, and how many it has.
const SECTIONS: [(&str, usize); 16] = [
    ("3.1", 3),
    ("3.2", 19),
    ("3.3", 4),
    ("3.4", 36),
    ("3.5", 5),
    ("3.6", 4),
    ("3.7", 3),
    ("3.8.1", 8),
    ("3.8.2", 20),
    ("3.8.3", 3),
    ("3.9", 7),
    ("3.10", 16),
    ("5.1", 6),
    ("5.2", 3),
    ("5.3", 9),
    ("5.4", 6),
];

struct Row {
    number: &'static str,
    entry: Vec<&'static str>,
    counterparts: Vec<&'static str>,
    /// The SDK's function, unless the row says why there is none.
    function: Option<&'static str>,
    scenario: &'static str,
}

pub fn trials() -> Vec<Trial> {
    let on_chip = Trial::test("coverage::every_entry_has_run::emu", every_entry_has_run);
    vec![
        Trial::test(
            "coverage::every_entry_has_a_counterpart",
            every_entry_has_a_counterpart,
        ),
        Trial::test(
            "coverage::every_function_is_listed",
            every_function_is_listed,
        )
        .with_ignored_flag(chip_tools().is_none()),
        Trial::test(
            "coverage::other_functions_are_as_said",
            other_functions_are_as_said,
        ),
        on_chip.with_ignored_flag(chip_tools().is_none()),
    ]
}

fn code_in(cell: &'static str) -> Vec<&'static str> {
    cell.split('`').skip(1).step_by(2).collect()
}

/// One for each of the guide's entries, in its order.
fn rows() -> Vec<Row> {
    let numbers = SECTIONS
        .iter()
        .flat_map(|&(section, count)| (1..=count).map(move |entry| format!("{section}.{entry}")));
    let row = |number: String| {
        let line = PAGE
            .lines()
            .find(|line| line.starts_with(&format!("| {number} |")));
        let line = line.unwrap_or_else(|| panic!("{number} has no row"));
        let cells: Vec<_> = line.split('|').map(str::trim).collect();
        let ["", number, entry, rust, behind, scenario, ""] = cells[..] else {
            panic!("{number} does not have five cells");
        };
        let function = match behind {
            "same" => Some(code_in(entry)[0]),
            _ if behind.starts_with("in Rust") => None,
            _ => Some(
                *code_in(behind)
                    .first()
                    .expect("a function behind the entry"),
            ),
        };
        Row {
            number,
            entry: code_in(entry),
            counterparts: code_in(rust),
            function,
            scenario: code_in(scenario)[0],
        }
    };
    numbers.map(row).collect()
}

fn every_entry_has_a_counterpart() -> Result<(), Failed> {
    let public = public_paths();
    let is_missing = |row: &Row| {
        row.counterparts.is_empty() || !row.counterparts.iter().all(|&path| public.contains(path))
    };
    let missing: Vec<_> = rows()
        .into_iter()
        .filter(is_missing)
        .map(|row| row.number)
        .collect();
    assert!(missing.is_empty(), "no such counterpart: {missing:?}");
    Ok(())
}

/// The rows after the guide's: functions, what they are, and by what or why.
fn other_rows() -> impl Iterator<Item = (Vec<&'static str>, &'static str, &'static str)> {
    let (_, rest) = PAGE.split_once("\n## The other functions").unwrap();
    let rows = rest.lines().filter(|line| line.starts_with("| `"));
    rows.map(
        |line| match line.split('|').map(str::trim).collect::<Vec<_>>()[..] {
            ["", functions, status, text, ""] => (code_in(functions), status, text),
            _ => panic!("{line} does not have three cells"),
        },
    )
}

/// The functions in the SDK's headers, as GCC reads them.
fn declared() -> BTreeSet<String> {
    let sdk = cargo_nonos::sdk::locate().unwrap();
    let ours = Path::new(env!("CARGO_MANIFEST_DIR")).join("esp8266-nonos-sys");
    let list = tempfile::NamedTempFile::new().unwrap();
    let mut gcc = Command::new(Toolchain::find().unwrap().gnu("gcc"));
    gcc.args(["-w", "-fsyntax-only", "-xc", "-aux-info"])
        .arg(list.path());
    for folder in [
        sdk.join("include"),
        sdk.join("driver_lib/include"),
        ours.join("include"),
        ours.join("parse"),
    ] {
        gcc.arg("-I").arg(folder);
    }
    assert!(
        gcc.arg(ours.join("parse/sdk.h"))
            .status()
            .unwrap()
            .success()
    );
    let name = |line: &str| {
        let declaration = line
            .strip_prefix(&format!("/* {}/", sdk.display()))?
            .split_once("*/")?
            .1;
        Some(
            declaration
                .split_once(" (")?
                .0
                .rsplit([' ', '*'])
                .next()?
                .to_owned(),
        )
    };
    fs::read_to_string(list.path())
        .unwrap()
        .lines()
        .filter_map(name)
        .collect()
}

fn every_function_is_listed() -> Result<(), Failed> {
    let mut unlisted = declared();
    let count = unlisted.len();
    for function in other_rows().flat_map(|(functions, ..)| functions) {
        assert!(
            unlisted.remove(function),
            "{function} is listed twice, or is not the SDK's"
        );
    }
    for row in rows() {
        unlisted.retain(|name| !row.entry.contains(&name.as_str()) && row.function != Some(name));
    }
    assert!(unlisted.is_empty(), "not on the page: {unlisted:?}");
    println!("coverage: {count} functions");
    Ok(())
}

/// Each word of the Rust in `folder`, but for its comments and strings.
fn collect_words(folder: &Path, words: &mut BTreeSet<String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        if path.is_dir() {
            collect_words(&path, words);
            continue;
        }
        for line in fs::read_to_string(&path).unwrap().lines() {
            let code = line.split("//").next().unwrap().split('"').step_by(2);
            let found =
                code.flat_map(|code| code.split(|c: char| !c.is_alphanumeric() && c != '_'));
            words.extend(found.map(str::to_owned));
        }
    }
}

fn other_functions_are_as_said() -> Result<(), Failed> {
    let (public, mut used) = (public_paths(), BTreeSet::new());
    for source in ["esp8266-nonos/src", "esp8266-nonos-sys/src"] {
        collect_words(
            &Path::new(env!("CARGO_MANIFEST_DIR")).join(source),
            &mut used,
        );
    }
    let mut faults = Vec::new();
    for (functions, status, text) in other_rows() {
        assert!(
            !text.is_empty(),
            "{functions:?} have no counterpart or reason"
        );
        let is_wrong = |function: &&str| match status {
            "wrapped" => !used.contains(*function),
            "raw" => used.contains(*function),
            _ => status != "replaced",
        };
        faults.extend(
            functions
                .into_iter()
                .filter(is_wrong)
                .map(|function| format!("{function} is not {status}")),
        );
        let paths = code_in(text).into_iter().filter(|code| code.contains("::"));
        faults.extend(
            paths
                .filter(|&path| !public.contains(path))
                .map(|path| format!("there is no {path}")),
        );
    }
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}

fn public_paths() -> BTreeSet<String> {
    let mut public = BTreeSet::new();
    collect_files(
        &Path::new(env!("CARGO_MANIFEST_DIR")).join("esp8266-nonos/src"),
        &[],
        &mut public,
    );
    // An alias, noted as `path=Target`, has its target's methods.
    let aliases = public.iter().filter_map(|path| path.split_once('='));
    let methods = aliases.flat_map(|(alias, target)| {
        let method = move |path: &String| {
            let method = path.strip_prefix(target)?.strip_prefix("::")?;
            Some(format!("{alias}::{method}"))
        };
        public.iter().filter_map(method)
    });
    methods.chain(public.iter().cloned()).collect()
}

fn collect_files(folder: &Path, modules: &[&str], public: &mut BTreeSet<String>) {
    for entry in fs::read_dir(folder).unwrap() {
        let path = entry.unwrap().path();
        let modules = [modules, &[path.file_stem().unwrap().to_str().unwrap()]].concat();
        if path.is_dir() {
            collect_files(&path, &modules, public);
            continue;
        }
        if path.extension().is_none_or(|extension| extension != "rs") {
            continue;
        }
        let file = syn::parse_file(&fs::read_to_string(&path).unwrap()).unwrap();
        for name in file.items.iter().flat_map(public_names) {
            // An item is exported from its file's module, or from one around that.
            for depth in 0..=modules.len() {
                public.insert([&modules[..depth], &[name.as_str()]].concat().join("::"));
            }
        }
    }
}

fn public_names(item: &Item) -> Vec<String> {
    let is_public = |visibility: &Visibility| matches!(visibility, Visibility::Public(_));
    match item {
        Item::Fn(function) if is_public(&function.vis) => vec![function.sig.ident.to_string()],
        Item::Struct(record) if is_public(&record.vis) => vec![record.ident.to_string()],
        Item::Type(alias) if is_public(&alias.vis) => {
            let Type::Path(target) = &*alias.ty else {
                return vec![alias.ident.to_string()];
            };
            let target = &target.path.segments.last().unwrap().ident;
            vec![alias.ident.to_string(), format!("{}={target}", alias.ident)]
        }
        Item::Enum(choice) if is_public(&choice.vis) => {
            let variants = choice.variants.iter();
            let variants = variants.map(|variant| format!("{}::{}", choice.ident, variant.ident));
            variants.chain([choice.ident.to_string()]).collect()
        }
        Item::Impl(block) => {
            let Type::Path(owner) = &*block.self_ty else {
                return Vec::new();
            };
            let owner = &owner.path.segments.last().unwrap().ident;
            let method = |item: &ImplItem| match item {
                ImplItem::Fn(method) if is_public(&method.vis) || block.trait_.is_some() => {
                    Some(format!("{owner}::{}", method.sig.ident))
                }
                _ => None,
            };
            block.items.iter().filter_map(method).collect()
        }
        _ => Vec::new(),
    }
}

/// Runs each scenario that the page names once more, and watches what it calls.
fn every_entry_has_run() -> Result<(), Failed> {
    let rows = rows();
    let mut scenarios: BTreeMap<_, _> = crate::scenarios()
        .map(|trial| (trial.name().to_owned(), trial))
        .collect();
    let mut faults = Vec::new();
    for name in rows.iter().map(|row| row.scenario).collect::<BTreeSet<_>>() {
        let own = || rows.iter().filter(|row| row.scenario == name);
        let functions = own()
            .filter_map(|row| row.function)
            .map(str::to_owned)
            .collect();
        let scenario = scenarios.remove(&format!("{name}::emu"));
        let missed = scenario.and_then(|scenario| calls::missed_by(scenario, functions));
        faults.extend(own().filter_map(|row| match (&missed, row.function) {
            (None, _) => Some(format!("{}: {name} is missing or fails", row.number)),
            (Some(missed), Some(function)) if missed.iter().any(|other| other == function) => {
                Some(format!("{}: {name} does not reach {function}", row.number))
            }
            _ => None,
        }));
    }
    println!("coverage: {} of {}", rows.len() - faults.len(), rows.len());
    assert!(faults.is_empty(), "{}", faults.join("\n"));
    Ok(())
}
