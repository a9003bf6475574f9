//! Turns defmt's frames into lines, and passes on the plain text around them.

use defmt_decoder::{Encoding, Table};

use crate::ui;

/// No frame has this many bytes of text in a row, so they need not wait for its end.
const SURELY_TEXT: usize = 160;
/// More than the chip has RAM for.
const LONGEST_FRAME: usize = 0x1_4000;

/// With no table it changes nothing.
#[derive(Default)]
pub struct Frames {
    table: Option<Table>,
    /// Since the last zero, which ends each frame.
    held: Vec<u8>,
}

impl Frames {
    pub fn of(elf: &[u8]) -> Self {
        let table = Table::parse(elf).and_then(|table| match table {
            Some(table) if table.encoding() != Encoding::Rzcobs => {
                anyhow::bail!(
                    "turn off its `encoding-raw` feature, which cannot share a port with text"
                )
            }
            table => Ok(table),
        });
        let table = table.unwrap_or_else(|error| {
            ui::line(format_args!(
                "warning: defmt's output is not decoded: {error:#}"
            ));
            None
        });
        Self {
            table,
            held: Vec::new(),
        }
    }

    /// What can be shown now. No `bytes` means that the port has been quiet, so no frame is under way.
    pub fn push(&mut self, bytes: &[u8]) -> Vec<u8> {
        let Some(table) = &self.table else {
            return bytes.to_vec();
        };
        let mut shown = Vec::new();
        for &byte in bytes {
            match byte {
                0 => shown.extend(decode(table, &std::mem::take(&mut self.held))),
                _ => self.held.push(byte),
            }
        }
        let length = self.held.len();
        let is_text = length >= SURELY_TEXT && text_length(&self.held) == length;
        if bytes.is_empty() || is_text || length > LONGEST_FRAME {
            shown.append(&mut self.held);
        }
        shown
    }
}

/// Text may come before the frame, since most loggers send a zero only after one.
fn decode(table: &Table, bytes: &[u8]) -> Vec<u8> {
    let line_starts = (1..bytes.len()).filter(|&at| bytes[at - 1] == b'\n');
    let mut starts = [0]
        .into_iter()
        .chain(line_starts)
        .chain(1..=text_length(bytes));
    let with_frame_at = |start: usize| {
        let data = rzcobs::decode(&bytes[start..]).ok()?;
        let (frame, length) = table.decode(&data).ok()?;
        // The encoding may add zeros.
        let is_whole = data[length..].iter().all(|&byte| byte == 0);
        is_whole.then(|| {
            [
                &bytes[..start],
                format!("{}\n", frame.display(false)).as_bytes(),
            ]
            .concat()
        })
    };
    starts
        .find_map(with_frame_at)
        .unwrap_or_else(|| bytes.to_vec())
}

/// How many of the first bytes are printable.
fn text_length(bytes: &[u8]) -> usize {
    let text = bytes.utf8_chunks().next().map_or("", |chunk| chunk.valid());
    let is_odd = |c: char| c.is_control() && !"\n\r\t\x1B".contains(c);
    text.find(is_odd).unwrap_or(text.len())
}
