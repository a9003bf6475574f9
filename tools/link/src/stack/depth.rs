//! The deepest chain of frames that the program shows.
//!
//! A chain may start at any function, so a task's poll and every callback count. It goes through a
//! pointer only where a function hands out another's address and then leads to a call of that shape,
//! as formatting and `&dyn` arguments do. Recursion counts once; C and panics do not count.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, HashMap};
use std::fmt::Write;

use anyhow::Result;
use object::read::elf::{ElfFile32, SectionHeader};
use object::{LittleEndian, Object, ObjectSection, ObjectSymbol, SymbolKind};

use crate::ir::{
    Definitions, Function, Index, Instruction, Kind, Module, Name, Op, Step, Target, Type,
    starts_panic,
};

/// The SDK's and the library's frames, on the way to a task or a callback.
const ENTRY: u32 = 160;
/// What is left of a stack for the SDK's calls and interrupts. layout.ld has the same figure.
const MARGIN: u32 = 1536;
/// The SDK's stack, less the margin.
const SYSTEM_STACK: u32 = 0x3FFF_FFB0 - 0x3FFF_E000 - MARGIN;
/// The most that `#[main]` takes.
const LARGEST_STACK: u32 = 40_960;

/// The shape of a call through a pointer, and the pointer's offset if it is in a vtable.
type Door<'a> = (Vec<Type<'a>>, Option<u64>);

#[derive(Default)]
struct Node<'a> {
    callees: Vec<usize>,
    /// The functions whose addresses it hands down.
    lent: Vec<(Door<'a>, usize)>,
}

pub struct Calls<'a> {
    names: Vec<Name<'a>>,
    nodes: Vec<Node<'a>>,
    /// The functions that make each kind of call through a pointer.
    doors: HashMap<Door<'a>, Vec<usize>>,
}

impl<'a> Calls<'a> {
    pub fn of(module: &Module<'a>) -> Self {
        let index = module.index();
        let functions: Vec<_> = module.functions.iter().filter(|f| f.is_defined()).collect();
        let names: Vec<_> = functions.iter().map(|function| function.name).collect();
        let numbers: HashMap<_, _> = names.iter().copied().zip(0..).collect();
        let number = |name| numbers.get(&index.resolve(name)).copied();
        let (mut nodes, mut doors) = (Vec::new(), HashMap::<_, Vec<_>>::new());
        for (own, function) in functions.iter().enumerate() {
            let (definitions, mut node) = (Definitions::of(function), Node::default());
            let lines = function.body.iter().enumerate();
            for (_, line) in lines.filter(|&(at, _)| !starts_panic(&function.body, at)) {
                match line.call().map(|call| (call, call.target)) {
                    Some((_, Target::Named(name))) => node.callees.extend(number(name)),
                    Some((call, Target::Computed(pointer))) => {
                        let slot = definitions
                            .get(pointer)
                            .and_then(|load| slot(&definitions, load));
                        doors.entry((call.shape(), slot)).or_default().push(own);
                    }
                    _ => {}
                }
                for (slot, lent) in lent(&index, &definitions, line) {
                    let door = (lent.signature.shape(), slot);
                    node.lent.extend(number(lent.name).map(|lent| (door, lent)));
                }
            }
            node.callees.sort_unstable();
            node.callees.dedup();
            nodes.push(node);
        }
        Self {
            names,
            nodes,
            doors,
        }
    }

    /// `object` is the module's machine code, which has the size of each frame.
    pub fn deepest(&self, object: &[u8]) -> Result<Depth> {
        let object = ElfFile32::<LittleEndian>::parse(object)?;
        let sizes = frame_sizes(&object)?;
        let frame = |name: &Name<'_>| sizes.get(&*name.symbol()).copied().unwrap_or(0);
        let own = object
            .symbol_by_name(super::OWN_STACK)
            .filter(ObjectSymbol::is_definition);
        Ok(Depth {
            chain: self.deepest_chain(&self.names.iter().map(frame).collect::<Vec<_>>()),
            stack: own.map_or(SYSTEM_STACK, |own| {
                (own.size() as u32).saturating_sub(MARGIN)
            }),
        })
    }

    fn deepest_chain(&self, frames: &[u32]) -> Vec<(String, u32)> {
        let mut search = Search {
            calls: self,
            frames,
            callers: vec![Vec::new(); frames.len()],
            ways: HashMap::new(),
            chains: vec![None; frames.len()],
        };
        for (caller, node) in self.nodes.iter().enumerate() {
            let lent = node
                .lent
                .iter()
                .filter(|(door, _)| self.doors.contains_key(door));
            for &callee in node.callees.iter().chain(lent.map(|(_, lent)| lent)) {
                search.callers[callee].push(caller);
            }
        }
        let chains = (0..frames.len()).map(|start| search.from(start));
        let (_, chain) = chains.max_by_key(|(depth, _)| *depth).unwrap_or_default();
        let named = |number: usize| (self.names[number].readable(), frames[number]);
        chain.into_iter().map(named).collect()
    }
}

/// The offset in a vtable that `load` reads.
fn slot<'a>(definitions: &Definitions<'_, 'a>, load: &Instruction<'a>) -> Option<u64> {
    let is_fixed = (load.attachments.iter()).any(|&(name, _)| name == "!invariant.load");
    let (&Op::Load { address, .. }, true) = (&load.op, is_fixed) else {
        return None;
    };
    match definitions.get(address).map(|line| &line.op) {
        Some(&Op::Offset {
            by: Step::Bytes(offset),
            ..
        }) => offset.try_into().ok(),
        _ => Some(0),
    }
}

/// The functions that `line` hands down, alone or at an offset in a vtable. One that is stored for
/// later, or given to C, runs when this frame is gone.
fn lent<'m, 'a>(
    index: &Index<'m, 'a>,
    definitions: &Definitions<'_, 'a>,
    line: &Instruction<'a>,
) -> Vec<(Option<u64>, &'m Function<'a>)> {
    let function = |name| index.functions.get(&index.resolve(name)).copied();
    let stays = match &line.op {
        &Op::Store { address, .. } => (definitions.get(definitions.root(address)))
            .is_some_and(|root| matches!(root.op, Op::Alloca { .. })),
        Op::Call(call) => call.name().is_none_or(|name| function(name).is_some()),
        op => matches!(op, Op::Choice(_)),
    };
    let mut lent = Vec::new();
    for name in stays.then(|| line.globals()).into_iter().flatten() {
        lent.extend(function(name).map(|function| (None, function)));
        let table = index
            .variables
            .get(&name)
            .filter(|v| v.kind == Kind::Constant);
        let slots = table.and_then(|table| table.value.pointers(table.ty));
        let slots = slots.into_iter().flatten();
        lent.extend(slots.filter_map(|(offset, name)| Some((Some(offset), function(name)?))));
    }
    lent
}

/// LLVM gives each function's section another, with its address and then its frame's size in LEB128.
fn frame_sizes<'a>(object: &ElfFile32<'a, LittleEndian>) -> Result<HashMap<&'a str, u32>> {
    let mut by_section = HashMap::new();
    for list in object.sections().filter(|s| s.name() == Ok(".stack_sizes")) {
        let digits = list.data()?.get(4..).unwrap_or_default();
        let length = digits
            .iter()
            .position(|digit| digit & 0x80 == 0)
            .unwrap_or(0);
        let digits = digits.iter().take(length + 1).rev();
        let size = digits.fold(0_u32, |size, digit| size << 7 | u32::from(digit & 0x7F));
        by_section.insert(
            list.elf_section_header().sh_link(LittleEndian) as usize,
            size,
        );
    }
    let functions = object.symbols().filter(|s| s.kind() == SymbolKind::Text);
    let sizes =
        functions.filter_map(|f| Some((f.name().ok()?, *by_section.get(&f.section_index()?.0)?)));
    Ok(sizes.collect())
}

/// Its bytes, and its functions from the outermost.
type Chain = (u32, Vec<usize>);

struct Search<'s, 'a> {
    calls: &'s Calls<'a>,
    frames: &'s [u32],
    /// Those that call each function, or hand it down.
    callers: Vec<Vec<usize>>,
    /// For each door, each function's next step on its shallowest way there.
    ways: HashMap<&'s Door<'a>, HashMap<usize, Option<usize>>>,
    chains: Vec<Option<Chain>>,
}

impl<'s, 'a> Search<'s, 'a> {
    fn from(&mut self, start: usize) -> Chain {
        if let Some(chain) = &self.chains[start] {
            return chain.clone();
        }
        // What a recursive call finds.
        self.chains[start] = Some(Chain::default());
        let node = &self.calls.nodes[start];
        let mut steps: Vec<_> = node
            .callees
            .iter()
            .map(|&next| (vec![start], next))
            .collect();
        for (door, lent) in &node.lent {
            steps.extend(self.way(start, door).map(|way| (way, *lent)));
        }
        let mut deepest = (self.frames[start], vec![start]);
        for (way, next) in steps {
            let (below, rest) = self.from(next);
            let depth = (way.iter()).fold(below, |sum, &f| sum.saturating_add(self.frames[f]));
            if depth > deepest.0 {
                deepest = (depth, [way, rest].concat());
            }
        }
        self.chains[start].insert(deepest).clone()
    }

    /// The shallowest chain from `start` to a call through `door`.
    fn way(&mut self, start: usize, door: &'s Door<'a>) -> Option<Vec<usize>> {
        let (frames, callers) = (self.frames, &self.callers);
        let ends = self.calls.doors.get(door)?;
        let steps = self.ways.entry(door).or_insert_with(|| {
            let ends = ends.iter().map(|&end| Reverse((frames[end], end, None)));
            let (mut queue, mut steps) = (BinaryHeap::from_iter(ends), HashMap::new());
            while let Some(Reverse((depth, function, next))) = queue.pop() {
                if steps.contains_key(&function) {
                    continue;
                }
                steps.insert(function, next);
                queue.extend(callers[function].iter().map(|&caller| {
                    Reverse((depth.saturating_add(frames[caller]), caller, Some(function)))
                }));
            }
            steps
        });
        let way = std::iter::successors(Some(start), |function| *steps.get(function)?);
        steps.contains_key(&start).then(|| way.collect())
    }
}

pub struct Depth {
    /// Each function, from the outermost, with its frame's size.
    pub chain: Vec<(String, u32)>,
    /// The bytes that Rust's frames may take.
    pub stack: u32,
}

impl Depth {
    pub fn bytes(&self) -> u32 {
        (self.chain.iter()).fold(ENTRY, |sum, (_, frame)| sum.saturating_add(*frame))
    }

    /// An `N` for `#[main(stack = N)]`, with some room for the calls that were not seen.
    pub fn wanted(&self) -> u32 {
        let bytes = self.bytes().min(LARGEST_STACK);
        (bytes + bytes / 10 + 256)
            .next_multiple_of(500)
            .min(LARGEST_STACK)
    }

    pub fn warning(&self) -> Option<String> {
        let (bytes, stack) = (self.bytes(), self.stack);
        let mut text =
            format!("these calls take {bytes} bytes of stack, and the firmware has {stack}:\n");
        for (name, frame) in &self.chain {
            let _ = writeln!(text, "{frame:>8} {}", crate::report::shortened(name));
        }
        text += &match bytes {
            ..=LARGEST_STACK => {
                format!("Write `#[esp8266_nonos::main(stack = {})]`.", self.wanted())
            }
            _ => "No stack is that large: move large locals to a static or the heap.".to_owned(),
        };
        (bytes > stack).then_some(text)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// `main` has `body`. The frames of `main`, `write`, `show` and `looping` are 1, 10, 100 and 1,000 bytes.
    fn chain(body: &str) -> String {
        let module = format!(
            "@vtable = constant <{{ [12 x i8], ptr }}> <{{ [12 x i8] zeroinitializer, ptr @show }}>\n\
             define void @main() {{\n  %local = alloca ptr, align 4\n{body}\n}}\n\
             define void @write(ptr %f, ptr %table) {{\n  call void %f(i32 1)\n  \
               %slot = getelementptr i8, ptr %table, i32 12\n  \
               %method = load ptr, ptr %slot, !invariant.load !0\n  call void %method(i32 1)\n}}\n\
             define void @show(i32 %n) {{\n  call void @looping()\n}}\n\
             define void @looping() {{\n  call void @looping()\n}}\n"
        );
        let mut chain = Vec::new();
        crate::ir::after(&module, |module| {
            chain = Calls::of(module).deepest_chain(&[1, 10, 100, 1000]);
        });
        let names: Vec<_> = chain.into_iter().map(|(name, _)| name).collect();
        names.join(" ")
    }

    #[test]
    fn a_chain_goes_through_a_function_that_is_handed_down() {
        for body in [
            "  call void @write(ptr @show, ptr null)",
            "  call void @write(ptr null, ptr @vtable)",
            "  store ptr @show, ptr %local\n  call void @write(ptr null, ptr null)",
        ] {
            assert_eq!(chain(body), "main write show looping", "{body}");
        }
    }

    #[test]
    fn one_that_is_stored_for_later_starts_its_own() {
        for keep in ["store ptr @show, ptr @task", "call void @c(ptr @show)"] {
            let body = format!("  {keep}\n  call void @write(ptr null, ptr null)");
            assert_eq!(chain(&body), "show looping", "{keep}");
        }
    }

    #[test]
    fn only_a_chain_that_does_not_fit_is_warned_of() {
        let warning = |frame| {
            let chain = vec![("app::big".to_owned(), frame)];
            Depth { chain, stack: 6000 }.warning()
        };
        assert_eq!(warning(5000), None);
        let text = warning(9000).unwrap();
        assert!(text.contains("9000 app::big") && text.contains("stack = 10500"));
        assert!(warning(50_000).unwrap().contains("No stack is that large"));
    }
}
