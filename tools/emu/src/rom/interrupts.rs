//! Dispatch of level-1 interrupts and of exceptions to C handlers.

use super::data::{EXCEPTION_CAUSES, EXCEPTION_HANDLERS, EXCEPTION_TARGETS};
use super::{DONE, Flow, Outcome, Routine, address_of, internal};
use crate::Emulator;
use crate::cpu::{Trap, ps, sr};
use crate::peripherals::interrupt;
use crate::time::NEVER;

const INTERRUPTS: usize = 14;
const FRAME_SIZE: u32 = 256;
const SAVED_SPECIALS: [(u32, usize); 3] = [(0, sr::EPC1), (4, sr::PS), (8, sr::SAR)];

/// Where a register lies in the frame. The stack pointer is not there.
fn frame_offset(register: usize) -> u32 {
    if register == 0 {
        16
    } else {
        12 + 4 * register as u32
    }
}

#[derive(Default)]
pub struct Interrupts {
    /// Each handler and its argument.
    handlers: [(u32, u32); INTERRUPTS],
    /// The interrupt whose handler is running.
    serving: Option<u32>,
    /// What INTENABLE gets back afterwards. Handlers drop to level 0, so only it holds others off.
    held: u32,
}

impl Interrupts {
    pub fn is_serving_radio(&self) -> bool {
        self.serving == Some(interrupt::RADIO)
    }

    pub fn attach(&mut self, number: u32, handler: u32, argument: u32) -> u32 {
        let Some(slot) = self.handlers.get_mut(number as usize) else {
            return 0;
        };
        std::mem::replace(slot, (handler, argument)).0
    }
}

pub fn routine(name: &str) -> Option<Routine> {
    Some(match name {
        "ets_isr_attach" | "_xtos_set_interrupt_handler_arg" => {
            |chip, [number, handler, argument, ..]| {
                Ok(Flow::Return(
                    chip.rom.interrupts.attach(number, handler, argument),
                ))
            }
        }
        "_xtos_set_interrupt_handler" => |chip, [number, handler, ..]| {
            Ok(Flow::Return(
                chip.rom.interrupts.attach(number, handler, number),
            ))
        },
        "ets_isr_mask" | "_xtos_ints_off" => {
            |chip, [mask, ..]| Ok(Flow::Return(set_enabled(chip, mask, false)))
        }
        "ets_isr_unmask" | "_xtos_ints_on" => {
            |chip, [mask, ..]| Ok(Flow::Return(set_enabled(chip, mask, true)))
        }
        "_xtos_set_intlevel" => |chip, [level, ..]| {
            let status = chip.cpu.special[sr::PS];
            chip.cpu.set_level(level);
            Ok(Flow::Return(status))
        },
        "_xtos_restore_intlevel" => |chip, [status, ..]| {
            chip.write_special(sr::PS, status);
            DONE
        },
        "_xtos_set_exception_handler" => set_exception_handler,
        "_UserExceptionVector" => user_vector,
        "_xtos_l1int_handler" => |chip, _| {
            enter_frame(chip)?;
            serve_next(chip)
        },
        "_xtos_c_wrapper_handler" => |chip, _| {
            enter_frame(chip)?;
            let cause = chip.cpu.special[sr::EXCCAUSE] % EXCEPTION_CAUSES;
            let handler = chip.load(EXCEPTION_HANDLERS + 4 * cause, 4)?;
            chip.call(
                handler,
                &[chip.cpu.a[1], cause],
                internal::AFTER_EXCEPTION_HANDLER,
            )
        },
        "_xtos_unhandled_exception"
        | "_KernelExceptionVector"
        | "_DoubleExceptionVector"
        | "_DebugExceptionVector"
        | "_NMIExceptionVector" => |chip, _| {
            chip.report_exception();
            Ok(Flow::Wait(NEVER))
        },
        _ => return None,
    })
}

/// Gives the interrupts that were enabled before.
pub fn set_enabled(chip: &mut Emulator, mask: u32, is_enabled: bool) -> u32 {
    let interrupts = &mut chip.rom.interrupts;
    let enabled = match interrupts.serving {
        Some(_) => &mut interrupts.held,
        None => &mut chip.cpu.special[sr::INTENABLE],
    };
    std::mem::replace(
        enabled,
        if is_enabled {
            *enabled | mask
        } else {
            *enabled & !mask
        },
    )
}

fn set_exception_handler(chip: &mut Emulator, [cause, handler, ..]: [u32; 6]) -> Outcome {
    if cause >= EXCEPTION_CAUSES {
        return DONE;
    }
    let target = if handler == 0 {
        "_xtos_unhandled_exception"
    } else {
        "_xtos_c_wrapper_handler"
    };
    let previous = chip.load(EXCEPTION_HANDLERS + 4 * cause, 4)?;
    chip.store(EXCEPTION_HANDLERS + 4 * cause, 4, handler)?;
    chip.store(
        EXCEPTION_TARGETS + 4 * cause,
        4,
        address_of(target).unwrap_or(0),
    )?;
    Ok(Flow::Return(previous))
}

/// Starts the frame, as the SDK's own vector does.
fn user_vector(chip: &mut Emulator, _: [u32; 6]) -> Outcome {
    chip.cpu.a[1] = chip.cpu.a[1].wrapping_sub(FRAME_SIZE);
    save_registers(chip, 2..5)?;
    let cause = chip.cpu.special[sr::EXCCAUSE] % EXCEPTION_CAUSES;
    Ok(Flow::Jump(chip.load(EXCEPTION_TARGETS + 4 * cause, 4)?))
}

fn save_registers(
    chip: &mut Emulator,
    registers: impl IntoIterator<Item = usize>,
) -> Result<(), Trap> {
    let frame = chip.cpu.a[1];
    registers.into_iter().try_for_each(|number| {
        chip.store_register(number, frame.wrapping_add(frame_offset(number)).into(), 4)
    })
}

/// Completes the frame that the vector started, and leaves exception mode.
fn enter_frame(chip: &mut Emulator) -> Result<(), Trap> {
    save_registers(chip, (5..16).chain([0]))?;
    for (offset, number) in SAVED_SPECIALS {
        chip.store(
            chip.cpu.a[1].wrapping_add(offset),
            4,
            chip.cpu.special[number],
        )?;
    }
    chip.cpu.special[sr::PS] = ps::USER_MODE | (chip.cpu.special[sr::PS] & ps::LEVEL).max(1);
    Ok(())
}

/// Resumes from the frame, which the handler may have changed.
pub fn leave_frame(chip: &mut Emulator, _: [u32; 6]) -> Outcome {
    let frame = chip.cpu.a[1];
    for number in (2..16).chain([0]) {
        chip.load_register(number, frame.wrapping_add(frame_offset(number)).into(), 4)?;
    }
    for (offset, number) in SAVED_SPECIALS {
        let value = chip.load(frame.wrapping_add(offset), 4)?;
        chip.write_special(number, value);
    }
    chip.cpu.a[1] = frame.wrapping_add(FRAME_SIZE);
    chip.cpu.special[sr::PS] &= !ps::EXCEPTION_MODE;
    chip.cpu.calls.resume();
    Ok(Flow::Jump(chip.cpu.special[sr::EPC1]))
}

fn serve_next(chip: &mut Emulator) -> Outcome {
    let enabled = chip.cpu.special[sr::INTENABLE];
    let Some(number) = (chip.peripherals.pending() & enabled).checked_ilog2() else {
        return leave_frame(chip, [0; 6]);
    };
    chip.peripherals.clear_interrupts(1 << number);
    let (handler, argument) = chip.rom.interrupts.handlers[number as usize];
    if handler == 0 {
        return Ok(Flow::Jump(internal::AFTER_INTERRUPT_HANDLER));
    }
    chip.cpu.special[sr::INTENABLE] = 0;
    chip.rom.interrupts.held |= enabled;
    chip.rom.interrupts.serving = Some(number);
    if number == interrupt::RADIO {
        chip.peripherals.set_radio_handler_running(true);
    }
    chip.call(
        handler,
        &[argument, chip.cpu.a[1]],
        internal::AFTER_INTERRUPT_HANDLER,
    )
}

pub fn after_interrupt_handler(chip: &mut Emulator, _: [u32; 6]) -> Outcome {
    if chip.rom.interrupts.serving.take() == Some(interrupt::RADIO) {
        chip.peripherals.set_radio_handler_running(false);
    }
    chip.cpu.set_level(1);
    chip.cpu.special[sr::INTENABLE] |= std::mem::take(&mut chip.rom.interrupts.held);
    serve_next(chip)
}
