//! What a build and `size` say about RAM and the stack.

use super::project::{Project, target_dir};
use super::{Case, Needs, Outcome, run};

pub const CASES: &[Case] = cases! { "memory";
    ChipTools constants_that_overflow_ram_are_named_and_fit_in_flash,
    ChipTools a_small_heap_is_warned_of,
    ChipTools the_stack_that_is_asked_for_will_do,
};

fn with_lines(name: &str, lines: &str) -> Project {
    let project = Project::new(name);
    let main = format!(
        "#![no_std]\n#![no_main]\nuse core::hint::black_box;\n\
         #[esp8266_nonos::main]\nfn main(_: esp8266_nonos::Sdk) {{\n{lines}\nesp8266_nonos::exit(0);\n}}\n"
    );
    std::fs::write(project.dir.join("src/main.rs"), main).unwrap();
    project
}

/// The five figures of a row in `size`'s table.
fn row(outcome: &Outcome, owner: &str) -> Vec<u32> {
    let mut lines = outcome.stdout.lines();
    let row = lines.find_map(|line| line.strip_suffix(&format!("  {owner}")));
    let cells = row
        .unwrap_or_else(|| panic!("{outcome:?}"))
        .split_whitespace();
    cells.map(|cell| cell.parse().unwrap()).collect()
}

fn constants_that_overflow_ram_are_named_and_fit_in_flash() {
    let project = with_lines(
        "too large",
        "assert!(black_box(&[b'x'; 90_000])[89_999] == b'x');",
    );
    project.edit("Cargo.toml", "constants", "# constants");
    run(&mut project.nonos(&["build"])).expect(
        1,
        &["overflows RAM", "constants = \"flash\"", "too_large (900"],
    );
    assert!(!target_dir().join("nonos/too-large/flash.bin").exists());
    let sizes = run(&mut project.nonos(&["size"])).expect(0, &["does not fit", "90000 \"xxxx"]);
    assert!((90_000..90_200).contains(&row(&sizes, "too_large")[1]));

    project.edit("Cargo.toml", "# constants", "constants = \"flash\"");
    run(&mut project.nonos(&["run", "--emu"])).expect(0, &[]);
    let sizes = run(&mut project.nonos(&["size"])).expect(0, &[]);
    assert!(matches!(
        row(&sizes, "too_large")[..],
        [_, 0, _, _, 90_000..90_400]
    ));
    // Every byte is accounted for, but for the alignment between sections.
    let used = |memory: &str| -> u32 {
        let (_, line) = sizes.stdout.split_once(memory).unwrap();
        line.split_whitespace().next().unwrap().parse().unwrap()
    };
    let total = row(&sizes, "total");
    assert!(used("DRAM").abs_diff(total[0] + total[1]) < 32, "{sizes:?}");
    assert_eq!(
        (used("IRAM"), used("flash")),
        (total[2], total[3] + total[4])
    );
    std::fs::remove_dir_all(target_dir().join("nonos/too-large")).unwrap();
}

fn a_small_heap_is_warned_of() {
    let hog =
        |size: u32| format!("static mut HOG: [u8; {size}] = [0; _]; black_box(&raw mut HOG);");
    let project = with_lines("hog", &hog(45_000));
    // The second build links nothing.
    for _ in 0..2 {
        run(&mut project.nonos(&["build"])).expect(0, &["warning: only", "Wi-Fi", "hog (450"]);
    }
    project.edit("src/main.rs", "static mut", &hog(53_000));
    run(&mut project.nonos(&["build"])).expect(1, &["under 4 KiB", "hog (530"]);
}

fn the_stack_that_is_asked_for_will_do() {
    let project = with_lines(
        "deep",
        "#[inline(never)] fn outer() { black_box(&mut [0_u8; 4000]); inner(&Shown); }\n\
         #[inline(never)] fn inner(shown: &dyn core::fmt::Display) { esp8266_nonos::println!(\"{shown}\"); }\n\
         struct Shown;\n\
         impl core::fmt::Display for Shown {\n\
             fn fmt(&self, _: &mut core::fmt::Formatter) -> core::fmt::Result { black_box(&mut [0_u8; 5000]); Ok(()) }\n\
         }\nouter();",
    );
    let said = [
        "warning: these calls",
        "outer",
        "Shown as",
        "stack overflow at",
    ];
    let outcome = run(&mut project.nonos(&["run", "--emu"])).expect(101, &said);
    // The build's figure, and the panic's.
    for text in [&outcome.stderr, &outcome.stdout] {
        let (size, _) = text
            .split_once("(stack = ")
            .unwrap()
            .1
            .split_once(')')
            .unwrap();
        assert!((9000..15_000).contains(&size.parse().unwrap()), "{size}");
        let attribute = format!("#[esp8266_nonos::main(stack = {size})]");
        project.edit("src/main.rs", "#[esp8266_nonos::main", &attribute);
        let outcome = run(&mut project.nonos(&["run", "--emu"])).expect(0, &[]);
        assert!(!outcome.stderr.contains("warning"), "{outcome:?}");
    }
}
