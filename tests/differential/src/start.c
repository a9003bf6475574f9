/* Starts the program without the SDK, on QEMU or on the emulator, and carries its output. */

#include <stdint.h>

#define WORD(address) (*(volatile uint32_t *)(address))
#define UART_FIFO WORD(0x60000000)
#define UART_QUEUED (WORD(0x6000001C) >> 16 & 0xFF)
#define EXIT_REGISTER WORD(0x6000007C)
#define CACHE_CONTROL WORD(0x3FF0000C)

/* The test has QEMU's loader write this mark. */
#define ON_QEMU (WORD(0x60001100) == 0x51454D55)

extern uint32_t _bss_start[], _bss_end[];
void run_on_chip(void);
/* Linked only with constants in flash. */
__attribute__((weak)) void nonos_serve_narrow_loads(void);

/* With no SDK, the stack can have all the RAM that is left. But the way to the handler of
 * narrow loads is in the ROM's data. */
__asm__(".section .iram.text.entry, \"ax\"\n"
        ".literal_position\n"
        ".align 4\n"
        ".global call_user_start\n"
        "call_user_start:\n"
        "    movi a1, 0x3FFFFFF0\n"
        "    movi a2, nonos_serve_narrow_loads\n"
        "    movi a3, 0x3FFFC000\n"
        "    movnez a1, a3, a2\n"
        "    call0 start\n"
        ".previous");

__attribute__((section(".iram.text"))) void start(void) {
    if (!ON_QEMU)
        CACHE_CONTROL |= 1 << 8;
    for (volatile uint32_t *word = _bss_start; word < _bss_end; word++)
        *word = 0;
    if (nonos_serve_narrow_loads)
        nonos_serve_narrow_loads();
    run_on_chip();
}

enum { QEMU_EXIT = 1, QEMU_WRITE = 4 };

static void call_qemu(uint32_t call, uint32_t first, uint32_t second, uint32_t third) {
    register uint32_t a2 __asm__("a2") = call, a3 __asm__("a3") = first;
    register uint32_t a4 __asm__("a4") = second, a5 __asm__("a5") = third;
    /* simcall, which this assembler does not know. */
    __asm__ volatile(".byte 0x00, 0x51, 0x00" : "+r"(a2), "+r"(a3) : "r"(a4), "r"(a5) : "memory");
}

void chip_write(const uint8_t *bytes, uint32_t length) {
    if (ON_QEMU) {
        call_qemu(QEMU_WRITE, 1, (uint32_t)bytes, length);
        return;
    }
    while (length--) {
        while (UART_QUEUED > 100) {}
        UART_FIFO = *bytes++;
    }
}

void chip_exit(uint32_t status) {
    if (ON_QEMU)
        call_qemu(QEMU_EXIT, status, 0, 0);
    while (UART_QUEUED) {}
    EXIT_REGISTER = 0x45584900 | status;
    for (;;) {}
}
