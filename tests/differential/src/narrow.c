/* Each narrow load, into each register, from each place in a word, by an instruction at each place in a word. */

#include <stdint.h>

#ifdef __XTENSA__

/* Register n starts as n. After the load, what they all add up to is the result. The shift amount
 * and the interrupt level are in that sum too. */
__asm__(".macro narrow_case load, register, padding\n"
        ".align 4\n"
        "1:  addi a1, a1, -32\n"
        "    s32i a0, a1, 0\n"
        "    .irp n, 12, 13, 14, 15\n"
        "    s32i a\\n, a1, 4 * \\n - 44\n"
        "    .endr\n"
        "    rsil a3, 2\n"
        "    s32i a3, a1, 20\n"
        "    ssai 21\n"
        "    .irp n, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
        "    .if \\n == 0\n"
        "    mov a\\register, a2\n"
        "    .endif\n"
        "    .if \\n != \\register\n"
        "    movi a\\n, \\n\n"
        "    .endif\n"
        "    .endr\n"
        "    .rept \\padding\n"
        "    _nop\n"
        "    .endr\n"
        "    \\load a\\register, a\\register, 0\n"
        "    addi a\\register, a\\register, \\register\n"
        "    j narrow_sum\n"
        "    .pushsection .data.narrow_cases, \"aw\"\n"
        "    .word 1b\n"
        "    .popsection\n"
        ".endm\n"
        ".section .data.narrow_cases, \"aw\"\n"
        ".align 4\n"
        "narrow_cases:\n"
        ".section .text.narrow_cases, \"ax\"\n"
        ".irp load, l8ui, l16ui, l16si\n"
        ".irp register, 0, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
        ".irp padding, 0, 1, 2, 3\n"
        "narrow_case \\load, \\register, \\padding\n"
        ".endr\n"
        ".endr\n"
        ".endr\n"
        "narrow_sum:\n"
        "    .irp n, 0, 3, 4, 5, 6, 7, 8, 9, 10, 11, 12, 13, 14, 15\n"
        "    add a2, a2, a\\n\n"
        "    .endr\n"
        "    rsr a3, sar\n"
        "    add a2, a2, a3\n"
        "    l32i a3, a1, 20\n"
        "    xsr a3, ps\n"
        "    rsync\n"
        "    extui a3, a3, 0, 4\n"
        "    add a2, a2, a3\n"
        "    l32i a0, a1, 0\n"
        "    .irp n, 12, 13, 14, 15\n"
        "    l32i a\\n, a1, 4 * \\n - 44\n"
        "    .endr\n"
        "    addi a1, a1, 32\n"
        "    ret\n"
        ".text");

extern int32_t (*narrow_cases[3][15 * 4])(const void *place);

uint32_t wrong_narrow_loads(const uint16_t *table, const uint16_t *copy) {
    enum { REST_OF_SUM = 119 + 21 + 2 };
    uint32_t wrong = 0;
    for (int kind = 0; kind < 3; kind++)
        for (int offset = 0; offset < 8; offset += kind ? 2 : 1) {
            uint16_t half = copy[offset / 2];
            int32_t value = kind == 0 ? ((uint8_t *)copy)[offset] : kind == 1 ? half : (int16_t)half;
            for (int n = 0; n < 15 * 4; n++)
                wrong += narrow_cases[kind][n]((char *)table + offset) != value + REST_OF_SUM;
        }
    return wrong;
}

#else

uint32_t wrong_narrow_loads(const uint16_t *table, const uint16_t *copy) {
    uint32_t wrong = 0;
    for (int n = 0; n < 4; n++)
        wrong += table[n] != copy[n];
    return wrong;
}

#endif
