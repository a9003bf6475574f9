//! Loads and stores to any address, with their side effects and faults.

use crate::Emulator;
use crate::cpu::{Cause, Trap};
use crate::memory::{DRAM, FLASH_WINDOW, IRAM, ROM};
use crate::peripherals;

impl Emulator {
    /// A load of 1, 2 or 4 bytes by the CPU.
    pub(crate) fn load(&mut self, address: u32, size: u32) -> Result<u32, Trap> {
        self.check_width(address, size)?;
        self.read_unit(address, size)
    }

    /// A store of 1, 2 or 4 bytes by the CPU.
    pub(crate) fn store(&mut self, address: u32, size: u32, value: u32) -> Result<(), Trap> {
        if FLASH_WINDOW.contains(&address) {
            return Err(Trap::Exception(Cause::StoreProhibited, address));
        }
        self.check_width(address, size)?;
        self.write_unit(address, size, value)
    }

    fn check_width(&self, address: u32, size: u32) -> Result<(), Trap> {
        if !address.is_multiple_of(size) {
            Err(Trap::Exception(Cause::Alignment, address))
        } else if size < 4 && self.memory.code(address).is_some() {
            Err(Trap::Exception(Cause::LoadStoreError, address))
        } else {
            Ok(())
        }
    }

    /// Reads an aligned unit of any size from any memory.
    fn read_unit(&mut self, address: u32, size: u32) -> Result<u32, Trap> {
        let aligned = address & !3;
        let word = if let Some(word) = self.memory.dram_word(aligned) {
            word
        } else if let Some(bytes) = self.memory.code(aligned).and_then(<[u8]>::first_chunk) {
            u32::from_le_bytes(*bytes)
        } else if peripherals::is_register(address) {
            self.peripherals.read(aligned, self.now)
        } else if ROM.contains(&address) {
            return Err(Trap::RomData(address));
        } else {
            return Err(Trap::Exception(Cause::LoadProhibited, address));
        };
        Ok(word >> (address % 4 * 8) & low_bytes(size))
    }

    /// Writes an aligned unit of any size to any memory but flash.
    fn write_unit(&mut self, address: u32, size: u32, value: u32) -> Result<(), Trap> {
        let bytes = &value.to_le_bytes()[..size as usize];
        if DRAM.contains(&address) || IRAM.contains(&address) {
            self.write_ram(address, bytes);
        } else if peripherals::is_register(address) {
            let shift = address % 4 * 8;
            let lanes = low_bytes(size) << shift;
            let others = self.peripherals.last_written(address & !3) & !lanes;
            self.write_register(address & !3, others | value << shift & lanes);
        } else {
            return Err(Trap::Exception(Cause::StoreProhibited, address));
        }
        Ok(())
    }

    /// Writes to a range that lies wholly in DRAM or wholly in IRAM.
    pub(crate) fn write_ram(&mut self, address: u32, bytes: &[u8]) {
        if let Some(dram) = self.memory.dram_mut(address, bytes.len()) {
            dram.copy_from_slice(bytes);
        } else {
            let index = (address - IRAM.start) as usize;
            self.memory.iram[index..][..bytes.len()].copy_from_slice(bytes);
            self.code.forget(address, bytes.len());
        }
    }

    /// Reads as the ROM's routines do: from any memory, at any alignment.
    pub(crate) fn read_bytes(&mut self, address: u32, length: u32) -> Result<Vec<u8>, Trap> {
        if let Some(bytes) = self.memory.dram(address, length as usize) {
            return Ok(bytes.to_vec());
        }
        (0..length)
            .map(|index| self.read_byte(address.wrapping_add(index)))
            .collect()
    }

    pub(crate) fn read_byte(&mut self, address: u32) -> Result<u8, Trap> {
        Ok(self.read_unit(address, 1)? as u8)
    }

    /// Writes as the ROM's routines do: to any memory but flash, at any alignment.
    pub(crate) fn write_bytes(&mut self, address: u32, bytes: &[u8]) -> Result<(), Trap> {
        if let Some(dram) = self.memory.dram_mut(address, bytes.len()) {
            dram.copy_from_slice(bytes);
            return Ok(());
        }
        for (index, &byte) in (0..).zip(bytes) {
            self.write_unit(address.wrapping_add(index), 1, byte.into())?;
        }
        Ok(())
    }

    /// Reads a C string without its terminator, but no more than `limit` bytes.
    pub(crate) fn read_string(&mut self, address: u32, limit: u32) -> Result<Vec<u8>, Trap> {
        let mut text = Vec::new();
        for index in 0..limit {
            match self.read_byte(address.wrapping_add(index))? {
                0 => break,
                byte => text.push(byte),
            }
        }
        Ok(text)
    }
}

fn low_bytes(count: u32) -> u32 {
    u32::MAX >> (32 - 8 * count)
}
