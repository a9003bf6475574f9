//! LLVM's textual IR, as types. A module is read once, every pass works on it, and it is printed for `llc`.
//!
//! The crates that read IR each link one version of LLVM, so this reads the part that the passes need.
//! What it does not understand is printed back as it came.

mod definitions;
mod instruction;
mod item;
mod lexer;
mod metadata;
mod signature;
mod value;

use std::collections::HashMap;
use std::fmt;

use anyhow::{Result, bail};

pub use definitions::Definitions;
pub use instruction::{Instruction, Op, Step};
pub use item::{Function, Kind, Variable};
pub use lexer::Name;
use lexer::{Cursor, Token};
use metadata::Node;
pub use metadata::Scopes;
pub use signature::{Signature, Target};
pub use value::{Operand, Type, Value};

/// Holds the text that the passes add.
pub type Arena = bumpalo::Bump;

#[derive(Clone)]
pub struct Module<'a> {
    pub arena: &'a Arena,
    /// The target, types, attribute groups, and anything unknown.
    others: Vec<&'a str>,
    pub variables: Vec<Variable<'a>>,
    pub functions: Vec<Function<'a>>,
    pub metadata: Vec<Node<'a>>,
}

impl<'a> Module<'a> {
    /// Reads text as `opt -S` prints it.
    pub fn parse(text: &'a str, arena: &'a Arena) -> Result<Self> {
        let mut module = Self {
            arena,
            others: Vec::new(),
            variables: Vec::new(),
            functions: Vec::new(),
            metadata: Vec::new(),
        };
        module.read(text)?;
        Ok(module)
    }

    /// Adds the functions, variables and metadata in `text`.
    pub fn add(&mut self, text: &str) -> Result<()> {
        self.read(self.arena.alloc_str(text))
    }

    /// Adds a declaration, unless the module has that function.
    pub fn declare(&mut self, declaration: &str) {
        let new = Function::parse(self.arena.alloc_str(declaration));
        let is_new = |new: &Function<'_>| self.functions.iter().all(|old| old.name != new.name);
        self.functions.extend(new.filter(is_new));
    }

    fn read(&mut self, text: &'a str) -> Result<()> {
        let is_blank = |line: &str| matches!(Cursor(line).peek(), None | Some(Token::Mark(';')));
        let mut lines = text.lines().filter(|line| !is_blank(line));
        while let Some(line) = lines.next() {
            let is_known = match Cursor(line).peek() {
                Some(Token::Metadata(_)) => Node::parse(line).map(|n| self.metadata.push(n)),
                Some(Token::Global(_)) => Variable::parse(line).map(|v| self.variables.push(v)),
                Some(Token::Word("declare")) => {
                    Function::parse(line).map(|function| self.functions.push(function))
                }
                Some(Token::Word("define")) => {
                    // The checks on handlers and the repairs of calls must see every function.
                    let Some(mut function) = Function::parse(line) else {
                        let name = Cursor(line).globals().next().unwrap_or(Name("?"));
                        bail!(
                            "the link driver cannot read how LLVM describes `{}`. Please report \
                             this line: {line}",
                            name.readable()
                        );
                    };
                    function.body = self.body(lines.by_ref().take_while(|&line| line != "}"));
                    self.functions.push(function);
                    Some(())
                }
                _ => None,
            };
            if is_known.is_none() {
                self.others.push(line);
            }
        }
        Ok(())
    }

    fn body(&self, mut lines: impl Iterator<Item = &'a str>) -> Vec<Instruction<'a>> {
        let mut body = Vec::new();
        while let Some(mut line) = lines.next() {
            // A `switch` has a line for each case.
            if line.ends_with('[') {
                let mut joined = line.to_owned();
                for case in lines.by_ref() {
                    joined += case;
                    if Cursor(case).peek() == Some(Token::Mark(']')) {
                        break;
                    }
                }
                line = self.arena.alloc_str(&joined);
            }
            body.push(Instruction::parse(line));
        }
        body
    }

    /// The functions and variables that lines which were not understood name.
    pub fn named_by_unknown(&self) -> impl Iterator<Item = Name<'a>> {
        self.others.iter().flat_map(|line| Cursor(line).globals())
    }

    pub fn index(&self) -> Index<'_, 'a> {
        let defined = self.functions.iter().filter(|f| f.is_defined());
        Index {
            functions: defined.map(|function| (function.name, function)).collect(),
            variables: self.variables.iter().map(|v| (v.name, v)).collect(),
        }
    }

    /// Gives functions and variables other names, wherever they are named.
    pub fn renamed(&self, names: &HashMap<Name<'_>, String>) -> Result<Self> {
        let text = self.to_string();
        let mut changed = String::with_capacity(text.len());
        for line in text.split_inclusive('\n') {
            let (mut cursor, mut copied) = (Cursor(line), 0);
            while let Some(token) = cursor.next() {
                if let Token::Global(old) = token
                    && let Some(new) = names.get(&old)
                {
                    let end = line.len() - cursor.0.len();
                    changed.extend([&line[copied..end - old.0.len()], new]);
                    copied = end;
                }
            }
            changed += &line[copied..];
        }
        Self::parse(self.arena.alloc_str(&changed), self.arena)
    }
}

/// Instructions from text, one a line.
pub fn code<'a>(arena: &'a Arena, text: &str) -> Vec<Instruction<'a>> {
    let lines = arena.alloc_str(text).lines();
    lines.map(Instruction::parse).collect()
}

/// Whether the line `at` calls one of `core`'s ways to panic.
pub fn starts_panic(lines: &[Instruction<'_>], at: usize) -> bool {
    let ends = lines
        .get(at + 1)
        .is_some_and(|next| next.op == Op::Unreachable);
    let callee = lines[at]
        .call()
        .and_then(|call| call.name())
        .filter(|_| ends);
    callee.map(Name::readable).is_some_and(|name| {
        name.starts_with("core::") && (name.contains("panic") || name.contains("_fail"))
    })
}

/// A module's variables and its defined functions, by name.
pub struct Index<'m, 'a> {
    pub functions: HashMap<Name<'a>, &'m Function<'a>>,
    pub variables: HashMap<Name<'a>, &'m Variable<'a>>,
}

impl<'a> Index<'_, 'a> {
    /// What `name` is an alias of, or else itself.
    pub fn resolve(&self, name: Name<'a>) -> Name<'a> {
        const MOST_STEPS: usize = 8;
        let target = |name: &Name<'a>| {
            let alias = self.variables.get(name).filter(|v| v.kind == Kind::Alias)?;
            alias.value.globals().next()
        };
        let names = std::iter::successors(Some(name), target);
        names.take(MOST_STEPS).last().unwrap_or(name)
    }
}

impl fmt::Display for Module<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        fn all(f: &mut fmt::Formatter<'_>, items: &[impl fmt::Display]) -> fmt::Result {
            items.iter().try_for_each(|item| writeln!(f, "{item}"))
        }
        all(f, &self.others)?;
        all(f, &self.variables)?;
        all(f, &self.functions)?;
        all(f, &self.metadata)
    }
}

/// What `pass` makes of the module `text`.
#[cfg(test)]
pub fn after(text: &str, pass: impl FnOnce(&mut Module<'_>)) -> String {
    let arena = Arena::new();
    let mut module = Module::parse(text, &arena).unwrap();
    pass(&mut module);
    module.to_string()
}

/// What `pass` makes of the lines `body` in a function.
#[cfg(test)]
pub fn body_after(body: &str, pass: impl FnOnce(&mut Module<'_>)) -> String {
    let text = after(&format!("define void @f() {{\n{body}\n}}\n"), pass);
    let lines = text.lines().skip_while(|line| !line.starts_with("define"));
    let lines: Vec<_> = lines.skip(1).take_while(|&line| line != "}").collect();
    lines.join("\n")
}

#[cfg(test)]
mod tests {
    use super::*;

    const MODULE: &str = r#"target triple = "xtensa"
@odd = ifunc void (), ptr @text
@text = private unnamed_addr constant [9 x i8] c", section ", align 1
@"a b" = global <{ [2 x i8], ptr }> <{ [2 x i8] c"@x", ptr @f }>, section ".data.x", align 4, !dbg !1
@twin = internal alias void (), ptr @f
@far = external dso_local global i8
define internal fastcc void @f(ptr noundef align 4 %0) unnamed_addr #0 section ".s" align 4 !dbg !1 {
"the start":
  ret void
}
declare void @g(i32, ...) #1
!1 = distinct !DISubprogram(name: "scope: !1", scope: !2)
!2 = !DINamespace(name: "app", scope: null)
"#;

    #[test]
    fn a_module_is_printed_as_it_came() {
        assert_eq!(after(MODULE, |_| {}), MODULE);
    }

    #[test]
    fn each_item_is_read_into_its_parts() {
        after(MODULE, |module| {
            let sections: Vec<_> = module.variables.iter().map(|v| v.section).collect();
            assert_eq!(sections, [None, Some(".data.x"), None, None]);
            let Variable { value, ty, .. } = module.variables[1];
            assert_eq!(value.pointers(ty).unwrap(), [(2, Name("f"))]);
            assert_eq!(module.index().resolve(Name("twin")), Name("f"));
            assert!(module.named_by_unknown().any(|name| name.0 == "text"));
            let function = &module.functions[0];
            assert_eq!(function.section, Some(".s"));
            let place = function.place().unwrap();
            assert_eq!(Scopes::of(module).crate_at(place), Some("app"));
        });
    }

    #[test]
    fn a_switch_is_one_instruction() {
        let switch = "  switch i8 %0, label %1 [\n    i8 0, label %2\n  ], !dbg !3\n  ret void";
        body_after(switch, |module| {
            let body = &module.functions[0].body;
            assert_eq!((body.len(), body[0].place()), (2, Some("!3")));
            assert_eq!(body[0].op, Op::Plain);
        });
    }

    #[test]
    fn a_new_name_leaves_strings_alone() {
        let names = [(Name("x"), "y".into()), (Name("f"), "h".into())].into();
        let text = after(MODULE, |module| *module = module.renamed(&names).unwrap());
        assert_eq!(
            text,
            MODULE
                .replace("@f ", "@h ")
                .replace("@f(", "@h(")
                .replace("@f\n", "@h\n")
        );
    }

    #[test]
    fn a_function_that_cannot_be_read_is_refused_by_name() {
        let error = Module::parse("define new<3 @odd() {\n}", &Arena::new()).err();
        assert!(error.unwrap().to_string().contains("`odd`"));
    }
}
