//! Wi-Fi settings, scan results and events.

use std::ffi::c_void;

use super::{STATUS, ip_addr};

pub type scan_done_cb_t = Option<unsafe extern "C" fn(*mut c_void, STATUS)>;
pub type wifi_event_handler_cb_t = Option<unsafe extern "C" fn(*mut System_Event_t)>;

constants! { u32:
    NULL_MODE = 0, STATION_MODE = 1, SOFTAP_MODE = 2, STATIONAP_MODE = 3,
    STATION_IF = 0, SOFTAP_IF = 1,

    STATION_IDLE = 0, STATION_CONNECTING = 1, STATION_WRONG_PASSWORD = 2, STATION_NO_AP_FOUND = 3,
    STATION_CONNECT_FAIL = 4, STATION_GOT_IP = 5,

    EVENT_STAMODE_CONNECTED = 0, EVENT_STAMODE_DISCONNECTED = 1, EVENT_STAMODE_AUTHMODE_CHANGE = 2,
    EVENT_STAMODE_GOT_IP = 3, EVENT_STAMODE_DHCP_TIMEOUT = 4, EVENT_SOFTAPMODE_STACONNECTED = 5,
    EVENT_SOFTAPMODE_STADISCONNECTED = 6, EVENT_SOFTAPMODE_PROBEREQRECVED = 7,
    EVENT_OPMODE_CHANGED = 8, EVENT_SOFTAPMODE_DISTRIBUTE_STA_IP = 9,

    REASON_UNSPECIFIED = 1, REASON_AUTH_EXPIRE = 2, REASON_AUTH_LEAVE = 3, REASON_ASSOC_EXPIRE = 4,
    REASON_ASSOC_TOOMANY = 5, REASON_NOT_AUTHED = 6, REASON_NOT_ASSOCED = 7, REASON_ASSOC_LEAVE = 8,
    REASON_ASSOC_NOT_AUTHED = 9, REASON_DISASSOC_PWRCAP_BAD = 10, REASON_DISASSOC_SUPCHAN_BAD = 11,
    REASON_IE_INVALID = 13, REASON_MIC_FAILURE = 14, REASON_4WAY_HANDSHAKE_TIMEOUT = 15,
    REASON_GROUP_KEY_UPDATE_TIMEOUT = 16, REASON_IE_IN_4WAY_DIFFERS = 17,
    REASON_GROUP_CIPHER_INVALID = 18, REASON_PAIRWISE_CIPHER_INVALID = 19, REASON_AKMP_INVALID = 20,
    REASON_UNSUPP_RSN_IE_VERSION = 21, REASON_INVALID_RSN_IE_CAP = 22, REASON_802_1X_AUTH_FAILED = 23,
    REASON_CIPHER_SUITE_REJECTED = 24, REASON_BEACON_TIMEOUT = 200, REASON_NO_AP_FOUND = 201,
    REASON_AUTH_FAIL = 202, REASON_ASSOC_FAIL = 203, REASON_HANDSHAKE_TIMEOUT = 204,
}

c_enums! {
    AUTH_MODE { AUTH_OPEN = 0, AUTH_WEP = 1, AUTH_WPA_PSK = 2, AUTH_WPA2_PSK = 3, AUTH_WPA_WPA2_PSK = 4 }
    CIPHER_TYPE {
        CIPHER_NONE = 0, CIPHER_WEP40 = 1, CIPHER_WEP104 = 2, CIPHER_TKIP = 3, CIPHER_CCMP = 4,
        CIPHER_TKIP_CCMP = 5, CIPHER_UNKNOWN = 6,
    }
    wifi_scan_type_t { WIFI_SCAN_TYPE_ACTIVE = 0, WIFI_SCAN_TYPE_PASSIVE = 1 }
    dhcp_status { DHCP_STOPPED = 0, DHCP_STARTED = 1 }
    phy_mode { PHY_MODE_11B = 1, PHY_MODE_11G = 2, PHY_MODE_11N = 3 }
    sleep_type { NONE_SLEEP_T = 0, LIGHT_SLEEP_T = 1, MODEM_SLEEP_T = 2 }
    WIFI_COUNTRY_POLICY { WIFI_COUNTRY_POLICY_AUTO = 0, WIFI_COUNTRY_POLICY_MANUAL = 1 }
}

#[repr(C)]
#[derive(Clone, Copy)]
pub union wifi_scan_time_t {
    pub active: wifi_active_scan_time_t,
    pub passive: u32,
}

#[repr(C)]
#[derive(Clone, Copy)]
pub union Event_Info_u {
    pub connected: Event_StaMode_Connected_t,
    pub disconnected: Event_StaMode_Disconnected_t,
    pub auth_change: Event_StaMode_AuthMode_Change_t,
    pub got_ip: Event_StaMode_Got_IP_t,
    pub sta_connected: Event_SoftAPMode_StaConnected_t,
    pub distribute_sta_ip: Event_SoftAPMode_Distribute_Sta_IP_t,
    pub sta_disconnected: Event_SoftAPMode_StaDisconnected_t,
    pub ap_probereqrecved: Event_SoftAPMode_ProbeReqRecved_t,
    pub opmode_changed: Event_OpMode_Change_t,
}

c_structs! {
    wifi_fast_scan_threshold_t { rssi: i8, authmode: AUTH_MODE }
    station_config {
        ssid: [u8; 32], password: [u8; 64], channel: u8, bssid_set: u8, bssid: [u8; 6],
        threshold: wifi_fast_scan_threshold_t, open_and_wep_mode_disable: u8, all_channel_scan: u8,
    }
    softap_config {
        ssid: [u8; 32], password: [u8; 64], ssid_len: u8, channel: u8, authmode: AUTH_MODE,
        ssid_hidden: u8, max_connection: u8, beacon_interval: u16,
    }
    wifi_active_scan_time_t { min: u32, max: u32 }
    scan_config {
        ssid: *mut u8, bssid: *mut u8, channel: u8, show_hidden: u8,
        scan_type: wifi_scan_type_t, scan_time: wifi_scan_time_t,
    }
    bss_info__bindgen_ty_1 { stqe_next: *mut bss_info }
    bss_info {
        next: bss_info__bindgen_ty_1, bssid: [u8; 6], ssid: [u8; 32], ssid_len: u8, channel: u8,
        rssi: i8, authmode: AUTH_MODE, is_hidden: u8, freq_offset: i16, freqcal_val: i16,
        esp_mesh_ie: *mut u8, simple_pair: u8, pairwise_cipher: CIPHER_TYPE, group_cipher: CIPHER_TYPE,
    }
    station_info__bindgen_ty_1 { stqe_next: *mut station_info }
    station_info { next: station_info__bindgen_ty_1, bssid: [u8; 6], ip: ip_addr }
    dhcps_lease { enable: u8, start_ip: ip_addr, end_ip: ip_addr }
    wifi_country_t { cc: [u8; 3], schan: u8, nchan: u8, policy: u8 }

    Event_StaMode_Connected_t { ssid: [u8; 32], ssid_len: u8, bssid: [u8; 6], channel: u8 }
    Event_StaMode_Disconnected_t { ssid: [u8; 32], ssid_len: u8, bssid: [u8; 6], reason: u8 }
    Event_StaMode_AuthMode_Change_t { old_mode: u8, new_mode: u8 }
    Event_StaMode_Got_IP_t { ip: ip_addr, mask: ip_addr, gw: ip_addr }
    Event_SoftAPMode_StaConnected_t { mac: [u8; 6], aid: u8 }
    Event_SoftAPMode_Distribute_Sta_IP_t { mac: [u8; 6], ip: ip_addr, aid: u8 }
    Event_SoftAPMode_StaDisconnected_t { mac: [u8; 6], aid: u8 }
    Event_SoftAPMode_ProbeReqRecved_t { rssi: i32, mac: [u8; 6] }
    Event_OpMode_Change_t { old_opmode: u8, new_opmode: u8 }
    System_Event_t { event: u32, event_info: Event_Info_u }
}
