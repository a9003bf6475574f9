//! Follows the calls and the variables of a handler.

use std::collections::{HashMap, VecDeque};

use super::{HARMLESS, HELPERS, HOLD, TASK_MARKER, refusal};
use crate::ir::{Function, Index, Kind, Name, Op, Target, starts_panic};

/// All that a handler reaches.
#[derive(Default)]
pub struct Walk<'a> {
    /// Who first led to each name. A handler has nobody.
    pub referrers: HashMap<Name<'a>, Option<Name<'a>>>,
    queue: VecDeque<Name<'a>>,
    pub functions: Vec<Name<'a>>,
    pub variables: Vec<Name<'a>>,
}

impl<'a> Walk<'a> {
    /// Or else why the handler is refused.
    pub fn from(index: &Index<'_, 'a>, handler: Name<'a>) -> Result<Self, String> {
        let mut walk = Self::default();
        walk.reach(handler, None);
        while let Some(name) = walk.queue.pop_front() {
            walk.visit(index, name)?;
        }
        Ok(walk)
    }

    /// Adds what another handler reaches.
    pub fn join(&mut self, other: Self) {
        let is_new = |name: &Name<'a>| !self.referrers.contains_key(name);
        self.functions
            .extend(other.functions.into_iter().filter(is_new));
        self.variables
            .extend(other.variables.into_iter().filter(is_new));
        for (name, referrer) in other.referrers {
            self.referrers.entry(name).or_insert(referrer);
        }
    }

    fn reach(&mut self, name: Name<'a>, referrer: Option<Name<'a>>) {
        self.referrers.entry(name).or_insert_with(|| {
            // Of all that may be wrong with a function, this says the most.
            match name.0 {
                TASK_MARKER => self.queue.push_front(name),
                _ => self.queue.push_back(name),
            }
            referrer
        });
    }

    fn visit(&mut self, index: &Index<'_, 'a>, name: Name<'a>) -> Result<(), String> {
        if name.0 == TASK_MARKER {
            let user = self.referrers[&name].unwrap_or(name);
            return Err(self.refuse(user, "reaches state that only a task may use"));
        }
        let (function, variable) = (index.functions.get(&name), index.variables.get(&name));
        let is_ram = |section: &&str| {
            let places = [".iram", ".rwtext", ".data", ".bss", ".rodata"];
            places.iter().any(|place| section.starts_with(place))
        };
        let section = function
            .and_then(|f| f.section)
            .or(variable.and_then(|v| v.section));
        if let Some(section) = section.filter(|section| !is_ram(section)) {
            let problem = format!("uses `{}`, which is in flash ({section})", name.readable());
            return Err(self.refuse(name, &problem));
        }
        match (function, variable) {
            (Some(function), _) => return self.visit_function(index, function),
            (_, Some(variable)) => {
                self.variables.push(name);
                // An alias may be called, so what it stands for is reached.
                (variable.value.globals())
                    .filter(|&other| variable.kind == Kind::Alias || is_variable(index, other))
                    .for_each(|other| self.reach(other, Some(name)));
            }
            _ if name.0.starts_with("llvm.") || name.0 == HOLD => {}
            _ if HARMLESS.contains(&name.0) || HELPERS.contains(&name.0) => {}
            _ => {
                let problem = "which is not Rust, and may be in flash or in use by a task";
                return Err(self.refuse(name, &format!("calls `{}`, {problem}", name.readable())));
            }
        }
        Ok(())
    }

    fn visit_function(
        &mut self,
        index: &Index<'_, 'a>,
        function: &Function<'a>,
    ) -> Result<(), String> {
        let (name, body) = (function.name, &function.body);
        self.functions.push(name);
        for (_, line) in body
            .iter()
            .enumerate()
            .filter(|&(at, _)| !starts_panic(body, at))
        {
            match line
                .call()
                .filter(|call| !call.is_black_box())
                .map(|call| call.target)
            {
                Some(Target::Named(callee)) => self.reach(callee, Some(name)),
                Some(_) => {
                    let problem = "makes a call that cannot be followed: through a function \
                                   pointer, a `dyn` value or a formatting macro";
                    return Err(self.refuse(name, problem));
                }
                None if line.op == Op::Unknown => {
                    let line = line.to_string();
                    let problem = format!(
                        "has an instruction that cannot be followed ({})",
                        line.trim()
                    );
                    return Err(self.refuse(name, &problem));
                }
                None => {}
            }
            // A function that is only named cannot run: no call through a pointer gets this far.
            (line.globals().filter(|&other| is_variable(index, other)))
                .for_each(|other| self.reach(other, Some(name)));
        }
        Ok(())
    }

    pub fn chain(&self, name: Name<'a>) -> String {
        let referrers = std::iter::successors(Some(name), |name| self.referrers[name]);
        let mut names: Vec<_> = referrers.map(Name::readable).collect();
        names.reverse();
        format!("     {}", names.join("\n  -> "))
    }

    fn refuse(&self, name: Name<'a>, problem: &str) -> String {
        refusal(problem, &self.chain(name))
    }
}

/// Whether `name` is data, and no function under another name.
fn is_variable<'a>(index: &Index<'_, 'a>, name: Name<'a>) -> bool {
    index.variables.contains_key(&index.resolve(name))
}
