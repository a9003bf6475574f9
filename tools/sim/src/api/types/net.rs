//! Addresses and espconn.

use std::ffi::c_void;

pub type err_t = i8;
pub type ip_addr_t = ip_addr;
pub type espconn_connect_callback = Option<unsafe extern "C" fn(*mut c_void)>;
pub type espconn_reconnect_callback = Option<unsafe extern "C" fn(*mut c_void, i8)>;
pub type espconn_recv_callback = Option<unsafe extern "C" fn(*mut c_void, *mut u8, u16)>;
pub type espconn_sent_callback = Option<unsafe extern "C" fn(*mut c_void)>;
pub type dns_found_callback = Option<unsafe extern "C" fn(*const u8, *mut ip_addr_t, *mut c_void)>;

#[repr(C)]
#[derive(Clone, Copy)]
pub union espconn__bindgen_ty_1 {
    pub tcp: *mut esp_tcp,
    pub udp: *mut esp_udp,
}

c_structs! {
    ip_addr { addr: u32 }
    ip_info { ip: ip_addr, netmask: ip_addr, gw: ip_addr }
    esp_tcp {
        remote_port: i32, local_port: i32, local_ip: [u8; 4], remote_ip: [u8; 4],
        connect_callback: espconn_connect_callback, reconnect_callback: espconn_reconnect_callback,
        disconnect_callback: espconn_connect_callback, write_finish_fn: espconn_connect_callback,
    }
    esp_udp { remote_port: i32, local_port: i32, local_ip: [u8; 4], remote_ip: [u8; 4] }
    remot_info { state: espconn_state, remote_port: i32, remote_ip: [u8; 4] }
    espconn {
        type_: espconn_type, state: espconn_state, proto: espconn__bindgen_ty_1,
        recv_callback: espconn_recv_callback, sent_callback: espconn_sent_callback,
        link_cnt: u8, reverse: *mut c_void,
    }
    espconn_packet {
        sent_length: u16, snd_buf_size: u16, snd_queuelen: u16, total_queuelen: u16,
        packseqno: u32, packseq_nxt: u32, packnum: u32,
    }
}

constants! { i8:
    ESPCONN_OK = 0, ESPCONN_MEM = -1, ESPCONN_TIMEOUT = -3, ESPCONN_RTE = -4, ESPCONN_INPROGRESS = -5,
    ESPCONN_MAXNUM = -7, ESPCONN_ABRT = -8, ESPCONN_RST = -9, ESPCONN_CLSD = -10, ESPCONN_CONN = -11,
    ESPCONN_ARG = -12, ESPCONN_IF = -14, ESPCONN_ISCONN = -15, ESPCONN_HANDSHAKE = -28,
    ESPCONN_SSL_INVALID_DATA = -61,
}

c_enums! {
    espconn_type { ESPCONN_INVALID = 0, ESPCONN_TCP = 0x10, ESPCONN_UDP = 0x20 }
    espconn_state {
        ESPCONN_NONE = 0, ESPCONN_WAIT = 1, ESPCONN_LISTEN = 2, ESPCONN_CONNECT = 3,
        ESPCONN_WRITE = 4, ESPCONN_READ = 5, ESPCONN_CLOSE = 6,
    }
    espconn_option {
        ESPCONN_REUSEADDR = 0x01, ESPCONN_NODELAY = 0x02, ESPCONN_COPY = 0x04,
        ESPCONN_KEEPALIVE = 0x08, ESPCONN_MANUALRECV = 0x10,
    }
    espconn_level { ESPCONN_KEEPIDLE = 0, ESPCONN_KEEPINTVL = 1, ESPCONN_KEEPCNT = 2 }
}
