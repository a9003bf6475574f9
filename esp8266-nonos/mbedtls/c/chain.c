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

/* Whether its basic constraints start with a true flag. mbedTLS before 3.6.7 also takes a path length
 * for one, or a flag that follows the constraints (CVE-2026-49300). */
static bool is_marked_as_authority(const mbedtls_x509_crt *certificate)
{
    const int sequence = MBEDTLS_ASN1_CONSTRUCTED | MBEDTLS_ASN1_SEQUENCE;
    uint8_t *at = certificate->v3_ext.p, *end = at + certificate->v3_ext.len;
    size_t length;
    int flag;
    if (mbedtls_asn1_get_tag(&at, end, &length, sequence) != 0)
        return false;
    while (mbedtls_asn1_get_tag(&at, end, &length, sequence) == 0) {
        uint8_t *next = at + length;
        mbedtls_x509_buf id;
        if (mbedtls_asn1_get_tag(&at, next, &id.len, MBEDTLS_ASN1_OID) != 0)
            break;
        id.p = at;
        if (MBEDTLS_OID_CMP(MBEDTLS_OID_BASIC_CONSTRAINTS, &id) == 0) {
            at += id.len;
            /* Whether it is critical, which may be left out. */
            (void)mbedtls_asn1_get_bool(&at, next, &flag);
            return mbedtls_asn1_get_tag(&at, next, &length, MBEDTLS_ASN1_OCTET_STRING) == 0
                && mbedtls_asn1_get_tag(&at, next, &length, sequence) == 0
                && mbedtls_asn1_get_bool(&at, at + length, &flag) == 0 && flag;
        }
        at = next;
    }
    return false;
}

/* Called for each certificate of the path that mbedTLS has found, from its top down to depth 0. */
int judge_certificate(void *context, mbedtls_x509_crt *certificate, int depth, uint32_t *flags)
{
    struct session *session = context;
    struct findings *findings = &session->findings;
    const struct settings *settings = &session->settings;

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
