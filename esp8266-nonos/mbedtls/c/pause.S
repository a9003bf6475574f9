/* A call that can be left half way, and taken up again.
 *
 * It runs on the ordinary stack, so that every check of that stack holds for it, and for the
 * interrupts that come meanwhile. While it is paused its frames are on the heap. They point into
 * each other, so they must go back to the same address. None of them is Rust's. */

#define BASE 0
#define COPY 4
#define FRAME 32

.macro save_registers
    addi a1, a1, -FRAME
    s32i a0, a1, 0
    s32i a12, a1, 4
    s32i a13, a1, 8
    s32i a14, a1, 12
    s32i a15, a1, 16
.endm

.macro function name
    .align 4
    .global \name
    .type \name, @function
\name:
.endm

    .section .text.pause, "ax", @progbits

/* enter(frames, body, if_moved) calls body, or goes on from its suspend. */
function enter
    save_registers
    l32i a5, a2, COPY
    bnez a5, 1f
    s32i a1, a2, BASE
    callx0 a3
    j .Lreturn
1:  l32i a6, a2, BASE
    mov a2, a4
    bne a6, a1, .Lreturn
    /* The copy starts with its address. The pointer moves first, or an interrupt would overwrite it. */
    l32i a1, a5, 20
    mov a7, a1
2:  l32i a8, a5, 0
    s32i a8, a7, 0
    addi a5, a5, 4
    addi a7, a7, 4
    bltu a7, a6, 2b
.Lreturn:
    l32i a0, a1, 0
    l32i a12, a1, 4
    l32i a13, a1, 8
    l32i a14, a1, 12
    l32i a15, a1, 16
    addi a1, a1, FRAME
    ret
    .size enter, . - enter

/* suspend(frames, allocate, result) has enter return. allocate does not return if it fails. */
function suspend
    save_registers
    s32i a1, a1, 20
    mov a12, a2
    mov a13, a4
    l32i a14, a12, BASE
    sub a2, a14, a1
    callx0 a3
    s32i a2, a12, COPY
    mov a7, a1
1:  l32i a8, a7, 0
    s32i a8, a2, 0
    addi a2, a2, 4
    addi a7, a7, 4
    bltu a7, a14, 1b
    mov a1, a14
    mov a2, a13
    j .Lreturn
    .size suspend, . - suspend

/* abandon(frames, result) has enter return, for good. */
function abandon
    l32i a1, a2, BASE
    mov a2, a3
    j .Lreturn
    .size abandon, . - abandon
