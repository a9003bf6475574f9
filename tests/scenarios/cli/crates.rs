//! What published crates ask of a build.

use std::fs;

use super::emulated_board::Board;
use super::project::Project;
use super::{Case, Needs, run};
use crate::harness::{Image, cargo_nonos};

pub const CASES: &[Case] = cases! { "crates";
    ChipTools defmt_bindgen_and_cmake_work,
    ChipTools a_need_of_std_takes_one_line,
};

const PRINTED: &str = "record { letter: 195, wide: 1099511627776, narrow: -2, length: 6 }\n\
                       frame 42 21.5 two\nlines\ntext, then ERROR odd Some(7)\ntext again\n";

fn defmt_bindgen_and_cmake_work() {
    let tool = |words: &str| run(cargo_nonos().args(words.split(' ')));
    tool("run --emu --package published").expect(0, &[PRINTED]);

    let image = Image::package("published");
    let firmware = image.for_chip();
    run(cargo_nonos().arg("emu").arg(&firmware.flash_path)).expect(0, &[PRINTED]);
    let board = Board::new(&firmware.flash, &[]);
    let shown = board.watch("monitor --bin published").until("text again");
    assert!(shown.ends_with(PRINTED), "{shown}");

    // The executor calls a task's poll through a pointer.
    let sizes = tool("size --package published").expect(0, &[]).stdout;
    let (_, chain) = sizes.split_once("Deepest chain").unwrap();
    let chain = chain.split("\n\n").next().unwrap();
    assert!(
        chain.contains("::poll\n") && chain.contains("with_3_kb"),
        "{chain}"
    );
}

fn a_need_of_std_takes_one_line() {
    let project = Project::new("hosted");
    let needy =
        "#![cfg_attr(not(feature = \"std\"), no_std)]\npub fn one() -> Option<u8> { Some(1) }";
    for (name, rest, source) in [
        ("needy", "[features]\ndefault = [\"std\"]\nstd = []", needy),
        (
            "middle",
            "[dependencies]\nneedy.path = \"../needy\"",
            "#![no_std]",
        ),
    ] {
        let folder = project.dir.join(name);
        fs::create_dir_all(folder.join("src")).unwrap();
        let manifest = format!("[package]\nname = \"{name}\"\nedition = \"2024\"\n{rest}");
        fs::write(folder.join("Cargo.toml"), manifest).unwrap();
        fs::write(folder.join("src/lib.rs"), source).unwrap();
    }
    let dependencies = "[dependencies]\nmiddle.path = \"middle\"";
    project.edit("Cargo.toml", "[dependencies]", dependencies);
    for command in ["build", "check"] {
        let said = [
            "`needy` needs `std`",
            "pulled in by middle <- hosted",
            "on `middle`",
        ];
        let outcome = run(&mut project.nonos(&[command])).expect(1, &said);
        assert!(!outcome.stderr.contains("cannot find"), "{outcome:?}");
    }
}
