//! Every pass, on any text, for tests/fuzz.

use crate::ir::{Arena, Module};
use crate::repair::emergency_slot::{self, Reserve};
use crate::{Constants, constants, driver, handlers, repair, stack, tune};

/// `None` if the module is refused.
pub fn rewrite_ir(text: &str, setting: Constants) -> Option<String> {
    let arena = Arena::new();
    let mut module = Module::parse(text, &arena).ok()?;
    let handlers = handlers::place(&mut module, setting).ok()?;
    constants::place(&mut module, setting, &handlers.variables);
    constants::mark_reads(&mut module).ok()?;
    stack::Calls::of(&module);
    repair::wide_builtins(&mut module).ok()?;
    repair::odd_names::make_plain(&mut module).ok()?;
    repair::module(&mut module);
    tune::use_nsau(&mut module);
    emergency_slot::reserve(&mut module, Reserve::WhereLikely);
    repair::scaled_sums::hide_constants(&mut module, "f$");
    Some(module.to_string())
}

/// As for a firmware with its constants in flash.
pub fn rewrite_assembly(text: &str) -> String {
    driver::finish_assembly(text, Constants::Flash)
}
