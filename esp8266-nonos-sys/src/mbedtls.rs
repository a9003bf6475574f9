//! What `espconn_secure_*` leaves out, done on the mbedTLS beneath it.
//!
//! These rely on private layouts, which the SDK's checksums pin. A `context` is the pointer that
//! libmbedtls gave `mbedtls_net_connect`, or `mbedtls_net_accept` for the client. It lies inside the
//! session, and lasts until the disconnect or reconnect callback.

use core::ffi::c_void;
use core::ptr;

/// Offsets from a session's context.
const CERTIFICATES: isize = -4;
const SSL: isize = 0x148;
const CONFIG: isize = 0x1FC;

const VERIFY_REQUIRED: i32 = 2;

/// `mbedtls_x509_crt`. Zeros are an empty chain.
#[repr(C)]
struct Chain {
    before: [u32; 47],
    public_key: Key,
    after: [u32; 29],
}

/// `mbedtls_pk_context`. Zeros are no key.
type Key = [u32; 2];

unsafe extern "C" {
    /// Has the session on `socket` read what has come or, for a negative `error`, give up. On a
    /// listener's socket it accepts. The result is 0 or one of mbedTLS's codes.
    pub fn mbedtls_parse_internal(socket: i32, error: i32) -> i32;

    /// Tells the session on `socket` that `length` bytes have been sent. `event` is ignored.
    pub fn mbedtls_parse_thread(socket: i32, event: i32, length: i32) -> i32;

    /// Undoes the doubling of the CPU's clock with which a handshake starts.
    pub fn system_restoreclock();

    fn mbedtls_pk_check_pair(public: *const Key, private: *const Key) -> i32;
    fn mbedtls_pk_free(key: *mut Key);
    fn mbedtls_pk_get_bitlen(key: *const Key) -> usize;
    fn mbedtls_pk_parse_key(
        key: *mut Key,
        bytes: *const u8,
        length: usize,
        password: *const u8,
        password_length: usize,
    ) -> i32;
    fn mbedtls_ssl_close_notify(ssl: *mut c_void) -> i32;
    fn mbedtls_ssl_conf_authmode(config: *mut c_void, mode: i32);
    fn mbedtls_ssl_conf_ca_chain(config: *mut c_void, chain: *mut Chain, revoked: *mut c_void);
    fn mbedtls_ssl_conf_min_version(config: *mut c_void, major: i32, minor: i32);
    fn mbedtls_ssl_list_ciphersuites() -> *mut i32;
    fn mbedtls_x509_crt_free(chain: *mut Chain);
    fn mbedtls_x509_crt_parse(chain: *mut Chain, bytes: *const u8, length: usize) -> i32;
}

/// Leaves every session only the cipher suites whose key exchange is plain RSA. The SDK prefers
/// Diffie-Hellman, whose one step takes about as long as the hardware watchdog allows.
///
/// # Safety
/// No call of libmbedtls is running.
pub unsafe fn nonos_tls_without_diffie_hellman() {
    /// `TLS_RSA_WITH_AES_{128,256}_CBC_{SHA,SHA256}`.
    const KEPT: [i32; 4] = [0x2F, 0x35, 0x3C, 0x3D];
    // SAFETY: the list is a static in RAM that ends with 0, and this can only shorten it.
    unsafe {
        let mut next = mbedtls_ssl_list_ciphersuites();
        let mut end = next;
        while *next != 0 {
            if KEPT.contains(&*next) {
                *end = *next;
                end = end.add(1);
            }
            next = next.add(1);
        }
        *end = 0;
    }
}

/// Has a session refuse SSL 3, TLS 1.0 and TLS 1.1.
///
/// # Safety
/// The session of `context` has started its handshake, and has read nothing.
pub unsafe fn nonos_tls_require_1_2(context: *mut c_void) {
    // SAFETY: by this function's contract.
    unsafe { mbedtls_ssl_conf_min_version(context.byte_offset(CONFIG), 3, 3) }
}

/// Has a client refuse any server that none of these certificates vouches for.
///
/// `espconn_secure_ca_enable` does that for all clients at once, from a flash sector whose lengths
/// it trusts. The result is that of `mbedtls_x509_crt_parse`.
///
/// # Safety
/// As for [`nonos_tls_require_1_2`]. `bytes` has `length` bytes, and a NUL among or after them.
pub unsafe fn nonos_tls_trust(context: *mut c_void, bytes: *const u8, length: usize) -> i32 {
    // SAFETY: until the handshake ends, the session has an empty chain for this, which it frees.
    unsafe {
        let chain = context
            .byte_offset(CERTIFICATES)
            .cast::<*mut Chain>()
            .read();
        let config = context.byte_offset(CONFIG);
        mbedtls_ssl_conf_authmode(config, VERIFY_REQUIRED);
        mbedtls_ssl_conf_ca_chain(config, chain, ptr::null_mut());
        mbedtls_x509_crt_parse(chain, bytes, length)
    }
}

/// Sends the alert that ends a session cleanly, which `espconn_secure_disconnect` does not.
///
/// # Safety
/// The session of `context` is alive, and none of its calls is running.
pub unsafe fn nonos_tls_close_notify(context: *mut c_void) -> i32 {
    // SAFETY: by this function's contract.
    unsafe { mbedtls_ssl_close_notify(context.byte_offset(SSL)) }
}

/// Parses certificates and then, unless `key` is null, a private key, which must be the first
/// certificate's. `codes` gets mbedTLS's result for each of those three steps that is taken.
/// The result is the key's length in bits, or 0.
///
/// # Safety
/// Each of `certificates` and `key` has its length in bytes, and a NUL among or after them.
pub unsafe fn nonos_tls_check(
    certificates: *const u8,
    certificates_length: usize,
    key: *const u8,
    key_length: usize,
    codes: &mut [i32; 3],
) -> usize {
    let mut chain = Chain {
        before: [0; _],
        public_key: [0; _],
        after: [0; _],
    };
    let mut private = [0; _];
    // SAFETY: by this function's contract. Both structs may be freed in any state.
    unsafe {
        codes[0] = mbedtls_x509_crt_parse(&mut chain, certificates, certificates_length);
        if codes[0] == 0 && !key.is_null() {
            codes[1] = mbedtls_pk_parse_key(&mut private, key, key_length, ptr::null(), 0);
            if codes[1] == 0 {
                codes[2] = mbedtls_pk_check_pair(&chain.public_key, &private);
            }
        }
        let key_bits = mbedtls_pk_get_bitlen(&private);
        mbedtls_pk_free(&mut private);
        mbedtls_x509_crt_free(&mut chain);
        key_bits
    }
}
