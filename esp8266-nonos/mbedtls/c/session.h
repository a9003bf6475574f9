/* One session of the client. src/lib.rs has the same `status`, `host`, `settings` and `secret`,
 * and describes them and the exported functions. */

#include <stdbool.h>
#include <string.h>

#include "mbedtls/error.h"
#include "mbedtls/hmac_drbg.h"
#include "mbedtls/platform_util.h"
#include "mbedtls/ssl.h"
#include "ssl_misc.h"

#if MBEDTLS_VERSION_NUMBER < 0x03060500 || MBEDTLS_VERSION_NUMBER >= 0x03070000
#error "this uses the private parts of mbedTLS 3.6"
#endif

enum status {
    DONE, PAUSED, WAITING, PEER_CLOSED, CUT_OFF, OUT_OF_MEMORY, ALERTED, FAILED,
    WRONG_NAME, EXPIRED, NOT_YET_VALID, UNKNOWN_AUTHORITY, BAD_SIGNATURE, NOT_AN_AUTHORITY, WRONG_KEY,
    WEAK_KEY, WRONG_PURPOSE, BAD_CERTIFICATE, INCOMPATIBLE, IDENTITY_REFUSED, NOT_TLS, CORRUPT, BAD_KEY,
};

struct host {
    void *(*allocate)(size_t size);
    void (*free)(void *block);
    void (*random)(uint8_t *bytes, size_t length);
    size_t (*send)(const void *owner, const uint8_t *bytes, size_t length);
    int (*receive)(const void *owner, uint8_t *buffer, size_t room);
    size_t (*root)(const void *owner, const uint8_t *name, size_t length, size_t nth, uint8_t *buffer, size_t room);
    bool (*accepts_key)(const void *owner, const uint8_t *sha256);
};

struct secret {
    uint8_t suite[2], id_length, id[32], master[48];
};

struct settings {
    int64_t now, resumable_until;
    const void *owner;
    const char *names;
    size_t protocol_count;
    const struct secret *secret;
    const uint8_t *ticket;
    size_t ticket_length;
    const uint8_t *chain;
    size_t chain_length;
    const uint8_t *key;
    bool is_address, checks_chain, checks_name, checks_dates;
};

/* Where a handshake's frames start, and a copy of them while it is paused. pause.S knows this. */
struct frames {
    uint8_t *base, *copy;
    size_t size;
};

/* What the check of a chain has found so far. */
struct findings {
    enum status distrust;
    /* How many certificates a root with the last issuer's name may have below it; -1 if none has it. */
    int root_reach;
    bool has_unreadable_root, is_listed, has_parent, ends_soon;
};

/* What only the handshake needs. */
struct opening {
    mbedtls_hmac_drbg_context generator;
    mbedtls_x509_crt *chain;
    mbedtls_pk_context key;
};

struct memory {
    const struct host *host;
    struct block *used, *spare;
    /* Set while a handshake runs. */
    struct frames *frames;
    /* Only a pause ends a turn: after a wait for the peer, no other task need have run. */
    uint32_t turn_start;
    /* The part of the input buffer that has been handed out as blocks, during a signature. */
    uint8_t *loan_start, *loan_end;
    bool has_failed;
};

struct session {
    struct memory memory;
    struct frames frames;
    struct settings settings;
    struct findings findings;
    struct opening *opening;
    mbedtls_ssl_config config;
    mbedtls_ssl_context ssl;
    int detail;
    bool is_resumed;
};

/* memory.c */
extern struct memory *running;
void pause_if_due(void);
void begin_loan(void);
int end_loan(int code);
void free_spare_blocks(void);
void free_all_blocks(struct memory *memory);

/* pause.S */
enum status enter(struct frames *frames, enum status (*body)(void), enum status if_moved);
void suspend(struct frames *frames, void *(*allocate)(size_t size), enum status result);
_Noreturn void abandon(struct frames *frames, enum status result);

/* chain.c */
int find_roots(void *session, const mbedtls_x509_crt *child, mbedtls_x509_crt **roots);
int judge_certificate(void *session, mbedtls_x509_crt *certificate, int depth, uint32_t *flags);
enum status verdict(const struct session *session, uint32_t flags);

/* identity.c */
int present_identity(struct session *session);

/* records.c */
int send_bytes(void *session, const uint8_t *bytes, size_t length);
int receive_bytes(void *session, uint8_t *buffer, size_t room);
enum status status_of(struct session *session, int code);

/* The SDK's, in microseconds. */
uint32_t system_get_time(void);
