/* Linked only into firmware that has an application's C.
 *
 * The SDK has one slot for each task priority, interrupt and the Wi-Fi handler, and lets a second
 * taker replace the first in silence. So the link driver leads Rust's calls to `nonos_rust_NAME`,
 * and all others to `__wrap_NAME`. It defines CODE_OFFSET and HAS_SLOTS before this line. */

typedef unsigned char u8;
typedef unsigned short u16;
typedef unsigned int u32;

#define IN_IRAM(name) __attribute__((section(".iram.text." #name))) name

void abort(void);
int os_printf_plus(const char *format, ...);
u8 system_get_os_print(void);
void system_set_os_print(u8 on);

/* Prints even with the SDK's log off. The text stays in flash. */
#define REPORT(text, number)                                                                      \
    do {                                                                                          \
        static const char format[] __attribute__((section(".irom.rodata.reports"), aligned(4))) = \
            "\n" text "\n";                                                                       \
        report(format, number);                                                                   \
    } while (0)

static void report(const char *format, u32 number) {
    u8 was_on = system_get_os_print();
    system_set_os_print(1);
    os_printf_plus(format, number);
    system_set_os_print(was_on);
}

enum side { NEITHER, C, RUST };

/* Notes that `side` has the slot, and says whether the other side had it. */
static int takes_over(u8 *owner, enum side side) {
    enum side before = *owner;
    *owner = side;
    return before != NEITHER && before != side;
}

/* Tasks. A task that got the other side's events would take their numbers for its pointers. */

u8 __real_system_os_task(void *task, u8 priority, void *queue, u8 length);
u8 system_os_post(u8 priority, u32 signal, u32 parameter);

static u8 task_owners[3];

static u8 add_task(void *task, u8 priority, void *queue, u8 length, enum side side) {
    if (priority < sizeof task_owners && takes_over(&task_owners[priority], side)) {
        REPORT("C and Rust both take task priority %d. Give Rust another.", priority);
        abort();
    }
    return __real_system_os_task(task, priority, queue, length);
}

u8 __wrap_system_os_task(void *task, u8 priority, void *queue, u8 length) {
    return add_task(task, priority, queue, length, C);
}

u8 nonos_rust_system_os_task(void *task, u8 priority, void *queue, u8 length) {
    return add_task(task, priority, queue, length, RUST);
}

static __attribute__((noinline)) void refuse_early_post(void) {
    REPORT("Rust needs its task before it has one. Call Sdk::take first.", 0);
    abort();
}

u8 IN_IRAM(nonos_rust_system_os_post)(u8 priority, u32 signal, u32 parameter) {
    if (task_owners[0] != RUST && task_owners[1] != RUST && task_owners[2] != RUST)
        refuse_early_post();
    return system_os_post(priority, signal, parameter);
}

/* Wi-Fi events go to both sides. */

typedef void (*event_handler)(void *event);

void __real_wifi_set_event_handler_cb(event_handler handler);

static event_handler c_handler, rust_handler;

static void tell_both(void *event) {
    if (c_handler)
        c_handler(event);
    if (rust_handler)
        rust_handler(event);
}

void __wrap_wifi_set_event_handler_cb(event_handler handler) {
    c_handler = handler;
    __real_wifi_set_event_handler_cb(tell_both);
}

void nonos_rust_wifi_set_event_handler_cb(event_handler handler) {
    rust_handler = handler;
    __real_wifi_set_event_handler_cb(tell_both);
}

/* Interrupts. Only these two have one owner: the SDK's PWM takes the timer's on Rust's behalf. */

enum { GPIO_INTERRUPT = 4, UART_INTERRUPT = 5 };

void __real_ets_isr_attach(u32 number, void *handler, void *argument);

static __attribute__((noinline)) void attach(u32 number, void *handler, void *argument,
                                             enum side side) {
    static u8 gpio_owner, uart_owner;

    if (number == GPIO_INTERRUPT && takes_over(&gpio_owner, side))
        REPORT("C and Rust both take the GPIO interrupt, and only the later one gets it.", 0);
    if (number == UART_INTERRUPT && takes_over(&uart_owner, side))
        REPORT("C and Rust both take the UART interrupt, and only the later one gets it.", 0);
    __real_ets_isr_attach(number, handler, argument);
}

/* In IRAM, as what it stands in for may be called with the flash cache off. */
void IN_IRAM(__wrap_ets_isr_attach)(u32 number, void *handler, void *argument) {
    if (number == GPIO_INTERRUPT || number == UART_INTERRUPT)
        attach(number, handler, argument, C);
    else
        __real_ets_isr_attach(number, handler, argument);
}

void nonos_rust_ets_isr_attach(u32 number, void *handler, void *argument) {
    attach(number, handler, argument, RUST);
}

/* Ports. espconn accepts a second listener on a port, and deleting it frees the first. */

struct espconn {
    u32 type, state;
    struct {
        int remote_port, local_port;
    } *tcp;
};

/* The start of lwIP's record of a listener. */
extern struct listener {
    u32 addresses[3];
    struct listener *next;
    u32 state_and_callbacks[4];
    u16 port;
} *tcp_listen_pcbs;

enum { ESPCONN_ISCONN = -15 };

int espconn_accept(struct espconn *connection);

int nonos_rust_espconn_accept(struct espconn *connection) {
    for (struct listener *listener = tcp_listen_pcbs; listener; listener = listener->next)
        if (listener->port == connection->tcp->local_port)
            return ESPCONN_ISCONN;
    return espconn_accept(connection);
}

/* Flash. C keeps its data at fixed sectors, which its old build left free and this one may not. */

enum { SECTOR = 4096, FLASH_WINDOW = 0x40200000, IMAGE_HEADERS = 64 };

extern char _text_start[], _text_end[], _data_start[], _rodata_end[], _irom0_text_end[];

u32 __real_spi_flash_erase_sector(u16 sector);

/* With update slots, the running one is not known here. */
static int holds_firmware(u32 sector) {
    u32 boot_image_end = (_text_end - _text_start) + (_rodata_end - _data_start) + IMAGE_HEADERS;
    u32 offset = sector * SECTOR, code_end = (u32)_irom0_text_end - FLASH_WINDOW;
    return !HAS_SLOTS && (offset < boot_image_end || (offset >= CODE_OFFSET && offset < code_end));
}

u32 __wrap_spi_flash_erase_sector(u16 sector) {
    if (holds_firmware(sector)) {
        REPORT("C erases flash sector 0x%x, which holds this firmware. Move its data.", sector);
        abort();
    }
    return __real_spi_flash_erase_sector(sector);
}
