//! RAM and flash, and where they lie in the address space.

use std::ops::Range;

pub const DRAM: Range<u32> = 0x3FFE_8000..0x4000_0000;
pub const ROM: Range<u32> = 0x4000_0000..0x4001_0000;
pub const IRAM: Range<u32> = 0x4010_0000..0x4011_0000;
pub const FLASH_WINDOW: Range<u32> = 0x4020_0000..0x4030_0000;

pub const DRAM_SIZE: usize = (DRAM.end - DRAM.start) as usize;
pub const IRAM_SIZE: usize = (IRAM.end - IRAM.start) as usize;
pub const WINDOW_SIZE: usize = (FLASH_WINDOW.end - FLASH_WINDOW.start) as usize;

pub struct Memory {
    pub dram: Box<[u8; DRAM_SIZE]>,
    /// Not zero for each byte of DRAM whose use must leave the CPU's fast path to be looked at.
    pub watched: Box<[u8; DRAM_SIZE]>,
    pub iram: Box<[u8; IRAM_SIZE]>,
    /// Its length is a power of two.
    pub flash: Vec<u8>,
    /// The flash offset that the window starts at.
    pub window_offset: usize,
    pub cache_on: bool,
}

impl Memory {
    pub fn new(flash: Vec<u8>) -> Self {
        Self {
            dram: Box::new([0; DRAM_SIZE]),
            watched: Box::new([0; DRAM_SIZE]),
            iram: Box::new([0; IRAM_SIZE]),
            flash,
            window_offset: 0,
            cache_on: false,
        }
    }

    /// The index of an aligned access to DRAM that nothing watches.
    #[inline(always)]
    fn plain_dram<const N: usize>(&self, address: u32) -> Option<usize> {
        let index = address.wrapping_sub(DRAM.start) as usize;
        let is_plain = index.is_multiple_of(N) && self.watched.get(index..index + N)? == [0; N];
        is_plain.then_some(index)
    }

    /// Does a load that can have no side effect and no fault; `None` for any other.
    #[inline(always)]
    pub fn load_plain<const N: usize>(&self, address: u32) -> Option<[u8; N]> {
        match self.plain_dram::<N>(address) {
            Some(index) => self.dram[index..].first_chunk().copied(),
            None if N == 4 && address.is_multiple_of(4) => {
                self.code(address)?.first_chunk().copied()
            }
            None => None,
        }
    }

    /// Does a store that can have no side effect and no fault; `None` for any other.
    #[inline(always)]
    pub fn store_plain<const N: usize>(&mut self, address: u32, bytes: [u8; N]) -> Option<()> {
        let index = self.plain_dram::<N>(address)?;
        *self.dram[index..].first_chunk_mut()? = bytes;
        Some(())
    }

    /// IRAM or mapped flash, from `address` on.
    #[inline(always)]
    pub fn code(&self, address: u32) -> Option<&[u8]> {
        if FLASH_WINDOW.contains(&address) && self.cache_on {
            Some(&self.flash[self.flash_offset(address)..])
        } else {
            self.iram
                .get(address.wrapping_sub(IRAM.start) as usize..)
                .filter(|rest| !rest.is_empty())
        }
    }

    /// A flash chip ignores the address bits that it has no use for.
    #[inline(always)]
    pub fn flash_offset(&self, address: u32) -> usize {
        (self.window_offset + (address - FLASH_WINDOW.start) as usize) & (self.flash.len() - 1)
    }

    pub fn dram(&self, address: u32, length: usize) -> Option<&[u8]> {
        self.dram
            .get(address.checked_sub(DRAM.start)? as usize..)?
            .get(..length)
    }

    pub fn dram_mut(&mut self, address: u32, length: usize) -> Option<&mut [u8]> {
        self.dram
            .get_mut(address.checked_sub(DRAM.start)? as usize..)?
            .get_mut(..length)
    }

    pub fn dram_word(&self, address: u32) -> Option<u32> {
        Some(u32::from_le_bytes(*self.dram(address, 4)?.first_chunk()?))
    }

    pub fn set_dram_word(&mut self, address: u32, value: u32) -> Option<()> {
        self.dram_mut(address, 4)?
            .copy_from_slice(&value.to_le_bytes());
        Some(())
    }
}
