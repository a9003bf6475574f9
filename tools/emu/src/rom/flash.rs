//! Reading, writing, erasing and mapping the flash.

use std::ops::Range;

use super::data::{FLASH_CHIP, FLASH_CHIP_SIZE};
use super::{DONE, Flow, Outcome, Routine, system};
use crate::Emulator;
use crate::image::ERASED;
use crate::memory::{FLASH_WINDOW, WINDOW_SIZE};
use crate::peripherals::{CACHE_CONTROL, CACHE_ON};
use crate::time::{MICROSECOND, MILLISECOND, Ticks};

const FAILED: Outcome = Ok(Flow::Return(1));
const PAGE: u32 = 256;
const SECTOR: u32 = 4096;
const BLOCK: u32 = 65536;
// Interrupts are served meanwhile, so a handler that needs the cache fails as it would on a board.
const PAGE_WRITE_TIME: Ticks = 400 * MICROSECOND;
const ERASE_TIME: Ticks = 30 * MILLISECOND;

pub fn routine(name: &str) -> Option<Routine> {
    Some(match name {
        "SPIRead" => read,
        "SPIWrite" => write,
        "SPIEraseSector" => |chip, [sector, ..]| erase(chip, sector.saturating_mul(SECTOR), SECTOR),
        "SPIEraseBlock" => |chip, [block, ..]| erase(chip, block.saturating_mul(BLOCK), BLOCK),
        "SPIEraseArea" => {
            |chip, [offset, length, ..]| match length.checked_next_multiple_of(SECTOR) {
                Some(length) if offset.is_multiple_of(SECTOR) => erase(chip, offset, length),
                _ => FAILED,
            }
        }
        "SPIEraseChip" => |chip, _| erase(chip, 0, declared_size(chip)),
        "SPI_read_status" => |chip, [_, status, ..]| {
            chip.store(status, 4, 0)?;
            DONE
        },
        "SPIParamCfg" => |chip, parameters| {
            for (address, value) in (FLASH_CHIP..).step_by(4).zip(parameters) {
                chip.store(address, 4, value)?;
            }
            DONE
        },
        // The modelled flash is never busy or protected, and reads the same in every mode.
        "SPI_write_status" | "SPI_write_enable" | "Wait_SPI_Idle" | "Enable_QMode"
        | "SPIUnlock" | "SPIReadModeCnfig" | "SelectSpiFunction" | "spi_flash_attach" => {
            |_, _| DONE
        }
        "Cache_Read_Enable" => |chip, [odd, pair, ..]| {
            let offset = (2 * (pair & 7) + (odd & 1)) as usize * WINDOW_SIZE;
            if offset != chip.memory.window_offset {
                chip.memory.window_offset = offset;
                chip.code.forget_flash();
            }
            chip.write_register(
                CACHE_CONTROL,
                chip.peripherals.last_written(CACHE_CONTROL) | CACHE_ON,
            );
            DONE
        },
        "Cache_Read_Disable" => |chip, _| {
            chip.write_register(
                CACHE_CONTROL,
                chip.peripherals.last_written(CACHE_CONTROL) & !CACHE_ON,
            );
            DONE
        },
        _ => return None,
    })
}

fn declared_size(chip: &Emulator) -> u32 {
    chip.memory.dram_word(FLASH_CHIP_SIZE).unwrap_or(0)
}

/// The ROM checks a range against the size that it was told, not the size that the chip has.
fn checked_range(chip: &Emulator, offset: u32, length: u32) -> Option<Range<usize>> {
    let end = offset
        .checked_add(length)
        .filter(|&end| end <= declared_size(chip))?;
    Some(offset as usize..end as usize)
}

fn read(chip: &mut Emulator, [offset, destination, length, ..]: [u32; 6]) -> Outcome {
    let Some(range) = checked_range(chip, offset, length) else {
        return FAILED;
    };
    chip.loader.last_work = chip.now;
    let flash = &chip.memory.flash;
    let bytes: Vec<u8> = range.map(|offset| flash[offset % flash.len()]).collect();
    chip.write_bytes(destination, &bytes)?;
    DONE
}

fn write(chip: &mut Emulator, [offset, source, length, ..]: [u32; 6]) -> Outcome {
    let Some(range) = checked_range(chip, offset, length) else {
        return FAILED;
    };
    let bytes = chip.read_bytes(source, length)?;
    let duration = u64::from(length.div_ceil(PAGE)) * PAGE_WRITE_TIME;
    chip.begin_flash_operation(range.clone(), duration, false);
    for (offset, byte) in range.zip(bytes) {
        chip.change_flash(offset, |old| old & byte);
    }
    system::wait(chip, duration)
}

fn erase(chip: &mut Emulator, offset: u32, length: u32) -> Outcome {
    let Some(range) = checked_range(chip, offset, length) else {
        return FAILED;
    };
    let duration = u64::from(length.div_ceil(BLOCK)) * ERASE_TIME;
    chip.begin_flash_operation(range.clone(), duration, true);
    range.for_each(|offset| chip.change_flash(offset, |_| ERASED));
    system::wait(chip, duration)
}

impl Emulator {
    pub(crate) fn change_flash(&mut self, offset: usize, new_value: impl Fn(u8) -> u8) {
        let offset = offset % self.memory.flash.len();
        self.memory.flash[offset] = new_value(self.memory.flash[offset]);
        if let Some(position) = offset.checked_sub(self.memory.flash_offset(FLASH_WINDOW.start))
            && position < WINDOW_SIZE
        {
            self.code.forget(FLASH_WINDOW.start + position as u32, 1);
        }
    }
}
