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

function nonos_halt, .text
1:  waiti CRITICAL_LEVEL
    j 1b
    .size nonos_halt, . - nonos_halt
