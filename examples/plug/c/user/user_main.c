/* Start-up and Wi-Fi, written as for SDK 2.x: there is no partition table. */
#include "osapi.h"
#include "plug.h"
#include "user_interface.h"

#define LINK_LED 12

uint32 settings_sector;

/* The SDK has the last four sectors. Its calibration comes before them, and the settings before that. */
uint32 ICACHE_FLASH_ATTR user_rf_cal_sector_set(void) {
    uint32 sectors;

    switch (system_get_flash_size_map()) {
    case FLASH_SIZE_8M_MAP_512_512:
        sectors = 256;
        break;
    case FLASH_SIZE_16M_MAP_512_512:
    case FLASH_SIZE_16M_MAP_1024_1024:
        sectors = 512;
        break;
    default:
        sectors = 1024;
    }
    settings_sector = sectors - 7;
    return sectors - 5;
}

static void ICACHE_FLASH_ATTR on_wifi_event(System_Event_t *event) {
    if (event->event == EVENT_STAMODE_GOT_IP)
        GPIO_OUTPUT_SET(LINK_LED, 1);
    else if (event->event == EVENT_STAMODE_DISCONNECTED)
        GPIO_OUTPUT_SET(LINK_LED, 0);
}

static void ICACHE_FLASH_ATTR join_network(void) {
    struct station_config network = {.ssid = WIFI_SSID, .password = WIFI_PASSWORD};

    wifi_set_event_handler_cb(on_wifi_event);
    wifi_station_set_config_current(&network);
    wifi_station_connect();
}

void ICACHE_FLASH_ATTR user_init(void) {
    PIN_FUNC_SELECT(PERIPHS_IO_MUX_MTDI_U, FUNC_GPIO12);
    GPIO_OUTPUT_SET(LINK_LED, 0);
    plug_start();
    button_start();
    discovery_start();
    server_start();
    wifi_set_opmode_current(STATION_MODE);
    system_init_done_cb(join_network);
}
