/* Running on a stack of the firmware's own, and leaving one that is full. */

#define ROM_ETS_RUN 0x40000e04
#define SYSTEM_STACK_TOP 0x3ffffff0

    .weak __nonos_stack_bottom

/* The SDK's start-up ends here for good, so every task and interrupt from now on gets the new stack. */
    .section .text.ets_run, "ax", @progbits
    .literal_position
    .align 4
    .global ets_run
    .type ets_run, @function
ets_run:
    movi a2, __nonos_stack_bottom
    beqz a2, 1f
    movi a1, __nonos_stack_top
1:  movi a2, ROM_ETS_RUN
    jx a2
    .size ets_run, . - ets_run

/* Called by the check that the link driver puts in a prologue, with the new stack pointer in a8.
 * Nothing returns, so all frames can go. */
    .section .text.nonos_stack_overflowed, "ax", @progbits
    .literal_position
    .align 4
    .global nonos_stack_overflowed
    .type nonos_stack_overflowed, @function
nonos_stack_overflowed:
    rsil a2, 15
    movi a1, SYSTEM_STACK_TOP
    mov a2, a0
    movi a3, __nonos_stack_top
    movi a4, __nonos_stack_bottom
    moveqz a3, a1, a4
    sub a3, a3, a8
    movi a4, __nonos_stack_wanted
    movi a5, nonos_stack_overflow
    jx a5
    .size nonos_stack_overflowed, . - nonos_stack_overflowed

/* The same for a function that a handler reaches. A handler cannot report, so it crashes. */
    .section .iram.text.nonos_stack_overflowed_in_iram, "ax", @progbits
    .literal_position
    .align 4
    .global nonos_stack_overflowed_in_iram
    .type nonos_stack_overflowed_in_iram, @function
nonos_stack_overflowed_in_iram:
    movi a2, nonos_in_handler
    l8ui a2, a2, 0
    movi a3, nonos_stack_overflowed
    beqz a2, 1f
    movi a1, SYSTEM_STACK_TOP
    movi a3, nonos_panic_in_interrupt_handler
1:  jx a3
    .size nonos_stack_overflowed_in_iram, . - nonos_stack_overflowed_in_iram
