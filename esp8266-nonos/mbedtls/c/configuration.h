/* mbedTLS as a client of TLS 1.2, in as little RAM as the standard allows. */

#include <stddef.h>
#include <stdint.h>

#define MBEDTLS_ALLOW_PRIVATE_ACCESS

/* The protocol. ChaCha20 comes first, as it is five times as fast here as AES. */
#define MBEDTLS_SSL_TLS_C
#define MBEDTLS_SSL_CLI_C
#define MBEDTLS_SSL_PROTO_TLS1_2
#define MBEDTLS_SSL_ALPN
#define MBEDTLS_SSL_EXTENDED_MASTER_SECRET
#define MBEDTLS_SSL_SERVER_NAME_INDICATION
#define MBEDTLS_SSL_SESSION_TICKETS
#define MBEDTLS_SSL_IN_CONTENT_LEN 16384
#define MBEDTLS_SSL_OUT_CONTENT_LEN 1792
#define MBEDTLS_KEY_EXCHANGE_ECDHE_ECDSA_ENABLED
#define MBEDTLS_KEY_EXCHANGE_ECDHE_RSA_ENABLED
#define MBEDTLS_SSL_CIPHERSUITES \
    MBEDTLS_TLS_ECDHE_ECDSA_WITH_CHACHA20_POLY1305_SHA256, MBEDTLS_TLS_ECDHE_RSA_WITH_CHACHA20_POLY1305_SHA256, \
    MBEDTLS_TLS_ECDHE_ECDSA_WITH_AES_128_GCM_SHA256, MBEDTLS_TLS_ECDHE_RSA_WITH_AES_128_GCM_SHA256, \
    MBEDTLS_TLS_ECDHE_ECDSA_WITH_AES_256_GCM_SHA384, MBEDTLS_TLS_ECDHE_RSA_WITH_AES_256_GCM_SHA384

/* Certificates. Only an identity links the code for PEM. */
#define MBEDTLS_ASN1_PARSE_C
#define MBEDTLS_ASN1_WRITE_C
#define MBEDTLS_BASE64_C
#define MBEDTLS_OID_C
#define MBEDTLS_PEM_PARSE_C
#define MBEDTLS_PK_C
#define MBEDTLS_PK_PARSE_C
#define MBEDTLS_X509_CRT_PARSE_C
#define MBEDTLS_X509_REMOVE_INFO
#define MBEDTLS_X509_TRUSTED_CERTIFICATE_CALLBACK
#define MBEDTLS_X509_USE_C

/* Ciphers and digests. */
#define MBEDTLS_AES_C
#define MBEDTLS_AES_FEWER_TABLES
#define MBEDTLS_AES_ROM_TABLES
#define MBEDTLS_BLOCK_CIPHER_NO_DECRYPT
#define MBEDTLS_CHACHA20_C
#define MBEDTLS_CHACHAPOLY_C
#define MBEDTLS_CIPHER_C
#define MBEDTLS_GCM_C
#define MBEDTLS_HMAC_DRBG_C
#define MBEDTLS_MD_C
#define MBEDTLS_POLY1305_C
#define MBEDTLS_SHA256_C
#define MBEDTLS_SHA256_SMALLER
#define MBEDTLS_SHA384_C
#define MBEDTLS_SHA512_C
#define MBEDTLS_SHA512_SMALLER

/* Public keys, with RSA of up to 4,096 bits. */
#define MBEDTLS_BIGNUM_C
#define MBEDTLS_ECDH_C
#define MBEDTLS_ECDSA_C
#define MBEDTLS_ECP_C
#define MBEDTLS_ECP_DP_CURVE25519_ENABLED
#define MBEDTLS_ECP_DP_SECP256R1_ENABLED
#define MBEDTLS_ECP_DP_SECP384R1_ENABLED
#define MBEDTLS_ECP_FIXED_POINT_OPTIM 1
#define MBEDTLS_ECP_NIST_OPTIM
#define MBEDTLS_ECP_WINDOW_SIZE 3
#define MBEDTLS_MPI_MAX_SIZE 512
#define MBEDTLS_NO_UDBL_DIVISION
#define MBEDTLS_PKCS1_V15
#define MBEDTLS_RSA_C

/* The heap and the time are those of the running session. */
void *session_calloc(size_t count, size_t size);
void session_free(void *bytes);
int64_t session_time(int64_t *unused);
#define MBEDTLS_HAVE_TIME
#define MBEDTLS_HAVE_TIME_DATE
#define MBEDTLS_PLATFORM_C
#define MBEDTLS_PLATFORM_MEMORY
#define MBEDTLS_PLATFORM_CALLOC_MACRO session_calloc
#define MBEDTLS_PLATFORM_FREE_MACRO session_free
#define MBEDTLS_PLATFORM_GMTIME_R_ALT
#define MBEDTLS_PLATFORM_MS_TIME_ALT
#define MBEDTLS_PLATFORM_TIME_MACRO session_time
#define MBEDTLS_PLATFORM_TIME_TYPE_MACRO int64_t

static inline __attribute__((always_inline)) uint32_t low_halves_product(uint32_t a, uint32_t b)
{
    uint32_t product;
    __asm__("mul16u %0, %1, %2" : "=a"(product) : "a"(a), "a"(b));
    return product;
}

/* Adds a * b + carry to *sum, and returns the new carry. The CPU has no product of 64 bits, so this
 * is long multiplication in halves. A product of two halves, plus two more, fits a word. */
static inline __attribute__((always_inline)) uint32_t multiply_add(uint32_t *sum, uint32_t a, uint32_t b, uint32_t carry)
{
    uint32_t old = *sum;
    uint32_t low = low_halves_product(a, b) + (uint16_t)old + (uint16_t)carry;
    uint32_t across = low_halves_product(a >> 16, b) + (old >> 16) + (low >> 16);
    uint32_t middle = low_halves_product(a, b >> 16) + (carry >> 16) + (uint16_t)across;
    *sum = middle << 16 | (uint16_t)low;
    /* Interleaved with the next step, this would run out of registers. */
    __asm__ volatile("" ::: "memory");
    return low_halves_product(a >> 16, b >> 16) + (across >> 16) + (middle >> 16);
}

#define MULADDC_X1_INIT
#define MULADDC_X1_CORE c = multiply_add(d++, *s++, b, c);
#define MULADDC_X1_STOP
