/* espconn takes one send at a time and keeps its pointer, so what arrives waits in a list. */
#include "common.h"

#define MOST_WAITING 2920

struct block {
    struct block *next;
    uint16 length;
    uint8 bytes[];
};

/* The first block is the one being sent. */
struct client {
    struct block *first, **end;
    uint32 waiting;
};

static esp_tcp tcp = {.local_port = 7};
static struct espconn listener = {.type = ESPCONN_TCP, .proto.tcp = &tcp};

static void received(void *argument, char *bytes, unsigned short length) {
    struct espconn *connection = argument;
    struct client *client = connection->reverse;
    struct block *block = client ? os_malloc(sizeof *block + length) : NULL;
    if (!block)
        return;
    block->next = NULL;
    block->length = length;
    os_memcpy(block->bytes, bytes, length);
    *client->end = block;
    client->end = &block->next;
    client->waiting += length;
    if (client->first == block)
        espconn_send(connection, block->bytes, length);
    if (client->waiting > MOST_WAITING)
        espconn_recv_hold(connection);
}

static void drop_first(struct client *client) {
    struct block *block = client->first;
    client->first = block->next;
    if (!client->first)
        client->end = &client->first;
    client->waiting -= block->length;
    os_free(block);
}

static void sent(void *argument) {
    struct espconn *connection = argument;
    struct client *client = connection->reverse;
    bool was_held = client->waiting > MOST_WAITING;
    drop_first(client);
    if (client->first)
        espconn_send(connection, client->first->bytes, client->first->length);
    if (was_held && client->waiting <= MOST_WAITING)
        espconn_recv_unhold(connection);
}

static void closed(void *unused) {
    struct client *client = listener.reverse;
    listener.reverse = NULL;
    while (client && client->first)
        drop_first(client);
    os_free(client);
}

static void failed(void *argument, sint8 error) {
    closed(argument);
}

static void connected(void *argument) {
    struct espconn *connection = argument;
    struct client *client = os_zalloc(sizeof *client);
    connection->reverse = client;
    if (client)
        client->end = &client->first;
}

void user_init(void) {
    join();
    espconn_regist_connectcb(&listener, connected);
    espconn_regist_recvcb(&listener, received);
    espconn_regist_sentcb(&listener, sent);
    espconn_regist_disconcb(&listener, closed);
    espconn_regist_reconcb(&listener, failed);
    espconn_accept(&listener);
    espconn_regist_time(&listener, 0, 0);
}
