//! Says where one constant goes, whatever the `constants` setting is.
//!
//! With `constants = "flash"` in `[package.metadata.nonos]` every constant is in flash with no
//! annotation, and [`in_ram!`](crate::in_ram) keeps one out of it. Without that setting a constant
//! takes its size out of the heap, unless it is made by one of the macros below.
//!
//! ```
//! use esp8266_nonos::constant::{FlashBytes, FlashStr};
//! use esp8266_nonos::{flash_bytes, flash_str};
//!
//! static TABLE: FlashBytes = flash_bytes!(&[2, 3, 5, 7, 11]);
//! static GREETING: FlashStr = flash_str!("grüß dich");
//!
//! assert_eq!(TABLE.get(4), Some(11));
//! assert_eq!(GREETING.to_string(), "grüß dich");
//! ```
//!
//! Flash can be read only in whole words, and not by an interrupt handler, so these types copy
//! their bytes out. The text of [`println!`](crate::println) and of a panic is in flash anyway.

use core::fmt;

use crate::sys;

/// How many bytes are copied to the stack at a time.
const PIECE: usize = 64;

/// Puts a constant `&[u8]`, such as that of `include_bytes!`, in flash. Gives a
/// [`FlashBytes`](crate::constant::FlashBytes).
#[macro_export]
#[doc(alias = "ICACHE_RODATA_ATTR")]
macro_rules! flash_bytes {
    ($bytes:expr $(,)?) => {{
        const __BYTES: &[u8] = $bytes;
        #[cfg_attr(target_os = "none", unsafe(link_section = ".irom.rodata.constant"))]
        static __STORED: [u8; __BYTES.len()] = *__BYTES.first_chunk().unwrap();
        const { $crate::__private::flash_bytes(&__STORED) }
    }};
}

/// Puts a constant `&str` in flash. Gives a [`FlashStr`](crate::constant::FlashStr).
#[macro_export]
macro_rules! flash_str {
    ($text:expr $(,)?) => {
        const { $crate::__private::flash_str($crate::flash_bytes!(<str>::as_bytes($text))) }
    };
}

/// Keeps statics in RAM, with all that they refer to, in spite of `constants = "flash"`.
///
/// That suits a small table in a hot loop, and data that C reads in an interrupt handler.
///
/// ```
/// esp8266_nonos::in_ram! {
///     static GAMMA: [u8; 4] = [0, 12, 80, 255];
///     pub static NAME: &str = "lamp";
/// }
/// assert_eq!((GAMMA[2], NAME), (80, "lamp"));
/// ```
#[macro_export]
#[doc(alias = "DRAM_ATTR")]
macro_rules! in_ram {
    ($($(#[$attribute:meta])* $visibility:vis static $name:ident: $type:ty = $value:expr;)*) => {$(
        $(#[$attribute])*
        // The compiler would drop one that only refers to another, and the mark with it.
        #[used]
        #[cfg_attr(target_os = "none", unsafe(link_section = ".rodata.nonos_in_ram"))]
        $visibility static $name: $type = $value;
    )*};
}

/// Bytes in flash, from [`flash_bytes!`](crate::flash_bytes).
#[derive(Clone, Copy)]
pub struct FlashBytes(&'static [u8]);

/// Text in flash, from [`flash_str!`](crate::flash_str). It is displayed as it is, with no padding.
#[derive(Clone, Copy)]
pub struct FlashStr(FlashBytes);

#[doc(hidden)]
pub const fn flash_bytes(bytes: &'static [u8]) -> FlashBytes {
    FlashBytes(bytes)
}

#[doc(hidden)]
pub const fn flash_str(bytes: FlashBytes) -> FlashStr {
    assert!(str::from_utf8(bytes.0).is_ok());
    FlashStr(bytes)
}

impl FlashBytes {
    /// How many bytes there are.
    pub const fn len(self) -> usize {
        self.0.len()
    }

    /// Whether there are none.
    pub const fn is_empty(self) -> bool {
        self.0.is_empty()
    }

    /// The byte at `index`, if there is one.
    pub fn get(self, index: usize) -> Option<u8> {
        sys::nonos_flash_context();
        // SAFETY: it is a reference. The link step refuses an interrupt handler that gets here.
        self.0
            .get(index)
            .map(|byte| unsafe { sys::nonos_load_byte(byte) } as u8)
    }

    /// Each byte in turn.
    pub fn iter(self) -> impl Iterator<Item = u8> {
        (0..self.len()).map_while(move |index| self.get(index))
    }

    /// Copies the bytes from `offset` on into `buffer`, and returns how many it copied.
    pub fn read(self, offset: usize, buffer: &mut [u8]) -> usize {
        let count = self.len().saturating_sub(offset).min(buffer.len());
        for (index, byte) in buffer[..count].iter_mut().enumerate() {
            *byte = self.get(offset + index).unwrap_or(0);
        }
        count
    }

    /// Shows `reader` the bytes from `offset` on, a piece at a time, and returns how many it took.
    ///
    /// `reader` returns how many of the piece it took, as
    /// [`Connection::write`](crate::net::tcp::Connection::write) does. Taking less than all ends this.
    pub fn read_with(self, offset: usize, mut reader: impl FnMut(&[u8]) -> usize) -> usize {
        let (mut buffer, mut total) = ([0; PIECE], 0);
        while let count @ 1.. = self.read(offset + total, &mut buffer) {
            let taken = reader(&buffer[..count]).min(count);
            total += taken;
            if taken < count {
                break;
            }
        }
        total
    }
}

impl FlashStr {
    /// Its UTF-8.
    pub const fn as_bytes(self) -> FlashBytes {
        self.0
    }

    /// Writes it to `out`.
    ///
    /// # Errors
    /// If `out` fails.
    pub fn write_to(self, out: &mut dyn fmt::Write) -> fmt::Result {
        let (mut buffer, mut offset) = ([0; PIECE], 0);
        while let mut count @ 1.. = self.0.read(offset, &mut buffer) {
            while matches!(self.0.get(offset + count), Some(0x80..0xC0)) {
                count -= 1;
            }
            // SAFETY: the whole is UTF-8, and the piece starts and ends between characters.
            out.write_str(unsafe { str::from_utf8_unchecked(&buffer[..count]) })?;
            offset += count;
        }
        Ok(())
    }
}

impl fmt::Display for FlashStr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_to(f)
    }
}

impl fmt::Debug for FlashStr {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.write_to(f)
    }
}

impl fmt::Debug for FlashBytes {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_list().entries(self.iter()).finish()
    }
}
