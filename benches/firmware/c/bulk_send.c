/* The guide's pattern: send, and wait for the sent callback. A client asks with two numbers. */
#include "common.h"

/* The largest write does not fit in RAM. */
static const uint32 source[0x10000 / 4] __attribute__((section(".irom.rodata"))) = {1};

static esp_tcp tcp = {.local_port = 7};
static struct espconn listener = {.type = ESPCONN_TCP, .proto.tcp = &tcp};
static struct {
    uint32 write_size, left;
} order;

static void send_next(void *connection) {
    uint32 length = order.left < order.write_size ? order.left : order.write_size;
    if (length > 0xFFFF)
        length = 0xFFFF;
    order.left -= length;
    if (length)
        espconn_send(connection, (uint8 *)source, length);
}

static void received(void *connection, char *bytes, unsigned short length) {
    if (length != sizeof order)
        return;
    os_memcpy(&order, bytes, sizeof order);
    send_next(connection);
}

void user_init(void) {
    join();
    espconn_regist_recvcb(&listener, received);
    espconn_regist_sentcb(&listener, send_next);
    espconn_accept(&listener);
}
