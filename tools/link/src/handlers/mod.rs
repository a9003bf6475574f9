//! Makes interrupt handlers safe to run at any moment, or refuses them.
//!
//! A handler can interrupt a flash operation, when only IRAM, RAM and the ROM can be read, and any
//! task in the middle of its work. So every Rust function that it reaches moves to IRAM, and it may
//! reach nothing else but a short list of harmless routines. The walk is over the optimised IR,
//! where every call is in sight; what `llc` adds later is checked in the linked firmware.

mod origins;
mod reads;
#[cfg(test)]
mod tests;
mod walk;

use std::collections::{HashMap, HashSet};
use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use object::{Object, ObjectSection, ObjectSymbol, RelocationTarget};

use crate::Constants;
use crate::ir::{self, Function, Instruction, Module, Name, Op, Scopes, Value, starts_panic};
use walk::Walk;

/// The raw API reads these bytes to mark a handler, and code that only a task may run.
const HANDLER_MARKER: &str = "nonos_handler_marker";
const TASK_MARKER: &str = "nonos_task_marker";
/// A user's handler starts with a call of this, which stays only if the handler may read flash.
const HOLD: &str = "nonos_hold_handler";
/// Returns in a task, and takes a fatal exception in a handler.
const PANIC_GUARD: &str = "nonos_panic_in_interrupt_handler";
pub const SECTION_PREFIX: &str = ".iram.text.handler.";
const ADVICE: &str = "Inlined functions are not listed. Do this work in a task: raise an \
                      `interrupt::Signal` from the handler.";
const FLASH: Range<u64> = 0x4020_0000..0x4030_0000;

/// What a handler may call outside Rust: each is re-entrant, and reaches only IRAM and the ROM.
const HARMLESS: [&str; 19] = [
    "bcmp",
    "ets_delay_us",
    "ets_isr_mask",
    "ets_isr_unmask",
    "gpio_input_get",
    "gpio_output_set",
    "gpio_pin_intr_state_set",
    "memcmp",
    "memcpy",
    "memmove",
    "memset",
    "nonos_call_handler",
    "nonos_critical_enter",
    "nonos_critical_exit",
    "nonos_cycle_count",
    "nonos_delay",
    "strlen",
    "system_get_time",
    "system_os_post",
];

/// Harmless too, but in flash unless a handler calls them.
const HELPERS: [&str; 2] = ["nonos_feed_watchdog", "nonos_load_byte"];

pub struct Handlers<'a> {
    /// For each function that [`place`] moved, by its section's number, the calls that lead to it.
    chains: Vec<String>,
    /// What the linker script has to move.
    pub helpers: Vec<&'static str>,
    /// What must be in RAM.
    pub variables: Vec<Name<'a>>,
    /// For each handler that waits while the flash is busy, a note that says so.
    pub waiting: Vec<String>,
}

/// Moves the handlers to IRAM, guards their panics, and removes the markers.
pub fn place<'a>(module: &mut Module<'a>, constants: Constants) -> Result<Handlers<'a>> {
    let index = module.index();
    let is_handler = |f: &&Function<'_>| f.body.iter().any(|l| marker(l) == Some(HANDLER_MARKER));
    let handlers: Vec<_> = module.functions.iter().filter(is_handler).collect();
    let (mut all, mut refusals, mut waiting) = (Walk::default(), String::new(), HashMap::new());
    for handler in &handlers {
        // Each handler's first problem is shown, so each has a walk of its own.
        let walk = match Walk::from(&index, handler.name) {
            Ok(walk) => walk,
            Err(refusal) => {
                refusals += &refusal;
                continue;
            }
        };
        let functions: Vec<_> = walk
            .functions
            .iter()
            .map(|name| index.functions[name])
            .collect();
        if constants == Constants::Flash
            && handler.calls().any(|call| call.name() == Some(Name(HOLD)))
            && let Some((reader, read)) = reads::follows_a_reference(&index, &functions)
        {
            let source = read
                .place()
                .and_then(|place| Scopes::of(module).source_of(place));
            waiting.insert(handler.name, waiting_note(&walk.chain(reader), source));
        }
        all.join(walk);
    }
    ensure!(refusals.is_empty(), "{refusals}{ADVICE}");

    // An interrupt finds its handler through one of these.
    let leads_to_handler = |variable: &&ir::Variable<'a>| {
        let mut targets = variable.value.globals().map(|name| index.resolve(name));
        targets.any(|target| handlers.iter().any(|handler| handler.name == target))
    };
    let routines = module.variables.iter().filter(leads_to_handler);
    let variables = routines
        .map(|v| v.name)
        .chain(all.variables.iter().copied())
        .collect();

    let (arena, numbers) = (module.arena, all.functions.iter().zip(0_usize..));
    let numbers: HashMap<_, _> = numbers.collect();
    for function in &mut module.functions {
        let (number, waits) = (
            numbers.get(&function.name),
            waiting.contains_key(&function.name),
        );
        let panics: Vec<_> = (0..number.map_or(0, |_| function.body.len()))
            .filter(|&at| starts_panic(&function.body, at))
            .collect();
        function.replace(|at, line| {
            let is_hold = line
                .call()
                .is_some_and(|call| call.name() == Some(Name(HOLD)));
            let code = match line.result {
                _ if panics.contains(&at) => {
                    let guard = ir::code(arena, &format!("call void @{PANIC_GUARD}()")).remove(0);
                    return Some(vec![guard.at_place_of(line), line.clone()]);
                }
                Some(result) if marker(line).is_some() => format!("%{result} = add i8 0, 0"),
                Some(result) if is_hold && !waits => format!("%{result} = add i32 0, 0"),
                _ => return None,
            };
            Some(ir::code(arena, &code))
        });
        if let Some(number) = number {
            function.section = Some(arena.alloc_str(&format!("{SECTION_PREFIX}{number}")));
        }
    }
    module.declare(&format!("declare void @{PANIC_GUARD}()"));

    let mut waiting: Vec<_> = waiting.into_values().collect();
    waiting.sort();
    let is_called = |name: &&str| all.referrers.contains_key(&Name(name));
    Ok(Handlers {
        chains: all.functions.iter().map(|&name| all.chain(name)).collect(),
        helpers: HELPERS.into_iter().filter(is_called).collect(),
        variables,
        waiting,
    })
}

/// Whether [`place`] has moved `function`.
pub fn has_moved(function: &Function<'_>) -> bool {
    (function.section).is_some_and(|section| section.starts_with(SECTION_PREFIX))
}

fn waiting_note(chain: &str, source: Option<String>) -> String {
    let source = source
        .map(|source| format!(" at {source}"))
        .unwrap_or_default();
    format!(
        "this interrupt handler reads through a reference{source}, which may lead to a constant, \
         so it waits while the flash is written or erased:\n{chain}\nTo have it run at once, put \
         the data itself, with no `&` or box between, in a static or in the closure."
    )
}

impl Handlers<'_> {
    /// Refuses, and deletes, `firmware` if the machine code of a handler in the object `program`
    /// names anything of C's in flash, such as the routine behind an arithmetic operator.
    pub fn check_linked(&self, program: &Path, firmware: &Path) -> Result<()> {
        if self.chains.is_empty() {
            return Ok(());
        }
        let (program_bytes, firmware_bytes) = (fs::read(program)?, fs::read(firmware)?);
        let program = object::File::parse(&*program_bytes)?;
        let linked = object::File::parse(&*firmware_bytes)?;
        let in_flash: HashSet<_> = linked
            .symbols()
            .filter(|symbol| symbol.is_global() && FLASH.contains(&symbol.address()))
            .filter_map(|symbol| symbol.name().ok())
            .collect();
        for code in program.sections() {
            let number = code.name()?.strip_prefix(SECTION_PREFIX);
            let Some(chain) = number.and_then(|n| self.chains.get(n.parse::<usize>().ok()?)) else {
                continue;
            };
            for (_, relocation) in code.relocations() {
                let RelocationTarget::Symbol(index) = relocation.target() else {
                    continue;
                };
                let name = program.symbol_by_index(index)?.name()?;
                // Rust's own names were all followed; those left in flash are guarded panics.
                if in_flash.contains(name) && rustc_demangle::try_demangle(name).is_err() {
                    fs::remove_file(firmware)?;
                    let chain = format!("{chain}\n  -> {name}");
                    let problem = format!("uses `{name}`, which is in flash");
                    bail!("{}{ADVICE}", refusal(&problem, &chain));
                }
            }
        }
        Ok(())
    }
}

/// The marker that `line` reads.
fn marker(line: &Instruction<'_>) -> Option<&'static str> {
    let Op::Load {
        address: Value::Global(name),
        ..
    } = line.op
    else {
        return None;
    };
    [HANDLER_MARKER, TASK_MARKER]
        .into_iter()
        .find(|&marker| marker == name.0)
}

fn refusal(problem: &str, chain: &str) -> String {
    format!("an interrupt handler {problem}:\n{chain}\n")
}
