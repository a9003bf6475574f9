//! LLVM calls a builtin with a second 128-bit argument half in registers, but rustc defines it to
//! take that argument from the stack. Each such builtin gets a front that takes plain values, as
//! LLVM passes them.

use anyhow::Result;

use crate::ir::{Function, Module, Name, Operand, Target, Type, Value};

/// Repairs a module of `compiler_builtins`, whose exported functions only LLVM calls.
pub fn wide_builtins(module: &mut Module<'_>) -> Result<()> {
    let fronts = module
        .functions
        .iter()
        .filter_map(|f| Some((f.name, front(f)?)));
    for (name, front) in fronts.collect::<Vec<_>>() {
        let renamed = Name(module.arena.alloc_str(&format!("{name}.rust")));
        // Calls written in Rust follow rustc's convention, and so go to the renamed function.
        for function in &mut module.functions {
            for signature in function.signatures_mut() {
                if signature.name() == Some(name) {
                    signature.target = Target::Named(renamed);
                }
            }
            if function.name == name {
                function.name = renamed;
            }
        }
        module.add(&front)?;
    }
    Ok(())
}

fn front(function: &Function<'_>) -> Option<String> {
    let parameters = &function.signature.list;
    let is_exported = function.is_defined() && !function.is_internal();
    if !is_exported || !parameters.iter().any(|parameter| parameter.has("byval")) {
        return None;
    }
    let (mut taken, mut passed, mut copies) = (Vec::new(), Vec::new(), String::new());
    for (index, parameter) in parameters.iter().enumerate() {
        let unnamed = Operand {
            value: Value::Absent,
            ..parameter.clone()
        };
        passed.push(format!("{unnamed} %p{index}"));
        let Some(ty) = parameter.attribute("byval") else {
            taken.push(format!("{unnamed} %p{index}"));
            continue;
        };
        let bits = Type(ty).size()?.checked_mul(8)?;
        taken.push(format!("i{bits} %v{index}"));
        copies += &format!(
            "  %p{index} = alloca i{bits}, align 16\n  store i{bits} %v{index}, ptr %p{index}\n"
        );
    }
    let (name, result) = (function.name, function.signature.result);
    let (taken, passed) = (taken.join(", "), passed.join(", "));
    let call = format!("call {result} @{name}.rust({passed})");
    let body = match result.0 {
        "void" => format!("{call}\n  ret void"),
        _ => format!("%result = {call}\n  ret {result} %result"),
    };
    Some(format!(
        "define weak {result} @{name}({taken}) nounwind {{\n{copies}  {body}\n}}\n"
    ))
}

#[cfg(test)]
mod tests {
    fn wide_builtins(module: &str) -> String {
        crate::ir::after(module, |module| super::wide_builtins(module).unwrap())
    }

    #[test]
    fn a_builtin_with_an_argument_on_the_stack_gets_a_front() {
        let repaired = wide_builtins(
            "define weak hidden noundef i128 @__muloti4(i128 %a, ptr byval([16 x i8]) align 8 %0, \
             ptr byval([4 x i8]) %1) #0 {\n}\n",
        );
        let expected = "\
define weak i128 @__muloti4(i128 %p0, i128 %v1, i32 %v2) nounwind {
  %p1 = alloca i128, align 16
  store i128 %v1, ptr %p1
  %p2 = alloca i32, align 16
  store i32 %v2, ptr %p2
  %result = call i128 @__muloti4.rust(i128 %p0, ptr byval([16 x i8]) align 8 %p1, \
ptr byval([4 x i8]) %p2)
  ret i128 %result
}
";
        assert!(repaired.starts_with("define weak hidden noundef i128 @__muloti4.rust(i128 %a"));
        assert!(repaired.ends_with(expected), "{repaired}");
    }

    #[test]
    fn other_functions_are_left_alone() {
        let module = "define i128 @__ashlti3(i128 %a, i32 %b) {\n}\n\
                      define internal void @f(ptr byval([16 x i8]) %a) {\n}\n";
        assert_eq!(wide_builtins(module), module);
    }
}
