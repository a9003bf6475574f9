//! A port's registers.

use crate::sys;

pub const FIFO: u32 = 0x00;
pub const RAW_EVENTS: u32 = 0x04;
pub const ENABLED_EVENTS: u32 = 0x0C;
pub const CLEAR_EVENTS: u32 = 0x10;
pub const DIVIDER: u32 = 0x14;
const STATUS: u32 = 0x1C;
pub const FORMAT: u32 = 0x20;
pub const THRESHOLDS: u32 = 0x24;

pub const RX_FULL: u32 = 1 << 0;
pub const TX_LOW: u32 = 1 << 1;
pub const BAD_PARITY: u32 = 1 << 2;
pub const BAD_FRAME: u32 = 1 << 3;
pub const RX_OVERFLOW: u32 = 1 << 4;
pub const RX_IDLE: u32 = 1 << 8;
pub const RX_EVENTS: u32 = RX_FULL | BAD_PARITY | BAD_FRAME | RX_OVERFLOW | RX_IDLE;

/// A port, by its address.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Port(u32);

impl Port {
    pub const ZERO: Self = Self(0x6000_0000);
    pub const ONE: Self = Self(0x6000_0F00);

    #[inline(always)]
    pub fn read(self, register: u32) -> u32 {
        // SAFETY: a port's registers touch no memory.
        unsafe { sys::READ_PERI_REG(self.0 | register) }
    }

    #[inline(always)]
    pub fn write(self, register: u32, value: u32) {
        // SAFETY: as above.
        unsafe { sys::WRITE_PERI_REG(self.0 | register, value) }
    }

    /// Replaces the bits `mask`, with no handler between the read and the write.
    #[inline(always)]
    pub fn change(self, register: u32, mask: u32, value: u32) {
        critical_section::with(|_| self.write(register, self.read(register) & !mask | value));
    }

    #[inline(always)]
    pub fn received(self) -> u32 {
        self.read(STATUS) & 0xFF
    }

    pub fn unsent(self) -> u32 {
        self.read(STATUS) >> 16 & 0xFF
    }
}
