//! `ets_printf` and its relatives, and the ROM's serial output.

use std::collections::VecDeque;

use super::data::UART_SETTINGS;
use super::{DONE, Flow, Outcome, Routine, address_of, internal};
use crate::Emulator;
use crate::cpu::Trap;
use crate::peripherals::UART_FIFOS;

const WIDEST: usize = 1024;

#[derive(Default)]
pub struct Printer {
    /// The firmware's character writer, or 0 for the ROM's own.
    writer: u32,
    port: usize,
    /// The prints in progress: a handler may interrupt one with another.
    jobs: Vec<Job>,
}

struct Job {
    text: VecDeque<u8>,
    length: u32,
    writer: u32,
    return_address: u32,
}

pub fn routine(name: &str) -> Option<Routine> {
    Some(match name {
        "ets_install_putc1" => |chip, [writer, ..]| {
            chip.rom.print.writer = writer;
            DONE
        },
        "ets_install_uart_printf" => |chip, _| {
            chip.rom.print.writer = 0;
            DONE
        },
        "ets_printf" => |chip, registers| print_variadic(chip, chip.rom.print.writer, registers),
        "ets_uart_printf" => |chip, registers| print_variadic(chip, 0, registers),
        "ets_vprintf" => print_list,
        "ets_write_char" => {
            |chip, [character, ..]| start(chip, chip.rom.print.writer, vec![character as u8])
        }
        "ets_putc" | "uart_tx_one_char" => |chip, [character, ..]| {
            send(chip, character as u8);
            DONE
        },
        "uart_rx_one_char" => |chip, [result, ..]| {
            const STATUS: u32 = 0x1C;
            if chip.load(UART_FIFOS[0] + STATUS, 4)? & 0xFF == 0 {
                return Ok(Flow::Return(1));
            }
            let byte = chip.load(UART_FIFOS[0], 4)?;
            chip.store(result, 1, byte)?;
            DONE
        },
        "uart_buff_switch" | "Uart_Init" => |chip, [port, ..]| {
            chip.rom.print.port = usize::from(port as u8 != 0);
            DONE
        },
        "uart_div_modify" => |chip, [port, divider, ..]| {
            const DIVIDER: u32 = 0x14;
            chip.write_register(UART_FIFOS[usize::from(port as u8 != 0)] + DIVIDER, divider);
            DONE
        },
        "uartAttach" => |_, _| DONE,
        "GetUartDevice" => |_, _| Ok(Flow::Return(UART_SETTINGS)),
        _ => return None,
    })
}

fn send(chip: &mut Emulator, byte: u8) {
    chip.write_register(UART_FIFOS[chip.rom.print.port], byte.into());
}

fn print_variadic(chip: &mut Emulator, writer: u32, registers: [u32; 6]) -> Outcome {
    let mut position = 0;
    let text = format(chip, registers[0], &mut |chip| {
        position += 1;
        match registers.get(position) {
            Some(&value) => Ok(value),
            None => chip.stack_argument((position - registers.len()) as u32),
        }
    })?;
    start(chip, writer, text)
}

/// A `va_list` is three words: the arguments on the stack, those saved from registers, an offset.
fn print_list(
    chip: &mut Emulator,
    [writer, pattern, stack, saved, mut offset, _]: [u32; 6],
) -> Outcome {
    const SAVED_SIZE: u32 = 24;
    const STACK_START: u32 = 32;
    let text = format(chip, pattern, &mut |chip| {
        if offset == SAVED_SIZE {
            offset = STACK_START;
        }
        let address = if offset < SAVED_SIZE { saved } else { stack }.wrapping_add(offset);
        offset = offset.wrapping_add(4);
        chip.load(address, 4)
    })?;
    let is_installed_writer = Some(writer) == address_of("ets_write_char");
    start(
        chip,
        if is_installed_writer {
            chip.rom.print.writer
        } else {
            writer
        },
        text,
    )
}

fn start(chip: &mut Emulator, writer: u32, text: Vec<u8>) -> Outcome {
    let length = text.len() as u32;
    if writer != 0 {
        chip.rom.print.jobs.push(Job {
            text: text.into(),
            length,
            writer,
            return_address: chip.cpu.a[0],
        });
        return Ok(Flow::Jump(internal::PRINT_NEXT));
    }
    for byte in text {
        match byte {
            b'\n' => b"\r\n".iter().for_each(|&byte| send(chip, byte)),
            b'\r' => {}
            _ => send(chip, byte),
        }
    }
    Ok(Flow::Return(length))
}

pub fn next_character(chip: &mut Emulator, _: [u32; 6]) -> Outcome {
    let Some(job) = chip.rom.print.jobs.last_mut() else {
        return DONE;
    };
    if let Some(character) = job.text.pop_front() {
        let writer = job.writer;
        return chip.call(writer, &[character.into()], internal::PRINT_NEXT);
    }
    let length = job.length;
    chip.cpu.a[0] = job.return_address;
    chip.rom.print.jobs.pop();
    Ok(Flow::Return(length))
}

type NextArgument<'a> = dyn FnMut(&mut Emulator) -> Result<u32, Trap> + 'a;

fn format(chip: &mut Emulator, pattern: u32, next: &mut NextArgument) -> Result<Vec<u8>, Trap> {
    let mut pattern = VecDeque::from(chip.read_string(pattern, u32::MAX)?);
    let mut text = Vec::new();
    while let Some(byte) = pattern.pop_front() {
        if byte != b'%' {
            text.push(byte);
            continue;
        }
        let mut flags = Vec::new();
        while let Some(flag) = pattern.pop_front_if(|byte| b"-0+ #".contains(byte)) {
            flags.push(flag);
        }
        let width = number(&mut pattern);
        let precision = pattern
            .pop_front_if(|byte| *byte == b'.')
            .map(|_| number(&mut pattern));
        while pattern.pop_front_if(|byte| b"lhz".contains(byte)).is_some() {}

        let digits = precision.unwrap_or(0);
        let mut field: Vec<u8> = match pattern.pop_front() {
            Some(b'd' | b'i') => {
                let value = next(chip)? as i32;
                let sign = if value < 0 { "-" } else { "" };
                format!("{sign}{:0digits$}", value.unsigned_abs()).into()
            }
            Some(b'u') => format!("{:0digits$}", next(chip)?).into(),
            Some(b'x' | b'p') => format!("{:0digits$x}", next(chip)?).into(),
            Some(b'X') => format!("{:0digits$X}", next(chip)?).into(),
            Some(b'c') => vec![next(chip)? as u8],
            Some(b's') => match next(chip)? {
                0 => b"<null>".into(),
                address => {
                    chip.read_string(address, precision.map_or(u32::MAX, |limit| limit as u32))?
                }
            },
            Some(b'%') | None => vec![b'%'],
            Some(other) => vec![b'%', other],
        };
        let (position, filler) = if flags.contains(&b'-') {
            (field.len(), b' ')
        } else if flags.contains(&b'0') {
            (usize::from(field.first() == Some(&b'-')), b'0')
        } else {
            (0, b' ')
        };
        field.splice(
            position..position,
            std::iter::repeat_n(filler, width.saturating_sub(field.len())),
        );
        text.append(&mut field);
    }
    Ok(text)
}

fn number(pattern: &mut VecDeque<u8>) -> usize {
    let mut value = 0;
    while let Some(digit) = pattern.pop_front_if(|byte| byte.is_ascii_digit()) {
        value = WIDEST.min(value * 10 + usize::from(digit - b'0'));
    }
    value
}
