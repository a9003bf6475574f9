//! The sniffer, ESP-NOW, smart config, raw frames and raw ICMP, none of which is modelled.

use std::ffi::c_void;

use super::not_simulated;

pub type wifi_promiscuous_cb_t = Option<unsafe extern "C" fn(*mut u8, u16)>;
pub type esp_now_recv_cb_t = Option<unsafe extern "C" fn(*mut u8, *mut u8, u8)>;
pub type esp_now_send_cb_t = Option<unsafe extern "C" fn(*mut u8, u8)>;
pub type sc_callback_t = Option<unsafe extern "C" fn(sc_status, *mut c_void)>;
pub type sc_status = u32;
pub type sc_type = u32;

pub const ESP_NOW_ROLE_CONTROLLER: u32 = 1;
pub const ESP_NOW_ROLE_SLAVE: u32 = 2;
pub const ESP_NOW_ROLE_COMBO: u32 = 3;

pub const SC_STATUS_FIND_CHANNEL: sc_status = 1;
pub const SC_STATUS_GETTING_SSID_PSWD: sc_status = 2;
pub const SC_STATUS_LINK: sc_status = 3;
pub const SC_STATUS_LINK_OVER: sc_status = 4;

pub struct nonos_icmp_socket(());

impl nonos_icmp_socket {
    pub unsafe fn send<const N: usize>(
        _: super::ip_addr,
        _: [u8; N],
        _: fn(&[u8]) -> bool,
    ) -> Option<Self> {
        let _sdk = crate::machine::context::enter_sdk();
        crate::machine::outside::not_simulated("ping")
    }
}

not_simulated! {
    fn esp_now_add_peer(*mut u8, u8, u8, *mut u8, u8) -> i32;
    fn esp_now_deinit() -> i32;
    fn esp_now_del_peer(*mut u8) -> i32;
    fn esp_now_fetch_peer(u8) -> *mut u8;
    fn esp_now_init() -> i32;
    fn esp_now_is_peer_exist(*mut u8) -> i32;
    fn esp_now_register_recv_cb(esp_now_recv_cb_t) -> i32;
    fn esp_now_register_send_cb(esp_now_send_cb_t) -> i32;
    fn esp_now_send(*mut u8, *mut u8, i32) -> i32;
    fn esp_now_set_kok(*mut u8, u8) -> i32;
    fn esp_now_set_peer_key(*mut u8, *mut u8, u8) -> i32;
    fn esp_now_set_self_role(u8) -> i32;
    fn nonos_wifi_forget_latest_client();
    fn smartconfig_set_type(sc_type) -> u8;
    fn smartconfig_start(sc_callback_t, i32) -> u8;
    fn smartconfig_stop() -> u8;
    fn wifi_promiscuous_enable(u8);
    fn wifi_send_pkt_freedom(*mut u8, i32, u8) -> i32;
    fn wifi_set_promiscuous_rx_cb(wifi_promiscuous_cb_t);
}
