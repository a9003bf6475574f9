/* A session's start and end. Within a handshake, an allocation that fails does not return. */

#include "session.h"

/* Many times the generator's strength, since nobody has published the chip's entropy. */
#define SEED_SIZE 256

static int generate(void *context, uint8_t *bytes, size_t length)
{
    struct opening *opening = ((struct session *)context)->opening;
    return opening ? mbedtls_hmac_drbg_random(&opening->generator, bytes, length) : MBEDTLS_ERR_SSL_NO_RNG;
}

static __attribute__((noinline)) int seed(struct session *session)
{
    uint8_t noise[SEED_SIZE];
    session->memory.host->random(noise, sizeof noise);
    session->opening = session_calloc(1, sizeof *session->opening);
    const mbedtls_md_info_t *sha256 = mbedtls_md_info_from_type(MBEDTLS_MD_SHA256);
    int code = mbedtls_hmac_drbg_seed_buf(&session->opening->generator, sha256, noise, sizeof noise);
    mbedtls_platform_zeroize(noise, sizeof noise);
    return code;
}

static int offer_protocols(struct session *session)
{
    const struct settings *settings = &session->settings;
    if (settings->protocol_count == 0)
        return 0;
    const char **list = session_calloc(settings->protocol_count + 1, sizeof *list), *name = settings->names;
    for (size_t i = 0; i < settings->protocol_count; i++)
        list[i] = name += strlen(name) + 1;
    return mbedtls_ssl_conf_alpn_protocols(&session->config, list);
}

static void offer_to_resume(struct session *session)
{
    const struct settings *settings = &session->settings;
    const struct secret *secret = settings->secret;
    mbedtls_ssl_session *earlier = session->ssl.session_negotiate;
    earlier->tls_version = MBEDTLS_SSL_VERSION_TLS1_2;
    earlier->ciphersuite = MBEDTLS_GET_UINT16_BE(secret->suite, 0);
    earlier->id_len = secret->id_length <= sizeof earlier->id ? secret->id_length : 0;
    memcpy(earlier->id, secret->id, sizeof earlier->id);
    memcpy(earlier->master, secret->master, sizeof earlier->master);
    if (settings->ticket_length != 0) {
        earlier->ticket = memcpy(session_calloc(settings->ticket_length, 1), settings->ticket, settings->ticket_length);
        earlier->ticket_len = settings->ticket_length;
    }
    session->ssl.handshake->resume = 1;
}

static int set_up(struct session *session)
{
    static const uint16_t groups[] = {
        MBEDTLS_SSL_IANA_TLS_GROUP_X25519, MBEDTLS_SSL_IANA_TLS_GROUP_SECP256R1, MBEDTLS_SSL_IANA_TLS_GROUP_SECP384R1, 0,
    };
    mbedtls_ssl_config *config = &session->config;
    mbedtls_ssl_context *ssl = &session->ssl;
    int code = seed(session);
    code = code ?: mbedtls_ssl_config_defaults(config, MBEDTLS_SSL_IS_CLIENT, MBEDTLS_SSL_TRANSPORT_STREAM, MBEDTLS_SSL_PRESET_DEFAULT);
    mbedtls_ssl_conf_authmode(config, MBEDTLS_SSL_VERIFY_REQUIRED);
    mbedtls_ssl_conf_ca_cb(config, find_roots, session);
    mbedtls_ssl_conf_verify(config, judge_certificate, session);
    mbedtls_ssl_conf_groups(config, groups);
    mbedtls_ssl_conf_rng(config, generate, session);
    code = code ?: offer_protocols(session);
    code = code ?: mbedtls_ssl_setup(ssl, config);
    mbedtls_ssl_set_bio(ssl, session, send_bytes, receive_bytes, NULL);
    if (code == 0 && session->settings.secret)
        offer_to_resume(session);
    return code;
}

static void forget_ticket(mbedtls_ssl_session *session)
{
    session_free(session->ticket);
    session->ticket = NULL;
    session->ticket_len = 0;
}

static int prepare_step(struct session *session)
{
    const struct settings *settings = &session->settings;
    mbedtls_ssl_context *ssl = &session->ssl;
    /* A name goes into the hello, and an address must not. Both are checked. */
    if (!ssl->hostname && (!settings->is_address || ssl->state > MBEDTLS_SSL_CLIENT_HELLO))
        return mbedtls_ssl_set_hostname(ssl, settings->names);
    switch (ssl->state) {
    case MBEDTLS_SSL_SERVER_CERTIFICATE:
        /* The server has declined it. */
        forget_ticket(ssl->session_negotiate);
        break;
    case MBEDTLS_SSL_CLIENT_CERTIFICATE:
        if (ssl->handshake->client_auth && settings->chain && !session->opening->chain)
            return present_identity(session);
        break;
    case MBEDTLS_SSL_HANDSHAKE_WRAPUP:
        session->is_resumed = ssl->handshake->resume;
        break;
    }
    return 0;
}

static void end_opening(struct session *session)
{
    struct opening *opening = session->opening;
    mbedtls_hmac_drbg_free(&opening->generator);
    mbedtls_pk_free(&opening->key);
    mbedtls_x509_crt_free(opening->chain);
    session_free(opening->chain);
    session_free(opening);
    session_free(session->config.key_cert);
    session->config.key_cert = NULL;
    session->opening = NULL;
    mbedtls_ssl_set_hostname(&session->ssl, NULL);
    free_spare_blocks();
}

static enum status shake_hands(void)
{
    struct session *session = (struct session *)running;
    int code = session->opening ? 0 : set_up(session);
    while (code == 0 && session->ssl.state != MBEDTLS_SSL_HANDSHAKE_OVER) {
        /* Not after the step: what it waits for could come during the pause, and be overlooked. */
        pause_if_due();
        code = prepare_step(session) ?: mbedtls_ssl_handshake_step(&session->ssl);
        free_spare_blocks();
    }
    if (code == 0)
        end_opening(session);
    enum status status = status_of(session, code);
    /* Nothing vouches for an alert that comes this early. */
    return status == PEER_CLOSED ? CUT_OFF : status;
}

struct session *nonos_mbedtls_new(const struct host *host, const struct settings *settings)
{
    struct session *session = host->allocate(sizeof *session);
    if (session) {
        /* That is also what mbedTLS's own structs start as. */
        memset(session, 0, sizeof *session);
        session->memory.host = host;
        session->memory.turn_start = system_get_time();
        session->settings = *settings;
    }
    return session;
}

enum status nonos_mbedtls_shake_hands(struct session *session)
{
    running = &session->memory;
    running->frames = &session->frames;
    enum status status = enter(&session->frames, shake_hands, FAILED);
    running->frames = NULL;
    return status;
}

int nonos_mbedtls_protocol(const struct session *session)
{
    for (size_t i = 0; i < session->settings.protocol_count; i++)
        if (session->config.alpn_list[i] == session->ssl.alpn_chosen)
            return i;
    return -1;
}

bool nonos_mbedtls_is_resumed(const struct session *session)
{
    return session->is_resumed;
}

bool nonos_mbedtls_export(const struct session *session, struct secret *secret, const uint8_t **ticket, size_t *length)
{
    const mbedtls_ssl_session *made = session->ssl.session;
    MBEDTLS_PUT_UINT16_BE(made->ciphersuite, secret->suite, 0);
    secret->id_length = made->id_len;
    memcpy(secret->id, made->id, sizeof secret->id);
    memcpy(secret->master, made->master, sizeof secret->master);
    *ticket = made->ticket;
    *length = made->ticket_len;
    return (made->id_len != 0 || made->ticket) && !(session->findings.ends_soon && session->settings.checks_dates);
}

void nonos_mbedtls_forget_ticket(struct session *session)
{
    running = &session->memory;
    forget_ticket(session->ssl.session);
    free_spare_blocks();
}

void nonos_mbedtls_free(struct session *session)
{
    const struct host *host = session->memory.host;
    free_all_blocks(&session->memory);
    mbedtls_platform_zeroize(session, sizeof *session);
    host->free(session);
}
