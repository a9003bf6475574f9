//! `cargo nonos`.

fn main() -> std::process::ExitCode {
    cargo_nonos::main()
}
