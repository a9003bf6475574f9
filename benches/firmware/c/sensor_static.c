/* Saves its network once, lets the SDK join that at boot, and has a static address. */
#define GRACE_MS 3
#include "sensor.h"

static void sleep(void *unused) {
    system_deep_sleep_instant(PERIOD_US);
}

void user_init(void) {
    struct ip_info address;
    system_set_os_print(0);
    if (wifi_get_opmode() != STATION_MODE) {
        struct station_config network = {.ssid = "nonos-lan", .password = "nonos-secret"};
        wifi_set_opmode(STATION_MODE);
        wifi_station_set_config(&network);
    }
    IP4_ADDR(&address.ip, 192, 168, 1, 42);
    IP4_ADDR(&address.netmask, 255, 255, 255, 0);
    IP4_ADDR(&address.gw, 192, 168, 1, 1);
    wifi_station_dhcpc_stop();
    wifi_set_ip_info(STATION_IF, &address);
    wifi_set_event_handler_cb(report);
}
