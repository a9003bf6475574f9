//! One firmware's whole layout. Partitions stay where they are declared; code gets what is left.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use serde_json::{Map, Value, json};

use crate::config::{self, Config};
use crate::layout::{FlashSize, SECTOR};

/// The SDK's `partition_type_t` numbers.
const BOOT_LOADER: u32 = 1;
const SLOTS: [u32; 2] = [2, 3];
const SDK_DATA: Range<u32> = 7..14;
const CUSTOMER_BEGIN: u32 = 100;

/// The firmware notes those taken in the bits of one word.
const MOST_PARTITIONS: usize = 32;
/// The SDK's libraries alone need most of this.
const LEAST_CODE: u32 = 0x3_0000;
const LARGEST_SLOT: u32 = 0xF_A000;
/// What precedes the code in a slot.
const SLOT_HEADER: u32 = 16;

/// One row of the SDK's partition table.
#[derive(Clone, Debug, PartialEq, Eq)]
pub struct Partition {
    /// Empty in the rows that are not the user's.
    pub name: String,
    pub kind: u32,
    pub offset: u32,
    pub size: u32,
}

impl Partition {
    pub(crate) fn unnamed(kind: u32, offset: u32, size: u32) -> Self {
        let name = String::new();
        Self {
            name,
            kind,
            offset,
            size,
        }
    }

    fn end(&self) -> u32 {
        self.offset + self.size
    }
}

#[derive(Clone, Debug, Default, PartialEq, Eq)]
pub struct Layout {
    pub config: Config,
    /// The user's, by offset.
    pub partitions: Vec<Partition>,
}

/// The package's settings, with those of `firmware` in place of any of the same names.
fn settings(metadata: &Value, firmware: &str) -> Result<Map<String, Value>> {
    let table = metadata.get("nonos").cloned().unwrap_or(json!({}));
    let mut table = table.as_object().context("it must be a table")?.clone();
    if let Some(all) = table.remove("firmware") {
        for (name, own) in all.as_object().context("`firmware` must be a table")? {
            let own = own.as_object();
            let own = own.with_context(|| format!("`firmware.{name}` must be a table"))?;
            ensure!(
                !own.contains_key("c"),
                "`firmware.{name}` cannot have C of its own: `c` is for the whole package"
            );
            if name.replace('-', "_") == firmware.replace('-', "_") {
                table.extend(own.clone());
            }
        }
    }
    Ok(table)
}

impl Layout {
    /// Reads the `metadata` of a package, for its example, binary or test called `firmware`.
    pub fn from_metadata(metadata: &Value, firmware: &str) -> Result<Self> {
        let mut table = settings(metadata, firmware)?;
        let declared = table.remove("partitions").unwrap_or(json!({}));
        let declared = declared
            .as_object()
            .context("`partitions` must be a table")?;
        let mut layout = Self {
            config: Config::from_metadata(&json!({ "nonos": table }))?,
            partitions: Vec::new(),
        };
        for (name, fields) in declared {
            let added = partition(name, fields, layout.config.flash_size);
            let added = added.and_then(|new| layout.add(new));
            added.with_context(|| format!("partition `{name}`"))?;
        }
        layout.partitions.sort_by_key(|partition| partition.offset);
        Ok(layout)
    }

    /// Whether that firmware has `constants = "flash"`.
    pub fn has_constants_in_flash(metadata: &Value, firmware: &str) -> Result<bool> {
        (settings(metadata, firmware)?.get("constants")).map_or(Ok(false), config::is_flash)
    }

    /// The file that the firmware names as its `public-key`, relative to its package.
    pub fn public_key_file(metadata: &Value, firmware: &str) -> Result<Option<String>> {
        let settings = settings(metadata, firmware)?;
        let name = settings.get("public-key").map(config::file_name);
        Ok(name.transpose()?.map(str::to_owned))
    }

    /// Refuses a `firmware.NAME` table whose name is not among `targets`.
    pub fn check_names(metadata: &Value, targets: &[&str]) -> Result<()> {
        let all = metadata["nonos"]["firmware"].as_object();
        for name in all.into_iter().flat_map(|all| all.keys()) {
            ensure!(
                targets.contains(&name.as_str()),
                "`firmware.{name}` names no example, binary or test of the package.{}",
                crate::suggestion(name, targets.iter().copied())
            );
        }
        Ok(())
    }

    fn add(&mut self, new: Partition) -> Result<()> {
        let size = self.config.flash_size;
        ensure!(
            self.partitions.len() < MOST_PARTITIONS,
            "there can be at most {MOST_PARTITIONS} partitions"
        );
        ensure!(
            new.offset.saturating_add(new.size) <= size.rf_calibration(),
            "it must end by {:#x}, where the SDK's own sectors start in {size} of flash. \
             Move it down, place it with `from-end`, or set `flash-size`",
            size.rf_calibration()
        );
        let needed = match self.slots() {
            Some([first, second]) => vec![0..first + LEAST_CODE, second..second + LEAST_CODE],
            None => Vec::from([0..size.code().start + LEAST_CODE; 1]),
        };
        for Range { start, end } in needed {
            ensure!(
                new.end() <= start || new.offset >= end,
                "it overlaps the firmware, which needs at least {start:#x}..{end:#x}. \
                 Place it just below {:#x}",
                size.rf_calibration()
            );
        }
        for old in &self.partitions {
            ensure!(
                new.end() <= old.offset || new.offset >= old.end(),
                "it overlaps `{}`, which has {:#x}..{:#x}",
                old.name,
                old.offset,
                old.end()
            );
            ensure!(
                new.kind != old.kind,
                "`{}` has the same type, {}",
                old.name,
                old.kind
            );
        }
        self.partitions.push(new);
        Ok(())
    }

    /// Where the boot loader looks for the two images, if the firmware takes updates.
    pub fn slots(&self) -> Option<[u32; 2]> {
        let is_small = self.config.flash_size.bytes() == 1 << 20;
        let second = if is_small { 0x8_1000 } else { 0x10_1000 };
        self.config.ota.then_some([SECTOR, second])
    }

    /// The size of both slots: an image must fit either.
    pub fn slot_size(&self) -> u32 {
        let slots = self.slots().into_iter().flatten();
        slots
            .map(|start| self.limit(start) - start)
            .fold(LARGEST_SLOT, u32::min)
    }

    /// The room for code that runs from flash, for each link that the firmware needs.
    ///
    /// The CPU sees one MiB, so slots in different MiBs share one link.
    pub fn code(&self) -> Vec<Range<u32>> {
        let Some(slots) = self.slots() else {
            let Range { start, end } = self.config.flash_size.code();
            return Vec::from([start..end.min(self.limit(start)); 1]);
        };
        let linked = slots.into_iter().filter(|&start| start < 1 << 20);
        linked
            .map(|start| start + SLOT_HEADER..start + self.slot_size())
            .collect()
    }

    /// The table that the firmware registers with the SDK.
    pub fn table(&self) -> Vec<Partition> {
        let mut table = Vec::new();
        if let Some(slots) = self.slots() {
            table.push(Partition::unnamed(BOOT_LOADER, 0, SECTOR));
            for (kind, start) in SLOTS.into_iter().zip(slots) {
                table.push(Partition::unnamed(kind, start, self.slot_size()));
            }
        }
        table.extend(self.config.flash_size.partitions());
        table.extend(self.partitions.iter().cloned());
        table
    }

    /// The first offset after `start` that holds data.
    fn limit(&self, start: u32) -> u32 {
        let offsets = self.partitions.iter().map(|partition| partition.offset);
        let later = offsets.filter(|&offset| offset > start);
        later.fold(self.config.flash_size.rf_calibration(), u32::min)
    }
}

fn partition(name: &str, fields: &Value, flash: FlashSize) -> Result<Partition> {
    const KEYS: [&str; 4] = ["offset", "from-end", "size", "type"];
    const FORM: &str =
        r#"Write { offset = 0x3F0000, size = "16KiB" } or { from-end = 0, size = "16KiB" }"#;
    ensure!(
        !name.is_empty()
            && name
                .bytes()
                .all(|c| c.is_ascii_alphanumeric() || b"-_".contains(&c)),
        "a name has only ASCII letters, digits, `-` and `_`"
    );
    let fields = fields
        .as_object()
        .with_context(|| format!("it is not a table. {FORM}"))?;
    if let Some(key) = fields.keys().find(|key| !KEYS.contains(&key.as_str())) {
        bail!(
            "`{key}` is not a field.{} {FORM}",
            crate::suggestion(key, KEYS)
        );
    }
    let sectors = |key| {
        let value = fields
            .get(key)
            .with_context(|| format!("it has no `{key}`. {FORM}"))?;
        let count = bytes(value)
            .with_context(|| format!("{key} = {value} is not a count of bytes. {FORM}"))?;
        ensure!(
            count.is_multiple_of(SECTOR),
            "{key} = {count:#x} is not a multiple of the 4 KiB sector. The next is {:#x}",
            u64::from(count).next_multiple_of(SECTOR.into())
        );
        Ok(count)
    };
    let size = sectors("size")?;
    let offset = if fields.contains_key("from-end") {
        ensure!(
            !fields.contains_key("offset"),
            "it has both `offset` and `from-end`. {FORM}"
        );
        (flash.rf_calibration())
            .checked_sub(sectors("from-end")?.saturating_add(size))
            .with_context(|| format!("it would start before the {flash} of flash do"))?
    } else {
        sectors("offset")?
    };
    ensure!(size > 0, "its size is 0, and the least is 4 KiB");
    let kind = match fields.get("type") {
        None => CUSTOMER_BEGIN + offset / SECTOR,
        Some(value) => (value.as_u64().and_then(|kind| u32::try_from(kind).ok()))
            .filter(|kind| SDK_DATA.contains(kind) || (CUSTOMER_BEGIN..1 << 31).contains(kind))
            .with_context(|| format!("type = {value} is not 7 to 13, or 100 or more"))?,
    };
    let name = name.to_owned();
    Ok(Partition {
        name,
        kind,
        offset,
        size,
    })
}

fn bytes(value: &Value) -> Option<u32> {
    let Some(text) = value.as_str() else {
        return value.as_u64()?.try_into().ok();
    };
    let text: String = text.to_ascii_lowercase().split_whitespace().collect();
    if let Some(hex) = text.strip_prefix("0x") {
        return u32::from_str_radix(hex, 16).ok();
    }
    let number = text.trim_end_matches(char::is_alphabetic);
    let unit = match &text[number.len()..] {
        "" => 1,
        "k" | "kb" | "kib" => 1 << 10,
        "m" | "mb" | "mib" => 1 << 20,
        _ => return None,
    };
    number.parse::<u32>().ok()?.checked_mul(unit)
}

#[cfg(test)]
mod tests {
    use super::*;

    fn parse(table: Value) -> Result<Layout, String> {
        Layout::from_metadata(&json!({ "nonos": table }), "my_app").map_err(|e| format!("{e:#}"))
    }

    #[test]
    fn slots_do_not_move() {
        for (size, second, slot_size, links) in [
            (1, 0x81000, 0x7A000, 2),
            (2, 0x101000, 0xFA000, 1),
            (4, 0x101000, 0xFA000, 1),
            (16, 0x101000, 0xFA000, 1),
        ] {
            let layout = parse(json!({ "flash-size": size, "ota": true })).unwrap();
            assert_eq!(layout.slots(), Some([0x1000, second]));
            assert_eq!(
                (layout.slot_size(), layout.code().len()),
                (slot_size, links)
            );
        }
    }

    #[test]
    fn code_gives_way_to_partitions() {
        let partitions = json!({ "a": { "offset": 0xF0000, "size": "16 KiB" } });
        let mut table = json!({ "flash-size": 1, "partitions": partitions });
        assert_eq!(parse(table.clone()).unwrap().code()[0], 0x20000..0xF0000);
        table["firmware"] = json!({ "my-app": { "ota": true }, "other": { "flash-size": 2 } });
        assert_eq!(
            parse(table).unwrap().code(),
            [0x1010..0x70000, 0x81010..0xF0000]
        );
    }

    #[test]
    fn a_partition_from_the_end_follows_the_flash_size() {
        let partitions = json!({
            "a": { "from-end": 0, "size": "16KiB" },
            "b": { "from-end": "16KiB", "size": "4KiB" },
        });
        for (size, offsets) in [(1, [0xF6000, 0xF7000]), (4, [0x3F6000, 0x3F7000])] {
            let table = json!({ "flash-size": size, "ota": true, "partitions": partitions });
            let placed = parse(table).unwrap().partitions;
            assert_eq!([placed[0].offset, placed[1].offset], offsets);
        }
    }

    #[test]
    fn a_bad_partition_is_refused_with_the_reason() {
        for (b, reason) in [
            (json!({ "offset": 0x201000, "size": "8K" }), "overlaps `a`"),
            (
                json!({ "offset": 0x300100, "size": "8K" }),
                "The next is 0x301000",
            ),
            (json!({ "offset": 0x300000, "size": 0 }), "size is 0"),
            (
                json!({ "offset": 0x3FA000, "size": "8K" }),
                "end by 0x3fb000",
            ),
            (
                json!({ "offset": "0xFFFFF000", "size": "8K" }),
                "end by 0x3fb000",
            ),
            (
                json!({ "offset": 0x10000, "size": "8K" }),
                "overlaps the firmware",
            ),
            (
                json!({ "ofset": 0x300000, "size": "8K" }),
                "Did you mean `offset`?",
            ),
            (json!({ "size": "8K" }), "no `offset`"),
            (json!({ "from-end": "4M", "size": "8K" }), "start before"),
            (json!({ "from-end": 1, "size": "8K" }), "not a multiple"),
            (json!({ "from-end": 0, "offset": 0, "size": "8K" }), "both"),
            (
                json!({ "offset": -1, "size": "8K" }),
                "not a count of bytes",
            ),
            (
                json!({ "offset": 0x300000, "size": "8K", "type": 6 }),
                "100 or more",
            ),
            (
                json!({ "offset": 0x300000, "size": "8K", "type": 100 }),
                "same type",
            ),
        ] {
            let a = json!({ "offset": "2MiB", "size": "8K", "type": 100 });
            let message = parse(json!({ "partitions": { "a": a, "b": b } })).unwrap_err();
            assert!(
                message.starts_with("partition `b`") && message.contains(reason),
                "{message}"
            );
        }
    }

    #[test]
    fn a_misspelt_firmware_is_refused() {
        let metadata = json!({ "nonos": { "firmware": { "setings": {} } } });
        let error = Layout::check_names(&metadata, &["settings"]).unwrap_err();
        assert!(error.to_string().contains("Did you mean `settings`?"));
    }
}
