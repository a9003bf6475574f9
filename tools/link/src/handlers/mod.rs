//! Makes interrupt handlers safe to run at any moment, or refuses them.
//!
//! A handler can interrupt a flash operation, when only IRAM, RAM and the ROM can be read, and any
//! task in the middle of its work. So every Rust function that it reaches moves to IRAM, and it may
//! reach nothing else but a short list of harmless routines. The walk is over the optimised IR,
//! where every call is in sight; what `llc` adds later is checked in the linked firmware.

mod module;
#[cfg(test)]
mod tests;

use std::collections::{HashMap, HashSet, VecDeque};
use std::fs;
use std::ops::Range;
use std::path::Path;

use anyhow::{Result, bail, ensure};
use object::{Object, ObjectSection, ObjectSymbol, RelocationTarget};

use crate::repair::ir::{Define, push_line, split_list};
use module::{Call, Kind, Module, globals, readable, section};

/// The raw API reads these bytes to mark a handler, and code that only a task may run.
const HANDLER_MARKER: &str = "nonos_handler_marker";
const TASK_MARKER: &str = "nonos_task_marker";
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

pub struct Handlers {
    /// For each function that [`place`] moved, by its section's number, the calls that lead to it.
    chains: Vec<String>,
    /// What the linker script has to move.
    pub helpers: Vec<&'static str>,
}

/// Moves the handlers in `text` to IRAM, guards their panics, and removes the markers.
pub fn place(text: &str) -> Result<(String, Handlers)> {
    let module = Module::parse(text);
    let walk = Walk::from_handlers(&module)?;
    let line_of = |name: &&str| module.items[name].lines.start;
    let sections: HashMap<_, _> = walk.functions.iter().map(line_of).zip(0..).collect();
    let variables: HashSet<_> = walk.variables.iter().map(line_of).collect();

    let mut placed = String::with_capacity(text.len());
    for (at, line) in module.lines.iter().enumerate() {
        if walk.panics.contains(&at) {
            let place = line.find(", !dbg ").map(|at| line[at + 2..].split(','));
            let place = place.and_then(|mut attachments| attachments.next());
            let place = place.map(|place| format!(", {place}")).unwrap_or_default();
            placed += &format!("  call void @{PANIC_GUARD}(){place}\n");
        }
        let changed = match sections.get(&at) {
            Some(number) => in_section(line, &format!("{SECTION_PREFIX}{number}")),
            None if variables.contains(&at) => kept_in_ram(line),
            None => without_marker(line),
        };
        push_line(&mut placed, changed.as_deref().unwrap_or(line));
    }
    if !walk.panics.is_empty() {
        placed += &format!("declare void @{PANIC_GUARD}()\n");
    }
    let chains = walk.functions.iter().map(|name| walk.chain(name));
    let is_called = |name: &&str| walk.referrers.contains_key(name);
    let handlers = Handlers {
        chains: chains.collect(),
        helpers: HELPERS.into_iter().filter(is_called).collect(),
    };
    Ok((placed, handlers))
}

impl Handlers {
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
                if in_flash.contains(name) && readable(name) == name {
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

/// All that the handlers reach.
#[derive(Clone, Default)]
struct Walk<'a> {
    /// Who first led to each name. A handler has nobody.
    referrers: HashMap<&'a str, Option<&'a str>>,
    queue: VecDeque<&'a str>,
    functions: Vec<&'a str>,
    variables: Vec<&'a str>,
    /// The lines that start a panic.
    panics: HashSet<usize>,
}

impl<'a> Walk<'a> {
    fn from_handlers(module: &Module<'a>) -> Result<Self> {
        let mut walk = Self::default();
        let is_marked = |(_, line): (_, &str)| line.contains(HANDLER_MARKER);
        let mut handlers: Vec<_> = module.items.iter().collect();
        handlers.retain(|(_, item)| module.body(item).any(is_marked));
        handlers.sort_by_key(|(_, item)| item.lines.start);
        // Each handler's first problem is shown, so a refused one leaves nothing marked as seen.
        let mut refusals = Vec::new();
        for (name, _) in handlers {
            let before = walk.clone();
            if let Err(refusal) = walk.follow(module, name) {
                refusals.push(refusal);
                walk = before;
            }
        }
        ensure!(refusals.is_empty(), "{}{ADVICE}", refusals.concat());
        Ok(walk)
    }

    fn follow(&mut self, module: &Module<'a>, handler: &'a str) -> Result<(), String> {
        self.reach(handler, None);
        while let Some(name) = self.queue.pop_front() {
            self.visit(module, name)?;
        }
        Ok(())
    }

    fn reach(&mut self, name: &'a str, referrer: Option<&'a str>) {
        self.referrers.entry(name).or_insert_with(|| {
            // Of all that may be wrong with a function, this says the most.
            match name {
                TASK_MARKER => self.queue.push_front(name),
                _ => self.queue.push_back(name),
            }
            referrer
        });
    }

    fn visit(&mut self, module: &Module<'a>, name: &'a str) -> Result<(), String> {
        let Some(item) = module.items.get(name) else {
            if name.starts_with("llvm.") || HARMLESS.contains(&name) || HELPERS.contains(&name) {
                return Ok(());
            }
            let problem = "which is not Rust, and may be in flash or in use by a task";
            return Err(self.refuse(name, &format!("calls `{}`, {problem}", readable(name))));
        };
        let head = module.lines[item.lines.start];
        if name == TASK_MARKER {
            let user = self.referrers[name].unwrap_or(name);
            return Err(self.refuse(user, "reaches state that only a task may use"));
        }
        let is_ram = |section: &str| {
            let places = [".iram", ".rwtext", ".data", ".bss", ".rodata"];
            places.iter().any(|place| section.starts_with(place))
        };
        if let Some(section) = section(head).filter(|section| !is_ram(section)) {
            let problem = format!("uses `{}`, which is in flash ({section})", readable(name));
            return Err(self.refuse(name, &problem));
        }
        if item.kind != Kind::Function {
            self.variables.push(name);
            // An alias may be called, so what it stands for is reached.
            globals(head)
                .filter(|other| item.kind == Kind::Alias || is_variable(module, other))
                .for_each(|other| self.reach(other, Some(name)));
            return Ok(());
        }
        self.functions.push(name);
        let mut body = module.body(item).peekable();
        while let Some((at, line)) = body.next() {
            let ends = |(_, next): &(_, &str)| next.starts_with("  unreachable");
            match module::call(line) {
                Some(Call::Unknown) => {
                    let problem = "makes a call that cannot be followed: through a function \
                                   pointer, a `dyn` value or a formatting macro";
                    return Err(self.refuse(name, problem));
                }
                Some(Call::Direct(callee)) if body.peek().is_some_and(ends) && panics(callee) => {
                    self.panics.insert(at);
                    continue;
                }
                Some(Call::Direct(callee)) => self.reach(callee, Some(name)),
                None => {}
            }
            // A function that is only named cannot run: no call through a pointer gets this far.
            globals(line)
                .filter(|other| is_variable(module, other))
                .for_each(|other| self.reach(other, Some(name)));
        }
        Ok(())
    }

    fn chain(&self, name: &'a str) -> String {
        let referrers = std::iter::successors(Some(name), |name| self.referrers[name]);
        let mut names: Vec<_> = referrers.map(readable).collect();
        names.reverse();
        format!("     {}", names.join("\n  -> "))
    }

    fn refuse(&self, name: &'a str, problem: &str) -> String {
        refusal(problem, &self.chain(name))
    }
}

fn refusal(problem: &str, chain: &str) -> String {
    format!("an interrupt handler {problem}:\n{chain}\n")
}

/// Whether `name` is data, and no function under another name.
fn is_variable(module: &Module<'_>, name: &str) -> bool {
    module.items.get(name).is_some_and(|item| match item.kind {
        Kind::Alias => globals(module.lines[item.lines.start])
            .skip(1)
            .any(|target| is_variable(module, target)),
        kind => kind == Kind::Variable,
    })
}

/// Whether `callee`, which does not return, is one of `core`'s ways to panic.
fn panics(callee: &str) -> bool {
    let name = readable(callee);
    name.starts_with("core::") && (name.contains("panic") || name.contains("_fail"))
}

/// The head of a function, with `name` for its section.
fn in_section(head: &str, name: &str) -> Option<String> {
    if let Some(old) = section(head) {
        return Some(head.replace(
            &format!("section \"{old}\""),
            &format!("section \"{name}\""),
        ));
    }
    let attributes = split_list(Define::parse(head)?.tail).1;
    let later = [" comdat", " align ", " personality ", " !", " {"];
    let end = later
        .iter()
        .filter_map(|word| attributes.find(word))
        .min()?;
    let (before, after) = head.split_at(head.len() - attributes.len() + end);
    Some(format!("{before} section \"{name}\"{after}"))
}

/// A constant with a section of its own, so that no later step moves it to flash.
fn kept_in_ram(line: &str) -> Option<String> {
    let (head, tail) = line.rsplit_once(", align ")?;
    (line.contains(" unnamed_addr constant ") && section(line).is_none())
        .then(|| format!("{head}, section \".rodata.handler\", align {tail}"))
}

/// An instruction that does nothing, for one that reads a marker.
fn without_marker(line: &str) -> Option<String> {
    let (result, source) = line.split_once(" = load volatile i8, ptr @")?;
    let name = source.split(',').next()?;
    [HANDLER_MARKER, TASK_MARKER]
        .contains(&name)
        .then(|| format!("{result} = add i8 0, 0"))
}
