//! Calls that the safe API makes and the model lacks.

use std::ffi::c_void;

use super::*;

not_simulated! {
    fn espconn_abort(*mut espconn) -> i8;
    fn espconn_accept(*mut espconn) -> i8;
    fn espconn_clear_opt(*mut espconn, u8) -> i8;
    fn espconn_connect(*mut espconn) -> i8;
    fn espconn_create(*mut espconn) -> i8;
    fn espconn_delete(*mut espconn) -> i8;
    fn espconn_disconnect(*mut espconn) -> i8;
    fn espconn_dns_getserver(u8) -> ip_addr;
    fn espconn_dns_setserver(u8, *mut ip_addr);
    fn espconn_get_connection_info(*mut espconn, *mut *mut remot_info, u8) -> i8;
    fn espconn_get_packet_info(*mut espconn, *mut espconn_packet) -> i8;
    fn espconn_gethostbyname(*mut espconn, *const u8, *mut ip_addr, dns_found_callback) -> i8;
    fn espconn_igmp_join(*mut ip_addr, *mut ip_addr) -> i8;
    fn espconn_igmp_leave(*mut ip_addr, *mut ip_addr) -> i8;
    fn espconn_port() -> u32;
    fn espconn_recv_hold(*mut espconn) -> i8;
    fn espconn_regist_connectcb(*mut espconn, espconn_connect_callback) -> i8;
    fn espconn_regist_disconcb(*mut espconn, espconn_connect_callback) -> i8;
    fn espconn_regist_reconcb(*mut espconn, espconn_reconnect_callback) -> i8;
    fn espconn_regist_recvcb(*mut espconn, espconn_recv_callback) -> i8;
    fn espconn_regist_sentcb(*mut espconn, espconn_sent_callback) -> i8;
    fn espconn_regist_time(*mut espconn, u32, u8) -> i8;
    fn espconn_send(*mut espconn, *mut u8, u16) -> i8;
    fn espconn_sendto(*mut espconn, *mut u8, u16) -> i16;
    fn espconn_set_keepalive(*mut espconn, u8, *mut c_void) -> i8;
    fn espconn_set_opt(*mut espconn, u8) -> i8;
    fn espconn_tcp_get_max_con() -> u8;
    fn espconn_tcp_get_max_con_allow(*mut espconn) -> i8;
    fn espconn_tcp_get_wnd() -> u8;
    fn espconn_tcp_set_buf_count(*mut espconn, u8) -> i8;
    fn espconn_tcp_set_max_con(u8) -> i8;
    fn espconn_tcp_set_max_con_allow(*mut espconn, u8) -> i8;
    fn espconn_tcp_set_wnd(u8) -> i8;
    fn nonos_tcp_guard_accept();
    fn nonos_tcp_closed(*mut espconn);
    fn nonos_tcp_connect_failed(*mut espconn);
    fn nonos_tcp_receive_directly(*mut espconn);
    fn nonos_tcp_received(*mut espconn, u16);

    fn wifi_get_channel() -> u8;
    fn wifi_get_country(*mut wifi_country_t) -> u8;
    fn wifi_get_ip_info(u8, *mut ip_info) -> u8;
    fn wifi_get_macaddr(u8, *mut u8) -> u8;
    fn wifi_get_opmode_default() -> u8;
    fn wifi_get_phy_mode() -> phy_mode;
    fn wifi_get_sleep_type() -> sleep_type;
    fn wifi_set_channel(u8) -> u8;
    fn wifi_set_country(*mut wifi_country_t) -> u8;
    fn wifi_set_event_handler_cb(wifi_event_handler_cb_t);
    fn wifi_set_ip_info(u8, *mut ip_info) -> u8;
    fn wifi_set_macaddr(u8, *mut u8) -> u8;
    fn wifi_set_opmode(u8) -> u8;
    fn wifi_set_phy_mode(phy_mode) -> u8;
    fn wifi_set_sleep_type(sleep_type) -> u8;
    fn wifi_softap_dhcps_start() -> u8;
    fn wifi_softap_dhcps_status() -> dhcp_status;
    fn wifi_softap_dhcps_stop() -> u8;
    fn wifi_softap_free_station_info();
    fn wifi_softap_get_config(*mut softap_config) -> u8;
    fn wifi_softap_get_dhcps_lease(*mut dhcps_lease) -> u8;
    fn wifi_softap_get_station_info() -> *mut station_info;
    fn wifi_softap_get_station_num() -> u8;
    fn wifi_softap_set_config(*mut softap_config) -> u8;
    fn wifi_softap_set_config_current(*mut softap_config) -> u8;
    fn wifi_softap_set_dhcps_lease(*mut dhcps_lease) -> u8;
    fn wifi_station_ap_change(u8) -> u8;
    fn wifi_station_ap_number_set(u8) -> u8;
    fn wifi_station_connect() -> u8;
    fn wifi_station_dhcpc_start() -> u8;
    fn wifi_station_dhcpc_status() -> dhcp_status;
    fn wifi_station_dhcpc_stop() -> u8;
    fn wifi_station_disconnect() -> u8;
    fn wifi_station_get_ap_info(*mut station_config) -> u8;
    fn wifi_station_get_auto_connect() -> u8;
    fn wifi_station_get_config(*mut station_config) -> u8;
    fn wifi_station_get_config_default(*mut station_config) -> u8;
    fn wifi_station_get_connect_status() -> u8;
    fn wifi_station_get_current_ap_id() -> u8;
    fn wifi_station_get_hostname() -> *mut u8;
    fn wifi_station_get_rssi() -> i8;
    fn wifi_station_scan(*mut scan_config, scan_done_cb_t) -> u8;
    fn wifi_station_set_auto_connect(u8) -> u8;
    fn wifi_station_set_config(*mut station_config) -> u8;
    fn wifi_station_set_config_current(*mut station_config) -> u8;
    fn wifi_station_set_hostname(*mut u8) -> u8;
    fn wifi_station_set_reconnect_policy(u8) -> u8;
    fn wifi_status_led_install(u8, u32, u8);
    fn wifi_status_led_uninstall();
}

pub unsafe extern "C" fn wifi_get_opmode() -> u8 {
    NULL_MODE as u8
}

pub unsafe extern "C" fn wifi_set_opmode_current(mode: u8) -> u8 {
    if u32::from(mode) != NULL_MODE {
        crate::machine::outside::not_simulated("the radio");
    }
    1
}

pub unsafe extern "C" fn wifi_softap_get_config_default(_config: *mut softap_config) -> u8 {
    0
}
