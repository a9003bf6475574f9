//! Checks the bindings' struct layouts against the lx106 GCC.
//!
//! bindgen asserts that Rust's sizes, alignments and offsets are clang's. This turns each of those
//! assertions into C and has GCC compile them, so all three agree or the build stops.

use std::fs;
use std::path::{Path, PathBuf};

use syn::visit::{self, Visit};
use syn::{Expr, ExprIndex, ExprLit, Lit};

use crate::Result;

/// The SDK has some 400. Far fewer means that bindgen writes them in a new way.
const FEWEST_ASSERTIONS: usize = 300;

pub fn check_with_gcc(
    bindings: &syn::File,
    header: &Path,
    includes: &[PathBuf],
    out: &Path,
) -> Result<()> {
    let mut gcc = cc::Build::new();
    gcc.includes(includes)
        // The SDK's c_types.h clashes with a real C library.
        .include(header.with_file_name(""))
        .flag("-std=gnu99")
        .warnings(false)
        .cargo_metadata(false);
    let declarations = String::from_utf8(gcc.clone().file(header).flag("-P").try_expand()?)?;

    let spaced = declarations.replace('{', " { ");
    let mut assertions = Assertions {
        words: spaced.split_whitespace().collect(),
        lines: Vec::new(),
    };
    assertions.visit_file(bindings);
    if assertions.lines.len() < FEWEST_ASSERTIONS {
        return Err("this bindgen's layout assertions have an unknown form".into());
    }
    let source = out.join("layout.c");
    fs::write(&source, declarations + &assertions.lines.concat())?;
    gcc.file(source).try_compile_intermediates().map_err(
        |_| "GCC lays out an SDK struct otherwise than Rust does; see its message above",
    )?;
    Ok(())
}

struct Assertions<'a> {
    /// The preprocessed headers.
    words: Vec<&'a str>,
    lines: Vec<String>,
}

impl Assertions<'_> {
    /// How C spells the type. A nameless member has no spelling; the offsets in its parent cover it.
    fn spelling(&self, name: &str) -> Option<String> {
        let definition = self
            .words
            .windows(3)
            .find(|words| words[1..] == [name, "{"]);
        let spelling = definition.map_or_else(|| name.to_owned(), |words| words[..2].join(" "));
        (!name.contains("_bindgen_")).then_some(spelling)
    }

    /// Translates `["Size of T"][size_of::<T>() - 28usize]` and its kin.
    fn translate(&self, assertion: &ExprIndex) -> Option<String> {
        let (Expr::Array(message), Expr::Binary(difference)) =
            (&*assertion.expr, &*assertion.index)
        else {
            return None;
        };
        let (
            Expr::Lit(ExprLit {
                lit: Lit::Str(message),
                ..
            }),
            Expr::Lit(ExprLit {
                lit: Lit::Int(expected),
                ..
            }),
        ) = (message.elems.first()?, &*difference.right)
        else {
            return None;
        };
        let message = message.value();
        let measure = if let Some(name) = message.strip_prefix("Size of ") {
            format!("sizeof({})", self.spelling(name)?)
        } else if let Some(name) = message.strip_prefix("Alignment of ") {
            format!("__alignof__({})", self.spelling(name)?)
        } else {
            let (name, field) = message
                .strip_prefix("Offset of field: ")?
                .split_once("::")?;
            // bindgen appends an underscore to a field named as a Rust keyword.
            let field = field.trim_end_matches('_');
            format!("__builtin_offsetof({}, {field})", self.spelling(name)?)
        };
        let expected = expected.base10_digits();
        Some(format!(
            "_Static_assert({measure} == {expected}, \"{message}\");\n"
        ))
    }
}

impl Visit<'_> for Assertions<'_> {
    fn visit_expr_index(&mut self, expression: &ExprIndex) {
        self.lines.extend(self.translate(expression));
        visit::visit_expr_index(self, expression);
    }
}
