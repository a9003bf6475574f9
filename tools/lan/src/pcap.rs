//! Capture files: radiotap and 802.11, stamped with chip time.

use std::fs::File;
use std::io::{self, Write};
use std::path::{Path, PathBuf};
use std::time::Duration;

use crate::Frame;
use crate::wifi::Cipher;
use crate::wifi::frame::{Parsed, flag};

const LINK_TYPE_RADIOTAP: u32 = 127;

/// A capture file. It is not buffered, so it is whole however the run ends.
pub struct Capture {
    path: PathBuf,
    file: Option<File>,
}

impl Capture {
    pub fn create(path: &Path) -> io::Result<Self> {
        let header =
            [0xa1b2_c3d4, 0x0004_0002, 0, 0, 65_535, LINK_TYPE_RADIOTAP].map(u32::to_le_bytes);
        let file = File::create(path)
            .and_then(|mut file| file.write_all(header.as_flattened()).map(|()| file));
        let file = file.map_err(|error| {
            io::Error::new(
                error.kind(),
                format!("cannot write the capture file {}: {error}", path.display()),
            )
        })?;
        Ok(Self {
            path: path.into(),
            file: Some(file),
        })
    }

    pub fn record(&mut self, now: Duration, frame: &Frame, group_cipher: Cipher) {
        let Some(file) = &mut self.file else { return };
        let data = [radiotap(frame), unprotected(&frame.bytes, group_cipher)].concat();
        let len = data.len() as u32;
        let header = [now.as_secs() as u32, now.subsec_micros(), len, len].map(u32::to_le_bytes);
        if let Err(error) = file.write_all(&[header.as_flattened(), &data].concat()) {
            eprintln!(
                "warning: the capture in {} stops here: {error}",
                self.path.display()
            );
            self.file = None;
        }
    }
}

fn radiotap(frame: &Frame) -> Vec<u8> {
    const CHANNEL_AND_SIGNAL: u32 = 1 << 3 | 1 << 5;
    const BAND_2_GHZ: u16 = 0x0080;
    let megahertz = if frame.channel == 14 {
        2484
    } else {
        2407 + 5 * u16::from(frame.channel)
    };
    let channel = [megahertz, BAND_2_GHZ].map(u16::to_le_bytes);
    [
        &[0, 0, 13, 0],
        &CHANNEL_AND_SIGNAL.to_le_bytes(),
        channel.as_flattened(),
        &frame.rssi.to_le_bytes(),
    ]
    .concat()
}

/// Nothing was encrypted, so without the cipher's wrapping Wireshark decodes the contents.
fn unprotected(bytes: &[u8], group_cipher: Cipher) -> Vec<u8> {
    let stripped = Parsed::new(bytes)
        .filter(Parsed::is_data)
        .and_then(|parsed| {
            let mut frame = [
                &bytes[..bytes.len() - parsed.body.len()],
                parsed.plaintext(group_cipher)?,
            ]
            .concat();
            frame[1] &= !flag::PROTECTED;
            Some(frame)
        });
    stripped.unwrap_or_else(|| bytes.to_vec())
}
