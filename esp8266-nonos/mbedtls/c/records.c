/* Records each way, and what mbedTLS's codes mean. Its two buffers are the only ones. */

#include "session.h"

/* Not one of mbedTLS's. Its own for the end of input would be turned into a read of no bytes. */
#define ERR_CUT_OFF (-0x10000)

int send_bytes(void *context, const uint8_t *bytes, size_t length)
{
    struct session *session = context;
    return (int)session->memory.host->send(session->settings.owner, bytes, length) ?: MBEDTLS_ERR_SSL_WANT_WRITE;
}

int receive_bytes(void *context, uint8_t *buffer, size_t room)
{
    struct session *session = context;
    int count = session->memory.host->receive(session->settings.owner, buffer, room);
    return count < 0 ? ERR_CUT_OFF : count ?: MBEDTLS_ERR_SSL_WANT_READ;
}

static enum status status_of_alert(struct session *session)
{
    const mbedtls_ssl_context *ssl = &session->ssl;
    bool was_asked_for_identity = ssl->handshake && ssl->handshake->client_auth;
    switch (session->detail = ssl->in_msg[1]) {
    case MBEDTLS_SSL_ALERT_MSG_HANDSHAKE_FAILURE:
        return was_asked_for_identity ? IDENTITY_REFUSED : INCOMPATIBLE;
    case MBEDTLS_SSL_ALERT_MSG_BAD_CERT ... MBEDTLS_SSL_ALERT_MSG_CERT_UNKNOWN:
    case MBEDTLS_SSL_ALERT_MSG_UNKNOWN_CA:
    case MBEDTLS_SSL_ALERT_MSG_ACCESS_DENIED:
    case MBEDTLS_SSL_ALERT_MSG_CERT_REQUIRED:
        return was_asked_for_identity ? IDENTITY_REFUSED : ALERTED;
    case MBEDTLS_SSL_ALERT_MSG_PROTOCOL_VERSION:
    case MBEDTLS_SSL_ALERT_MSG_INSUFFICIENT_SECURITY:
    case MBEDTLS_SSL_ALERT_MSG_NO_APPLICATION_PROTOCOL:
        return INCOMPATIBLE;
    default:
        return ALERTED;
    }
}

enum status status_of(struct session *session, int code)
{
    int state = session->ssl.state;
    session->detail = code;
    if (session->memory.has_failed)
        return OUT_OF_MEMORY;
    switch (code) {
    case 0:
        return DONE;
    case MBEDTLS_ERR_SSL_WANT_READ:
    case MBEDTLS_ERR_SSL_WANT_WRITE:
        return WAITING;
    case ERR_CUT_OFF:
        return CUT_OFF;
    case MBEDTLS_ERR_SSL_PEER_CLOSE_NOTIFY:
        return PEER_CLOSED;
    case MBEDTLS_ERR_SSL_FATAL_ALERT_MESSAGE:
        return status_of_alert(session);
    case MBEDTLS_ERR_SSL_BAD_PROTOCOL_VERSION:
    case MBEDTLS_ERR_SSL_HANDSHAKE_FAILURE:
        return state < MBEDTLS_SSL_SERVER_FINISHED ? INCOMPATIBLE : CORRUPT;
    case MBEDTLS_ERR_SSL_INVALID_MAC:
        return CORRUPT;
    case MBEDTLS_ERR_SSL_INVALID_RECORD:
    case MBEDTLS_ERR_SSL_BAD_INPUT_DATA:
        return state == MBEDTLS_SSL_SERVER_HELLO ? NOT_TLS : CORRUPT;
    case MBEDTLS_ERR_X509_CERT_VERIFY_FAILED:
    case MBEDTLS_ERR_SSL_BAD_CERTIFICATE:
        return verdict(session, session->ssl.session_negotiate->verify_result);
    }
    /* Each of mbedTLS's modules has a range: X.509 and keys are 2 and 3, RSA and curves 4. */
    int module = -code >> 12;
    if (state == MBEDTLS_SSL_SERVER_CERTIFICATE && module <= 4)
        return BAD_CERTIFICATE;
    return state == MBEDTLS_SSL_SERVER_KEY_EXCHANGE && module == 4 ? BAD_SIGNATURE : FAILED;
}

static mbedtls_ssl_context *run(struct session *session)
{
    running = &session->memory;
    return &session->ssl;
}

int nonos_mbedtls_detail(const struct session *session)
{
    return session->detail;
}

enum status nonos_mbedtls_decrypt(struct session *session)
{
    uint8_t none;
    return status_of(session, mbedtls_ssl_read(run(session), &none, 0));
}

size_t nonos_mbedtls_unread(const struct session *session, const uint8_t **bytes)
{
    *bytes = session->ssl.in_offt;
    return *bytes ? session->ssl.in_msglen : 0;
}

void nonos_mbedtls_consume(struct session *session, size_t count)
{
    mbedtls_ssl_context *ssl = &session->ssl;
    ssl->in_msglen -= count;
    ssl->in_offt += count;
    if (ssl->in_msglen == 0) {
        ssl->in_offt = NULL;
        ssl->keep_current_message = 0;
    }
}

uint8_t *nonos_mbedtls_next_record(struct session *session)
{
    return session->ssl.out_left == 0 ? session->ssl.out_msg : NULL;
}

enum status nonos_mbedtls_send(struct session *session, size_t length)
{
    mbedtls_ssl_context *ssl = run(session);
    if (length == 0)
        return status_of(session, mbedtls_ssl_flush_output(ssl));
    ssl->out_msgtype = MBEDTLS_SSL_MSG_APPLICATION_DATA;
    ssl->out_msglen = length;
    return status_of(session, mbedtls_ssl_write_record(ssl, 1));
}

enum status nonos_mbedtls_notify_close(struct session *session)
{
    return status_of(session, mbedtls_ssl_close_notify(run(session)));
}
