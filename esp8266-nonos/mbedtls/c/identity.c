/* The client's own certificates and key. */

#include "session.h"

#define KEY_SIZE 32

static int blind(void *host, uint8_t *bytes, size_t length)
{
    ((const struct host *)host)->random(bytes, length);
    return 0;
}

/* Each file ends in a NUL, which mbedTLS wants counted for PEM alone. */
static bool is_pem(const uint8_t *file)
{
    return strstr((const char *)file, "-----BEGIN");
}

static int read_chain(mbedtls_x509_crt *chain, const uint8_t *file, size_t length)
{
    if (is_pem(file))
        return mbedtls_x509_crt_parse(chain, file, length);
    /* Of DER, it reads one certificate at a time. */
    for (const uint8_t *end = file + length - 1;;) {
        int code = mbedtls_x509_crt_parse_der(chain, file, end - file);
        while (chain->next)
            chain = chain->next;
        if (code != 0 || (file += chain->raw.len) == end)
            return code;
    }
}

static enum status read_identity(const uint8_t *certificates, size_t certificates_length, const uint8_t *key_file,
                                 size_t key_length, uint8_t *chain, size_t *chain_length, uint8_t *key)
{
    mbedtls_x509_crt *parsed = session_calloc(1, sizeof *parsed);
    if (!parsed || read_chain(parsed, certificates, certificates_length) != 0)
        return BAD_CERTIFICATE;

    mbedtls_pk_context pair;
    mbedtls_pk_init(&pair);
    if (mbedtls_pk_parse_key(&pair, key_file, key_length - !is_pem(key_file), NULL, 0, blind, (void *)running->host) != 0)
        return BAD_KEY;
    const mbedtls_ecp_keypair *ours = mbedtls_pk_ec(pair), *certified = mbedtls_pk_ec(parsed->pk);
    if (!ours || ours->grp.id != MBEDTLS_ECP_DP_SECP256R1 || mbedtls_mpi_write_binary(&ours->d, key, KEY_SIZE) != 0)
        return BAD_KEY;
    if (!certified || certified->grp.id != ours->grp.id || mbedtls_ecp_point_cmp(&certified->Q, &ours->Q) != 0)
        return WRONG_KEY;

    /* DER is never longer than the file that it came from. */
    for (*chain_length = 0; parsed; parsed = parsed->next) {
        memcpy(chain + *chain_length, parsed->raw.p, parsed->raw.len);
        *chain_length += parsed->raw.len;
    }
    return DONE;
}

enum status nonos_mbedtls_read_identity(const struct host *host, uint8_t *certificates, size_t *length,
                                        const uint8_t *key_file, size_t key_length, uint8_t *key)
{
    struct memory memory = { .host = host };
    running = &memory;
    enum status status = read_identity(certificates, *length, key_file, key_length, certificates, length, key);
    free_all_blocks(&memory);
    running = NULL;
    return memory.has_failed ? OUT_OF_MEMORY : status;
}

/* Called once the server has asked, and its own certificates have been freed. */
int present_identity(struct session *session)
{
    const struct settings *settings = &session->settings;
    struct opening *opening = session->opening;
    mbedtls_x509_crt **link = &opening->chain;
    int code = 0;
    for (size_t offset = 0; code == 0 && offset < settings->chain_length; link = &(*link)->next) {
        *link = session_calloc(1, sizeof **link);
        code = mbedtls_x509_crt_parse_der_nocopy(*link, settings->chain + offset, settings->chain_length - offset);
        offset += (*link)->raw.len;
    }
    code = code ?: mbedtls_pk_setup(&opening->key, mbedtls_pk_info_from_type(MBEDTLS_PK_ECKEY));
    code = code ?: mbedtls_ecp_read_key(MBEDTLS_ECP_DP_SECP256R1, mbedtls_pk_ec(opening->key), settings->key, KEY_SIZE);
    return code ?: mbedtls_ssl_conf_own_cert(&session->config, opening->chain, &opening->key);
}
