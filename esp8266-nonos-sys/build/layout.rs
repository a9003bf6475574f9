//! Checks the bindings' struct layouts against the lx106 GCC.
//!
//! bindgen asserts that Rust's sizes, alignments and offsets are clang's. This turns each of those
//! assertions into C and has GCC compile them, so all three agree or the build stops.

use std::cell::RefCell;
use std::collections::HashMap;
use std::fs;
use std::path::{Path, PathBuf};
use std::rc::Rc;

use bindgen::callbacks::{DiscoveredItem, DiscoveredItemId, ParseCallbacks, SourceLocation};
use syn::visit::{self, Visit};
use syn::{Expr, ExprIndex, ExprLit, Lit};

use crate::Result;

/// How C spells each struct and union, by its Rust name.
#[derive(Clone, Debug, Default)]
pub struct CNames(Rc<RefCell<HashMap<String, String>>>);

impl ParseCallbacks for CNames {
    fn new_item_found(
        &self,
        _: DiscoveredItemId,
        item: DiscoveredItem,
        _: Option<&SourceLocation>,
    ) {
        let (keyword, tag, name) = match item {
            DiscoveredItem::Struct {
                original_name,
                final_name,
            } => ("struct", original_name, final_name),
            DiscoveredItem::Union {
                original_name,
                final_name,
            } => ("union", original_name, final_name),
            _ => return,
        };
        // A nameless member has no spelling; the offsets in its parent cover it.
        if !name.contains("_bindgen_") {
            let spelling = tag.map_or_else(|| name.clone(), |tag| format!("{keyword} {tag}"));
            self.0.borrow_mut().insert(name, spelling);
        }
    }
}

pub fn check_with_gcc(
    bindings: &syn::File,
    names: &CNames,
    header: &Path,
    includes: &[PathBuf],
    out: &Path,
) -> Result<()> {
    let names = names.0.borrow();
    let mut assertions = Assertions {
        names: &names,
        lines: Vec::new(),
    };
    assertions.visit_file(bindings);
    if names.is_empty() || assertions.lines.len() < 2 * names.len() {
        return Err("this bindgen's layout assertions have an unknown form".into());
    }
    let source = out.join("layout.c");
    fs::write(&source, assertions.lines.concat())?;
    cc::Build::new()
        .file(source)
        .includes(includes)
        // The SDK's c_types.h clashes with a real C library.
        .include(header.with_file_name(""))
        .flag("-std=gnu99")
        .flag("-include")
        .flag(header)
        .warnings(false)
        .cargo_metadata(false)
        .try_compile_intermediates()
        .map_err(|error| format!("GCC lays out an SDK struct otherwise than Rust does: {error}"))?;
    Ok(())
}

struct Assertions<'a> {
    names: &'a HashMap<String, String>,
    lines: Vec<String>,
}

impl Assertions<'_> {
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
            format!("sizeof({})", self.names.get(name)?)
        } else if let Some(name) = message.strip_prefix("Alignment of ") {
            format!("__alignof__({})", self.names.get(name)?)
        } else {
            let (name, field) = message
                .strip_prefix("Offset of field: ")?
                .split_once("::")?;
            // bindgen appends an underscore to a field named as a Rust keyword.
            let field = field.trim_end_matches('_');
            format!("__builtin_offsetof({}, {field})", self.names.get(name)?)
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
