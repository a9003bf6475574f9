/* What a firmware with constants in flash needs at run time. Flash takes only word loads. */

typedef unsigned char u8;
typedef unsigned int u32;

#define IN_IRAM(name) __attribute__((section(".iram.text." #name))) name
#define REGISTER(address) (*(volatile u32 *)(address))
#define INLINE static inline __attribute__((always_inline))

/* Narrow loads
 *
 * The exception's vector comes here with a2 to a4 saved at 20 to 28 in a new frame. The ROM's own way
 * on saves every register and enables interrupts; this stays in exception mode, which masks them.
 * Anything but a narrow load, such as a narrow store to IRAM, still goes that way. */

__asm__(".section .iram.text.nonos_narrow_load, \"ax\", @progbits\n"
        ".align 4\n"
        ".type nonos_narrow_load, @function\n"
        "nonos_narrow_load:\n"
        "    rsr a2, sar\n"
        "    s32i a2, a1, 8\n"
        /* The instruction's first two bytes, which may lie in two words. */
        "    rsr a2, epc1\n"
        "    ssa8l a2\n"
        "    srli a3, a2, 2\n"
        "    slli a3, a3, 2\n"
        "    l32i a4, a3, 0\n"
        "    extui a2, a2, 0, 2\n"
        "    bnei a2, 3, 1f\n"
        "    l32i a3, a3, 4\n"
        "1:  src a4, a3, a4\n"
        /* l8ui, l16ui and l16si have 2 in bits 0 to 3, and 0, 1 and 9 in bits 12 to 15. */
        "    extui a2, a4, 0, 4\n"
        "    bnei a2, 2, 9f\n"
        "    extui a2, a4, 13, 2\n"
        "    bnez a2, 9f\n"
        "    rsr a2, excvaddr\n"
        "    srli a3, a2, 2\n"
        "    slli a3, a3, 2\n"
        "    l32i a3, a3, 0\n"
        "    ssa8l a2\n"
        "    srl a3, a3\n"
        "    extui a2, a3, 0, 8\n"
        "    bbci a4, 12, 2f\n"
        "    extui a2, a3, 0, 16\n"
        "    bbci a4, 15, 2f\n"
        "    slli a2, a2, 16\n"
        "    srai a2, a2, 16\n"
        "2:  rsr a3, epc1\n"
        "    addi a3, a3, 3\n"
        "    wsr a3, epc1\n"
        /* Bits 4 to 7 name the register that gets it. */
        "    extui a4, a4, 4, 4\n"
        "    addi a3, a4, -2\n"
        "    bgeui a3, 3, 3f\n"
        "    addx4 a3, a3, a1\n"
        "    s32i a2, a3, 20\n"
        "4:  l32i a2, a1, 8\n"
        "    l32i a3, a1, 24\n"
        "    wsr a2, sar\n"
        "    l32i a2, a1, 20\n"
        "    l32i a4, a1, 28\n"
        "    addmi a1, a1, 256\n"
        "    rfe\n"
        "3:  bbsi a4, 3, 5f\n"
        "    moveqz a0, a2, a4\n"
        "    .irp n, 5, 6, 7\n"
        "    addi a3, a4, -\\n\n"
        "    moveqz a\\n, a2, a3\n"
        "    .endr\n"
        "    j 4b\n"
        "5:  bbsi a4, 2, 6f\n"
        "    .irp n, 8, 9, 10, 11\n"
        "    addi a3, a4, -\\n\n"
        "    moveqz a\\n, a2, a3\n"
        "    .endr\n"
        "    j 4b\n"
        "6:  .irp n, 12, 13, 14, 15\n"
        "    addi a3, a4, -\\n\n"
        "    moveqz a\\n, a2, a3\n"
        "    .endr\n"
        "    j 4b\n"
        ".align 4\n"
        ".literal_position\n"
        ".literal .Lfallback, nonos_narrow_fallback\n"
        "9:  l32i a2, a1, 8\n"
        "    wsr a2, sar\n"
        "    l32r a3, .Lfallback\n"
        "    l32i a3, a3, 0\n"
        "    rsr a2, exccause\n"
        "    jx a3\n"
        ".size nonos_narrow_load, . - nonos_narrow_load\n"
        ".previous");

void nonos_narrow_load(void);

u32 nonos_narrow_fallback;

/* After the SDK has set its own handler, and before any Rust runs. */
void nonos_serve_narrow_loads(void) {
    enum { EXCEPTION_TARGETS = 0x3FFFC000, LOAD_STORE_ERROR = 3 };
    nonos_narrow_fallback = REGISTER(EXCEPTION_TARGETS + 4 * LOAD_STORE_ERROR);
    REGISTER(EXCEPTION_TARGETS + 4 * LOAD_STORE_ERROR) = (u32)nonos_narrow_load;
}

/* memcpy and memcmp, for the calls that may meet a constant. Bit 30 is clear only in RAM's addresses. */

#define FRONT(section, name, tests, usual)                                                        \
    __asm__(".section " section #name ", \"ax\", @progbits\n"                                     \
            ".literal_position\n.align 4\n.global " #name "\n.type " #name ", @function\n" #name  \
            ":\n" tests "movi a8, " #usual "\njx a8\n1: j " #name "_by_words\n"                   \
            ".size " #name ", . - " #name "\n.previous")

/* In IRAM, since a long copy from flash would push its own code out of the cache. */
FRONT(".iram.text.", nonos_copy, "bbsi a3, 30, 1f\n", memcpy);
FRONT(".text.", nonos_compare, "or a8, a2, a3\nbbsi a8, 30, 1f\n", memcmp);

/* GCC would narrow a plain load again, and put a barrier before a volatile one. */
INLINE u32 word_at(u32 address) {
    u32 word;
    __asm__("l32i %0, %1" : "=a"(word) : "m"(*(const u32 *)address));
    return word;
}

/* The bytes from `address` to the end of its word. */
INLINE u32 rest_of_word(u32 address) {
    return word_at(address & ~3) >> 8 * (address & 3);
}

void *memcpy(void *to, const void *from, u32 length);

/* The ROM's routine reads by words, from any address, if it is to write only whole ones. */
__attribute__((used)) static void IN_IRAM(nonos_copy_by_words)(u8 *to, u32 from, u32 length) {
    enum { WORTH_A_CALL = 8 };
    for (u8 *end = to + length; to != end;) {
        if (!((u32)to & 3) && end - to >= WORTH_A_CALL) {
            u32 whole = (end - to) & ~3;
            memcpy(to, (const void *)from, whole);
            to += whole, from += whole;
        } else {
            *to++ = rest_of_word(from++);
        }
    }
}

__attribute__((used)) static int nonos_compare_by_words(u32 left, u32 right, u32 length) {
    if (!length)
        return 0;
    for (u32 lefts = rest_of_word(left), rights = rest_of_word(right);;) {
        int difference = (u8)lefts - (u8)rights;
        if (difference || !--length)
            return difference;
        lefts = ++left & 3 ? lefts >> 8 : word_at(left);
        rights = ++right & 3 ? rights >> 8 : word_at(right);
    }
}

/* Handlers that may read flash, and so wait while it is busy */

#ifdef HAS_WAITING_HANDLERS

enum { CACHE_CONTROL = 0x3FF0000C, CACHE_ON = 1 << 8 };

/* The start of `Routine` in esp8266-nonos. */
struct routine {
    void *run;
    /* What would interrupt again and again, since the handler has not run. */
    u32 interrupts_to_mask;
    /* Null unless it waits. */
    struct routine *next;
};

void nonos_call_handler(struct routine *routine);
void ets_isr_mask(u32 interrupts);
void ets_isr_unmask(u32 interrupts);
void __real_Cache_Read_Enable(u32 odd, u32 pair, u32 whole);

#define END ((struct routine *)1)

/* Not zero at first, since the cache comes on before the SDK clears its statics. */
static struct routine *volatile waiting = END;

/* Says whether the calling handler must return at once. It is then run when the cache is back. */
u32 IN_IRAM(nonos_hold_handler)(struct routine *routine) {
    if (REGISTER(CACHE_CONTROL) & CACHE_ON)
        return 0;
    if (!routine->next) {
        routine->next = waiting;
        waiting = routine;
    }
    ets_isr_mask(routine->interrupts_to_mask);
    return 1;
}

/* With the cache on nothing joins the list, and no task has run that could have freed a routine. */
static void IN_IRAM(run_waiting_handlers)(void) {
    for (struct routine *routine; (routine = waiting) != END;) {
        waiting = routine->next;
        routine->next = 0;
        /* What was masked is still pending, and makes the call itself. */
        if (routine->interrupts_to_mask)
            ets_isr_unmask(routine->interrupts_to_mask);
        else
            nonos_call_handler(routine);
    }
}

void IN_IRAM(__wrap_Cache_Read_Enable)(u32 odd, u32 pair, u32 whole) {
    __real_Cache_Read_Enable(odd, pair, whole);
    run_waiting_handlers();
}

/* In place of the SDK's Cache_Read_Enable_2, which its callers share a file with and so cannot be wrapped. */
void IN_IRAM(nonos_resume_cache)(void) {
    enum { FLASH_CONTROL = 0x60000208, SERVES_CACHE = 1 << 17 };
    REGISTER(FLASH_CONTROL) |= SERVES_CACHE;
    REGISTER(CACHE_CONTROL) |= CACHE_ON;
    run_waiting_handlers();
}

#endif
