/* Joins as Espressif's guide shows: it sets the mode and the network at each boot, and uses DHCP. */
#define GRACE_MS 3
#include "sensor.h"

static void sleep(void *unused) {
    system_deep_sleep(PERIOD_US);
}

void user_init(void) {
    struct station_config network = {.ssid = "nonos-lan", .password = "nonos-secret"};
    system_set_os_print(0);
    wifi_set_opmode(STATION_MODE);
    wifi_station_set_config(&network);
    wifi_set_event_handler_cb(report);
}
