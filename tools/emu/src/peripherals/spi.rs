//! The flash's SPI master, as far as the SDK's and esptool's own commands need it.

use super::{Effect, Registers};

const COMMAND: u32 = 0x6000_0200;
const ADDRESS: u32 = 0x6000_0204;
/// Its low byte is what a user command sends first.
const USER_OPCODE: u32 = 0x6000_0224;
const DATA: u32 = 0x6000_0240;

const READ_ID: u32 = 1 << 28;
const ERASE_SECTOR: u32 = 1 << 24;
const ERASE_BLOCK: u32 = 1 << 23;
const USER_COMMAND: u32 = 1 << 18;

const READ_ID_OPCODE: u8 = 0x9F;
/// Winbond's W25Q series; the third byte is the size's logarithm.
const MAKER_AND_TYPE: u32 = 0x40EF;

pub fn write(address: u32, registers: &mut Registers, flash_size: usize) -> Option<Effect> {
    if address != COMMAND {
        return None;
    }
    // Every command is over at once.
    let command = std::mem::take(&mut registers[COMMAND]);
    let id = flash_size.ilog2() << 16 | MAKER_AND_TYPE;
    let offset = registers[ADDRESS] as usize & 0xFF_FFFF;
    let erase = |size: usize| Some(Effect::EraseFlash(offset / size * size, size));
    if command & READ_ID != 0 {
        registers[DATA] = id;
    } else if command & USER_COMMAND != 0 {
        let asks_id = registers[USER_OPCODE] as u8 == READ_ID_OPCODE;
        registers[DATA] = if asks_id { id } else { 0 };
    } else if command & ERASE_SECTOR != 0 {
        return erase(0x1000);
    } else if command & ERASE_BLOCK != 0 {
        return erase(0x1_0000);
    }
    None
}
