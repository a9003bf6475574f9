/* Counting and waiting by the CPU's cycles. Both are in IRAM, where no cache miss can lengthen them. */

/* At 0x3ff00014, reached without a literal, which would take six cycles more. */
#define DPORT_SHIFTED 0x3ff
#define CPU_CLOCK 0x14
/* The call, the last look at the counter and the return take at least this many cycles. */
#define OVERHEAD 8

    .section .iram.text.nonos_cycle_count, "ax", @progbits
    .align 4
    .global nonos_cycle_count
    .type nonos_cycle_count, @function
nonos_cycle_count:
    rsr a2, ccount
    ret
    .size nonos_cycle_count, . - nonos_cycle_count

/* The end is fixed first, in a3, so that nothing which happens on the way adds to the wait. */
    .section .iram.text.nonos_delay, "ax", @progbits
    .literal_position
    .align 4
    .global nonos_delay
    .type nonos_delay, @function
nonos_delay:
    rsr a3, ccount
    add a3, a3, a2
    movi a4, DPORT_SHIFTED
    slli a4, a4, 20
    l32i a4, a4, CPU_CLOCK
    addi a3, a3, -OVERHEAD
    bbci a4, 0, .Lmeasure
    add a3, a3, a2
.Lmeasure:
    rsr a2, ccount
    sub a2, a3, a2
    srai a2, a2, 8
    bgei a2, 4, .Lfar
1:  rsr a2, ccount
    sub a2, a2, a3
    bltz a2, 1b
    ret

/* A microsecond for each 256 cycles that are left is too short at either clock. The ROM does this
 * part since the emulator can skip its loop. */
.Lfar:
    addi a1, a1, -16
    s32i a0, a1, 0
    s32i a3, a1, 4
    bltui a2, 256, 2f
    movi a4, nonos_in_handler
    l8ui a4, a4, 0
    bnez a4, 1f
    movi a4, system_soft_wdt_feed
    callx0 a4
    .weak nonos_on_watchdog_fed
    movi a4, nonos_on_watchdog_fed
    beqz a4, 1f
    callx0 a4
1:  movi a2, 256
2:  movi a4, ets_delay_us
    callx0 a4
    l32i a0, a1, 0
    l32i a3, a1, 4
    addi a1, a1, 16
    j .Lmeasure
    .size nonos_delay, . - nonos_delay
