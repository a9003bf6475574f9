//! LLVM calls a builtin with a second 128-bit argument half in registers, but rustc defines it to
//! take that argument from the stack. Each such builtin gets a front that takes plain values, as
//! LLVM passes them.

use super::ir::{Define, push_line, split_list};

/// Repairs a module of `compiler_builtins`, whose exported functions only LLVM calls.
pub fn wide_builtins(module: &str) -> String {
    let mut repaired = String::with_capacity(module.len());
    let mut fronts = String::new();
    let mut renamed = Vec::new();
    for line in module.lines() {
        if let Some(define) = Define::parse(line)
            && let Some(front) = front(&define)
        {
            fronts += &front;
            renamed.push(define.name);
        }
        push_line(&mut repaired, line);
    }
    for name in renamed {
        // Calls written in Rust follow rustc's convention, and so go to the renamed function.
        repaired = repaired.replace(&format!("@{name}("), &format!("@{name}.rust("));
    }
    repaired + &fronts
}

fn front(define: &Define) -> Option<String> {
    let (parameters, _) = split_list(define.tail);
    let exported = !define.head.starts_with("internal") && !define.head.starts_with("private");
    if !exported || !parameters.iter().any(|p| p.contains("byval(")) {
        return None;
    }
    let (mut taken, mut passed, mut copies) = (Vec::new(), Vec::new(), String::new());
    for (index, parameter) in parameters.iter().enumerate() {
        let (kind, _) = parameter.rsplit_once(" %")?;
        passed.push(format!("{kind} %p{index}"));
        let Some((_, rest)) = kind.split_once("byval([") else {
            taken.push(format!("{kind} %p{index}"));
            continue;
        };
        let bits = 8 * u64::from(rest.split(' ').next()?.parse::<u32>().ok()?);
        taken.push(format!("i{bits} %v{index}"));
        copies += &format!(
            "  %p{index} = alloca i{bits}, align 16\n  store i{bits} %v{index}, ptr %p{index}\n"
        );
    }
    let (name, result) = (define.name, result_type(define.head)?);
    let (taken, passed) = (taken.join(", "), passed.join(", "));
    let call = format!("call {result} @{name}.rust({passed})");
    let body = match result {
        "void" => format!("{call}\n  ret void"),
        _ => format!("%result = {call}\n  ret {result} %result"),
    };
    Some(format!(
        "define weak {result} @{name}({taken}) nounwind {{\n{copies}  {body}\n}}\n"
    ))
}

fn result_type(head: &str) -> Option<&str> {
    let start = head.find(['[', '{']).or(head.trim_end().rfind(' '));
    head.get(start.unwrap_or(0)..).map(str::trim)
}

#[cfg(test)]
mod tests {
    use super::*;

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
