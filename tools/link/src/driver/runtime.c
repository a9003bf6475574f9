/* The link driver defines SIZE_MAP, PARTITIONS, PARTITION_NAMES and CODE_OFFSET before this line. */

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;

#define WEAK __attribute__((weak))

int ets_printf(const char *format, ...);

/* Start-up */

struct partition {
    u32 kind, offset, size;
};

u8 system_partition_table_regist(const struct partition *table, u32 count, u32 size_map);

/* The SDK keeps the pointer. */
static struct partition partitions[] = {PARTITIONS};

/* SDK 2.x called these two hooks, and 3.x does not. The driver defines HAS_NAME for each that exists. */

#ifdef HAS_user_rf_cal_sector_set
enum { RF_CALIBRATION = 4, SECTOR = 4096, FLASH_WINDOW = 0x40200000 };

extern char _irom0_text_end[];
u32 user_rf_cal_sector_set(void);

/* Moves the calibration down to the application's choice of sector, if nothing else is there. */
static void place_calibration(u32 sector) {
    struct partition *calibration = 0;
    for (u32 i = 0; i < sizeof partitions / sizeof *partitions; i++) {
        struct partition *row = &partitions[i];
        if (row->kind == RF_CALIBRATION)
            calibration = row;
        else if (sector - row->offset / SECTOR < row->size / SECTOR)
            return;
    }
    if (calibration && sector < calibration->offset / SECTOR &&
        sector * SECTOR >= (u32)_irom0_text_end - FLASH_WINDOW)
        calibration->offset = sector * SECTOR;
}
#endif

void user_rf_pre_init(void);

static void run_old_hooks(void) {
#ifdef HAS_user_rf_cal_sector_set
    place_calibration(user_rf_cal_sector_set());
#endif
#ifdef HAS_user_rf_pre_init
    user_rf_pre_init();
#endif
}

WEAK void user_pre_init(void) {
    /* In flash, to spare RAM, and copied by words, as the ROM prints by bytes. */
    static const union {
        char text[96];
        u32 words[24];
    } refusal __attribute__((section(".irom.rodata.refusal"))) = {
        "The SDK refused the partition table: the image's flash size must match the build's.\n"};

    run_old_hooks();
    if (system_partition_table_regist(partitions, sizeof partitions / sizeof *partitions, SIZE_MAP))
        return;
    u32 message[24];
    for (int i = 0; i < 24; i++)
        message[i] = ((const volatile u32 *)refusal.words)[i];
    ets_printf((const char *)message);
    for (;;)
        __asm__ volatile("waiti 15");
}

WEAK const char *nonos_partition_name(u32 index, u32 *kind) {
    static const struct {
        const char *name;
        u32 kind;
    } names[] = {PARTITION_NAMES{0, 0}};

    if (index >= sizeof names / sizeof *names)
        return 0;
    *kind = names[index].kind;
    return names[index].name;
}

WEAK u32 nonos_code_offset(void) {
    return CODE_OFFSET;
}

/* What the SDK's archives expect of newlib */

/* An illegal instruction makes the SDK print the place and restart. */
WEAK void abort(void) {
    for (;;)
        __asm__ volatile("ill");
}

int _gettimeofday_r(void *context, void *time, void *zone);

WEAK int gettimeofday(void *time, void *zone) {
    return _gettimeofday_r(0, time, zone);
}

/* picolibc's go through a `strtol` whose short calls cannot reach the ROM's division. */
WEAK long atol(const char *text) {
    while (*text == ' ' || (*text >= '\t' && *text <= '\r'))
        text++;
    int is_negative = *text == '-';
    text += is_negative || *text == '+';
    u32 value = 0;
    while (*text >= '0' && *text <= '9')
        value = value * 10 + (*text++ - '0');
    return is_negative ? -value : value;
}

WEAK int atoi(const char *text) {
    return atol(text);
}

enum { UPPER = 1, LOWER = 2, DIGIT = 4, SPACE = 8, PUNCT = 16, CONTROL = 32, HEX = 64, BLANK = 128 };

/* Entry 0 is for EOF. */
#define SPAN(first, last) [1 + (first)... 1 + (last)]
static const u8 character_classes[257] = {
    SPAN(0, 8) = CONTROL,        SPAN('\t', '\r') = CONTROL | SPACE,
    SPAN(14, 31) = CONTROL,      SPAN(' ', ' ') = SPACE | BLANK,
    SPAN('!', '/') = PUNCT,      SPAN('0', '9') = DIGIT,
    SPAN(':', '@') = PUNCT,      SPAN('A', 'F') = UPPER | HEX,
    SPAN('G', 'Z') = UPPER,      SPAN('[', '`') = PUNCT,
    SPAN('a', 'f') = LOWER | HEX, SPAN('g', 'z') = LOWER,
    SPAN('{', '~') = PUNCT,      SPAN(127, 127) = CONTROL,
};

WEAK const u8 *__ctype_ptr__ = character_classes;

/* Atomics
 *
 * There is one core and no compare-and-swap, so an update masks interrupts. The routines are in
 * IRAM, as handlers use them while the flash cache is off. */

static inline __attribute__((always_inline)) u32 mask_interrupts(void) {
    u32 state;
    __asm__ volatile("rsil %0, 15" : "=a"(state) : : "memory");
    return state;
}

static inline __attribute__((always_inline)) void restore_interrupts(u32 state) {
    __asm__ volatile("wsr %0, ps\n\trsync" : : "a"(state) : "memory");
}

/* The C name differs from the symbol, which GCC reserves for its built-in. */
#define ATOMIC(result, name, parameters)                                                          \
    result atomic_##name parameters __asm__("__atomic_" #name);                                   \
    WEAK __attribute__((section(".iram.text.__atomic_" #name))) result atomic_##name parameters

#define UPDATE(T, name, new_value)                                                                \
    ATOMIC(T, name, (volatile T * place, u32 value)) {                                            \
        u32 state = mask_interrupts();                                                            \
        T old = *place;                                                                           \
        *place = new_value;                                                                       \
        restore_interrupts(state);                                                                \
        return old;                                                                               \
    }

/* Values come as whole words, since LLVM does not extend narrow arguments to these routines. */
#define ATOMICS(T, size)                                                                          \
    ATOMIC(T, load_##size, (const volatile T *place)) { return *place; }                          \
    ATOMIC(void, store_##size, (volatile T * place, u32 value)) { *place = value; }               \
    ATOMIC(u32, compare_exchange_##size, (volatile T * place, T * expected, u32 value)) {         \
        T wanted = *expected;                                                                     \
        u32 state = mask_interrupts();                                                            \
        T old = *place;                                                                           \
        if (old == wanted)                                                                        \
            *place = value;                                                                       \
        restore_interrupts(state);                                                                \
        *expected = old;                                                                          \
        return old == wanted;                                                                     \
    }                                                                                             \
    UPDATE(T, exchange_##size, value)                                                             \
    UPDATE(T, fetch_add_##size, old + value)                                                      \
    UPDATE(T, fetch_sub_##size, old - value)                                                      \
    UPDATE(T, fetch_and_##size, old & value)                                                      \
    UPDATE(T, fetch_or_##size, old | value)                                                       \
    UPDATE(T, fetch_xor_##size, old ^ value)                                                      \
    UPDATE(T, fetch_nand_##size, ~(old & value))

ATOMICS(u8, 1)
ATOMICS(u16, 2)
ATOMICS(u32, 4)

/* Incoming connections */

void *pvPortMalloc(u32 size, const char *file, u32 line, u8 use_iram);
void vPortFree(void *block, const char *file, u32 line);
u32 system_get_free_heap_size(void);
void *__real_tcp_alloc(u8 priority);
void *__real_tcp_new(void);

/* Set by the first Rust socket. */
WEAK u8 (*nonos_tcp_gate)(u8 is_for_syn);

/* It allocates within its own file, where no wrapper applies. */
WEAK void *__wrap_tcp_new(void) {
    if (nonos_tcp_gate)
        nonos_tcp_gate(0);
    return __real_tcp_new();
}

/* lwIP would answer SYNs until the heap was empty, and the Wi-Fi driver follows a null pointer if
 * it cannot allocate for a received frame. A client that is ignored tries again. */
WEAK void *__wrap_tcp_alloc(u8 priority) {
    enum { NEEDED = 3072, PLENTY = 32768 };
    if (nonos_tcp_gate && !nonos_tcp_gate(1))
        return 0;
    u32 free = system_get_free_heap_size();
    if (free <= NEEDED)
        return 0;
    /* Otherwise the free bytes may all be in small holes. */
    if (free < PLENTY) {
        void *trial = pvPortMalloc(NEEDED, "", 0, 0);
        if (!trial)
            return 0;
        vPortFree(trial, "", 0);
    }
    return __real_tcp_alloc(priority);
}

/* Hardware addresses */

void __real_dhcp_arp_reply(void *interface, void *address);

/* Set by the first Rust datagram that waits for one. */
WEAK void (*nonos_on_arp_reply)(void);

/* lwIP shows DHCP every reply, just after noting it in the table. */
WEAK void __wrap_dhcp_arp_reply(void *interface, void *address) {
    __real_dhcp_arp_reply(interface, address);
    if (nonos_on_arp_reply)
        nonos_on_arp_reply();
}

/* Multicast groups */

int __real_r_rand(void);
void __real_igmp_tmr(void);
void __real_netif_set_up(void *interface);

/* IGMP takes a remainder of this as the delay of a report, and a negative one is hours or never. */
WEAK int __wrap_r_rand(void) {
    return __real_r_rand() & 0x7FFFFFFF;
}

/* lwIP's clock runs slow, so a report is sent within half of the time that its query allows. */
WEAK void __wrap_igmp_tmr(void) {
    __real_igmp_tmr();
    __real_igmp_tmr();
}

/* Set by the first Rust socket to join a group. */
WEAK void (*nonos_on_interface_up)(void);

WEAK void __wrap_netif_set_up(void *interface) {
    __real_netif_set_up(interface);
    if (nonos_on_interface_up)
        nonos_on_interface_up();
}

/* The watchdog */

void __real_wDev_Reset_TBTT(void);
void pp_soft_wdt_restart(void);

/* An access point starts by zeroing the clock of the tick that feeds the watchdog, which puts that
 * tick off for as long as the clock had run. Once no beacon does the feeding, the chip would reset. */
WEAK void __wrap_wDev_Reset_TBTT(void) {
    __real_wDev_Reset_TBTT();
    pp_soft_wdt_restart();
}

/* The time of day
 *
 * Rust has an SNTP client of its own. Each side reads the other's clock while its own is not set.
 * The references are weak, so that neither client is linked for this. */

WEAK u32 __real_sntp_get_current_timestamp(void);
WEAK signed char sntp_get_timezone(void);
u8 system_get_os_print(void);
void system_set_os_print(u8 is_on);

static u32 (*rust_clock)(void);

/* With no time the SDK would complain on the console. */
static u32 sdk_clock(void) {
    if (!__real_sntp_get_current_timestamp)
        return 0;
    u8 prints = system_get_os_print();
    system_set_os_print(0);
    u32 time = __real_sntp_get_current_timestamp();
    system_set_os_print(prints);
    return time;
}

WEAK void nonos_sntp_share_clock(u32 (*clock)(void)) {
    rust_clock = clock;
}

WEAK u32 nonos_sntp_sdk_time(void) {
    u32 time = sdk_clock();
    return time && sntp_get_timezone ? time - 3600 * sntp_get_timezone() : time;
}

WEAK u32 __wrap_sntp_get_current_timestamp(void) {
    if (!rust_clock)
        return __real_sntp_get_current_timestamp ? __real_sntp_get_current_timestamp() : 0;
    u32 time = sdk_clock();
    return time ? time : rust_clock();
}

/* Received frames */

struct event {
    u32 signal;
    void *frame;
};
typedef void (*task)(struct event *event);

void __real_ets_task(task task, u32 priority, struct event *queue, u32 length);
void *eagle_lwip_getif(u32 interface);
u8 pbuf_free(void *frame);

static task input_tasks[2];

/* With the interface gone, the SDK's task would give the frame's buffer back to the radio twice. */
static void take_frame(struct event *event, u32 interface) {
    if (eagle_lwip_getif(interface))
        input_tasks[interface](event);
    else
        pbuf_free(event->frame);
}

static void take_stations_frame(struct event *event) {
    take_frame(event, 0);
}

static void take_access_points_frame(struct event *event) {
    take_frame(event, 1);
}

/* Each interface has a task for its input. The SDK frees the queue with the interface, even with
 * frames waiting in it, as they may be during a timer's callback. These queues last. */
WEAK void __wrap_ets_task(task task, u32 priority, struct event *queue, u32 length) {
    enum { FIRST = 28, LENGTH = 10 };
    static struct event queues[2][LENGTH];

    u32 interface = priority - FIRST;
    if (interface < 2 && length == LENGTH) {
        if (input_tasks[interface])
            return;
        input_tasks[interface] = task;
        task = interface ? take_access_points_frame : take_stations_frame;
        queue = queues[interface];
    }
    __real_ets_task(task, priority, queue, length);
}

/* The station */

u32 __real_wifi_station_get_reconnect_policy(void);

/* The SDK asks whenever it has left a network by itself, and not when it was told to. */
WEAK u8 nonos_sdk_has_left;

u8 wifi_get_opmode(void);

/* A beacon that comes as the station goes off can have it ask too, and join with no interface. */
WEAK u32 __wrap_wifi_station_get_reconnect_policy(void) {
    nonos_sdk_has_left = 1;
    return wifi_get_opmode() & 1 && __real_wifi_station_get_reconnect_policy();
}

void __real_dhcp_coarse_tmr(void);

/* Set while Rust renews and ends the lease, by the second. */
WEAK u8 nonos_lease_is_timed;

WEAK void __wrap_dhcp_coarse_tmr(void) {
    if (!nonos_lease_is_timed)
        __real_dhcp_coarse_tmr();
}

/* The access point's key */

struct access_point_keys {
    u32 name_and_key[15];
    char *passphrase;
};

int __real_hostapd_setup_wpa_psk(struct access_point_keys *keys);

/* A key of 64 digits fills the SDK's copy, which it then measures as a C string. It makes no other
 * use of that copy. */
WEAK int __wrap_hostapd_setup_wpa_psk(struct access_point_keys *keys) {
    if (keys->passphrase)
        keys->passphrase[63] = 0;
    return __real_hostapd_setup_wpa_psk(keys);
}
