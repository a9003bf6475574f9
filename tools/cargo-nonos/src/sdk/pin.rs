//! The pinned release, and the checksums of the files that are used.

use sha2::{Digest, Sha256};

/// A value of `pin.toml`.
pub fn field(key: &str) -> &'static str {
    include_str!("pin.toml")
        .lines()
        .find_map(|line| line.strip_prefix(key)?.strip_prefix(" = "))
        .expect("pin.toml has every key that is asked for")
        .trim_matches('"')
}

/// A line of `SHA256SUMS`.
pub struct PinnedFile {
    pub path: &'static str,
    sha256: &'static str,
}

pub fn files() -> impl Iterator<Item = PinnedFile> {
    include_str!("SHA256SUMS").lines().map(|line| {
        let (sha256, path) = line
            .split_once("  ")
            .expect("SHA256SUMS is sha256sum's output");
        PinnedFile { path, sha256 }
    })
}

fn sha256(bytes: &[u8]) -> String {
    Sha256::digest(bytes)
        .iter()
        .map(|byte| format!("{byte:02x}"))
        .collect()
}

impl PinnedFile {
    pub fn matches(&self, bytes: &[u8]) -> bool {
        sha256(bytes) == self.sha256
    }

    /// Undoes git's conversion of line ends, if that gives the published file. The SDK has files
    /// of both kinds.
    pub fn restore_line_ends(&self, bytes: &mut Vec<u8>) {
        if self.matches(bytes) {
            return;
        }
        let with_ends = |end: &[u8]| {
            let lines = bytes.split(|&byte| byte == b'\n');
            let lines = lines.map(|line| line.strip_suffix(b"\r").unwrap_or(line));
            lines.collect::<Vec<_>>().join(end)
        };
        let candidates = [with_ends(b"\n"), with_ends(b"\r\n")];
        if let Some(original) = candidates.into_iter().find(|text| self.matches(text)) {
            *bytes = original;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn line_ends_are_restored_in_both_directions_and_nothing_else_is() {
        for (published, given, expected) in [
            ("a\nb\n", "a\r\nb\r\n", "a\nb\n"),
            ("a\r\nb\r\n", "a\nb\n", "a\r\nb\r\n"),
            ("a\nb\n", "a\r\nc\r\n", "a\r\nc\r\n"),
        ] {
            let sha256 = sha256(published.as_bytes()).leak();
            let mut bytes = given.as_bytes().to_vec();
            PinnedFile { path: "", sha256 }.restore_line_ends(&mut bytes);
            assert_eq!(bytes, expected.as_bytes());
        }
    }

    #[test]
    fn the_list_has_the_init_data_and_leaves_out_libc() {
        assert!(files().any(|file| file.path == crate::sdk::INIT_DATA));
        assert!(files().all(|file| file.path != "lib/libc.a" && file.sha256.len() == 64));
    }
}
