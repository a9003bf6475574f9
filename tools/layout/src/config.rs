//! `[package.metadata.nonos]` in the user's Cargo.toml.

use anyhow::{Context, Result, bail};
use serde_json::Value;

use crate::layout::FlashSize;

/// The flash chip that a package's firmware is built for.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Config {
    pub flash_size: FlashSize,
    /// The image header's code for the SPI mode.
    pub flash_mode: u8,
    /// The image header's code for the SPI clock.
    pub flash_frequency: u8,
    /// The flash has a boot loader and two slots.
    pub ota: bool,
    /// The converter measures the supply, not its pin.
    pub measures_supply: bool,
}

const KEYS: [&str; 10] = [
    "flash-size",
    "flash-mode",
    "flash-frequency",
    "ota",
    "public-key",
    "adc",
    "constants",
    "partitions",
    "firmware",
    "c",
];

impl Default for Config {
    /// DOUT at 40 MHz is the one setting that every flash chip and the ESP8285 can boot from.
    fn default() -> Self {
        Self {
            flash_size: FlashSize::DEFAULT,
            flash_mode: 3,
            flash_frequency: 0,
            ota: false,
            measures_supply: false,
        }
    }
}

impl Config {
    /// Reads the `nonos` table of a package's `metadata`.
    pub fn from_metadata(metadata: &Value) -> Result<Self> {
        let mut config = Self::default();
        let Some(table) = metadata.get("nonos") else {
            return Ok(config);
        };
        for (key, value) in table.as_object().context("it must be a table")? {
            let text = match value {
                Value::String(text) => text.split_whitespace().collect(),
                other => other.to_string(),
            };
            let setting = || format!("{key} = {value}");
            match key.as_str() {
                "flash-size" => config.flash_size = flash_size(&text).with_context(setting)?,
                "flash-mode" => config.flash_mode = flash_mode(&text).with_context(setting)?,
                "flash-frequency" => {
                    config.flash_frequency = flash_frequency(&text).with_context(setting)?;
                }
                "ota" => {
                    config.ota = value
                        .as_bool()
                        .context("write true or false")
                        .with_context(setting)?
                }
                "adc" => match text.as_str() {
                    "pin" | "supply" => config.measures_supply = text == "supply",
                    _ => bail!(r#"{}: write "pin" or "supply""#, setting()),
                },
                "constants" => _ = is_flash(value).with_context(setting)?,
                "public-key" => _ = file_name(value).with_context(setting)?,
                // The package's build script reads it.
                "c" => {}
                _ => bail!(
                    "`{key}` is not a setting.{} The settings are {}",
                    crate::suggestion(key, KEYS),
                    KEYS.join(", ")
                ),
            }
        }
        Ok(config)
    }
}

/// Reads the value of `public-key`.
pub(crate) fn file_name(value: &Value) -> Result<&str> {
    (value.as_str().filter(|name| !name.is_empty()))
        .context(r#"name the file that `cargo nonos keygen` made, as in "update-key.pub""#)
}

/// Reads the value of `constants`.
pub(crate) fn is_flash(value: &Value) -> Result<bool> {
    match value
        .as_str()
        .map(|text| text.trim().to_ascii_lowercase())
        .as_deref()
    {
        Some("flash") => Ok(true),
        Some("ram") => Ok(false),
        _ => bail!(r#"write "flash" or "ram""#),
    }
}

pub fn flash_size(text: &str) -> Result<FlashSize> {
    const CHOICES: &str = r#"Write "1MiB", "2MiB", "4MiB", "8MiB" or "16MiB""#;
    const MIB: f64 = (1 << 20) as f64;
    let digits = text
        .find(|c: char| !c.is_ascii_digit() && c != '.')
        .unwrap_or(text.len());
    let (number, unit) = match text.strip_prefix("0x") {
        Some(hex) => (u32::from_str_radix(hex, 16).ok().map(f64::from), ""),
        None => (text[..digits].parse::<f64>().ok(), &text[digits..]),
    };
    let number = number.with_context(|| format!("this is not a size. {CHOICES}"))?;
    let lower = unit.to_ascii_lowercase();
    let mebibytes = match lower.as_str() {
        // The SDK's documents and old esptools count megabits, and 8 and 16 exist in both units.
        _ if ["Mb", "Mib", "m"].contains(&unit) || lower.starts_with("mbit") => bail!(
            "this could mean megabits, and {number} megabits are {} MiB. {CHOICES}",
            number / 8.0
        ),
        "" if number >= 1024.0 * 256.0 => number / MIB,
        "" | "m" | "mb" | "mib" | "mbyte" | "mbytes" => number,
        "k" | "kb" | "kib" => number / 1024.0,
        _ => bail!("`{unit}` is not a unit of size. {CHOICES}"),
    };
    if mebibytes < 1.0 {
        bail!("the SDK refuses flash chips smaller than 1 MiB, such as 512 KiB ones. {CHOICES}");
    }
    let size = FlashSize::ALL
        .into_iter()
        .find(|size| f64::from(size.bytes()) == mebibytes * MIB);
    size.with_context(|| match mebibytes {
        32.0 | 64.0 | 128.0 => {
            format!(
                "if this counts megabits, the chip has {} MiB. {CHOICES}",
                mebibytes / 8.0
            )
        }
        _ => format!("the SDK has no map for this size. {CHOICES}"),
    })
}

fn flash_mode(text: &str) -> Result<u8> {
    Ok(match text.to_ascii_lowercase().as_str() {
        "qio" => 0,
        "qout" => 1,
        "dio" => 2,
        "dout" => 3,
        _ => bail!(r#"this is not a flash mode. Write "dout", "dio", "qout" or "qio""#),
    })
}

fn flash_frequency(text: &str) -> Result<u8> {
    let text = text.to_ascii_lowercase();
    Ok(match text.trim_end_matches("hz").trim_end_matches('m') {
        "40" => 0,
        "26" | "26.7" => 1,
        "20" => 2,
        "80" => 0xF,
        _ => bail!(r#"the chip has no such clock. Write "20MHz", "26MHz", "40MHz" or "80MHz""#),
    })
}

#[cfg(test)]
mod tests {
    use serde_json::json;

    use super::*;

    fn parse(table: Value) -> Result<Config, String> {
        Config::from_metadata(&json!({ "nonos": table })).map_err(|error| format!("{error:#}"))
    }

    #[test]
    fn a_size_is_read_as_people_write_it() {
        let spellings = json!([
            "2MiB",
            "2MB",
            "2M",
            "2 MiB",
            " 2 mb ",
            "2\u{a0}MB",
            "2048KB",
            "2048 KiB",
            "2",
            2,
            2.0,
            2_097_152,
            "0x200000"
        ]);
        for size in spellings.as_array().unwrap() {
            let config = parse(json!({ "flash-size": size })).unwrap();
            assert_eq!(config.flash_size.bytes(), 2 << 20, "{size}");
        }
    }

    #[test]
    fn a_size_that_is_unusable_or_ambiguous_is_refused_with_the_reason() {
        for (size, reason) in [
            (json!("512KB"), "smaller than 1 MiB"),
            (json!("8Mb"), "8 megabits are 1 MiB"),
            (json!("16m"), "16 megabits are 2 MiB"),
            (json!("32 Mbit"), "32 megabits are 4 MiB"),
            (json!("32M"), "the chip has 4 MiB"),
            (json!("3MiB"), "no map"),
            (json!("4GB"), "not a unit"),
            (json!(true), "not a size"),
        ] {
            let message = parse(json!({ "flash-size": size })).unwrap_err();
            assert!(
                message.contains(reason) && message.contains("\"4MiB\""),
                "{message}"
            );
        }
    }

    #[test]
    fn a_misspelt_key_gets_a_suggestion() {
        let message = parse(json!({ "flash_size": 4 })).unwrap_err();
        assert!(message.contains("Did you mean `flash-size`?"), "{message}");
    }

    #[test]
    fn constants_go_to_flash_or_to_ram() {
        assert!(is_flash(&json!(" Flash")).unwrap() && !is_flash(&json!("RAM")).unwrap());
        for wrong in [json!(true), json!("rom")] {
            let message = parse(json!({ "constants": wrong })).unwrap_err();
            assert!(message.contains(r#"write "flash" or "ram""#), "{message}");
        }
    }

    #[test]
    fn mode_and_frequency_become_header_codes() {
        let config = parse(json!({ "flash-mode": "DIO", "flash-frequency": "80 MHz" })).unwrap();
        assert_eq!((config.flash_mode, config.flash_frequency), (2, 0xF));
        assert_eq!(
            parse(json!({ "flash-frequency": "20m" }))
                .unwrap()
                .flash_frequency,
            2
        );
        assert!(parse(json!({ "flash-frequency": 60 })).is_err());
        assert_eq!(
            Config::from_metadata(&Value::Null).unwrap(),
            Config::default()
        );
    }
}
