/* What stock rustc cannot express for this CPU.
 *
 * A Rust critical section runs at interrupt level 15, which the SDK never uses. The ROM's
 * ets_intr_unlock and ets_post always drop to level 0, and the allocator and the timers call them,
 * so these versions take their place. Below level 8 they do just what the ROM's do. */

#define CRITICAL_LEVEL 15
#define CRITICAL_PS_BIT 3
#define SDK_LOCK_LEVEL 3
#define ROM_ETS_POST 0x40000e24

.macro function name, prefix
    .section \prefix\().\name, "ax", @progbits
    .literal_position
    .align 4
    .global \name
    .type \name, @function
\name:
.endm

function nonos_critical_enter, .iram.text
    rsil a2, CRITICAL_LEVEL
    ret
    .size nonos_critical_enter, . - nonos_critical_enter

function nonos_critical_exit, .iram.text
    wsr a2, ps
    rsync
    ret
    .size nonos_critical_exit, . - nonos_critical_exit

function ets_intr_lock, .iram.text
    rsr a2, ps
    bbsi a2, CRITICAL_PS_BIT, 1f
    rsil a2, SDK_LOCK_LEVEL
1:  ret
    .size ets_intr_lock, . - ets_intr_lock

function ets_intr_unlock, .iram.text
    rsr a2, ps
    bbsi a2, CRITICAL_PS_BIT, 1f
    rsil a2, 0
1:  ret
    .size ets_intr_unlock, . - ets_intr_unlock

function ets_post, .iram.text
    movi a7, ROM_ETS_POST
    rsr a5, ps
    bbsi a5, CRITICAL_PS_BIT, 1f
    jx a7
    /* The ROM lowers the level in the middle of the call, so disable every source around it. */
1:  addi a1, a1, -16
    movi a6, 0
    xsr a6, intenable
    s32i a0, a1, 0
    s32i a5, a1, 4
    s32i a6, a1, 8
    callx0 a7
    l32i a0, a1, 0
    l32i a5, a1, 4
    l32i a6, a1, 8
    wsr a5, ps
    rsync
    wsr a6, intenable
    addi a1, a1, 16
    ret
    .size ets_post, . - ets_post

function nonos_load_byte, .text
    ssa8l a2
    srli a2, a2, 2
    slli a2, a2, 2
    l32i a2, a2, 0
    srl a2, a2
    extui a2, a2, 0, 8
    ret
    .size nonos_load_byte, . - nonos_load_byte

function nonos_halt, .text
1:  waiti CRITICAL_LEVEL
    j 1b
    .size nonos_halt, . - nonos_halt

.macro variable name
    .section .bss.\name, "aw", @nobits
    .global \name
\name:
    .space 1
.endm

variable nonos_task_marker
variable nonos_handler_marker
variable nonos_in_handler

function nonos_call_handler, .iram.text
    beqz a2, 1f
    addi a1, a1, -16
    s32i a0, a1, 0
    rsil a3, CRITICAL_LEVEL
    s32i a3, a1, 4
    movi a3, nonos_in_handler
    l8ui a4, a3, 0
    s32i a4, a1, 8
    movi a4, 1
    s8i a4, a3, 0
    l32i a3, a2, 0
    callx0 a3
    movi a3, nonos_in_handler
    l32i a4, a1, 8
    s8i a4, a3, 0
    l32i a3, a1, 4
    wsr a3, ps
    rsync
    l32i a0, a1, 0
    addi a1, a1, 16
1:  ret
    .size nonos_call_handler, . - nonos_call_handler

/* The link step calls this before each panic in code that a handler reaches. A panic would run the
 * user's formatters, from flash, so a handler takes a fatal exception instead. The SDK's report
 * then has the caller as its excvaddr. In a task this returns, and the panic goes on. */
function nonos_panic_in_interrupt_handler, .iram.text
    movi a2, nonos_in_handler
    l8ui a2, a2, 0
    bnez a2, 1f
    ret
1:  addi a2, a0, -1
    wsr a2, excvaddr
    ill
    .size nonos_panic_in_interrupt_handler, . - nonos_panic_in_interrupt_handler
