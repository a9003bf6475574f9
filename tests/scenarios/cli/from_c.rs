//! `new --from-c`, and the steps of a port, on projects outside the checkout.

use std::fs;

use super::project::Project;
use super::{Case, Needs, run};
use crate::harness::cargo_nonos;

pub const CASES: &[Case] = &[
    ("from_c_replaces_nothing", Needs::Nothing, replaces_nothing),
    (
        "from_c_is_ported_step_by_step",
        Needs::ChipTools,
        is_ported_step_by_step,
    ),
];

/// With a comment in GBK, and CR LF, as the SDK's users often have.
const USER_MAIN: &[u8] = b"/* \xC4\xE3\xBA\xC3 */\r\n\
    #include \"osapi.h\"\r\n#include \"json/jsonparse.h\"\r\n#include \"sum.h\"\r\n\
    void ICACHE_FLASH_ATTR user_init(void) {\r\n\
        struct jsonparse_state state;\r\n\
        jsonparse_setup(&state, \"{}\", 2);\r\n\
        os_printf(\"%s: %d\\n\", LABEL, sum(FIRST, 2));\r\n\
    }\r\n";
const OWN_TABLE: &str = r#"#include "user_interface.h"
    static const partition_item_t table[] = {{4, 0x200000, 0x1000}, {5, 0x3FC000, 0x1000}, {6, 0x3FD000, 0x3000}};
    void user_pre_init(void) { system_partition_table_regist(table, 3, SPI_FLASH_SIZE_MAP); }"#;
const FILES: [(&str, &[u8]); 5] = [
    (
        "Makefile",
        b"SUBDIRS = user\nDEFINES += -DLABEL='\"the sum\"'\n",
    ),
    (".gitignore", b".output\n"),
    ("user/user_main.c", USER_MAIN),
    ("user/sum.c", b"int sum(int a, int b) { return a + b; }\n"),
    ("inc/sum.h", b"#define FIRST 40\nint sum(int a, int b);\n"),
];

fn application(folder: &str) -> Project {
    let project = Project::absent(folder);
    for (name, bytes) in FILES {
        let path = project.dir.join(name);
        fs::create_dir_all(path.parent().unwrap()).unwrap();
        fs::write(path, bytes).unwrap();
    }
    run(&mut project.nonos(&["new", "--from-c", "."])).expect(0, &["Created", "json"]);
    project
}

fn replaces_nothing() {
    let project = application("kept");
    for (name, bytes) in FILES {
        assert_eq!(fs::read(project.dir.join(name)).unwrap(), bytes);
    }
    fs::write(project.dir.join("Cargo.toml"), "mine").unwrap();
    run(&mut project.nonos(&["new", "--from-c", "."])).expect(1, &["has a Cargo.toml already"]);
    assert_eq!(fs::read(project.dir.join("Cargo.toml")).unwrap(), b"mine");

    let elsewhere = project.dir.with_file_name("elsewhere");
    let new_from = |c_dir| {
        run(cargo_nonos()
            .arg("new")
            .arg(&elsewhere)
            .arg("--from-c")
            .arg(c_dir))
    };
    new_from(project.dir.join("inc")).expect(1, &["has no C file"]);
    assert!(!elsewhere.exists());
    new_from(project.dir.clone()).expect(0, &[r#"sources = ["../kept/user"]"#]);
}

fn is_ported_step_by_step() {
    let project = application("Lampe d'été");
    let emulate = || run(&mut project.nonos(&["run", "--emu", "--seconds", "1"]));
    let write = |file: &str, text: &str| fs::write(project.dir.join(file), text).unwrap();
    let rust = |body: &str| write("src/main.rs", &format!("#![no_std]\n#![no_main]\n{body}"));
    emulate().expect(0, &["the sum: 42"]);
    assert!(!emulate().stderr.contains("Compiling"));

    // A header changes, a file is added, and a library goes missing.
    write("inc/sum.h", "#define FIRST 50\nint sum(int a, int b);\n");
    write("user/table.c", OWN_TABLE);
    emulate().expect(0, &["the sum: 52", "rf cal sector: 512"]);
    project.edit("Cargo.toml", "libraries", "libraries = []");
    emulate().expect(1, &["`jsonparse_setup`", r#"add "json" to `libraries`"#]);
    project.edit("Cargo.toml", "libraries", r#"libraries = ["json"]"#);

    // One module moves.
    project.edit("Cargo.toml", "exclude", r#"exclude = ["user/sum.c"]"#);
    rust(
        "esp8266_nonos::c_main!();
         #[unsafe(no_mangle)] extern \"C\" fn sum(a: i32, b: i32) -> i32 { a + b + 100 }",
    );
    emulate().expect(0, &["the sum: 152"]);

    // A test has a start of its own, whatever the C has.
    project.edit("Cargo.toml", "exclude", "exclude = []");
    let calls_c = "unsafe extern \"C\" { safe fn sum(a: i32, b: i32) -> i32; }";
    fs::create_dir(project.dir.join("tests")).unwrap();
    let test = "#[esp8266_nonos::tests] mod tests { #[test] fn adds() { assert!(super::sum(1, 2) == 3) } }";
    write(
        "tests/c.rs",
        &format!("#![no_std]\n#![no_main]\n{calls_c}\n{test}"),
    );
    project.edit(
        "Cargo.toml",
        "[workspace]",
        "[[test]]\nname = \"c\"\nharness = false\n[workspace]",
    );
    run(&mut project.nonos(&["test", "--emu"])).expect(0, &["1 passed"]);

    // Rust takes the start over, and calls C.
    rust(&format!(
        "{calls_c} #[esp8266_nonos::main]
         fn main(_: esp8266_nonos::Sdk) {{ esp8266_nonos::exit(sum(3, 4) as u8) }}"
    ));
    emulate().expect(1, &["only one can start the firmware"]);
    project.edit("Cargo.toml", "exclude", r#"exclude = ["user/user_main.c"]"#);
    emulate().expect(7, &[]);
    run(&mut project.nonos(&["run", "--sim"])).expect(1, &["has C", "--emu"]);

    write("user/sum.c", "int sum(int a, int b) { return a + c; }\n");
    emulate().expect(1, &["sum.c:1", "undeclared", "the C did not compile"]);
}
