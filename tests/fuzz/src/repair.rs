//! The link driver's rewrites of assembly and of IR.

use esp8266_nonos_link::{Constants, fuzz};

use crate::Target;

pub const TARGET: Target = Target {
    name: "repair",
    run,
    seeds,
    words: "\n\t|\t.section\t|\t.literal |\t.p2align|\t.type|\t.space\t131072|\"|é|4294967295|\
        18446744073709551615|\n__nonos_stack_bottom:|define |declare |tail call |inttoptr (|\
        byval([| signext | zeroext |, align | = alloca | x i|...|\n}\n",
};

const ASSEMBLY: &str = "\t.literal_position
\t.literal .LCPI0_0, f
\t.section\t.text.f,\"ax\",@progbits
\t.p2align\t2
\t.type\tf,@function
f:
\t.cfi_startproc
\taddi\ta8, a1, -16
\tor\ta1, a8, a8
\t#APP
\t.space\t131072
\ts32i\ta0, a1, 0
\tl32r\ta8, .LCPI0_0
\tbeq\ta2, a3, .LBB0_2
\tcallx0\ta8
.Lpcsection0:
\tl8ui\ta2, a2, 1
\tmovi\ta9, 255
\tand\ta9, a2, a9
\tslli\ta9, a9, 2
\tadd\ta2, a9, a3
\tmovi\ta9, 4
\tand\ta9, a2, a9
\tbeqz\ta9, .LBB0_1
\tsrli\ta10, a2, 3
\tslli\ta11, a2, 29
\tor\ta2, a10, a11
\tj\t.LBB0_2
.LBB0_1:
\tbltu\ta2, a3, .LBB0_2
\tor\ta2, a3, a3
.LBB0_2:
\tl32i\ta0, a1, 0
\taddi\ta8, a1, 16
\tor\ta1, a8, a8
\tret
\t.size\tf, 1
nonos_stack_overflow:
\t.section\tnonos.from_either
\t.long\t.Lpcsection0-.Lbase
";

const IR: &str = r#"@text = private unnamed_addr constant [5 x i8] c"a.rs\00", align 1
@place = private unnamed_addr constant <{ ptr, [12 x i8] }> <{ ptr @text }>, align 4
define signext i8 @"f$"(ptr sret([32 x i8]) %r, i8 signext %a, [5 x i32] %s) {
start:
  %x = alloca [200 x i8], align 64
  call void @llvm.lifetime.start.p0(ptr %x)
  %m = load volatile i8, ptr @nonos_handler_marker, align 1
  %p = load ptr, ptr %r, align 4, !invariant.load !1
  %q = getelementptr i8, ptr %p, i32 %a
  %b = load i8, ptr %q, align 1
  ret i8 %b
}
define void @"{odd name}"(ptr %x) {
  %y = call zeroext i16 (ptr, [6 x i32], ...) @g(ptr %x, [6 x i32] %s, i64 1)
  call void inttoptr (i32 4 to ptr)(i32 0, [6 x i32] %s)
  call void @_ZN4core9panicking5panic17h0123456789abcdefE(ptr @place)
  unreachable
}
define { i32, i32 } @__multi3(i128 %a, ptr byval([16 x i8]) %b) {
}
!llvm.dbg.cu = !{!1, !2}
!1 = distinct !DICompileUnit(language: DW_LANG_Rust)
!2 = distinct !DICompileUnit(language: DW_LANG_Rust)
!3 = distinct !DISubprogram(name: "f", unit: !2)
"#;

/// A line that no rewrite knows.
const BYSTANDER: &str = "\t.byte\t0x5EED";

fn run(bytes: &[u8]) {
    let text = String::from_utf8_lossy(bytes);
    let assembly = fuzz::rewrite_assembly(&format!("{text}\n\t.section\t.data\n{BYSTANDER}\n"));
    assert!(assembly.lines().any(|line| line == BYSTANDER));
    for setting in [Constants::Ram, Constants::Flash] {
        fuzz::rewrite_ir(&text, setting);
    }
}

fn seeds() -> Vec<Vec<u8>> {
    // What the fuzzer has found.
    let no_list = "define @é(ptr byval([16 x i8]) %a)";
    let no_register = ASSEMBLY.replace("a2, a9\n\tbeqz", "a2, x\n\tbeqz");
    let huge = IR
        .replace("[16 x", "[4294967295 x")
        .replace("[5 x i32", "[4294967295 x i64");
    [ASSEMBLY, IR, no_list, &no_register, &huge]
        .map(Into::into)
        .into()
}
