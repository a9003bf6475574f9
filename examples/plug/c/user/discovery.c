/* Answers `plug?` on UDP port 1025 with the plug's MAC address and name. */
#include "osapi.h"
#include "plug.h"
#include "user_interface.h"
/* It needs what user_interface.h declares. */
#include "espconn.h"

static esp_udp udp = {.local_port = 1025};
static struct espconn socket = {.type = ESPCONN_UDP, .proto.udp = &udp};

static void ICACHE_FLASH_ATTR on_datagram(void *unused, char *bytes, unsigned short length) {
    char answer[sizeof "00:00:00:00:00:00 \n" + LONGEST_NAME];
    remot_info *sender;
    uint8 mac[6];

    while (length > 0 && (bytes[length - 1] == '\n' || bytes[length - 1] == '\r'))
        length--;
    if (length != 5 || os_memcmp(bytes, "plug?", 5) != 0 ||
        espconn_get_connection_info(&socket, &sender, 0) != ESPCONN_OK)
        return;
    os_memcpy(udp.remote_ip, sender->remote_ip, sizeof udp.remote_ip);
    udp.remote_port = sender->remote_port;
    wifi_get_macaddr(STATION_IF, mac);
    length = os_sprintf(answer, MACSTR " %s\n", MAC2STR(mac), plug_settings()->name);
    espconn_sendto(&socket, (uint8 *)answer, length);
}

void ICACHE_FLASH_ATTR discovery_start(void) {
    espconn_regist_recvcb(&socket, on_datagram);
    espconn_create(&socket);
}
