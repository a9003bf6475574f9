//! Programs that must not build. `TRYBUILD=overwrite` renews the expected messages.

#[test]
fn unsound_programs_do_not_build() {
    trybuild::TestCases::new().compile_fail("tests/refused/*.rs");
}
