//! Finds what only a panic or `println!` reads. That goes to flash even where other constants do not.
//!
//! Messages and source locations are most of a program's constants, and each byte of them would
//! come out of the heap. Flash takes only word loads, but the SDK's exception handler performs the
//! narrower ones, slowly, and neither a panic nor a serial port is in a hurry.
//!
//! A constant is judged by where its address can go, and never by its shape. Flash cannot be read
//! while it is busy, so whatever an interrupt handler or the SDK might be handed must stay in RAM.

use std::collections::{HashMap, HashSet};

use crate::ir::{Function, Instruction, Kind, Module, Name, Op, Value, Variable};

pub fn only_printed<'a>(module: &Module<'a>) -> HashSet<Name<'a>> {
    let escaping = Flow::of(module).escaping();
    let names = module
        .variables
        .iter()
        .filter(|v| is_movable(v))
        .map(|v| v.name);
    names
        .filter(|&name| !escaping.contains(&Holder::Global(name)))
        .collect()
}

/// Whether it is a constant that rustc made up and nobody has placed.
fn is_movable(variable: &Variable<'_>) -> bool {
    variable.kind == Kind::Constant && variable.is_anonymous() && variable.section.is_none()
}

/// What may be, or hold, a constant's address.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Holder<'a> {
    Global(Name<'a>),
    /// Of the named function, by position.
    Parameter(Name<'a>, usize),
    /// The result of a `phi` or a `select` in the named function.
    Choice(Name<'a>, Name<'a>),
}

#[derive(Default)]
struct Flow<'a> {
    /// Used in a way that is not followed.
    used: Vec<Holder<'a>>,
    /// What each holder gets its value from.
    sources: HashMap<Holder<'a>, Vec<Holder<'a>>>,
    /// How many parameters each function has whose body is known and final.
    functions: HashMap<Name<'a>, usize>,
}

impl<'a> Flow<'a> {
    fn of(module: &Module<'a>) -> Self {
        let mut flow = Self::default();
        for function in module.functions.iter().filter(|f| f.is_internal()) {
            (flow.functions).insert(function.name, function.signature.list.len());
        }
        flow.used
            .extend(module.named_by_unknown().map(Holder::Global));
        for variable in &module.variables {
            match is_movable(variable) {
                true => flow
                    .sources
                    .entry(Holder::Global(variable.name))
                    .or_default(),
                false => &mut flow.used,
            }
            .extend(variable.value.globals().map(Holder::Global));
        }
        (module.functions.iter()).for_each(|function| flow.follow_function(function));
        flow
    }

    fn follow_function(&mut self, function: &Function<'a>) {
        let (own, body) = (function.name, &function.body);
        let parameters = function.signature.list.iter().enumerate();
        let parameters = parameters.map(|(index, p)| (p.value, Holder::Parameter(own, index)));
        let choices = body.iter().filter(|line| matches!(line.op, Op::Choice(_)));
        let choices = (choices.filter_map(|line| line.result))
            .map(|name| (Value::Local(name), Holder::Choice(own, name)));
        let locals: HashMap<_, _> = parameters.chain(choices).collect();
        let holders = |value: Value<'a>| {
            let local = locals.get(&value).copied();
            local.into_iter().chain(value.globals().map(Holder::Global))
        };
        let all = |line: &Instruction<'a>| line.inputs().into_iter().flat_map(holders);

        // Used since the last label or call. Those instructions can only be building the panic's message.
        let mut run_up = Vec::new();
        for (at, line) in body.iter().enumerate() {
            if let (Op::Choice(_), Some(name)) = (&line.op, line.result) {
                (self.sources).insert(Holder::Choice(own, name), all(line).collect());
                continue;
            }
            let is_intrinsic = |name: Name<'_>| name.0.starts_with("llvm.");
            let call = line
                .call()
                .filter(|call| !call.name().is_some_and(is_intrinsic));
            let is_last = body
                .get(at + 1)
                .is_some_and(|next| next.op == Op::Unreachable);
            match call.and_then(|call| Some((call.name()?, &call.list))) {
                Some((callee, _)) if is_last && panics(callee) => run_up.clear(),
                Some((callee, arguments)) => {
                    let known = self.functions.get(&callee).copied().unwrap_or(0);
                    // What is printed comes first. Its arguments may reach the user's code.
                    for (index, argument) in
                        arguments.iter().enumerate().skip(prints(callee).into())
                    {
                        let parameter = Holder::Parameter(callee, index);
                        match index < known {
                            true => self.sources.entry(parameter).or_default(),
                            false => &mut self.used,
                        }
                        .extend(holders(argument.value));
                    }
                }
                None => run_up.extend(all(line)),
            }
            if call.is_some() || matches!(line.op, Op::Label | Op::Unknown) {
                self.used.append(&mut run_up);
            }
        }
        self.used.append(&mut run_up);
    }

    /// All whose value can reach anything but a panic or the console.
    fn escaping(mut self) -> HashSet<Holder<'a>> {
        let mut escaping = HashSet::new();
        while let Some(holder) = self.used.pop() {
            if escaping.insert(holder) {
                self.used
                    .extend(self.sources.remove(&holder).into_iter().flatten());
            }
        }
        escaping
    }
}

/// Whether the first argument of `callee` is a text or a template for the console.
fn prints(callee: Name<'_>) -> bool {
    callee.0.contains("7console")
        && matches!(
            callee
                .readable()
                .strip_prefix("esp8266_nonos::console::write_"),
            Some("fmt" | "line")
        )
}

fn panics(callee: Name<'_>) -> bool {
    let callee = callee.readable();
    callee.starts_with("core::panicking::")
        || callee.starts_with("core::") && callee.ends_with("_failed")
}

#[cfg(test)]
mod tests {
    use super::*;

    const CONSTANTS: &str = r#"@file = private unnamed_addr constant [5 x i8] c"a.rs\00", align 1
@place = private unnamed_addr constant <{ ptr, [12 x i8] }> <{ ptr @file, [12 x i8] zeroinitializer }>, align 4
@text = internal unnamed_addr constant [2 x i8] c"no", align 1
@table = private unnamed_addr constant [1 x ptr] [ptr @text], align 4
"#;
    const PANIC: &str = "_ZN4core9panicking5panic17h0123456789abcdefE";

    fn in_flash(body: &str) -> Vec<String> {
        let mut moved = Vec::new();
        crate::ir::after(
            &format!("{CONSTANTS}define void @f() {{\n{body}\n}}\n"),
            |module| {
                let (cold, names) = (
                    only_printed(module),
                    module.variables.iter().map(|v| v.name),
                );
                moved.extend(
                    names
                        .filter(|name| cold.contains(name))
                        .map(|name| name.to_string()),
                );
            },
        );
        moved
    }

    #[test]
    fn what_only_a_panic_reads_goes_to_flash() {
        let body = format!(
            "  store ptr @table, ptr %0\n  call void @{PANIC}(ptr %0, ptr @place)\n  unreachable"
        );
        assert_eq!(in_flash(&body), ["file", "place", "text", "table"]);
    }

    #[test]
    fn what_anything_else_can_read_stays_in_ram() {
        let panic = format!("  call void @{PANIC}(ptr @text)\n  unreachable");
        for other_use in [
            "  call void @g(ptr @table)",
            "  store ptr @table, ptr %0\n  br label %1\n1:",
        ] {
            assert_eq!(
                in_flash(&format!("{other_use}\n{panic}")),
                ["file", "place"]
            );
        }
        assert_eq!(
            in_flash("  call void @exit(ptr @table)\n  unreachable"),
            ["file", "place"]
        );
    }

    #[test]
    fn what_only_the_console_prints_goes_to_flash() {
        let print = "  call void @_ZN13esp8266_nonos7console10write_line17h0123456789abcdefE";
        let is_moved = |body: String| in_flash(&body).contains(&"text".to_owned());
        assert!(is_moved(format!("{print}(ptr @text, ptr %0)")));
        assert!(!is_moved(format!("{print}(ptr %0, ptr @table)")));
        assert!(!is_moved(format!(
            "{print}(ptr @text, ptr %0)\n  call void @g(ptr @text)"
        )));
    }

    /// Closes the function that `in_flash` opens, and opens another.
    fn passed_to(linkage: &str, body: &str) -> Vec<String> {
        in_flash(&format!(
            "  call void @g(ptr @table, ptr nonnull @place)\n}}\n\
             define {linkage} void @g(ptr %0, ptr align 4 %place) {{\n  store ptr %0, ptr @kept\n\
             br label %1\n1:\n{body}"
        ))
    }

    #[test]
    fn a_location_is_followed_through_calls_and_choices_to_its_panic() {
        let body = format!(
            "  call void @g(ptr null, ptr %place)\n  %2 = phi ptr [ %3, %1 ]\n  \
             %3 = select i1 %c, ptr %place, ptr %2\n  br label %4\n4:\n  \
             call void @{PANIC}(ptr %3)\n  unreachable"
        );
        assert_eq!(passed_to("internal", &body), ["file", "place"]);
        assert!(passed_to("weak", &body).is_empty());
    }

    #[test]
    fn the_shape_of_a_location_moves_nothing() {
        for other_use in [
            "  store ptr %place, ptr @kept",
            "  ret ptr %place",
            "  %2 = load i16, ptr %place",
            "  call void @unknown(ptr %place)",
            "  call void %0(ptr @kept, ptr %place)",
            "  call void @g(ptr %place, ptr null)",
            "  call void @g(ptr null, ptr null, ptr %place)",
            "  %2 = select i1 %c, ptr %place, ptr null\n  store ptr %2, ptr @kept",
        ] {
            assert!(passed_to("internal", other_use).is_empty(), "{other_use}");
        }
    }
}
