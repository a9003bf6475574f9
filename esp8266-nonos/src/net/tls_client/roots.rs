//! The authorities that a client trusts.

use core::{fmt, iter};

use crate::constant::FlashBytes;

const DIGEST: usize = 32;
const ENTRY_HEADER: usize = 6;

/// Puts root certificates in flash, and gives their [`Roots`](crate::net::tls_client::Roots).
///
/// | Source | Takes |
/// |---|---|
/// | `mozilla` | Mozilla's roots, from the `webpki-root-certs` in your lock file |
/// | `"certs/ca.pem"` | each certificate of a PEM or DER file. The path starts at the package's folder |
/// | `env("NAME")` | the file that this variable names during the build |
/// | `env("NAME") else SOURCE` | the same, or another source if the variable is not set |
///
/// Several sources may be given, with commas. The build fails on a file that is missing or damaged.
/// Each use of the macro stores its own copy.
///
/// ```
/// use esp8266_nonos::{net::tls_client::Roots, roots};
///
/// static ROOTS: Roots = roots!(env("MY_ROOTS") else mozilla);
/// assert!(ROOTS.count() > 0);
/// ```
#[macro_export]
macro_rules! roots {
    ($($sources:tt)*) => {
        $crate::net::tls_client::Roots::__from_store($crate::flash_bytes!(
            $crate::net::tls_client::__store!($($sources)*)
        ))
    };
}

/// Root certificates in flash, from [`roots!`](crate::roots).
#[derive(Clone, Copy)]
pub struct Roots(FlashBytes);

/// Where a certificate and its subject are in the store.
struct Entry {
    start: usize,
    length: usize,
    subject: usize,
    subject_length: usize,
}

/// Makes bytes equal that mbedTLS takes as equal in a name: the cases of a letter, and the tags of
/// two kinds of string. It compares the names again, so a false match does no harm.
fn fold(byte: u8) -> u8 {
    const PRINTABLE_STRING: u8 = 0x13;
    const UTF8_STRING: u8 = 0x0C;
    match byte {
        PRINTABLE_STRING => UTF8_STRING,
        _ => byte.to_ascii_lowercase(),
    }
}

impl Roots {
    #[doc(hidden)]
    pub const fn __from_store(store: FlashBytes) -> Self {
        Self(store)
    }

    /// How many there are.
    pub fn count(self) -> usize {
        self.entries().count()
    }

    /// Tells this set from any other.
    pub(super) fn digest(self) -> [u8; DIGEST] {
        let mut digest = [0; DIGEST];
        self.0.read(0, &mut digest);
        digest
    }

    fn entries(self) -> impl Iterator<Item = Entry> {
        let mut next = DIGEST;
        iter::from_fn(move || {
            let mut header = [0; ENTRY_HEADER];
            if self.0.read(next, &mut header) < ENTRY_HEADER {
                return None;
            }
            let number = |at: usize| usize::from(u16::from_le_bytes([header[at], header[at + 1]]));
            let start = next + ENTRY_HEADER;
            next = start + number(0);
            Some(Entry {
                start,
                length: number(0),
                subject: start + number(2),
                subject_length: number(4),
            })
        })
    }

    /// Copies what fits of the `nth` root that is called `name`, and returns its whole length.
    pub(super) fn copy(self, name: &[u8], nth: usize, buffer: &mut [u8]) -> Option<usize> {
        let has_name = |entry: &Entry| {
            let is_same = |(at, &byte)| self.0.get(at).map(fold) == Some(fold(byte));
            entry.subject_length == name.len() && (entry.subject..).zip(name).all(is_same)
        };
        let entry = self.entries().filter(has_name).nth(nth)?;
        self.0.read(entry.start, buffer);
        Some(entry.length)
    }
}

impl fmt::Debug for Roots {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_tuple("Roots").field(&self.count()).finish()
    }
}
