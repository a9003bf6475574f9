//! What the Wi-Fi libraries get wrong, mended beneath their API.
//!
//! These rely on private layouts, which the SDK's checksums pin. Each may be called from any task,
//! but not from inside the network stack.

use core::ffi::c_void;
use core::ptr;

use super::{
    READ_PERI_REG, REASON_DEEP_SLEEP_AWAKE, system_get_rst_info, system_param_load,
    system_param_save_with_protect, wifi_station_disconnect,
};
use crate::{os_free, os_malloc, os_timer_arm, os_timer_disarm, os_timer_t};

// Offsets in `g_ic`, the libraries' state.
const STATION: usize = 0x10;
const ACCESS_POINT: usize = 0x14;
/// The first of the frames that wait for the end of a scan, and then the link after the last.
const HELD_FRAMES: usize = 0x1CC;
const IS_READY_FOR_RAW_FRAME: usize = 0x1FF;
const IS_SWITCHING_CHANNEL: usize = 0x208;
/// The working copy of the record in flash.
const SETTINGS: usize = 0x20C;

// Offsets in that record.
const NETWORK: core::ops::Range<usize> = 0x0C..0xB0;
const NEEDS_KEY: usize = 0x36;
const KEY: usize = 0x78;
const HAS_BSSID: usize = 0xA9;
const BSSID: usize = 0xAA;
const NETWORK_LIMIT: usize = 0x13C;
const NETWORK_NUMBER: usize = 0x13D;
/// The name of each network in the list. A blank one starts with 0xFF.
const LISTED_NAMES: [usize; 5] = [0x144, 0x1A8, 0x20C, 0x270, 0x2D4];
/// What `system_restore` keeps, such as the choice of update slot.
const KEPT_BY_RESTORE: [core::ops::Range<usize>; 2] = [0..8, 0x492..0x498];
const SEARCHES_ALL_CHANNELS: usize = 0x4A0;

/// The size of the SDK's record in flash, of which it has one copy on the heap to read it, and two to
/// change it.
pub const NONOS_WIFI_SETTINGS_SIZE: usize = 0x4A4;

#[repr(C)]
struct Station {
    start: [u32; 6],
    beacon_timer: os_timer_t,
    rest: [u32; 6],
    state: u32,
    addresses: [u32; 18],
    access_point: *const Peer,
}

const _: () = assert!(core::mem::offset_of!(Station, state) == 68);

#[repr(C)]
struct AccessPoint {
    state: [u32; 36],
    latest_peer: *const Peer,
    unused: u32,
    everyone: *const Peer,
}

#[repr(C)]
struct Peer {
    address: [u32; 2],
    flags: u32,
}

#[repr(C)]
struct Frame {
    buffers: [u32; 8],
    next: *mut Frame,
}

unsafe extern "C" {
    static mut g_ic: [u8; SETTINGS + NONOS_WIFI_SETTINGS_SIZE];
    static mut timer_list: *mut os_timer_t;
    /// While it is set, leaving makes no event.
    static mut reconnect_flag: u8;
    static mut no_ap_found_index: u8;
    static mut BcnEb_update: u8;
    static system_param_sector_start: u16;
    /// The link driver's.
    static mut nonos_sdk_has_left: u8;

    fn chm_check_same_channel() -> u32;
    fn chm_end_op();
    fn chm_cancel_op();
    fn cnx_csa_fn();
    fn cnx_rc_search(bssid: *const u8) -> *const Peer;
    fn fpm_is_open() -> u32;
    fn pm_is_open() -> u32;
    fn pm_is_waked() -> u32;
    fn pm_open(peer: u32);
    fn pm_shutdown();
    fn ppTxPkt(frame: *mut Frame);
    fn scan_cancel();
    fn rc_only_sta_trc() -> u32;
}

fn field(offset: usize) -> *mut u8 {
    (&raw mut g_ic).cast::<u8>().wrapping_add(offset)
}

/// Whether the radio was started. After a deep sleep with option 4 it is not, and no call says so.
pub fn nonos_wifi_has_power() -> bool {
    const WAKE_OPTION: u32 = 0x6000_106C;
    // SAFETY: the record is static, and the word is in RTC memory.
    unsafe {
        (*system_get_rst_info()).reason != REASON_DEEP_SLEEP_AWAKE
            || (READ_PERI_REG(WAKE_OPTION) >> 16) as u8 != 4
    }
}

/// Wakes a dozing modem at once. The SDK would put calls off for it, report success, and keep the
/// arguments of only the last of each kind.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_wake() {
    // SAFETY: the SDK stops and starts its power saving in this way at each change of interface.
    unsafe {
        // The access point uses forced sleep too, in its own way.
        if fpm_is_open() != 0 && super::wifi_get_opmode() == 0 {
            super::wifi_fpm_close();
        }
        if pm_is_open() != 0 && pm_is_waked() == 0 {
            pm_shutdown();
            if let peer @ 0..2 = rc_only_sta_trc() {
                pm_open(peer);
            }
        }
    }
}

/// Whether the station has joined, key handshake included.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_is_joined() -> bool {
    const RUNNING: u32 = 5;
    // SAFETY: each pointer is null or alive.
    unsafe {
        let station = field(STATION).cast::<*const Station>().read().as_ref();
        station
            .filter(|station| station.state == RUNNING)
            .and_then(|station| station.access_point.as_ref())
            .is_some_and(|peer| peer.flags & 1 != 0)
    }
}

/// Sends what was held back while a scan had the radio on another channel. The SDK can leave it
/// until the next scan, in buffers of which it has only a few.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_send_held_frames() {
    let first = field(HELD_FRAMES).cast::<*mut Frame>();
    // SAFETY: only tasks change the list, and the SDK empties it in this way between channels.
    unsafe {
        while !first.read().is_null() && chm_check_same_channel() != 0 {
            let frame = first.read();
            first.write(ptr::replace(&raw mut (*frame).next, ptr::null_mut()));
            if first.read().is_null() {
                first.add(1).write(first.cast());
            }
            ppTxPkt(frame);
        }
    }
}

/// `wifi_station_disconnect`, which also calls off a change of channel, leaves the status idle, and
/// makes an event only if the station had joined.
///
/// # Safety
/// Called from a task, with the modem awake.
pub unsafe fn nonos_wifi_leave() {
    // SAFETY: only tasks change the list of timers, and each on it is alive.
    unsafe {
        // This timer would go on with the join, on a station that may have been freed.
        let mut timer = timer_list;
        while !timer.is_null() {
            let next = (*timer).timer_next;
            let function = (*timer)
                .timer_func
                .map(|function| function as *const c_void);
            if function == Some(cnx_csa_fn as *const c_void) {
                os_timer_disarm(timer);
                field(IS_SWITCHING_CHANNEL).write(0);
                BcnEb_update = 1;
            }
            timer = next;
        }
        scan_cancel();
        nonos_wifi_send_held_frames();
        reconnect_flag = (!nonos_wifi_is_joined()).into();
        wifi_station_disconnect();
        // The first can leave the status at "connecting".
        wifi_station_disconnect();
        reconnect_flag = 0;
        nonos_sdk_has_left = 0;
    }
}

/// Whether the SDK has given up a link or an attempt by itself since [`nonos_wifi_leave`]. Its status
/// can then be idle, just as after `wifi_station_disconnect`.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_has_left() -> bool {
    // SAFETY: only tasks use it.
    unsafe { nonos_sdk_has_left != 0 }
}

/// Has the next join try every channel and take the strongest access point, unless it is for just
/// one. That one is then kept to, where the SDK would drop the demand after five failures.
///
/// With `false` the settings are as they were, which the setters need to recognise a known network.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_search_well(on: bool) {
    // SAFETY: only tasks use these.
    unsafe {
        let is_for_one = field(SETTINGS + HAS_BSSID).read() == 1;
        field(SETTINGS + SEARCHES_ALL_CHANNELS).write((on && !is_for_one).into());
        no_ap_found_index = 0;
    }
}

/// Starts the time-out for missing beacons. The SDK starts it at the first beacon after a join, and
/// so stays joined for good to an access point that has gone before that.
///
/// # Safety
/// Called from a task, while the station is joined.
pub unsafe fn nonos_wifi_expect_beacons() {
    /// What a timer that is not armed has for its link.
    const OFF_THE_LIST: usize = usize::MAX;
    const PATIENCE_MS: u32 = 6000;
    // SAFETY: a joined station is live, and its timer has its function. Leaving disarms it.
    unsafe {
        let timer = &raw mut (*field(STATION).cast::<*mut Station>().read()).beacon_timer;
        if (*timer).timer_next.addr() == OFF_THE_LIST {
            os_timer_arm(timer, PATIENCE_MS, false);
        }
    }
}

/// Has the next join derive its key afresh. When a network takes another's place in the list, the
/// SDK can give it the other's key.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_forget_key() {
    // SAFETY: only tasks use it.
    unsafe { field(SETTINGS + NEEDS_KEY).write(1) };
}

/// The access point that the station has joined, and the key that it derived from the password.
///
/// # Safety
/// Called from a task, while the station is joined.
pub unsafe fn nonos_wifi_joined_with() -> ([u8; 6], [u8; 32]) {
    // SAFETY: both lie within the record.
    unsafe {
        (
            field(SETTINGS + BSSID).cast::<[u8; 6]>().read(),
            field(SETTINGS + KEY).cast::<[u8; 32]>().read(),
        )
    }
}

/// `wifi_station_connect`, which looks for one access point on one channel, and derives no key.
///
/// # Safety
/// Called from a task, just after [`nonos_wifi_leave`].
pub unsafe fn nonos_wifi_connect_to(channel: u8, bssid: [u8; 6], key: [u8; 32]) {
    /// The SDK's own note of where the network was. Leaving clears it.
    const LAST_CHANNEL: u32 = 0x6000_11F4;
    // SAFETY: the offsets lie within the record. The call sets the radio's filter by the address,
    // which need not stay a part of the settings.
    unsafe {
        field(SETTINGS + KEY).cast::<[u8; 32]>().write(key);
        field(SETTINGS + NEEDS_KEY).write(0);
        field(SETTINGS + BSSID).cast::<[u8; 6]>().write(bssid);
        field(SETTINGS + SEARCHES_ALL_CHANNELS).write(0);
        super::WRITE_PERI_REG(LAST_CHANNEL, 1 << 16 | u32::from(channel));
        let has_bssid = field(SETTINGS + HAS_BSSID).replace(1);
        super::wifi_station_connect();
        field(SETTINGS + HAS_BSSID).write(has_bssid);
    }
}

/// Ends the search of [`nonos_wifi_connect_to`] if its access point has answered, and tells whether
/// that has. The SDK would listen for 120 ms.
///
/// # Safety
/// Called from a task, while that attempt is under way.
pub unsafe fn nonos_wifi_end_search(bssid: [u8; 6]) -> bool {
    // The function that ends a stay on a channel has no symbol, and lies between these.
    let around = (chm_end_op as *const c_void)..(chm_cancel_op as *const c_void);
    // SAFETY: the search only compares addresses. Each timer on the list is alive, and this one
    // only fires sooner.
    unsafe {
        if cnx_rc_search(bssid.as_ptr()).is_null() {
            return false;
        }
        let mut timer = timer_list;
        while !timer.is_null() {
            if (*timer)
                .timer_func
                .is_some_and(|function| around.contains(&(function as *const c_void)))
            {
                os_timer_arm(timer, 0, false);
                break;
            }
            timer = (*timer).timer_next;
        }
        true
    }
}

/// Whether the last frame of `wifi_send_pkt_freedom` has yet to leave.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_has_raw_frame() -> bool {
    // SAFETY: only tasks use it.
    unsafe { field(IS_READY_FOR_RAW_FRAME).read() == 0 }
}

/// Makes the next `wifi_station_set_config_current` take effect. It does nothing if it finds its
/// network in the list under the present number, even though another one is set.
///
/// # Safety
/// Called from a task, just before that call.
pub unsafe fn nonos_wifi_forget_network_number() {
    // SAFETY: that call only compares the number, and then sets it.
    unsafe { field(SETTINGS + NETWORK_NUMBER).write(0xFF) };
}

/// Comes before `wifi_station_set_config`. The lists of networks in RAM and in flash share one count
/// of whose turn it is to be replaced, which wraps only when it equals the list's limit. With two
/// limits it runs on, and the SDK writes past the lists.
///
/// # Safety
/// Called from a task, with the station on and the modem awake.
#[inline(never)]
pub unsafe fn nonos_wifi_match_network_limits() {
    let mut word = u32::MAX;
    // SAFETY: the offsets lie within the record, and the word takes what is read.
    unsafe {
        let (offset, into) = (NETWORK_LIMIT as u16, (&raw mut word).cast());
        system_param_load(system_param_sector_start, offset, into, 4);
        let mut limit = word as u8;
        // It is blank after `system_restore`.
        if !(1..=LISTED_NAMES.len()).contains(&limit.into()) {
            limit = 1;
            super::wifi_station_ap_number_set(limit);
        }
        if limit < field(SETTINGS + NETWORK_LIMIT).read() {
            wrap_the_turn();
        }
        field(SETTINGS + NETWORK_LIMIT).write(limit);
    }
}

/// The count has no symbol, so this replaces networks in a full list until it has wrapped.
#[inline(never)]
unsafe fn wrap_the_turn() {
    let settings = field(SETTINGS).cast::<[u8; NONOS_WIFI_SETTINGS_SIZE]>();
    let mut filler = super::station_config::default();
    // SAFETY: the calls change only the record, which is put back.
    unsafe {
        let before = settings.read();
        (*settings)[NETWORK_LIMIT] = LISTED_NAMES.len() as u8;
        for name in LISTED_NAMES {
            (*settings)[name] = 1;
        }
        for first_letter in 2..2 + LISTED_NAMES.len() as u8 {
            filler.ssid[0] = first_letter;
            super::wifi_station_set_config_current(&raw mut filler);
            if (*settings)[NETWORK_NUMBER] == 0 {
                break;
            }
        }
        settings.write(before);
    }
}

/// Writes the network that is set to flash, which `wifi_station_ap_change` does not.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_save_current_network() -> u8 {
    const SIZE: u16 = NONOS_WIFI_SETTINGS_SIZE as u16;
    // SAFETY: the block has the size of the record, and the offsets lie within both copies.
    unsafe {
        let record = os_malloc(SIZE.into());
        if record.is_null() {
            return 0;
        }
        let (saved, current) = (record.cast::<u8>(), field(SETTINGS));
        let mut succeeded = system_param_load(system_param_sector_start, 0, record, SIZE);
        if succeeded != 0 {
            let start = NETWORK.start;
            ptr::copy_nonoverlapping(current.add(start), saved.add(start), NETWORK.len());
            *saved.add(NETWORK_NUMBER) = *current.add(NETWORK_NUMBER);
            succeeded = system_param_save_with_protect(system_param_sector_start, record, SIZE);
        }
        os_free(record);
        succeeded
    }
}

/// `system_restore`, with one of its two copies on the stack.
///
/// # Safety
/// Called from a task.
#[inline(never)]
pub unsafe fn nonos_wifi_restore_with_less_heap() {
    let mut record = [u32::MAX; NONOS_WIFI_SETTINGS_SIZE / 4];
    let start = record.as_mut_ptr().cast::<u8>();
    // SAFETY: the ranges lie within both copies.
    unsafe {
        for kept in KEPT_BY_RESTORE {
            ptr::copy_nonoverlapping(
                field(SETTINGS + kept.start),
                start.add(kept.start),
                kept.len(),
            );
        }
        let size = NONOS_WIFI_SETTINGS_SIZE as u16;
        system_param_save_with_protect(system_param_sector_start, start.cast(), size);
    }
}

/// Comes before `esp_now_send`, which on the access point takes a frame's number from the client
/// that was sent to last, even if that has left and been freed.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_forget_latest_client() {
    // SAFETY: the pointer is null or alive. The SDK sets this field before each other use.
    unsafe {
        if let Some(own) = field(ACCESS_POINT)
            .cast::<*mut AccessPoint>()
            .read()
            .as_mut()
        {
            own.latest_peer = own.everyone;
        }
    }
}

/// Sends every client of the access point away.
///
/// # Safety
/// Called from a task.
pub unsafe fn nonos_wifi_dismiss_clients() {
    // SAFETY: it checks the mode, and takes null for all.
    unsafe { super::wifi_softap_deauth(ptr::null_mut()) };
}
