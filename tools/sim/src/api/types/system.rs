//! Tasks, timers and resets.

use std::ffi::c_void;

pub type ETSSignal = u32;
pub type ETSParam = u32;
pub type ETSTask = Option<unsafe extern "C" fn(*mut ETSEvent)>;
pub type ETSTimerFunc = Option<unsafe extern "C" fn(*mut c_void)>;
pub type ets_isr_t = Option<unsafe extern "C" fn(*mut c_void)>;
pub type init_done_cb_t = Option<unsafe extern "C" fn()>;

c_structs! {
    ETSEvent { sig: ETSSignal, par: ETSParam }
    ETSTimer {
        timer_next: *mut ETSTimer, timer_expire: u32, timer_period: u32,
        timer_func: ETSTimerFunc, timer_arg: *mut c_void,
    }
    rst_info { reason: u32, exccause: u32, epc1: u32, epc2: u32, epc3: u32, excvaddr: u32, depc: u32 }
}

c_enums! {
    STATUS { OK = 0, FAIL = 1, PENDING = 2, BUSY = 3, CANCEL = 4 }
    rst_reason {
        REASON_DEFAULT_RST = 0, REASON_WDT_RST = 1, REASON_EXCEPTION_RST = 2, REASON_SOFT_WDT_RST = 3,
        REASON_SOFT_RESTART = 4, REASON_DEEP_SLEEP_AWAKE = 5, REASON_EXT_SYS_RST = 6,
    }
}
