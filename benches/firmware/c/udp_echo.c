#include "common.h"

static esp_udp udp = {.local_port = 7};
static struct espconn socket = {.type = ESPCONN_UDP, .proto.udp = &udp};

static void received(void *unused, char *bytes, unsigned short length) {
    remot_info *sender;
    if (espconn_get_connection_info(&socket, &sender, 0) != ESPCONN_OK)
        return;
    os_memcpy(udp.remote_ip, sender->remote_ip, sizeof udp.remote_ip);
    udp.remote_port = sender->remote_port;
    espconn_sendto(&socket, (uint8 *)bytes, length);
}

void user_init(void) {
    join();
    espconn_regist_recvcb(&socket, received);
    espconn_create(&socket);
}
