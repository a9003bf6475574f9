//! What can be chosen about an emulated chip.

use crate::Symbols;

/// How to build an [`Emulator`](crate::Emulator).
#[derive(Clone, Debug)]
pub struct Options {
    pub(crate) seed: u64,
    pub(crate) mac: [u8; 6],
    pub(crate) symbols: Option<Symbols>,
    pub(crate) ignores_exit: bool,
    pub(crate) checks_memory: bool,
}

impl Default for Options {
    fn default() -> Self {
        Self {
            seed: 0,
            mac: [0x18, 0xfe, 0x34, 0x12, 0x34, 0x56],
            symbols: None,
            ignores_exit: false,
            checks_memory: true,
        }
    }
}

impl Options {
    /// Seeds the random number generator and what RAM holds at power-on. The default is 0.
    pub fn with_seed(self, seed: u64) -> Self {
        Self { seed, ..self }
    }

    /// Gives the firmware's symbols, so that a fault names its function, file and line.
    ///
    /// They also turn on the [memory checker](crate::MemoryChecker).
    pub fn with_symbols(self, symbols: Symbols) -> Self {
        Self {
            symbols: Some(symbols),
            ..self
        }
    }

    /// Sets the station's MAC address, whose last three bytes are also the chip id.
    ///
    /// The default is 18:fe:34:12:34:56.
    pub fn with_mac(self, mac: [u8; 6]) -> Self {
        Self { mac, ..self }
    }

    /// Lets firmware misuse memory as it could on a board, even where there are symbols.
    pub fn without_memory_checker(self) -> Self {
        Self {
            checks_memory: false,
            ..self
        }
    }

    /// Makes the exit register plain storage, as it is on a board.
    pub fn ignoring_exit(self) -> Self {
        Self {
            ignores_exit: true,
            ..self
        }
    }
}
