//! What the page asks for besides the network.

use core::fmt;
use core::ops::RangeInclusive;

use crate::flash_str;

type Check = fn(&str) -> Result<(), &'static str>;

/// One input of the page. [`Settings::get`](super::Settings::get) gives its value by its name.
#[derive(Clone, Copy, Debug)]
pub struct Field {
    pub(super) name: &'static str,
    pub(super) label: &'static str,
    pub(super) kind: Kind,
    pub(super) default: &'static str,
    pub(super) is_required: bool,
    pub(super) max_len: u8,
    check: Option<Check>,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Kind {
    Text,
    Secret,
    Number(i32, i32),
    Checkbox,
}

/// What is wrong with a value.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) enum Fault {
    Missing,
    NotUtf8,
    Control,
    TooLong(u8),
    NotWithin(i32, i32),
    NotBoolean,
    Other(&'static str),
}

impl Field {
    const fn new(name: &'static str, label: &'static str, kind: Kind) -> Self {
        assert!(
            matches!(name.len(), 1..=32),
            "a field's name has 1 to 32 bytes"
        );
        Self {
            name,
            label,
            kind,
            default: "",
            is_required: false,
            max_len: 64,
            check: None,
        }
    }

    /// A line of text in any script. Spaces around it are dropped.
    ///
    /// # Panics
    /// Unless `name` has 1 to 32 bytes, as for every kind. In a `static`, that does not compile.
    pub const fn text(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Text)
    }

    /// A password or a token. It is taken as typed, and never sent back to the page.
    pub const fn secret(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Secret)
    }

    /// A whole number within `range`. It is required, so its value always parses.
    pub const fn number(
        name: &'static str,
        label: &'static str,
        range: RangeInclusive<i32>,
    ) -> Self {
        Self::new(name, label, Kind::Number(*range.start(), *range.end())).required()
    }

    /// A box to tick. Its value is `true` or `false`.
    pub const fn checkbox(name: &'static str, label: &'static str) -> Self {
        Self::new(name, label, Kind::Checkbox).with_default("false")
    }

    /// Sets the value that the page starts with, until one is saved.
    #[must_use]
    pub const fn with_default(self, default: &'static str) -> Self {
        Self { default, ..self }
    }

    /// Refuses an empty value.
    #[must_use]
    pub const fn required(mut self) -> Self {
        self.is_required = true;
        self
    }

    /// Sets how many bytes of UTF-8 the value may have. It starts at 64.
    #[must_use]
    pub const fn with_max_len(self, max_len: u8) -> Self {
        Self { max_len, ..self }
    }

    /// Adds a check of any value that is not empty. The page shows its error after the label.
    #[must_use]
    pub const fn with_check(mut self, check: fn(&str) -> Result<(), &'static str>) -> Self {
        self.check = Some(check);
        self
    }

    /// The value to store for what was typed.
    pub(super) fn accept<'a>(&self, typed: &'a [u8]) -> Result<&'a str, Fault> {
        let typed = str::from_utf8(typed).map_err(|_| Fault::NotUtf8)?;
        let value = match self.kind {
            Kind::Secret => typed,
            // Text that is pasted from a file may bring its byte-order mark.
            _ => typed.trim_matches(|c: char| c.is_whitespace() || c == '\u{FEFF}'),
        };
        let is_within = |least, most| value.parse().is_ok_and(|n: i32| least <= n && n <= most);
        match self.kind {
            _ if value.is_empty() && self.is_required => Err(Fault::Missing),
            Kind::Number(least, most) if !is_within(least, most) => {
                Err(Fault::NotWithin(least, most))
            }
            Kind::Checkbox if !matches!(value, "true" | "false") => Err(Fault::NotBoolean),
            _ if value.len() > self.max_len.into() => Err(Fault::TooLong(self.max_len)),
            _ if value.bytes().any(|byte| byte.is_ascii_control()) => Err(Fault::Control),
            _ => match self.check {
                Some(check) if !value.is_empty() => check(value).map_err(Fault::Other),
                _ => Ok(()),
            },
        }?;
        // An unsigned type does not parse "-0".
        let is_zero = matches!(self.kind, Kind::Number(..)) && is_within(0, 0);
        Ok(if is_zero { "0" } else { value })
    }
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Missing => flash_str!("fill this in").write_to(f),
            Self::NotUtf8 => flash_str!("the text is not UTF-8").write_to(f),
            Self::Control => flash_str!("remove the tab or other control character").write_to(f),
            Self::TooLong(most) => write!(f, "this is too long, as {most} bytes fit"),
            Self::NotWithin(least, most) => {
                write!(f, "enter a whole number from {least} to {most}")
            }
            Self::NotBoolean => flash_str!("this is true or false").write_to(f),
            Self::Other(text) => f.write_str(text),
        }
    }
}
