/* The C half of the cases. Rust chooses which of these to call. */
#include "driver/spi_interface.h"
/* After it, to show that it leaves no packing on. */
#include "driver/gpio16.h"
#include "driver/uart.h"
#include "osapi.h"
#include "user_interface.h"
/* It needs what user_interface.h declares. */
#include "espconn.h"

_Static_assert(sizeof(struct station_config) == 116, "as in the libraries");
_Static_assert(sizeof(SpiData) == 13, "as in libdriver");

uint32 hooks_run;

void rust_init(void);
int portable_sum(int a, int b);

void ICACHE_FLASH_ATTR user_init(void) {
    uart_div_modify(0, UART_CLK_FREQ / 115200);
    rust_init();
}

static void unmarked(void *unused) {
}

void ICACHE_FLASH_ATTR c_describe(void) {
    partition_item_t calibration;

    system_partition_get_item(SYSTEM_PARTITION_RF_CAL, &calibration);
    os_printf("hooks %d, calibration at %x, " GREETING "\n", hooks_run, calibration.addr);
    os_printf("megabytes %x %x %x\n", (uint32)unmarked >> 20, (uint32)c_describe >> 20,
              (uint32)portable_sum >> 20);
}

static void ICACHE_FLASH_ATTR on_tick(void *unused) {
    system_os_post(USER_TASK_PRIO_2, 0, 0);
}

static void ICACHE_FLASH_ATTR on_task(os_event_t *unused) {
    os_printf("C tick\n");
}

static void ICACHE_FLASH_ATTR on_event(System_Event_t *event) {
    if (event->event == EVENT_STAMODE_GOT_IP)
        os_printf("C is online\n");
}

static void ICACHE_FLASH_ATTR echo(void *connection, char *bytes, unsigned short length) {
    espconn_send(connection, (uint8 *)bytes, length);
}

void ICACHE_FLASH_ATTR c_start_task(void) {
    static os_event_t queue[2];

    system_os_task(on_task, USER_TASK_PRIO_2, queue, 2);
}

/* A timer, the task of priority 2, a Wi-Fi handler, and an echo server on port 7. */
void ICACHE_FLASH_ATTR c_start_services(void) {
    static os_timer_t timer;
    static esp_tcp tcp = {.local_port = 7};
    static struct espconn listener = {.type = ESPCONN_TCP, .proto.tcp = &tcp};

    c_start_task();
    os_timer_setfn(&timer, on_tick, NULL);
    os_timer_arm(&timer, 1000, true);
    wifi_set_event_handler_cb(on_event);
    espconn_regist_recvcb(&listener, echo);
    espconn_accept(&listener);
}

void ICACHE_FLASH_ATTR c_use_microseconds(void) {
    system_timer_reinit();
}

void ICACHE_FLASH_ATTR c_use_drivers(void) {
    uart_init(BIT_RATE_115200, BIT_RATE_115200);
    gpio16_output_conf();
    gpio16_output_set(1);
}

void ICACHE_FLASH_ATTR c_take_gpio_interrupt(void) {
    ETS_GPIO_INTR_ATTACH(unmarked, NULL);
}

void ICACHE_FLASH_ATTR c_save_at(uint32 sector) {
    uint32 data[8] = {0};

    os_printf("saved %d\n", system_param_save_with_protect(sector, data, sizeof data));
}
