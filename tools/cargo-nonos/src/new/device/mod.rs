//! `--template device`. See docs/device.md.

use std::path::Path;

use anyhow::Result;

use super::{Origin, empty_folder, package_name_in, write};
use crate::{keys, ui};

const FEATURES: [&str; 4] = ["async", "mdns", "portal", "signed-updates"];
/// An SSID and a host name have 32 bytes, of which the chip's ID takes seven.
const LONGEST_MODEL: usize = 25;

/// Fills `dir`, which must be absent or empty, with the device's project and a key for its updates.
pub fn create(dir: &Path, origin: &Origin) -> Result<()> {
    let name = package_name_in(&empty_folder(dir)?);
    let model = model(&name);
    let manifest = format!(
        include_str!("manifest.toml.in"),
        name = name,
        dependency = origin.dependency_with(&FEATURES),
        bench = origin.bench_dependency(),
    );
    let [main, readme] = [include_str!("main.rs.in"), include_str!("readme.md.in")]
        .map(|text| text.replace("@MODEL@", &model));
    let files = [
        ("Cargo.toml", &*manifest),
        ("README.md", &readme),
        ("src/main.rs", &main),
        ("src/board.rs", include_str!("board.rs.in")),
        ("src/discovery.rs", include_str!("discovery.rs.in")),
        ("src/home.rs", include_str!("home.rs.in")),
        ("src/mqtt.rs", include_str!("mqtt.rs.in")),
        ("src/settings.rs", include_str!("settings.rs.in")),
        ("src/transport.rs", include_str!("transport.rs.in")),
        ("tests/device/main.rs", include_str!("tests.rs.in")),
        ("tests/device/broker.rs", include_str!("broker.rs.in")),
        ("tests/device/phone.rs", include_str!("phone.rs.in")),
    ];
    write(dir, &files, origin)?;
    keys::create(dir)?;
    ui::status("Created", format_args!("`{name}` in {}", dir.display()));
    ui::line(format_args!(
        "Its README.md has the next steps. Back up {}: devices take no update without it.",
        keys::SECRET_FILE
    ));
    Ok(())
}

/// The start of a host name.
fn model(package: &str) -> String {
    let letters = package.chars().take(LONGEST_MODEL);
    let model: String = letters.map(|c| if c == '_' { '-' } else { c }).collect();
    model.trim_end_matches('-').to_owned()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn any_package_gives_a_valid_host_name() {
        assert_eq!(model("my_plug"), "my-plug");
        let long = "the-lamp-over-the-stairs-to-the-attic";
        assert_eq!(model(long), "the-lamp-over-the-stairs");
    }
}
