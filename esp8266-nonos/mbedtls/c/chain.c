/* The roots for a server's chain, the waivers and pins, and the cause of a refusal. */

#include <limits.h>
#include <time.h>

#include "session.h"
#include "mbedtls/oid.h"
#include "mbedtls/sha256.h"
#include "x509_internal.h"

int64_t session_time(int64_t *unused)
{
    (void)unused;
    /* Only a handshake asks, and a session starts with its memory. */
    return ((struct session *)running)->settings.now;
}

/* The C library's time ends in 2038. */
struct tm *mbedtls_platform_gmtime_r(const int64_t *time, struct tm *date)
{
    uint32_t days = (uint64_t)*time / 86400, seconds = *time - days * 86400ull, year = 1970, month = 0;
    for (;;) {
        bool is_leap = year % 4 == 0 && (year % 100 != 0 || year % 400 == 0);
        uint32_t length = month == 1 ? 28u + is_leap : 31 - month % 7 % 2;
        if (days < length)
            break;
        days -= length;
        if (++month == 12)
            month = 0, year++;
    }
    *date = (struct tm){ .tm_year = year - 1900, .tm_mon = month, .tm_mday = days + 1,
                         .tm_hour = seconds / 3600, .tm_min = seconds / 60 % 60, .tm_sec = seconds % 60 };
    return date;
}

static bool is_same(const mbedtls_x509_buf *a, const mbedtls_x509_buf *b)
{
    return a->len == b->len && memcmp(a->p, b->p, a->len) == 0;
}

static int reach_of(const mbedtls_x509_crt *root)
{
    bool may_sign = root->ca_istrue && mbedtls_x509_crt_check_key_usage(root, MBEDTLS_X509_KU_KEY_CERT_SIGN) == 0;
    if (root->version >= 3 && !may_sign)
        return 0;
    return root->max_pathlen > 0 ? root->max_pathlen : INT_MAX;
}

/* Copies every root with the issuer's name out of flash. */
int find_roots(void *context, const mbedtls_x509_crt *child, mbedtls_x509_crt **roots)
{
    struct session *session = context;
    struct findings *findings = &session->findings;
    const struct host *host = session->memory.host;
    const void *owner = session->settings.owner;
    const mbedtls_x509_buf *name = &child->issuer_raw;

    *roots = NULL;
    *findings = (struct findings){ .root_reach = -1 };
    for (size_t nth = 0, length; (length = host->root(owner, name->p, name->len, nth, NULL, 0)); nth++) {
        uint8_t *der = session_calloc(length, 1);
        mbedtls_x509_crt *root = session_calloc(1, sizeof *root);
        host->root(owner, name->p, name->len, nth, der, length);
        if (mbedtls_x509_crt_parse_der_nocopy(root, der, length) != 0) {
            findings->has_unreadable_root = true;
            session_free(root);
            session_free(der);
            continue;
        }
        root->own_buffer = 1;
        root->next = *roots;
        *roots = root;
        findings->is_listed |= is_same(&root->raw, &child->raw);
        if (reach_of(root) > findings->root_reach)
            findings->root_reach = reach_of(root);
    }
    return 0;
}

/* mbedTLS has one flag for all of these. */
static enum status cause_of_distrust(const struct findings *findings, const mbedtls_x509_crt *certificate, int depth)
{
    if (findings->has_parent || findings->root_reach > depth)
        return BAD_SIGNATURE;
    for (const mbedtls_x509_crt *other = certificate->next; other; other = other->next)
        if (is_same(&other->subject_raw, &certificate->issuer_raw))
            return NOT_AN_AUTHORITY;
    if (findings->root_reach >= 0)
        return NOT_AN_AUTHORITY;
    return findings->has_unreadable_root ? BAD_CERTIFICATE : UNKNOWN_AUTHORITY;
}

#define SEQUENCE (MBEDTLS_ASN1_CONSTRUCTED | MBEDTLS_ASN1_SEQUENCE)

/* The last number of an extension's identifier, after 2.5.29. */
enum extension { BASIC_CONSTRAINTS = 19, NAME_CONSTRAINTS = 30 };

/* Gives what follows the extension's identifier and sets `end`, or gives null. */
static uint8_t *find_extension(const mbedtls_x509_crt *certificate, enum extension wanted, uint8_t **end)
{
    uint8_t *at = certificate->v3_ext.p, *last = at + certificate->v3_ext.len;
    size_t length;
    if (mbedtls_asn1_get_tag(&at, last, &length, SEQUENCE) != 0)
        return NULL;
    for (; mbedtls_asn1_get_tag(&at, last, &length, SEQUENCE) == 0; at = *end) {
        *end = at + length;
        if (mbedtls_asn1_get_tag(&at, *end, &length, MBEDTLS_ASN1_OID) == 0 && length == 3
            && at[0] == 2 * 40 + 5 && at[1] == 29 && at[2] == wanted)
            return at + length;
    }
    return NULL;
}

/* Whether its basic constraints start with a true flag. mbedTLS before 3.6.7 also takes a path length
 * for one, or a flag that follows the constraints (CVE-2026-49300). */
static bool is_marked_as_authority(const mbedtls_x509_crt *certificate)
{
    uint8_t *end, *at = find_extension(certificate, BASIC_CONSTRAINTS, &end);
    size_t length;
    int flag;
    if (!at)
        return false;
    /* Whether it is critical, which may be left out. */
    (void)mbedtls_asn1_get_bool(&at, end, &flag);
    return mbedtls_asn1_get_tag(&at, end, &length, MBEDTLS_ASN1_OCTET_STRING) == 0
        && mbedtls_asn1_get_tag(&at, end, &length, SEQUENCE) == 0
        && mbedtls_asn1_get_bool(&at, at + length, &flag) == 0 && flag;
}

/* mbedTLS looks at an authority's purposes only if it is a leaf, and skips name constraints that are not critical. */
static uint32_t limits_of_authority(const mbedtls_x509_crt *certificate)
{
    uint8_t *end;
    if (find_extension(certificate, NAME_CONSTRAINTS, &end))
        return MBEDTLS_X509_BADCERT_MISSING;
    return mbedtls_x509_crt_check_extended_key_usage(certificate, MBEDTLS_OID_SERVER_AUTH,
                                                     MBEDTLS_OID_SIZE(MBEDTLS_OID_SERVER_AUTH))
        ? MBEDTLS_X509_BADCERT_EXT_KEY_USAGE : 0;
}

static uint8_t lower(uint8_t letter)
{
    return (unsigned)(letter - 'A') < 26 ? letter | 0x20 : letter;
}

/* mbedTLS also takes a URI for a name, a name or a wildcard for an address, and `*.com`. */
static bool lists_host(const mbedtls_x509_sequence *entry, const struct settings *settings)
{
    uint8_t address[16];
    for (; entry; entry = entry->next) {
        const uint8_t *listed = entry->buf.p, *end = listed + entry->buf.len;
        const char *host = settings->names;
        int kind = entry->buf.tag & MBEDTLS_ASN1_TAG_VALUE_MASK;
        if (kind != (settings->is_address ? MBEDTLS_X509_SAN_IP_ADDRESS : MBEDTLS_X509_SAN_DNS_NAME))
            continue;
        if (settings->is_address) {
            if (mbedtls_x509_crt_parse_cn_inet_pton(host, address) == 4 && end - listed == 4
                && memcmp(listed, address, 4) == 0)
                return true;
            continue;
        }
        int dots_needed = 0;
        if (listed != end && *listed == '*')
            for (listed++, dots_needed = 2; *host && *host != '.';)
                host++;
        for (; listed != end && *host && lower(*listed) == lower(*host); listed++)
            dots_needed -= *host++ == '.';
        if (listed == end && !*host && dots_needed <= 0)
            return true;
    }
    return false;
}

/* Called for each certificate of the path that mbedTLS has found, from its top down to depth 0. */
int judge_certificate(void *context, mbedtls_x509_crt *certificate, int depth, uint32_t *flags)
{
    struct session *session = context;
    struct findings *findings = &session->findings;
    const struct settings *settings = &session->settings;

    /* mbedTLS passes over a certificate whose signature's algorithm it lacks, and judges an empty one. */
    if (certificate->raw.len == 0)
        findings->distrust = BAD_CERTIFICATE;
    if (depth > 0)
        *flags |= limits_of_authority(certificate);
    else if (certificate->subject_alt_names.buf.p && !lists_host(&certificate->subject_alt_names, settings))
        *flags |= MBEDTLS_X509_BADCERT_CN_MISMATCH;
    /* With a callback for roots, mbedTLS overlooks a server's own certificate among them. */
    if (depth == 0 && !findings->has_parent && findings->is_listed)
        *flags &= ~MBEDTLS_X509_BADCERT_NOT_TRUSTED;
    if (!settings->checks_chain)
        *flags &= depth == 0 ? ~(MBEDTLS_X509_BADCERT_NOT_TRUSTED | MBEDTLS_X509_BADCERT_BAD_MD) : 0;
    if (!settings->checks_name)
        *flags &= ~MBEDTLS_X509_BADCERT_CN_MISMATCH;
    if (!settings->checks_dates)
        *flags &= ~(MBEDTLS_X509_BADCERT_EXPIRED | MBEDTLS_X509_BADCERT_FUTURE);

    if ((*flags & MBEDTLS_X509_BADCERT_NOT_TRUSTED) && findings->distrust == DONE)
        findings->distrust = cause_of_distrust(findings, certificate, depth);
    if (settings->checks_chain && depth > 0 && certificate->version >= 3 && !is_marked_as_authority(certificate)) {
        *flags |= MBEDTLS_X509_BADCERT_NOT_TRUSTED;
        findings->distrust = findings->distrust ?: NOT_AN_AUTHORITY;
    }
    findings->has_parent = true;

    mbedtls_x509_time limit;
    findings->ends_soon |= mbedtls_x509_time_gmtime(settings->resumable_until, &limit) != 0
        || mbedtls_x509_time_cmp(&certificate->valid_to, &limit) < 0;

    uint8_t sha256[32];
    if (depth == 0
        && (mbedtls_sha256(certificate->pk_raw.p, certificate->pk_raw.len, sha256, 0) != 0
            || !session->memory.host->accepts_key(settings->owner, sha256)))
        *flags |= MBEDTLS_X509_BADCERT_OTHER;
    return 0;
}

/* The gravest cause: the name and dates of a forged certificate mean nothing. */
enum status verdict(const struct session *session, uint32_t flags)
{
    if (session->findings.distrust != DONE)
        return session->findings.distrust;
    if (flags & MBEDTLS_X509_BADCERT_OTHER)
        return WRONG_KEY;
    if (flags & (MBEDTLS_X509_BADCERT_BAD_KEY | MBEDTLS_X509_BADCERT_BAD_MD | MBEDTLS_X509_BADCERT_BAD_PK))
        return WEAK_KEY;
    if (flags & MBEDTLS_X509_BADCERT_CN_MISMATCH)
        return WRONG_NAME;
    if (flags & MBEDTLS_X509_BADCERT_EXPIRED)
        return EXPIRED;
    if (flags & MBEDTLS_X509_BADCERT_FUTURE)
        return NOT_YET_VALID;
    if (flags & (MBEDTLS_X509_BADCERT_KEY_USAGE | MBEDTLS_X509_BADCERT_EXT_KEY_USAGE))
        return WRONG_PURPOSE;
    return BAD_CERTIFICATE;
}

void nonos_mbedtls_absorb(uint8_t *digest, const uint8_t *bytes, size_t length)
{
    mbedtls_sha256_context sha256;
    mbedtls_sha256_init(&sha256);
    mbedtls_sha256_starts(&sha256, 0);
    mbedtls_sha256_update(&sha256, digest, 32);
    mbedtls_sha256_update(&sha256, bytes, length);
    mbedtls_sha256_finish(&sha256, digest);
    mbedtls_sha256_free(&sha256);
}
