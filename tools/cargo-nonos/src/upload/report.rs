//! What a device says of itself, and whether an update suits it.

use std::ops::Range;

use anyhow::{Context, Result, bail, ensure};
use esp8266_nonos_layout::Layout;

use crate::keys::{PublicKey, SECRET_FILE};
use crate::layout::FlashSize;
use crate::slots;

#[derive(Debug, Default)]
pub enum State {
    #[default]
    Settled,
    Trial,
    Busy,
    RolledBack(String),
}

#[derive(Debug, Default)]
pub struct Report {
    /// The one that is running: 1 or 2.
    pub slot: usize,
    /// The length of the running image, up to its trailer.
    used: u32,
    slot_size: u32,
    map: u8,
    pub state: State,
    pub id: String,
    pub key: Option<PublicKey>,
    partitions: Vec<(String, Range<u32>)>,
}

impl Report {
    pub fn parse(text: &str) -> Result<Self> {
        let mut lines = text.lines();
        match (lines.next()).and_then(|line| line.strip_prefix("nonos-update ")) {
            Some("1") => {}
            Some(_) => bail!("it needs a newer cargo-nonos"),
            None => bail!("its answer is not the text of `ota::report`"),
        }
        let mut report = Self::default();
        for line in lines {
            (report.take(line)).with_context(|| format!("its report has the line `{line}`"))?;
        }
        ensure!(
            report.slot != 0,
            "its firmware was built without `ota = true`"
        );
        Ok(report)
    }

    fn take(&mut self, line: &str) -> Option<()> {
        match line.split(' ').collect::<Vec<_>>()[..] {
            ["slot", slot @ ("1" | "2"), used, size] => {
                self.slot = slot.parse().ok()?;
                (self.used, self.slot_size) = (used.parse().ok()?, size.parse().ok()?);
            }
            ["map", map] => self.map = map.parse().ok()?,
            ["state", "settled"] => self.state = State::Settled,
            ["state", "trial"] => self.state = State::Trial,
            ["state", "busy"] => self.state = State::Busy,
            ["state", "rolled-back", ref why @ ..] => self.state = State::RolledBack(why.join(" ")),
            ["id", id] => self.id = id.to_owned(),
            ["key", key] => self.key = Some(PublicKey::from_hex(key)?),
            ["partition", offset, size, name] => {
                let start: u32 = offset.parse().ok()?;
                let end = start.checked_add(size.parse().ok()?)?;
                self.partitions.push((name.to_owned(), start..end));
            }
            ["slot" | "map" | "state" | "key" | "partition", ..] => return None,
            // A later device may say more.
            _ => {}
        }
        Some(())
    }

    /// Refuses what the device would refuse, and what would cost it its data or its way back.
    pub fn admit(&self, image: &[u8], layout: &Layout) -> Result<()> {
        match self.state {
            State::Trial => bail!("the device's last update is still on trial. Try again later"),
            State::Busy => bail!("the device is taking another update. Try again in half a minute"),
            State::Settled | State::RolledBack(_) => {}
        }
        self.admit_layout(layout)?;
        ensure!(
            image.len() <= self.slot_size as usize,
            "the update has {} bytes, but the device's slot holds {}",
            image.len(),
            self.slot_size
        );
        if let Some(key) = &self.key {
            let cure = format!("Put its secret key in {SECRET_FILE}, or pass --signing-key");
            let signature = slots::signature(image).with_context(|| {
                format!("the update is not signed, and the device asks for the key {key}. {cure}")
            })?;
            ensure!(
                key.has_signed(&slots::signed_digest(image), signature),
                "the update is signed with the wrong key: the device asks for {key}. {cure}"
            );
        }
        Ok(())
    }

    fn admit_layout(&self, layout: &Layout) -> Result<()> {
        const CURE: &str = "Only `cargo nonos flash` can change that";
        let built_for = layout.config.flash_size;
        if self.map != built_for.map {
            let size = FlashSize::ALL.into_iter().find(|size| size.map == self.map);
            let size = size.map_or("another size".to_owned(), |size| size.to_string());
            bail!("the update is for {built_for} of flash, and the device for {size}. {CURE}");
        }
        let overlap = |a: &Range<u32>, b: &Range<u32>| a.start < b.end && b.start < a.end;
        let start = layout.slots().context("the update has no slots")?[self.slot - 1];
        let running = start..self.used.saturating_add(start + slots::TAIL as u32);
        for new in &layout.partitions {
            let (name, place) = (&new.name, new.offset..new.offset + new.size);
            for (old_name, old) in self.partitions.iter().filter(|(_, old)| *old != place) {
                ensure!(
                    old_name != name,
                    "the update would move the partition `{name}` from {old:#x?} to {place:#x?}. \
                     {CURE}"
                );
                ensure!(
                    !overlap(old, &place),
                    "the update's partition `{name}` would overlap the device's `{old_name}`, at \
                     {old:#x?}. {CURE}"
                );
            }
            ensure!(
                !overlap(&running, &place),
                "the update's partition `{name}` would overlap the running firmware, at \
                 {running:#x?}, which a rollback needs"
            );
        }
        Ok(())
    }
}

#[cfg(test)]
mod tests {
    use serde_json::{Value, json};

    use super::*;

    const DEVICE: &str = "nonos-update 1\nslot 2 400000 483328\nmap 2\nstate settled\nnew thing\n\
                          partition 1011712 16384 settings\n";

    fn verdict(size: u32, partitions: Value) -> String {
        let table = json!({ "ota": true, "flash-size": size, "partitions": partitions });
        let layout = Layout::from_metadata(&json!({ "nonos": table }), "").unwrap();
        let verdict = Report::parse(DEVICE).unwrap().admit_layout(&layout);
        verdict.map_or_else(|error| error.to_string(), |()| "admitted".to_owned())
    }

    #[test]
    fn partitions_may_come_and_go_but_not_move() {
        let at = |gap: u32, size: u32| json!({ "from-end": gap << 10, "size": size << 10 });
        for (size, partitions, expected) in [
            (1, json!({ "settings": at(0, 16) }), "admitted"),
            (1, json!({ "renamed": at(0, 16) }), "admitted"),
            (1, json!({ "log": at(16, 8) }), "admitted"),
            (1, json!({ "settings": at(16, 16) }), "would move"),
            (1, json!({ "settings": at(0, 20) }), "would move"),
            (1, json!({ "log": at(0, 4) }), "the device's `settings`"),
            (1, json!({ "log": at(16, 100) }), "the running firmware"),
            (4, json!({ "settings": at(0, 16) }), "the device for 1 MiB"),
        ] {
            let verdict = verdict(size, partitions);
            assert!(verdict.contains(expected), "{verdict}");
        }
    }

    #[test]
    fn another_servers_answer_is_no_report() {
        for (text, reason) in [
            ("<html>", "not the text"),
            ("nonos-update 2\n", "newer"),
            ("nonos-update 1\n", "ota = true"),
            ("nonos-update 1\nslot 3 0 0\n", "`slot 3 0 0`"),
        ] {
            let error = Report::parse(text).unwrap_err().to_string();
            assert!(error.contains(reason), "{error}");
        }
    }
}
