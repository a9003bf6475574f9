//! Delays, resets, the CPU's clock and other odds and ends.

use esp8266_nonos_chip::ResetCause;

use super::{DONE, Flow, Outcome, Routine, internal};
use crate::Emulator;
use crate::cpu::sr;
use crate::time::{MICROSECOND, Ticks};

const DESCRIPTOR_SIZE: u32 = 12;
const DESCRIPTOR_NEXT: u32 = 8;
const OWNED_BY_HARDWARE: u32 = 1 << 31;

pub struct Settings {
    reset_reason: u32,
    /// What the firmware says the CPU's clock is. Delays are counted by it.
    megahertz: u32,
    random_state: u64,
}

impl Default for Settings {
    fn default() -> Self {
        Self {
            reset_reason: 1,
            megahertz: 80,
            random_state: 1,
        }
    }
}

impl Settings {
    pub fn after_reset(&self, cause: ResetCause) -> Self {
        let reset_reason = match cause {
            ResetCause::PowerOn => 1,
            ResetCause::DeepSleepWake => 2,
            ResetCause::HardwareWatchdog => 4,
            ResetCause::Software => self.reset_reason,
        };
        Self {
            reset_reason,
            ..Self::default()
        }
    }
}

pub fn routine(name: &str) -> Option<Routine> {
    Some(match name {
        "_ResetVector" | "_ResetHandler" | "software_reset" => |chip, _| {
            chip.request_reset(ResetCause::Software);
            DONE
        },
        "rtc_get_reset_reason" => |chip, _| Ok(Flow::Return(chip.rom.system.reset_reason)),
        "ets_get_cpu_frequency" => |chip, _| Ok(Flow::Return(chip.rom.system.megahertz)),
        "ets_update_cpu_frequency" => |chip, [megahertz, ..]| {
            chip.rom.system.megahertz = megahertz;
            DONE
        },
        "ets_delay_us" => |chip, [microseconds, ..]| {
            let cycles = u64::from(microseconds)
                * u64::from(chip.rom.system.megahertz.min(MICROSECOND as u32));
            wait(chip, cycles * chip.peripherals.cycles.period())
        },
        "xthal_get_ccount" => |chip, _| Ok(Flow::Return(chip.read_special(sr::CCOUNT))),
        "xthal_get_ccompare" => |chip, _| Ok(Flow::Return(chip.read_special(sr::CCOMPARE0))),
        "xthal_get_interrupt" => |chip, _| Ok(Flow::Return(chip.read_special(sr::INTERRUPT))),
        "xthal_set_ccompare" => |chip, [_, value, ..]| {
            chip.write_special(sr::CCOMPARE0, value);
            DONE
        },
        "xthal_set_intclear" => |chip, [mask, ..]| {
            chip.write_special(sr::INTCLEAR, mask);
            DONE
        },
        // esptool's stub clears it, so that the ROM boots the flash.
        "ets_set_user_start" => |_, _| DONE,
        // This core has no register windows.
        "xthal_window_spill" | "xthal_window_spill_nw" => |_, _| DONE,
        "srand" => |chip, [seed, ..]| {
            chip.rom.system.random_state = seed.into();
            DONE
        },
        "rand" => |chip, _| {
            let state = &mut chip.rom.system.random_state;
            *state = state
                .wrapping_mul(6_364_136_223_846_793_005)
                .wrapping_add(1);
            Ok(Flow::Return((*state >> 32) as u32 & 0x7FFF_FFFF))
        },
        "roundup2" => |_, [value, unit, ..]| {
            Ok(Flow::Return(
                value.wrapping_add(unit).wrapping_sub(1) & unit.wrapping_neg(),
            ))
        },
        "lldesc_build_chain" => build_descriptor_chain,
        "lldesc_num2link" => |chip, [mut descriptor, count, ..]| {
            for _ in 1..count as u16 {
                if descriptor != 0 {
                    descriptor = chip.load(descriptor.wrapping_add(DESCRIPTOR_NEXT), 4)?;
                }
            }
            Ok(Flow::Return(descriptor))
        },
        _ => return None,
    })
}

pub fn boot_flash(chip: &mut Emulator, _: [u32; 6]) -> Outcome {
    chip.leave_loader();
    DONE
}

/// Returns 0 after `duration`, serving interrupts meanwhile.
pub fn wait(chip: &mut Emulator, duration: Ticks) -> Outcome {
    // In registers, the end is saved and restored around a handler that waits too.
    let end = chip.now + duration;
    chip.cpu.set(2, end as u32);
    chip.cpu.set(3, (end >> 32) as u32);
    Ok(Flow::Jump(internal::DELAY))
}

pub fn keep_waiting(chip: &mut Emulator, [low, high, ..]: [u32; 6]) -> Outcome {
    let end = u64::from(high) << 32 | u64::from(low);
    if chip.now < end {
        Ok(Flow::Wait(end))
    } else {
        DONE
    }
}

fn build_descriptor_chain(
    chip: &mut Emulator,
    [first, _, buffers, total, block, owner]: [u32; 6],
) -> Outcome {
    let count = total.checked_div(block).unwrap_or(0);
    let length = if owner & 0xFF != 0 { block } else { 0 };
    let mut last = first;
    for index in 0..count {
        last = first.wrapping_add(index * DESCRIPTOR_SIZE);
        let next = if index + 1 < count {
            last + DESCRIPTOR_SIZE
        } else {
            0
        };
        chip.store(last, 4, OWNED_BY_HARDWARE | length << 12 | block)?;
        chip.store(last + 4, 4, buffers.wrapping_add(index * block))?;
        chip.store(last + DESCRIPTOR_NEXT, 4, next)?;
    }
    for (index, descriptor) in [(0, first), (1, last)] {
        match chip.stack_argument(index)? {
            0 => {}
            result => chip.store(result, 4, descriptor)?,
        }
    }
    DONE
}
