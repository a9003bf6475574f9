/* Takes one line from each client of TCP port 7000: `status`, `on`, `off` or `name TEXT`. */
#include "osapi.h"
#include "plug.h"
#include "user_interface.h"
/* It needs what user_interface.h declares. */
#include "espconn.h"

#define MOST_CLIENTS 4
#define LONGEST_LINE 64
#define IDLE_SECONDS 10

struct client {
    struct espconn *connection; /* NULL while the place is free. */
    uint8 ip[4];
    int port;
    enum { READING, ANSWERING, ANSWERED, CLOSING } state;
    uint8 length;
    char text[LONGEST_LINE]; /* The line, then the answer, which the SDK reads until it is sent. */
};

static esp_tcp tcp = {.local_port = 7000};
static struct espconn listener = {.type = ESPCONN_TCP, .proto.tcp = &tcp};
static struct client clients[MOST_CLIENTS];
static os_event_t closings[1];

/* By address, since the last callback gets the listener in place of the connection. */
static struct client *ICACHE_FLASH_ATTR find(struct espconn *connection) {
    esp_tcp *peer = connection->proto.tcp;

    for (struct client *client = clients; client < clients + MOST_CLIENTS; client++)
        if (client->connection && client->port == peer->remote_port &&
            os_memcmp(client->ip, peer->remote_ip, sizeof client->ip) == 0)
            return client;
    return NULL;
}

static bool ICACHE_FLASH_ATTR is(const char *line, uint8 length, const char *word) {
    return length == os_strlen(word) && os_memcmp(line, word, length) == 0;
}

static bool ICACHE_FLASH_ATTR obey(const char *line, uint8 length) {
    if (length > 0 && line[length - 1] == '\r')
        length--;
    if (length >= 5 && is(line, 5, "name "))
        return plug_rename(line + 5, length - 5);
    if (is(line, length, "on") || is(line, length, "off"))
        return plug_switch(is(line, length, "on"));
    return is(line, length, "status");
}

static void ICACHE_FLASH_ATTR answer(struct client *client, bool obeyed) {
    const struct settings *now = plug_settings();

    if (obeyed)
        os_sprintf(client->text, "%s %s\n", now->on ? "on" : "off", now->name);
    else
        os_strcpy(client->text, "error\n");
    client->state = ANSWERING;
    espconn_send(client->connection, (uint8 *)client->text, os_strlen(client->text));
}

static void ICACHE_FLASH_ATTR on_received(void *connection, char *bytes, unsigned short length) {
    struct client *client = find(connection);

    for (; client && client->state == READING && length > 0; bytes++, length--) {
        if (*bytes == '\n')
            answer(client, obey(client->text, client->length));
        else if (client->length == LONGEST_LINE)
            answer(client, false);
        else
            client->text[client->length++] = *bytes;
    }
}

/* The SDK forbids closing in its callbacks, so a task does it. */
static void ICACHE_FLASH_ATTR on_sent(void *connection) {
    struct client *client = find(connection);

    if (client) {
        client->state = ANSWERED;
        system_os_post(USER_TASK_PRIO_1, 0, 0);
    }
}

static void ICACHE_FLASH_ATTR close_answered(os_event_t *unused) {
    for (struct client *client = clients; client < clients + MOST_CLIENTS; client++) {
        if (client->connection && client->state == ANSWERED) {
            client->state = CLOSING;
            if (client->connection->state != ESPCONN_CLOSE)
                espconn_disconnect(client->connection);
        }
    }
}

static void ICACHE_FLASH_ATTR on_closed(void *connection) {
    struct client *client = find(connection);

    if (client)
        client->connection = NULL;
}

static void ICACHE_FLASH_ATTR on_failed(void *connection, sint8 error) {
    on_closed(connection);
}

static void ICACHE_FLASH_ATTR on_connected(void *argument) {
    struct espconn *connection = argument;

    espconn_regist_recvcb(connection, on_received);
    espconn_regist_sentcb(connection, on_sent);
    espconn_regist_disconcb(connection, on_closed);
    espconn_regist_reconcb(connection, on_failed);
    for (struct client *client = clients; client < clients + MOST_CLIENTS; client++) {
        if (!client->connection) {
            *client = (struct client){connection, .port = connection->proto.tcp->remote_port};
            os_memcpy(client->ip, connection->proto.tcp->remote_ip, sizeof client->ip);
            return;
        }
    }
}

void ICACHE_FLASH_ATTR server_start(void) {
    system_os_task(close_answered, USER_TASK_PRIO_1, closings, 1);
    espconn_regist_connectcb(&listener, on_connected);
    espconn_accept(&listener);
    espconn_regist_time(&listener, IDLE_SECONDS, 0);
    espconn_tcp_set_max_con_allow(&listener, MOST_CLIENTS);
}
