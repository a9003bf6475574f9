//! Where firmware goes in flash.

use std::ops::Range;
use std::path::PathBuf;

/// What a link needs to know beyond the program itself.
#[derive(Clone, Debug, PartialEq, Eq, Hash)]
pub struct LinkPlan {
    /// The SDK's folder, which holds `lib/` and `ld/`.
    pub sdk: PathBuf,
    /// The flash offsets that flash-resident code may fill. The chip maps one MiB of flash, so
    /// the range is cut at the first MiB boundary after its start.
    pub flash_code: Range<u32>,
    /// The SDK's number for the flash size, as in the image header.
    pub size_map: u8,
    /// The table that the default `user_pre_init` registers.
    pub partitions: Vec<Partition>,
    /// The name and kind of each row that is the user's. Names have only letters, digits, - and _.
    pub partition_names: Vec<(String, u32)>,
}

/// One row of the SDK's partition table.
#[doc(alias = "partition_item_t")]
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub struct Partition {
    /// The SDK's `partition_type_t` number.
    pub kind: u32,
    /// Its first byte in flash.
    pub offset: u32,
    /// Its length in bytes.
    pub size: u32,
}

impl LinkPlan {
    /// Everything but the SDK's path, as one line for an environment variable.
    pub(crate) fn encode(&self) -> String {
        let head = [
            self.flash_code.start,
            self.flash_code.end,
            self.size_map.into(),
        ];
        let rows = self.partitions.iter();
        let numbers = head
            .into_iter()
            .chain(rows.flat_map(|row| [row.kind, row.offset, row.size]));
        let numbers = numbers.map(|n| n.to_string()).collect::<Vec<_>>().join(",");
        let names = self.partition_names.iter();
        names.fold(numbers, |text, (name, kind)| {
            format!("{text};{name}={kind}")
        })
    }

    /// The reverse of [`encode`](Self::encode).
    pub(crate) fn decode(sdk: PathBuf, text: &str) -> Option<Self> {
        let mut fields = text.split(';');
        let text = fields.next()?;
        let names = fields.map(|field| {
            let (name, kind) = field.split_once('=')?;
            Some((name.to_owned(), kind.parse().ok()?))
        });
        let numbers: Option<Vec<u32>> = text.split(',').map(|n| n.parse().ok()).collect();
        let numbers = numbers?;
        let ([[start, end, size_map], rows @ ..], []) = numbers.as_chunks() else {
            return None;
        };
        Some(Self {
            sdk,
            partition_names: names.collect::<Option<_>>()?,
            flash_code: *start..*end,
            size_map: u8::try_from(*size_map).ok()?,
            partitions: rows
                .iter()
                .map(|&[kind, offset, size]| Partition { kind, offset, size })
                .collect(),
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_plan_survives_the_environment() {
        let plan = LinkPlan {
            sdk: "sdk".into(),
            flash_code: 0x10000..0xFB000,
            size_map: 4,
            partition_names: vec![("log".into(), 100)],
            partitions: vec![Partition {
                kind: 4,
                offset: 0x3FB000,
                size: 0x1000,
            }],
        };
        assert_eq!(LinkPlan::decode("sdk".into(), &plan.encode()), Some(plan));
        assert_eq!(LinkPlan::decode("sdk".into(), "1,2,3,4"), None);
    }
}
