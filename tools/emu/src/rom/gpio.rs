//! The ROM's GPIO functions, over the GPIO registers.

use super::{DONE, Flow, Outcome, Routine, internal, interrupts};
use crate::Emulator;
use crate::peripherals::gpio::{self, TRIGGER, TRIGGER_SHIFT, WAKES};
use crate::peripherals::interrupt;

const PINS: u32 = 16;

/// The state behind `gpio_intr_handler_register`.
#[derive(Default)]
pub struct Dispatcher {
    handler: u32,
    /// The pins that interrupted and have not been acknowledged.
    pending: u32,
}

pub fn routine(name: &str) -> Option<Routine> {
    Some(match name {
        "gpio_init" => |_, _| DONE,
        "gpio_output_set" => |chip, masks| {
            let registers = [
                gpio::OUTPUT_SET,
                gpio::OUTPUT_CLEAR,
                gpio::ENABLE_SET,
                gpio::ENABLE_CLEAR,
            ];
            for (register, mask) in registers.into_iter().zip(masks) {
                chip.write_register(register, mask);
            }
            DONE
        },
        "gpio_input_get" => |chip, _| Ok(Flow::Return(chip.load(gpio::INPUT, 4)? & 0xFFFF)),
        "gpio_register_set" => |chip, [id, value, ..]| configure(chip, pin_of(id), u32::MAX, value),
        "gpio_register_get" => |chip, [id, ..]| match pin_of(id) {
            pin @ ..PINS => Ok(Flow::Return(chip.load(gpio::config(pin), 4)?)),
            _ => DONE,
        },
        "gpio_pin_intr_state_set" => {
            |chip, [pin, trigger, ..]| configure(chip, pin, TRIGGER, trigger << TRIGGER_SHIFT)
        }
        "gpio_pin_wakeup_enable" => |chip, [pin, trigger, ..]| match trigger {
            // Only a level can wake the chip.
            4 | 5 => configure(chip, pin, TRIGGER | WAKES, trigger << TRIGGER_SHIFT | WAKES),
            _ => DONE,
        },
        "gpio_pin_wakeup_disable" => |chip, _| {
            for pin in 0..PINS {
                if chip.peripherals.last_written(gpio::config(pin)) & WAKES != 0 {
                    configure(chip, pin, TRIGGER | WAKES, 0)?;
                }
            }
            DONE
        },
        "gpio_intr_handler_register" => |chip, [handler, argument, ..]| {
            chip.rom.gpio = Dispatcher {
                handler,
                pending: 0,
            };
            chip.rom
                .interrupts
                .attach(interrupt::GPIO, internal::GPIO_HANDLER, argument);
            interrupts::set_enabled(chip, 1 << interrupt::GPIO, true);
            DONE
        },
        "gpio_intr_pending" => |chip, _| Ok(Flow::Return(chip.rom.gpio.pending)),
        "gpio_intr_ack" => |chip, [pins, ..]| {
            chip.rom.gpio.pending &= !pins;
            interrupts::set_enabled(chip, 1 << interrupt::GPIO, true);
            DONE
        },
        _ => return None,
    })
}

/// Firmware names a pin's register by the pin's number, or by the register's offset.
fn pin_of(register_id: u32) -> u32 {
    register_id
        .checked_sub(gpio::config(0) & 0xFF)
        .map_or(register_id, |offset| offset / 4)
}

fn configure(chip: &mut Emulator, pin: u32, field: u32, value: u32) -> Outcome {
    if pin < PINS {
        let others = chip.peripherals.last_written(gpio::config(pin)) & !field;
        chip.write_register(gpio::config(pin), others | value & field);
    }
    DONE
}

/// Calls the registered handler, and not again before it has acknowledged.
pub fn handle_interrupt(chip: &mut Emulator, [argument, ..]: [u32; 6]) -> Outcome {
    let pins = chip.load(gpio::STATUS, 4)?;
    chip.write_register(gpio::STATUS_CLEAR, pins);
    interrupts::set_enabled(chip, 1 << interrupt::GPIO, false);
    chip.rom.gpio.pending |= pins;
    chip.cpu.set(2, chip.rom.gpio.pending);
    chip.cpu.set(3, argument);
    if chip.rom.gpio.handler == 0 {
        DONE
    } else {
        Ok(Flow::Jump(chip.rom.gpio.handler))
    }
}
