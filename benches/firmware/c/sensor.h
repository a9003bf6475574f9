/* What both twins of battery_sensor do once they have an address. */
#include "common.h"

enum { PERIOD_US = 10000000, UNCALIBRATED = 2 };

static esp_udp udp = {.remote_port = 9000};
static struct espconn socket = {.type = ESPCONN_UDP, .proto.udp = &udp};
static os_timer_t timer;

static void sleep(void *unused);

/* The sent callback comes before ARP has its answer, so the twins wait a fixed time instead. */
static void report(System_Event_t *event) {
    if (event->event != EVENT_STAMODE_GOT_IP)
        return;
    uint32 id = system_get_chip_id();
    uint16 reading = system_adc_read();
    uint8 bytes[] = {id >> 24, id >> 16, id >> 8, id, reading >> 8, reading};
    os_memcpy(udp.remote_ip, &event->event_info.got_ip.gw, sizeof udp.remote_ip);
    udp.local_port = espconn_port();
    espconn_create(&socket);
    espconn_sendto(&socket, bytes, sizeof bytes);
    system_deep_sleep_set_option(UNCALIBRATED);
    os_timer_setfn(&timer, sleep, NULL);
    os_timer_arm(&timer, GRACE_MS, 0);
}
