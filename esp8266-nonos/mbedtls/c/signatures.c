/* Signatures in less memory and flash. The linker puts each `__wrap_` function in place of mbedTLS's. */

#include "session.h"
#include "bignum_core.h"

typeof(mbedtls_pk_verify_ext) __real_mbedtls_pk_verify_ext;
typeof(mbedtls_pk_verify_restartable) __real_mbedtls_pk_verify_restartable;
typeof(mbedtls_pk_sign_restartable) __real_mbedtls_pk_sign_restartable;

/* Of a certificate. */
int __wrap_mbedtls_pk_verify_ext(mbedtls_pk_type_t type, const void *options, mbedtls_pk_context *key, mbedtls_md_type_t digest,
                                 const uint8_t *hash, size_t hash_length, const uint8_t *signature, size_t length)
{
    begin_loan();
    return end_loan(__real_mbedtls_pk_verify_ext(type, options, key, digest, hash, hash_length, signature, length));
}

/* Of the server's part in the key exchange. */
int __wrap_mbedtls_pk_verify_restartable(mbedtls_pk_context *key, mbedtls_md_type_t digest, const uint8_t *hash, size_t hash_length,
                                         const uint8_t *signature, size_t length, mbedtls_pk_restart_ctx *restart)
{
    begin_loan();
    return end_loan(__real_mbedtls_pk_verify_restartable(key, digest, hash, hash_length, signature, length, restart));
}

/* The client's own. */
int __wrap_mbedtls_pk_sign_restartable(mbedtls_pk_context *key, mbedtls_md_type_t digest, const uint8_t *hash, size_t hash_length,
                                       uint8_t *signature, size_t room, size_t *length, mbedtls_f_rng_t *generate,
                                       void *generator, mbedtls_pk_restart_ctx *restart)
{
    begin_loan();
    return end_loan(__real_mbedtls_pk_sign_restartable(key, digest, hash, hash_length, signature, room, length, generate, generator, restart));
}

/* Doubles x, which is below the modulus. */
static void double_modulo(mbedtls_mpi_uint *x, const mbedtls_mpi_uint *modulus, size_t limbs)
{
    bool overflows = x[limbs - 1] >> 31;
    for (size_t i = limbs - 1; i > 0; i--)
        x[i] = x[i] << 1 | x[i - 1] >> 31;
    x[0] <<= 1;
    size_t top = limbs - 1;
    while (top > 0 && x[top] == modulus[top])
        top--;
    if (overflows || x[top] >= modulus[top])
        mbedtls_mpi_core_sub(x, x, modulus, limbs);
}

/* RSA's public power, with a third of the memory, and with pauses. rsa.c has checked that x < modulus. */
int __wrap_mbedtls_mpi_exp_mod_unsafe(mbedtls_mpi *result, const mbedtls_mpi *x, const mbedtls_mpi *exponent,
                                      const mbedtls_mpi *modulus, mbedtls_mpi *cache)
{
    (void)cache;
    size_t limbs = (mbedtls_mpi_bitlen(modulus) + 31) / 32, bits = mbedtls_mpi_bitlen(exponent);
    /* A long exponent would let a server keep the chip busy for minutes. */
    if (result != x || !mbedtls_mpi_get_bit(modulus, 0) || bits < 2 || bits > 33)
        return MBEDTLS_ERR_MPI_BAD_INPUT_DATA;
    mbedtls_mpi_uint *base = mbedtls_mpi_grow(result, limbs) ? NULL : session_calloc(3 * limbs + 1, sizeof *base);
    if (!base)
        return MBEDTLS_ERR_MPI_ALLOC_FAILED;
    mbedtls_mpi_uint *power = result->p, *scratch = base + limbs;
    const mbedtls_mpi_uint *n = modulus->p, inverse = mbedtls_mpi_core_montmul_init(n);

    /* Into Montgomery's form. */
    for (size_t shifts = 32 * limbs; shifts > 0; shifts--) {
        double_modulo(power, n, limbs);
        pause_if_due();
    }
    memcpy(base, power, limbs * sizeof *base);
    while (--bits > 0) {
        mbedtls_mpi_core_montmul(power, power, power, limbs, n, limbs, inverse, scratch);
        pause_if_due();
        if (mbedtls_mpi_get_bit(exponent, bits - 1))
            mbedtls_mpi_core_montmul(power, power, base, limbs, n, limbs, inverse, scratch);
        pause_if_due();
    }
    mbedtls_mpi_core_from_mont_rep(power, power, n, limbs, inverse, scratch);
    session_free(base);
    return 0;
}

/* For private RSA keys, and pairs of keys. Nothing calls these, but mbedTLS's tables would link them. */
static int refuse(void)
{
    return MBEDTLS_ERR_RSA_BAD_INPUT_DATA;
}

#define REFUSED(name) int __wrap_mbedtls_##name(void) __attribute__((alias("refuse")))
REFUSED(ecp_check_pub_priv);
REFUSED(rsa_check_pub_priv);
REFUSED(rsa_deduce_crt);
REFUSED(rsa_deduce_primes);
REFUSED(rsa_deduce_private_exponent);
REFUSED(rsa_parse_key);
REFUSED(rsa_pkcs1_decrypt);
REFUSED(rsa_pkcs1_encrypt);
REFUSED(rsa_pkcs1_sign);
