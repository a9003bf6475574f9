//! Wi-Fi events. Each waits in a heap block, and is dropped if the heap or the queue is full.

use std::cell::Cell;
use std::net::Ipv4Addr;

use crate::api::*;
use crate::machine::context::call_firmware;
use crate::machine::{heap, scheduler};

const PRIORITY: u8 = 21;
const QUEUE_LENGTH: usize = 32;

thread_local! {
    pub static HANDLER: Cell<wifi_event_handler_cb_t> = const { Cell::new(None) };
}

pub fn post(event: u32, event_info: Event_Info_u) {
    if HANDLER.get().is_none() || scheduler::queued(PRIORITY) == QUEUE_LENGTH {
        return;
    }
    let Some(block) = heap::boxed(System_Event_t { event, event_info }) else {
        return;
    };
    scheduler::post(PRIORITY, move || {
        // SAFETY: the handler is lent the event, which is then used no more.
        unsafe {
            if let Some(handler) = HANDLER.get() {
                call_firmware(|| handler(block));
            }
            heap::free(block.cast());
        }
    });
}

pub fn mode_changed(old_opmode: u8, new_opmode: u8) {
    post(
        EVENT_OPMODE_CHANGED,
        Event_Info_u {
            opmode_changed: Event_OpMode_Change_t {
                old_opmode,
                new_opmode,
            },
        },
    );
}

impl From<Ipv4Addr> for ip_addr {
    fn from(address: Ipv4Addr) -> Self {
        Self {
            addr: u32::from_le_bytes(address.octets()),
        }
    }
}

impl From<ip_addr> for Ipv4Addr {
    fn from(address: ip_addr) -> Self {
        address.addr.to_le_bytes().into()
    }
}
