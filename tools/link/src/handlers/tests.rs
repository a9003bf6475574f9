use crate::Constants;
use crate::ir::{Arena, Module};

const PANIC: &str = "_ZN4core9panicking18panic_bounds_check17h0123456789abcdefE";

/// A handler that calls `helper`, whose instructions are `body`.
fn program(body: &str) -> String {
    format!(
        r#"@nonos_handler_marker = external global i8
@nonos_task_marker = external global i8
@far = constant i32 1, section ".irom.rodata.far", align 4
@table = internal global [2 x ptr] [ptr @far, ptr @task], align 4
@text = private unnamed_addr constant [14 x i8] c"@far section \22", align 1
@twin = internal alias void (), ptr @task
define void @handler(ptr %0) unnamed_addr #0 !dbg !1 {{
  %2 = load volatile i8, ptr @nonos_handler_marker, align 1
  %3 = call i32 @nonos_hold_handler(ptr %0)
  tail call fastcc void @"hel per"(ptr align 4 %0)
  ret void
}}
define internal fastcc void @"hel per"(ptr align 4 %p) #0 align 4 {{
  {body}
  ret void
}}
define void @task() {{
  %1 = load volatile i8, ptr @nonos_task_marker, align 1, !dbg !2
  call void @{PANIC}()
  unreachable
}}
"#
    )
}

#[derive(Debug)]
struct Outcome {
    text: String,
    helpers: Vec<&'static str>,
    variables: Vec<String>,
    waits: bool,
}

fn place(body: &str, constants: Constants) -> Result<Outcome, String> {
    let (arena, text) = (Arena::new(), program(body));
    let mut module = Module::parse(&text, &arena).unwrap();
    let handlers = super::place(&mut module, constants).map_err(|error| error.to_string())?;
    let text = module.to_string();
    let waits = !handlers.waiting.is_empty();
    assert_eq!(text.contains("call i32 @nonos_hold_handler"), waits);
    Ok(Outcome {
        text,
        helpers: handlers.helpers,
        variables: handlers
            .variables
            .iter()
            .map(|name| name.to_string())
            .collect(),
        waits,
    })
}

fn placed(body: &str) -> String {
    place(body, Constants::Ram).unwrap().text
}

#[test]
fn a_handler_waits_for_the_flash_only_if_it_reads_through_a_stored_pointer() {
    let waits = |read: &str, constants| {
        let body = format!("%q = load ptr, ptr %p\n  %n = inttoptr i32 %i to ptr\n  {read}");
        place(&body, constants).unwrap().waits
    };
    for read in [
        "%r = load i32, ptr %q",
        "%r = load volatile i32, ptr %q",
        "%r = load i8, ptr %n",
        "%s = select i1 %c, ptr @text, ptr %q\n  %r = load i8, ptr %s",
        "%r = load i8, ptr %q\n  br label %next\nnext:\n  store i8 0, ptr %q",
        "%r = call i32 @memcmp(ptr %p, ptr %q, i32 1)",
        "call void @llvm.memcpy.p0.p0.i32(ptr %p, ptr %q, i32 1, i1 false)",
    ] {
        assert!(waits(read, Constants::Flash), "{read}");
        assert!(!waits(read, Constants::Ram), "{read}");
    }
    for read in [
        "%r = load i8, ptr @text",
        "%r = load volatile i32, ptr %n",
        "%r = load atomic i32, ptr %q monotonic, align 4",
        "%r = load i8, ptr %q\n  store i8 0, ptr %q",
        "call void @llvm.memcpy.p0.p0.i32(ptr %q, ptr %p, i32 1, i1 false)",
    ] {
        assert!(!waits(read, Constants::Flash), "{read}");
    }
}

#[test]
fn a_handler_and_its_callees_move_and_nothing_else_does() {
    let body = "store ptr @task, ptr @text\n  %t = call i32 @system_get_time()";
    let Outcome {
        text, variables, ..
    } = place(body, Constants::Ram).unwrap();
    assert!(text.contains("#0 section \".iram.text.handler.0\" !dbg !1 {"));
    assert!(text.contains("#0 section \".iram.text.handler.1\" align 4 {"));
    assert!(variables.contains(&"text".to_owned()) && !variables.contains(&"table".to_owned()));
    assert!(text.contains("define void @task() {\n  %1 = add i8 0, 0\n  call void @_ZN"));
    assert!(!text.contains("load volatile"));
}

#[test]
fn a_helper_moves_only_for_a_handler_that_calls_it() {
    let helpers = |body| place(body, Constants::Ram).unwrap().helpers;
    assert!(helpers("store ptr @task, ptr %p").is_empty());
    assert_eq!(
        helpers("%b = call i32 @nonos_load_byte(ptr %p)"),
        ["nonos_load_byte"]
    );
}

#[test]
fn a_panic_is_guarded_and_not_followed() {
    let text = placed(&format!(
        "call void @{PANIC}(ptr @far), !dbg !7, !x !8\n  unreachable"
    ));
    let guard = "call void @nonos_panic_in_interrupt_handler(), !dbg !7\n";
    assert_eq!(text.matches(guard).count(), 1);
}

#[test]
fn each_way_out_is_refused_with_its_chain() {
    for (body, problem, end) in [
        ("call void @task()", "only a task", "task"),
        ("call void @twin()", "only a task", "twin\n  -> task"),
        ("%r = tail call ptr @malloc(i32 1)", "not Rust", "malloc"),
        ("%r = load i32, ptr @far", "in flash", "far"),
        ("%r = load ptr, ptr @table", "in flash", "table\n  -> far"),
        ("%r = va_arg ptr %p, i32", "cannot be followed", ""),
        ("call void %p(ptr @text)", "cannot be followed", ""),
        (
            "call void inttoptr (i32 4 to ptr)()",
            "cannot be followed",
            "",
        ),
        (
            "call void asm \"call0 @f()\", \"\"()",
            "cannot be followed",
            "",
        ),
    ] {
        let error = place(body, Constants::Ram).expect_err(body);
        let end = if end.is_empty() {
            ""
        } else {
            &format!("\n  -> {end}")
        };
        assert!(error.contains(problem), "{error}");
        assert!(
            error.contains(&format!("handler\n  -> hel per{end}\nInlined")),
            "{error}"
        );
    }
}
