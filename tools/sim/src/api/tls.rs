//! libmbedtls, which the model lacks.

use std::ffi::c_void;

use super::*;

not_simulated! {
    fn espconn_secure_accept(*mut espconn) -> i8;
    fn espconn_secure_ca_disable(u8) -> u8;
    fn espconn_secure_ca_enable(u8, u32) -> u8;
    fn espconn_secure_cert_req_disable(u8) -> u8;
    fn espconn_secure_cert_req_enable(u8, u32) -> u8;
    fn espconn_secure_connect(*mut espconn) -> i8;
    fn espconn_secure_delete(*mut espconn) -> i8;
    fn espconn_secure_disconnect(*mut espconn) -> i8;
    fn espconn_secure_sent(*mut espconn, *mut u8, u16) -> i8;
    fn espconn_secure_set_default_certificate(*const u8, u16) -> u8;
    fn espconn_secure_set_default_private_key(*const u8, u16) -> u8;
    fn espconn_secure_set_size(u8, u16) -> u8;
    fn mbedtls_parse_internal(i32, i32) -> i32;
    fn mbedtls_parse_thread(i32, i32, i32) -> i32;
    fn nonos_tls_check(*const u8, usize, *const u8, usize, &mut [i32; 3]) -> usize;
    fn nonos_tls_close_notify(*mut c_void) -> i32;
    fn nonos_tls_require_1_2(*mut c_void);
    fn nonos_tls_trust(*mut c_void, *const u8, usize) -> i32;
    fn nonos_tls_without_diffie_hellman();
    fn system_restoreclock();
}
