//! Compiles the C that Cargo.toml lists.

fn main() {
    esp8266_nonos_build::compile_c();
}
