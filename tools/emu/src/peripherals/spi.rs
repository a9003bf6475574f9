//! The flash's SPI master, as far as the SDK's own commands need it.

use super::Registers;

const FLASH_COMMAND: u32 = 0x6000_0200;
const FLASH_DATA: u32 = 0x6000_0240;
const READ_ID: u32 = 1 << 28;
const USER_COMMAND: u32 = 1 << 18;
/// Winbond's W25Q series; the third byte is the size's logarithm.
const MAKER_AND_TYPE: u32 = 0x40EF;

pub fn write(address: u32, registers: &mut Registers, flash_size: usize) {
    if address == FLASH_COMMAND {
        if registers[address] & READ_ID != 0 {
            registers[FLASH_DATA] = flash_size.ilog2() << 16 | MAKER_AND_TYPE;
        } else if registers[address] & USER_COMMAND != 0 {
            registers[FLASH_DATA] = 0;
        }
        // Every command is over at once.
        registers[address] = 0;
    }
}
