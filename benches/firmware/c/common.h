/* Start-up for the twins: what every firmware on SDK 3 needs, and what Rust's does by default. */
#define USE_OPTIMIZE_PRINTF

#include "osapi.h"
#include "user_interface.h"
#include "espconn.h"
#include "mem.h"

static const partition_item_t partitions[] = {
    {SYSTEM_PARTITION_RF_CAL, 0x3FB000, 0x1000},
    {SYSTEM_PARTITION_PHY_DATA, 0x3FC000, 0x1000},
    {SYSTEM_PARTITION_SYSTEM_PARAMETER, 0x3FD000, 0x3000},
};

void user_pre_init(void) {
    if (!system_partition_table_regist(partitions, 3, FLASH_SIZE_32M_MAP_1024_1024))
        for (;;) {
        }
}

static void start(uint8 mode) {
    uart_div_modify(0, UART_CLK_FREQ / 115200);
    wifi_set_opmode_current(mode);
}

static inline void join(void) {
    struct station_config network = {.ssid = "nonos-lan", .password = "nonos-secret"};
    system_set_os_print(0);
    start(STATION_MODE);
    wifi_station_set_config_current(&network);
}

/* liblwip wants newlib's classes for the characters of an address. Entry 0 is for EOF. */
#define SPAN(first, last) [1 + (first)... 1 + (last)]
static const uint8 classes[257] = {
    SPAN('\t', '\r') = 8, SPAN(' ', ' ') = 8, SPAN('0', '9') = 4, SPAN('A', 'F') = 65, SPAN('a', 'f') = 66,
};
const uint8 *__ctype_ptr__ = classes;
