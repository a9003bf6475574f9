/* What three kinds of flash chip need. The link driver defines the PATCH_ names before this line. */

typedef unsigned char u8;
typedef unsigned int u32;

#define IN_IRAM(name) static __attribute__((noipa, section(".iram.text." #name)))
#define REGISTER(address) (*(volatile u32 *)(address))

enum { XMC = 0x20, PUYA = 0x85, TH25Q16HB = 0x1560EB };

/* The start of the flash's SPI master. */
struct master {
    u32 command, address, control, unused[4], phases, lengths, opcode, more_unused[6], data;
};

#define MASTER ((volatile struct master *)0x60000200)

extern void *flashchip;
extern char _heap_start[];

void Cache_Read_Disable(void);
void Cache_Read_Enable_New(void);
void Cache_Read_Disable_2(void);
void Cache_Read_Enable_2(void);
u32 Wait_SPI_Idle(void *chip);
void *ets_memcpy(void *to, const void *from, u32 length);
void *pvPortMalloc(u32 size, const char *file, u32 line, u8 use_iram);
void vPortFree(void *block, const char *file, u32 line);
u32 spi_flash_get_id(void);
u32 spi_flash_read(u32 offset, u32 *words, u32 length);
u32 __real_spi_flash_write(u32 offset, const u32 *words, u32 length);
void __real_user_pre_init(void);
/* Linked only with constants in flash. */
__attribute__((weak)) void nonos_serve_narrow_loads(void);

/* XMC: its outputs are too weak for 40 MHz until status register 3 asks for full strength. */

struct command {
    u32 phases, opcode, data;
};

#define COMMAND(opcode, phases, data) {1u << 31 | 1 << 5 | (phases), 7 << 28 | (opcode), (data)}

enum { SENDS_A_BYTE = 1 << 27, READS_A_BYTE = 1 << 28 };

/* No read of code may come between these, so the cache is off for all. Gives the last reply. */
IN_IRAM(send_commands) u32 send_commands(const struct command *next, const struct command *end) {
    enum { START = 1 << 18, BYTE_EACH_WAY = 7 << 17 | 7 << 8 };
    enum { FAST_MODES = 1 << 24 | 1 << 23 | 1 << 20 | 1 << 14 | 1 << 13 };

    Cache_Read_Disable_2();
    u32 control = MASTER->control, phases = MASTER->phases;
    u32 lengths = MASTER->lengths, opcode = MASTER->opcode;
    MASTER->control = control & ~FAST_MODES;
    MASTER->lengths = BYTE_EACH_WAY;
    for (; next != end; next++) {
        MASTER->phases = next->phases;
        MASTER->opcode = next->opcode;
        MASTER->data = next->data;
        MASTER->command = START;
        while (MASTER->command) {
        }
    }
    u32 reply = MASTER->data;
    MASTER->control = control;
    MASTER->phases = phases;
    MASTER->lengths = lengths;
    MASTER->opcode = opcode;
    Wait_SPI_Idle(flashchip);
    Cache_Read_Enable_2();
    return reply;
}

static void strengthen_outputs(void) {
    enum { READ_STATUS_3 = 0x15, WRITE_STATUS_3 = 0x11, UNTIL_POWER_OFF = 0x50, NO_WRITES = 0x04 };
    enum { FULL_STRENGTH = 3 << 5, AT_40_MHZ = 0, AT_80_MHZ = 15 };

    u32 header;
    if (spi_flash_read(0, &header, sizeof header))
        return;
    u32 speed = header >> 24 & 15;
    if (speed != AT_40_MHZ && speed != AT_80_MHZ)
        return;
    struct command commands[3];
    commands[0] = (struct command)COMMAND(READ_STATUS_3, READS_A_BYTE, 0);
    u8 status = send_commands(commands, commands + 1);
    if ((status & FULL_STRENGTH) == FULL_STRENGTH)
        return;
    commands[0] = (struct command)COMMAND(UNTIL_POWER_OFF, 0, 0);
    commands[1] = (struct command)COMMAND(WRITE_STATUS_3, SENDS_A_BYTE, status | FULL_STRENGTH);
    commands[2] = (struct command)COMMAND(NO_WRITES, 0, 0);
    send_commands(commands, commands + 3);
}

/* TH25Q16HB: Espressif's program for it corrects the chip's hidden settings, if it has not yet. It
 * is linked for the cache's RAM and the top of the heap. */

#define IN_FLASH __attribute__((section(".irom.rodata.flash_patch")))

static const u32 patch_code[] IN_FLASH = {PATCH_CODE};
static const u32 patch_data[] IN_FLASH = {PATCH_DATA};

/* The copy of the code is then the program's scratch space, of which it needs 1 KiB. */
IN_IRAM(run_patch) void run_patch(void *copy) {
    enum { CACHE_RAM = 0x3FF00024, IS_CACHE = 3 << 3 };

    Cache_Read_Disable();
    REGISTER(CACHE_RAM) &= ~IS_CACHE;
    ets_memcpy((void *)PATCH_CODE_ADDRESS, copy, sizeof patch_code);
    u32 lengths = MASTER->lengths, opcode = MASTER->opcode;
    ((int (*)(void *))PATCH_ENTRY)(copy);
    MASTER->lengths = lengths;
    MASTER->opcode = opcode;
    Cache_Read_Enable_New();
}

_Static_assert(sizeof patch_code >= 1024, "the scratch space is too small");

static void correct_hidden_settings(void) {
    /* The heap is still empty, so one block can reach over the place of the data. */
    char *block = pvPortMalloc(PATCH_DATA_ADDRESS + sizeof patch_data - (u32)_heap_start, "", 0, 0);
    if (block && (u32)block + sizeof patch_code <= PATCH_DATA_ADDRESS) {
        ets_memcpy(block, patch_code, sizeof patch_code);
        ets_memcpy((void *)PATCH_DATA_ADDRESS, patch_data, sizeof patch_data);
        run_patch(block);
    }
    vPortFree(block, "", 0);
}

/* PUYA: a 1 that is written over a 0 may raise it, so a write repeats the zeros that are there. */

static u8 raises_zeros;

/* It also serves words that are in flash themselves, which the SDK would read with the cache off. */
static __attribute__((noinline)) u32 write_copies(u32 offset, const u32 *words, u32 length) {
    u32 merged[16];
    for (u32 done = 0; done < length; done += sizeof merged) {
        u32 part = length - done < sizeof merged ? (length - done + 3) & ~3 : sizeof merged;
        u32 failure = spi_flash_read(offset + done, merged, part);
        for (u32 i = 0; i < part / 4; i++)
            merged[i] &= *words++;
        if (failure || (failure = __real_spi_flash_write(offset + done, merged, part)))
            return failure;
    }
    return 0;
}

u32 __wrap_spi_flash_write(u32 offset, const u32 *words, u32 length) {
    enum { FLASH_WINDOW = 0x40200000 };
    if ((raises_zeros && words) || (u32)words >= FLASH_WINDOW)
        return write_copies(offset, words, length);
    return __real_spi_flash_write(offset, words, length);
}

/* The first call of the SDK's with code in flash at hand. No interrupt is enabled yet. */
void __wrap_user_pre_init(void) {
    if (nonos_serve_narrow_loads)
        nonos_serve_narrow_loads();
    u32 id = spi_flash_get_id();
    raises_zeros = (u8)id == PUYA;
    if ((u8)id == XMC)
        strengthen_outputs();
    if (id == TH25Q16HB)
        correct_hidden_settings();
    __real_user_pre_init();
}
