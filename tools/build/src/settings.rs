//! `[package.metadata.nonos.c]`.

use toml::{Table, Value};

use crate::Result;

const KEYS: [&str; 7] = [
    "sources",
    "flash-sources",
    "exclude",
    "include",
    "defines",
    "libraries",
    "flags",
];

const OPTIONAL_LIBRARIES: [&str; 12] = [
    "airkiss",
    "at",
    "driver",
    "espnow",
    "json",
    "mbedtls",
    "pwm",
    "smartconfig",
    "ssl",
    "upgrade",
    "wpa2",
    "wps",
];

/// Every firmware links these, so a list copied from a Makefile may name them.
const ALWAYS_LINKED: [&str; 11] = [
    "c", "crypto", "gcc", "hal", "lwip", "m", "main", "net80211", "phy", "pp", "wpa",
];

#[derive(Debug, Default, PartialEq, Eq)]
pub struct Settings {
    pub sources: Vec<String>,
    pub flash_sources: Vec<String>,
    pub exclude: Vec<String>,
    pub include: Vec<String>,
    /// Each is `NAME` or `NAME=VALUE`.
    pub defines: Vec<String>,
    pub sdk_libraries: Vec<String>,
    /// The paths of the package's own prebuilt libraries.
    pub archives: Vec<String>,
    pub flags: Vec<String>,
    pub has_firmware_tests: bool,
}

impl Settings {
    pub fn from_manifest(text: &str) -> Result<Self> {
        let manifest: Table = text.parse().map_err(|error| format!("{error}"))?;
        let table = ["metadata", "nonos", "c"]
            .into_iter()
            .fold(manifest.get("package"), |table, key| table?.get(key))
            .and_then(Value::as_table)
            .ok_or(r#"Cargo.toml has no such table. Add it, with `sources = ["FOLDER"]`"#)?;
        if let Some(key) = table.keys().find(|key| !KEYS.contains(&key.as_str())) {
            return Err(unknown(key, "setting", &KEYS));
        }
        let mut settings = Self {
            sources: list(table, "sources")?,
            flash_sources: list(table, "flash-sources")?,
            exclude: list(table, "exclude")?,
            include: list(table, "include")?,
            defines: defines(table)?,
            flags: list(table, "flags")?,
            has_firmware_tests: (manifest.get("test").and_then(Value::as_array))
                .is_some_and(|tests| !tests.is_empty()),
            ..Self::default()
        };
        for library in list(table, "libraries")? {
            settings.add_library(library)?;
        }
        Ok(settings)
    }

    fn add_library(&mut self, library: String) -> Result<()> {
        let name = library.strip_suffix(".a").unwrap_or(&library);
        let name = (name.strip_prefix("-l").or(name.strip_prefix("lib"))).unwrap_or(name);
        if OPTIONAL_LIBRARIES.contains(&name) {
            self.sdk_libraries.push(name.to_owned());
        } else if ALWAYS_LINKED.contains(&name) {
        } else if library.ends_with(".a") {
            self.archives.push(library);
        } else {
            let problem = unknown(name, "library of the SDK", &OPTIONAL_LIBRARIES);
            return Err(format!("{problem}, or the path of a `.a` file"));
        }
        Ok(())
    }
}

fn list(table: &Table, key: &str) -> Result<Vec<String>> {
    let items = match table.get(key) {
        None => &[][..],
        Some(Value::Array(items)) => items,
        Some(one) => std::slice::from_ref(one),
    };
    let text = |item: &Value| Some(item.as_str()?.trim().to_owned()).filter(|s| !s.is_empty());
    let texts: Option<_> = items.iter().map(text).collect();
    texts.ok_or_else(|| format!("`{key}` must be a list of strings, none of them empty"))
}

fn defines(table: &Table) -> Result<Vec<String>> {
    const FORM: &str = r#"Write defines = ["NAME", "PORT=80", 'HOST="example.com"']"#;
    let check = |define: String| {
        let define = define.strip_prefix("-D").unwrap_or(&define);
        let name = define.split(['=', '(']).next().unwrap_or_default();
        let is_name = name.starts_with(|c: char| !c.is_ascii_digit())
            && name.chars().all(|c| c.is_ascii_alphanumeric() || c == '_');
        match is_name {
            true => Ok(define.to_owned()),
            false => Err(format!("`{name}` is not the name of a macro. {FORM}")),
        }
    };
    let all = list(table, "defines").map_err(|error| format!("{error}. {FORM}"))?;
    all.into_iter().map(check).collect()
}

fn unknown(word: &str, kind: &str, choices: &[&str]) -> String {
    let distance = |choice: &&&str| strsim::damerau_levenshtein(word, choice);
    let nearest = choices.iter().min_by_key(distance);
    let hint = (nearest.filter(|choice| distance(choice) <= 2))
        .map(|choice| format!(" Did you mean `{choice}`?"));
    format!(
        "`{word}` is not a {kind}.{} The choices are {}",
        hint.unwrap_or_default(),
        choices.join(", ")
    )
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(table: &str) -> Result<Settings> {
        Settings::from_manifest(&format!("\u{feff}[package.metadata.nonos.c]\r\n{table}"))
    }

    #[test]
    fn a_makefiles_spellings_are_taken() {
        let settings = parse(
            r#"sources = "user"
               defines = ["-DA", 'B="x y"', "MAX(a)=a"]
               libraries = ["-ljson", "libpwm.a", "main", "lib/libjson.a"]"#,
        );
        let expected = Settings {
            sources: vec!["user".into()],
            defines: vec!["A".into(), r#"B="x y""#.into(), "MAX(a)=a".into()],
            sdk_libraries: vec!["json".into(), "pwm".into()],
            archives: vec!["lib/libjson.a".into()],
            ..Settings::default()
        };
        assert_eq!(settings, Ok(expected));
    }

    #[test]
    fn a_mistake_is_named() {
        for (table, reason) in [
            ("includes = []", "Did you mean `include`?"),
            ("sources = [1]", "`sources` must be a list of strings"),
            ("libraries = ['jsno']", "Did you mean `json`?"),
            ("libraries = ['lwip_536']", "not a library"),
            ("defines = ['A = 1']", "`A ` is not the name of a macro"),
            ("defines = ['=1']", "not the name of a macro"),
            ("defines = { A = 1 }", "Write defines = ["),
        ] {
            let message = parse(table).unwrap_err();
            assert!(message.contains(reason), "{message}");
        }
        let message = Settings::from_manifest("[package]").unwrap_err();
        assert!(message.contains("no such table"));
    }
}
