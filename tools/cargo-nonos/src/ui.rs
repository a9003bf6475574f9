//! What the tool tells the user. It all goes to standard error, which leaves standard output to
//! the firmware.

use std::fmt::Display;
use std::io::{self, Write};

/// Prints a line in the style of cargo's: a right-aligned verb, then the rest.
pub fn status(verb: &str, text: impl Display) {
    line(format_args!("{verb:>12} {text}"));
}

/// Prints a line. A closed standard error is no reason to stop.
pub fn line(text: impl Display) {
    let _ = writeln!(io::stderr(), "{text}");
}

/// Joins the first few of `names`, and counts the rest.
pub fn some_of(names: &[&str]) -> String {
    const SHOWN: usize = 4;
    match names.len() {
        ..=SHOWN => names.join(", "),
        count => format!("{} and {} more", names[..SHOWN].join(", "), count - SHOWN),
    }
}

/// " Did you mean `x`?" if one of `names` is close to `wrong`, or else nothing.
pub fn suggestion<'a>(wrong: &str, names: impl IntoIterator<Item = &'a str>) -> String {
    let scored = names
        .into_iter()
        .map(|name| (strsim::jaro(wrong, name), name));
    match scored.max_by(|a, b| a.0.total_cmp(&b.0)) {
        Some((likeness, name)) if likeness > 0.7 => format!(" Did you mean `{name}`?"),
        _ => String::new(),
    }
}

/// Prints a command's result on standard output. A reader that has left is no error.
pub fn result(text: impl Display) -> io::Result<()> {
    match writeln!(io::stdout(), "{text}") {
        Err(error) if error.kind() == io::ErrorKind::BrokenPipe => Ok(()),
        other => other,
    }
}
