//! Works out `[package.metadata.nonos.c]` for an existing C application, which is only read.

mod makefile;
mod tree;

use std::collections::BTreeSet;
use std::path::{Component, Path, PathBuf};

use anyhow::{Context, Result, ensure};

use super::origin::quoted;
use makefile::Makefile;

/// Each optional library of the SDK, and the header or call that shows a use of it.
const LIBRARIES: [(&str, &[&str]); 12] = [
    ("airkiss", &["airkiss.h"]),
    ("at", &["at_custom.h"]),
    ("driver", &[]),
    ("espnow", &["espnow.h", "simple_pair.h"]),
    ("json", &["jsonparse.h", "jsontree.h"]),
    ("mbedtls", &["espconn_secure_"]),
    ("pwm", &["pwm.h"]),
    ("smartconfig", &["smartconfig.h"]),
    ("ssl", &[]),
    ("upgrade", &["upgrade.h"]),
    ("wpa2", &["wpa2_enterprise.h"]),
    ("wps", &["wifi_wps_enable"]),
];
const SOURCE_KINDS: [&str; 3] = ["c", "S", "s"];
const FLASH_WRITERS: [&str; 2] = ["spi_flash_erase_sector", "system_param_save_with_protect"];

/// Paths start from `root`.
#[derive(Debug, Default)]
pub struct Application {
    pub root: PathBuf,
    sources: Vec<PathBuf>,
    include: Vec<PathBuf>,
    defines: Vec<String>,
    libraries: Vec<String>,
    archives: Vec<PathBuf>,
    pub has_user_init: bool,
    /// What the user should look at.
    pub notes: Vec<String>,
}

impl Application {
    pub fn survey(dir: &Path) -> Result<Self> {
        let shown = dir.display();
        let root = dir
            .canonicalize()
            .with_context(|| format!("cannot read {shown}"))?;
        ensure!(
            root.is_dir(),
            "{shown} is a file. Give --from-c the application's folder"
        );
        ensure!(
            root.to_str().is_some(),
            "cargo cannot use {root:?}, which is not UTF-8. Rename it"
        );
        ensure!(
            !root.join("lib/libmain.a").is_file(),
            "{shown} is a copy of the SDK. Give --from-c the application's folder inside it"
        );
        let files = tree::files(&root)?;
        let mut app = Self {
            root,
            ..Self::default()
        };
        let top = app.makefile(Path::new(""));
        let sources = app.choose_sources(&files, &top.folders);
        ensure!(!sources.is_empty(), "{shown} has no C file");

        let mut makefiles = vec![top];
        let below = app.sources.iter().filter(|folder| **folder != *"");
        makefiles.extend(below.map(|folder| app.makefile(folder)));
        app.take_from(&makefiles, &files);
        let code = app.follow_includes(&sources, &files);
        app.has_user_init = tree::defines(&code, "user_init");
        app.add_libraries(&code, &sources);
        if FLASH_WRITERS.iter().any(|call| code.contains(call)) {
            app.notes.push(
                "the C writes to flash. Code here starts at 0x20000, so check its sectors, and \
                 list them in [package.metadata.nonos.partitions]"
                    .into(),
            );
        }
        Ok(app)
    }

    fn makefile(&self, folder: &Path) -> Makefile {
        let names = ["Makefile", "makefile", "GNUmakefile"];
        let mut paths = names.iter().map(|name| self.root.join(folder).join(name));
        let text = paths
            .find(|path| path.is_file())
            .map(|path| tree::text(&path));
        Makefile::parse(&text.unwrap_or_default())
    }

    /// Takes the folders that the Makefile names, or else all, and gives their files.
    fn choose_sources(&mut self, files: &[PathBuf], named: &[String]) -> Vec<PathBuf> {
        let all = files
            .iter()
            .filter(|file| tree::has_extension(file, &SOURCE_KINDS));
        let is_named = |file: &PathBuf| named.iter().any(|name| file.starts_with(tidy(name)));
        let (mut chosen, mut others): (Vec<_>, Vec<_>) = all.cloned().partition(is_named);
        if chosen.is_empty() {
            chosen.append(&mut others);
        }
        let folders: BTreeSet<_> = chosen.iter().filter_map(|file| file.parent()).collect();
        self.sources = folders.into_iter().map(Path::to_owned).collect();
        self.note_files("the Makefile does not name the folder of", &others);
        let mut other_languages = files.to_vec();
        other_languages.retain(|file| tree::has_extension(file, &["cpp", "cc", "cxx", "ino"]));
        self.note_files("C++ is not compiled, as in", &other_languages);
        chosen
    }

    fn note_files(&mut self, problem: &str, files: &[PathBuf]) {
        let names: Vec<_> = files.iter().filter_map(|file| file.to_str()).collect();
        if !names.is_empty() {
            let names = crate::ui::some_of(&names);
            self.notes.push(format!("{problem} {names}: left out"));
        }
    }

    fn take_from(&mut self, makefiles: &[Makefile], files: &[PathBuf]) {
        let mut doubtful = Vec::new();
        for makefile in makefiles {
            let defines = makefile
                .defines
                .iter()
                .filter(|define| *define != "ICACHE_FLASH");
            defines.for_each(|define| add(&mut self.defines, define.clone()));
            makefile
                .doubtful
                .iter()
                .for_each(|define| add(&mut doubtful, &**define));
            for name in &makefile.libraries {
                let file_name = format!("lib{name}.a");
                if LIBRARIES.iter().any(|(known, _)| known == name) {
                    add(&mut self.libraries, name.clone());
                } else if let Some(own) = files.iter().find(|file| file.ends_with(&file_name)) {
                    add(&mut self.archives, own.clone());
                }
            }
        }
        // The SDK's own Makefile adds `include`.
        for folder in makefiles[0]
            .include
            .iter()
            .map(|name| tidy(name))
            .chain(["include".into()])
        {
            let full = self.root.join(&folder);
            let is_the_sdks = full.join("eagle_soc.h").is_file();
            if full.is_dir() && !is_the_sdks {
                add(&mut self.include, folder);
            }
        }
        if !doubtful.is_empty() {
            self.notes.push(format!(
                "the Makefile may define {}. Add to `defines` what your build had",
                doubtful.join(", ")
            ));
        }
    }

    /// Adds the folders in which the sources' headers lie, and gives the text of all that is read.
    fn follow_includes(&mut self, sources: &[PathBuf], files: &[PathBuf]) -> String {
        let (mut read, mut code) = (sources.to_vec(), String::new());
        // The SDK's headers include this one.
        read.extend(self.find_header("user_config.h", true, Path::new("include"), files));
        let mut next = 0;
        while let Some(file) = read.get(next).cloned() {
            let text = tree::text(&self.root.join(&file));
            for (name, is_quoted) in tree::includes(&text) {
                let beside = file.parent().unwrap_or(Path::new(""));
                if let Some(header) = self.find_header(name, is_quoted, beside, files) {
                    add(&mut read, header);
                }
            }
            code += &text;
            code.push('\n');
            next += 1;
        }
        code
    }

    fn find_header(
        &mut self,
        name: &str,
        is_quoted: bool,
        beside: &Path,
        files: &[PathBuf],
    ) -> Option<PathBuf> {
        let known = self.include.iter().map(PathBuf::as_path);
        let mut places = is_quoted.then_some(beside).into_iter().chain(known);
        if let Some(folder) = places.find(|folder| self.root.join(folder).join(name).is_file()) {
            let real = self.root.join(folder).join(name).canonicalize().ok()?;
            return Some(real.strip_prefix(&self.root).unwrap_or(&real).to_owned());
        }
        // A file of the same name elsewhere must not hide the SDK's or the C library's.
        if !is_quoted || is_in_sdk(name) {
            return None;
        }
        let header = files.iter().find(|file| file.ends_with(name))?;
        let folder = header
            .ancestors()
            .nth(Path::new(name).components().count())?;
        add(&mut self.include, folder.to_owned());
        Some(header.clone())
    }

    fn add_libraries(&mut self, code: &str, sources: &[PathBuf]) {
        let has = |app: &Self, name: &str| app.libraries.iter().any(|own| own == name);
        for (name, signs) in LIBRARIES {
            let has_rival = name == "mbedtls" && has(self, "ssl");
            if !has_rival && signs.iter().any(|sign| code.contains(sign)) {
                add(&mut self.libraries, name.into());
            }
        }
        let needs_libdriver = |(header, _): (&str, bool)| {
            let source = Path::new(header).with_extension("c");
            let has_own = sources
                .iter()
                .any(|file| file.file_name() == source.file_name());
            header.starts_with("driver/")
                && is_in_sdk(header)
                && !header.contains("register")
                && !has_own
        };
        if !has(self, "at") && tree::includes(code).any(needs_libdriver) {
            add(&mut self.libraries, "driver".into());
        }
    }

    /// The table, for a manifest in the folder `project`, which has no links in its path.
    pub fn settings(&self, project: &Path) -> String {
        let way = way_between(project, &self.root);
        let paths = |paths: &[PathBuf]| -> Vec<String> {
            let text = |path: &PathBuf| match way.join(path).components().collect::<PathBuf>() {
                here if here == *"" => ".".into(),
                path => path.to_string_lossy().into_owned(),
            };
            paths.iter().map(text).collect()
        };
        let line = |key: &str, items: &[String]| {
            let items: Vec<_> = items.iter().map(|item| quoted(item)).collect();
            format!("{key} = [{}]\n", items.join(", "))
        };
        [
            "[package.metadata.nonos.c]\n".into(),
            line("sources", &paths(&self.sources)),
            line("exclude", &[]),
            line("include", &paths(&self.include)),
            line("defines", &self.defines),
            line(
                "libraries",
                &[self.libraries.clone(), paths(&self.archives)].concat(),
            ),
        ]
        .concat()
    }
}

fn add<T: PartialEq>(list: &mut Vec<T>, item: T) {
    if !list.contains(&item) {
        list.push(item);
    }
}

fn tidy(path: &str) -> PathBuf {
    let parts = Path::new(path).components();
    parts.filter(|part| *part != Component::CurDir).collect()
}

fn is_in_sdk(header: &str) -> bool {
    let ending = format!("include/{header}");
    include_str!("../../sdk/SHA256SUMS")
        .lines()
        .any(|line| line.ends_with(&ending))
}

/// Relative if the two share a folder, so that they can be moved or cloned together.
fn way_between(from: &Path, to: &Path) -> PathBuf {
    let shared = from
        .components()
        .zip(to.components())
        .take_while(|(a, b)| a == b)
        .count();
    if shared <= 1 {
        return to.to_owned();
    }
    let up = from.components().skip(shared).map(|_| Component::ParentDir);
    up.chain(to.components().skip(shared)).collect()
}

#[cfg(test)]
mod tests {
    use std::fs;

    use super::*;

    fn survey(files: &[(&str, &str)]) -> Result<Application> {
        let dir = tempfile::tempdir().unwrap();
        for (name, text) in files {
            let path = dir.path().join(name);
            fs::create_dir_all(path.parent().unwrap()).unwrap();
            fs::write(path, text).unwrap();
        }
        #[cfg(unix)]
        std::os::unix::fs::symlink(".", dir.path().join("loop")).unwrap();
        Application::survey(dir.path())
    }

    #[test]
    fn with_no_makefile_the_sources_say_what_they_need() {
        let main = "#include \"net/wire.h\"\n# include \"mem.h\"\n#include <time.h>\n\
                    #include \"driver/uart.h\"\nvoid user_init(void) {}";
        let app = survey(&[
            ("main.c", main),
            ("lib/inc/net/wire.h", "#include \"json/jsontree.h\""),
            ("lib/wire.c", ""),
            ("lwip/mem.h", ""),
            ("lwip/time.h", ""),
            ("config/user_config.h", ""),
            ("build/generated.c", ""),
            ("sdk/include/eagle_soc.h", ""),
            ("sdk/driver/uart.c", ""),
        ]);
        let app = app.unwrap();
        assert_eq!(
            app.settings(&app.root),
            "[package.metadata.nonos.c]\nsources = [\".\", \"lib\"]\nexclude = []\n\
             include = [\"config\", \"lib/inc\"]\ndefines = []\nlibraries = [\"json\", \"driver\"]\n"
        );
        assert!(app.has_user_init && app.notes.is_empty());
    }

    #[test]
    fn a_makefile_chooses_and_what_is_left_out_is_named() {
        let makefile = "SUBDIRS = ./user\nFLAGS = -DA=\\\"x\\\" -DV=$(V) -lssl -lmine -lmain";
        let app = survey(&[
            ("Makefile", makefile),
            (
                "user/a.c",
                "#include \"driver/key.h\"\nespconn_secure_send();",
            ),
            ("user/key.c", ""),
            ("user/b.cpp", ""),
            ("test/host.c", ""),
            ("lib/libmine.a", ""),
        ]);
        let app = app.unwrap();
        let settings = app.settings(&app.root.join("rust"));
        for line in [
            r#"sources = ["../user"]"#,
            r#"defines = ["A=\"x\""]"#,
            r#"libraries = ["ssl", "../lib/libmine.a"]"#,
        ] {
            assert!(settings.contains(line), "{settings}");
        }
        for name in ["test/host.c", "user/b.cpp", "V=$(V)"] {
            assert!(app.notes.concat().contains(name), "{:?}", app.notes);
        }
        assert!(!app.has_user_init);
    }

    #[test]
    fn a_folder_that_is_no_application_is_refused() {
        let reason = |file| survey(&[(file, "")]).unwrap_err().to_string();
        assert!(reason("sketch.ino").contains("has no C file"));
        assert!(reason("lib/libmain.a").contains("a copy of the SDK"));
    }
}
