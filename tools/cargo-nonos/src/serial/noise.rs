//! Tells a firmware's text from what was sent at another speed, as the ROM's messages are.

/// Noise has printable bytes too, but rarely more than this in a row.
const LONGEST_GAP: usize = 10;
/// Fewer bad bytes than this are taken for flaws in a text.
const LEAST_NOISE: usize = 6;

#[derive(Debug, PartialEq, Eq)]
pub enum Piece {
    /// It holds nothing that would upset a terminal.
    Text(String),
    /// This many bytes.
    Noise(usize),
}

pub fn sift(bytes: &[u8]) -> Vec<Piece> {
    let characters = characters(bytes);
    let bad: Vec<_> = (0..characters.len())
        .filter(|&index| characters[index].is_none())
        .collect();
    let text = |part: &[Option<char>]| {
        let shown = part.iter().map(|character| character.unwrap_or('\u{fffd}'));
        (!part.is_empty()).then(|| Piece::Text(shown.collect()))
    };
    let (mut pieces, mut done) = (Vec::new(), 0);
    let runs = bad.chunk_by(|a, b| b - a <= LONGEST_GAP + 1);
    for run in runs.filter(|run| run.len() >= LEAST_NOISE) {
        let (first, end) = (run[0], run[run.len() - 1] + 1);
        let end = end + garbled_line_ends(&characters[end..]);
        // The few printable bytes that start a line of noise belong to it.
        let before = characters[done..first]
            .iter()
            .rposition(|&c| c == Some('\n'));
        let line = before.map_or(done, |index| done + index + 1);
        let start = if first - line <= 3 { line } else { first };
        pieces.extend(text(&characters[done..start]));
        pieces.push(Piece::Noise(end - start));
        done = end;
    }
    pieces.extend(text(&characters[done..]));
    pieces
}

/// The length of the printable end of some noise. CR LF at 74880 baud reads as `rl` at 115200.
fn garbled_line_ends(after: &[Option<char>]) -> usize {
    let is_likely = |c: &char| "lrbnp|`~".contains(*c);
    let tail: String = after.iter().map_while(|c| c.filter(is_likely)).collect();
    tail.rfind("rl").map_or(0, |index| index + 2)
}

/// How many of `bytes` can be sifted without knowing what follows: whole lines of clean text.
pub fn settled(bytes: &[u8]) -> usize {
    let lines = bytes.split_inclusive(|&byte| byte == b'\n');
    let (mut end, mut settled) = (0, 0);
    for line in lines {
        end += line.len();
        let characters = characters(line);
        let clean = characters.iter().rev().take_while(|c| c.is_some()).count();
        let follows_text = settled + line.len() == end && clean == characters.len();
        if line.ends_with(b"\n") && (follows_text || clean > LONGEST_GAP) {
            settled = end;
        }
    }
    settled
}

/// `None` for each byte that is not text.
fn characters(bytes: &[u8]) -> Vec<Option<char>> {
    let mut characters = Vec::new();
    for chunk in bytes.utf8_chunks() {
        let text = chunk.valid();
        characters.extend(text.char_indices().map(|(index, character)| {
            let is_text = !character.is_control() || "\n\r\t\x08".contains(character);
            (is_text || is_colour(&text[index..])).then_some(character)
        }));
        characters.extend(chunk.invalid().iter().map(|_| None));
    }
    characters
}

fn is_colour(text: &str) -> bool {
    let is_parameter = |c: char| c.is_ascii_digit() || c == ';';
    (text.strip_prefix("\x1b["))
        .is_some_and(|rest| rest.trim_start_matches(is_parameter).starts_with('m'))
}

#[cfg(test)]
mod tests {
    use super::*;

    const NOISE: &[u8] = b"rl\0l\x9c\x9e|\0\x8cl\xe0|\x02\x0c\n\x0cb\x8cnn\xe2lnn\x9c\xe3\xe4lrlrl";

    fn text(text: &str) -> Piece {
        Piece::Text(text.into())
    }

    #[test]
    fn noise_goes_and_the_text_around_it_stays() {
        let bytes = [b"bye\n", NOISE, b"boot\n"].concat();
        assert_eq!(
            sift(&bytes),
            [text("bye\n"), Piece::Noise(NOISE.len()), text("boot\n")]
        );
        assert_eq!(
            sift(&[b"prompt> ", &NOISE[2..]].concat())[0],
            text("prompt> ")
        );
    }

    #[test]
    fn text_keeps_its_accents_and_colours_but_no_other_control() {
        let line = "\x1b[1;31m21 °C, 温度\x1b[0m\r\n";
        assert_eq!(sift(line.as_bytes()), [text(line)]);
        assert_eq!(
            sift(b"caf\xe9 \x1b]0;x\x07"),
            [text("caf\u{fffd} \u{fffd}]0;x\u{fffd}")]
        );
    }

    #[test]
    fn a_line_feed_inside_noise_settles_nothing() {
        assert_eq!(settled(&[b"ok\n", NOISE].concat()), 3);
        let bytes = [NOISE, b"a line of real text\n"].concat();
        assert_eq!(settled(&bytes), bytes.len());
    }
}
