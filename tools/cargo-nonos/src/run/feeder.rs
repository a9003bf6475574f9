//! Decides when piped input is sent, as a patient person at a terminal would.
//!
//! A pipe's contents are all there at once. Sent at once, they would arrive before the firmware
//! listens, and AT firmware would answer `busy` to all but the first command.

use std::collections::VecDeque;
use std::time::Duration;

/// The time that firmware gets to start listening.
const BOOT: Duration = Duration::from_secs(1);
/// The silence before an AT command, and the longest wait for it.
const QUIET: Duration = Duration::from_millis(200);
const QUIET_LIMIT: Duration = Duration::from_secs(2);
/// The longest wait for an AT command's result. Failing to join a network takes 15 s.
const RESULT_LIMIT: Duration = Duration::from_secs(20);
/// One byte at 115200 baud. Keeping to the wire's pace bounds the queue for endless input.
const BYTE: Duration = Duration::from_micros(87);
const LONGEST_PIECE: usize = 512;

pub struct Feeder {
    pending: VecDeque<u8>,
    /// Nothing is sent before this time, nor before `result_due`.
    free_at: Duration,
    result_due: Duration,
    last_output: Duration,
    output_line: Vec<u8>,
    /// Whether the firmware has announced itself as AT firmware does.
    speaks_at: bool,
}

impl Feeder {
    pub fn new() -> Self {
        Self {
            pending: VecDeque::new(),
            free_at: BOOT,
            result_due: Duration::ZERO,
            last_output: Duration::ZERO,
            output_line: Vec::new(),
            speaks_at: false,
        }
    }

    pub fn push(&mut self, bytes: &[u8]) {
        self.pending.extend(bytes);
    }

    /// Whether a piece could be sent at `now`, if only there were a whole one.
    pub fn wants_more(&self, now: Duration) -> bool {
        now >= self.free_at.max(self.result_due)
            && self.pending.len() < LONGEST_PIECE
            && !self.pending.contains(&b'\n')
    }

    pub fn saw_reset(&mut self, now: Duration) {
        self.free_at = now + BOOT;
        self.result_due = Duration::ZERO;
    }

    pub fn saw_output(&mut self, now: Duration, bytes: &[u8]) {
        self.last_output = now;
        for &byte in bytes {
            if byte != b'\n' {
                self.output_line
                    .extend((self.output_line.len() < 16).then_some(byte));
                continue;
            }
            match self.output_line.trim_ascii() {
                b"ready" => self.speaks_at = true,
                b"OK" | b"ERROR" | b"FAIL" if now < self.result_due => {
                    self.result_due = Duration::ZERO;
                    self.free_at = self.free_at.max(now + QUIET);
                }
                _ => {}
            }
            self.output_line.clear();
        }
    }

    /// What to send at `now`: a line that is an AT command, or else all up to the next such line.
    pub fn take(&mut self, now: Duration) -> Option<Vec<u8>> {
        let earliest = self.free_at.max(self.result_due);
        if now < earliest || self.pending.is_empty() {
            return None;
        }
        let pending = self.pending.make_contiguous();
        let mut lines =
            pending[..pending.len().min(LONGEST_PIECE)].split_inclusive(|&byte| byte == b'\n');
        let first = lines.next()?;
        let command = is_at_command(first);
        if command && now < (self.last_output + QUIET).min(earliest + QUIET_LIMIT) {
            return None;
        }
        let rest =
            lines.take_while(|line| !command && line.ends_with(b"\n") && !is_at_command(line));
        let length = first.len() + rest.map(<[u8]>::len).sum::<usize>();
        let mut piece: Vec<_> = self.pending.drain(..length).collect();
        self.free_at = now + BYTE * length as u32;
        if command {
            self.free_at += QUIET;
        }
        if command && self.speaks_at {
            self.result_due = now + RESULT_LIMIT;
            // `echo` and most editors end a line with LF, on which AT firmware does nothing.
            if piece.ends_with(b"\n") && !piece.ends_with(b"\r\n") {
                piece.insert(length - 1, b'\r');
            }
        }
        Some(piece)
    }
}

fn is_at_command(line: &[u8]) -> bool {
    matches!(line.trim_ascii_end(), b"AT" | b"ATE0" | b"ATE1") || line.starts_with(b"AT+")
}

#[cfg(test)]
mod tests {
    use super::*;

    /// What is sent and at which millisecond, given the firmware's output.
    fn sent(input: &[u8], output: &[(u64, &str)]) -> Vec<(u64, Vec<u8>)> {
        let mut feeder = Feeder::new();
        feeder.push(input);
        let step = |millis| {
            let now = Duration::from_millis(millis);
            for (_, text) in output.iter().filter(|(at, _)| *at == millis) {
                feeder.saw_output(now, text.as_bytes());
            }
            Some((millis, feeder.take(now)?))
        };
        (0..30_000).step_by(10).filter_map(step).collect()
    }

    #[test]
    fn a_command_waits_for_the_result_of_the_one_before() {
        let output = [
            (300, "\r\nready\r\n"),
            (3000, "WIFI CONNECTED\r\n"),
            (6000, "\r\nOK\r\n"),
        ];
        assert_eq!(
            sent(b"AT+CWJAP\r\nAT\n", &output),
            [(1000, b"AT+CWJAP\r\n".to_vec()), (6200, b"AT\r\n".to_vec())]
        );
    }

    #[test]
    fn other_firmware_gets_its_bytes_unchanged_and_at_the_wires_pace() {
        let input: Vec<u8> = (0..=255)
            .cycle()
            .take(10_000)
            .chain(*b"\nAT\nend")
            .collect();
        let sent = sent(&input, &[]);
        assert_eq!(
            sent.iter()
                .flat_map(|(_, piece)| piece.clone())
                .collect::<Vec<_>>(),
            input
        );
        assert!((1870..2600).contains(&sent.last().unwrap().0));
    }

    #[test]
    fn firmware_that_is_never_quiet_still_gets_its_command() {
        let chatter: Vec<_> = (0..300).map(|n| (n * 100, ".")).collect();
        assert_eq!(sent(b"AT\r\n", &chatter), [(3000, b"AT\r\n".to_vec())]);
    }
}
