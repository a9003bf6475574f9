/* Plays two tracks of pin changes from the NMI. It is assembly because the NMI's stack has 128
 * bytes, and because an edge must take the same few cycles in every profile.
 *
 * FRC1 brings the NMI early, and the cycle counter times the edge. Between two NMIs time is kept
 * in FRC1's ticks of 12.5 ns, which do not change with the CPU's clock. */

#define CPU_CLOCK 0x3ff00014
#define GPIO 0x60000300
#define FRC1_LOAD 0x300
#define FRC1_COUNT 0x304
#define FRC1_CONTROL 0x308

/* `nonos_cursor` and `nonos_step`. */
#define STEP 0
#define FIRST 4
#define DUE 8
#define SECOND 12
#define TICKS 0
#define PINS 4
#define REGISTER 6
#define STRIDE 7

/* Covers the way here, and most of the two cache misses that one instruction may have to finish. */
#define LEAD 768
/* A nearer edge is waited for: FRC1 must not run out before the NMI has returned. */
#define NEAR (LEAD + 256)
/* Any longer hold-up delays the tracks, which would otherwise catch up in a burst. */
#define LATEST 2047

    .section .bss.nonos_waveform_cursors, "aw", @nobits
    .align 4
cursors:
    .space 4

/* Takes steps for as long as this track's is the next. `due` and `other_due` are cycle counts. */
.macro play cursor, step, due, other_due
2:  rsr a10, ccount
    sub a10, \due, a10
    bge a10, a3, .Lleave
    l32i a10, a2, \cursor + FIRST
    moveqz \step, a10, \step
    l8ui a11, \step, REGISTER
    l16ui a6, \step, PINS
    add a11, a11, a9
1:  rsr a10, ccount
    sub a10, a10, \due
    bltz a10, 1b
    s32i a6, a11, 0
    l32i a10, \step, TICKS
    l8ui a11, \step, STRIDE
    sll a10, a10
    add \due, \due, a10
    add \step, \step, a11
    moveqz \step, a11, a11
    sub a10, \other_due, \due
    bgez a10, 2b
.endm

/* FRC1 ran out a10 ticks before cycle a11. */
.macro resume cursor, step, due
    l32i \due, a2, \cursor + DUE
    l32i \step, a2, \cursor + STEP
    sub \due, \due, a10
    sll \due, \due
    add \due, \due, a11
.endm

/* FRC1 runs out a10 ticks after cycle a11. */
.macro suspend cursor, step, due
    sub \due, \due, a11
    sra \due, \due
    sub \due, \due, a10
    s32i \due, a2, \cursor + DUE
    s32i \step, a2, \cursor + STEP
.endm

    .section .iram.text.nonos_waveform_on_nmi, "ax", @progbits
    .literal_position
    .align 4
    .type nonos_waveform_on_nmi, @function
nonos_waveform_on_nmi:
    movi a2, cursors
    l32i a2, a2, 0
    bnez a2, 1f
    ret
    /* From here, `sll` turns ticks into cycles. */
1:  movi a3, CPU_CLOCK
    l32i a3, a3, 0
    movi a9, GPIO
    extui a3, a3, 0, 1
    ssl a3
    /* This read and the load below reach the cycle counter alike, so their delays cancel. */
    l32i a10, a9, FRC1_COUNT
    memw
    rsr a11, ccount
    /* The count goes on down from 0, in 23 bits. */
    neg a10, a10
    slli a10, a10, 9
    srli a10, a10, 9
    movi a3, LATEST
    bltu a10, a3, 1f
    mov a10, a3
1:  resume 0, a4, a5
    resume SECOND, a7, a8
    movi a3, NEAR
    sll a3, a3
    sub a10, a8, a5
    bltz a10, .Lsecond
.Lfirst:
    play 0, a4, a5, a8
.Lsecond:
    play SECOND, a7, a8, a5
    j .Lfirst

    /* The next edge is a10 cycles away. From here, `sra` turns cycles into ticks. */
.Lleave:
    rsr a11, sar
    neg a11, a11
    ssr a11
    sra a10, a10
    addmi a10, a10, -LEAD
    s32i a10, a9, FRC1_LOAD
    memw
    rsr a11, ccount
    suspend 0, a4, a5
    suspend SECOND, a7, a8
    ret
    .size nonos_waveform_on_nmi, . - nonos_waveform_on_nmi

    .section .text.nonos_waveform_play, "ax", @progbits
    .literal_position
    .align 4
    .global nonos_waveform_play
    .type nonos_waveform_play, @function
nonos_waveform_play:
    movi a3, cursors
    s32i a2, a3, 0
    movi a2, nonos_waveform_on_nmi
    movi a3, NmiTimSetFunc
    jx a3
    .size nonos_waveform_play, . - nonos_waveform_play

/* A restart leaves FRC1 running, and the next firmware takes the NMI before it has cleared the
 * handler's address. This comes before the SDK's empty hook, and after an application's. */
    .section .text.system_restart_hook, "ax", @progbits
    .literal_position
    .align 4
    .weak system_restart_hook
    .type system_restart_hook, @function
system_restart_hook:
    movi a2, GPIO
    movi a3, 0
    s32i a3, a2, FRC1_CONTROL
    ret
    .size system_restart_hook, . - system_restart_hook
