//! The one interrupt that pins 0 to 15 share, and who is listening to each.

use alloc::rc::Rc;
use core::cell::Cell;
use core::ffi::c_void;
use core::ptr;
use core::sync::atomic::{AtomicPtr, Ordering::Relaxed};
use core::task::Waker;

use critical_section::Mutex;

use super::{Level, Trigger};
use crate::interrupt::{BoxedRoutine, Routine};
use crate::runtime::TaskLocal;
use crate::runtime::handler::Handler;
use crate::runtime::job::Job;
use crate::sys;

const PINS: usize = 16;
const TRIGGER_SHIFT: u32 = 7;
const TRIGGER_MASK: u32 = 7;

#[derive(Default)]
pub enum Listener {
    #[default]
    Nobody,
    Callback(Trigger, Rc<Handler<dyn FnMut(Level)>>),
    Future(Option<Waker>),
    /// The future's event has come.
    Happened,
    Interrupt(BoxedRoutine),
}

static LISTENERS: TaskLocal<[Cell<Listener>; PINS]> =
    TaskLocal::new([const { Cell::new(Listener::Nobody) }; PINS]);
/// # Invariant
/// Each is null, or the routine that the pin's [`Listener::Interrupt`] owns.
static ROUTINES: [AtomicPtr<c_void>; PINS] = [const { AtomicPtr::new(ptr::null_mut()) }; PINS];
/// The pins whose events a task has yet to deliver.
static FIRED: Mutex<Cell<u32>> = Mutex::new(Cell::new(0));
static DELIVER: Job = Job::new(deliver);
// SAFETY: the function starts with the marker, and ignores its argument.
static PIN_INTERRUPT: Routine = unsafe { Routine::new(pin_interrupt) };

pub fn listener(pin: u8) -> &'static Cell<Listener> {
    &LISTENERS.get()[usize::from(pin) % PINS]
}

/// Forgets the pin's earlier listener and events, and tells `new` of those from now on.
pub fn listen(pin: u8, trigger: Trigger, mut new: Listener) {
    ignore(pin);
    if let Listener::Interrupt(routine) = &mut new {
        if matches!(trigger, Trigger::Low | Trigger::High) {
            routine.mask_while_waiting(sys::ETS_GPIO_INUM);
        }
        ROUTINES[usize::from(pin) % PINS].store(routine.as_ptr(), Relaxed);
    }
    listener(pin).set(new);
    PIN_INTERRUPT.attach(sys::ETS_GPIO_INUM);
    set_trigger(pin.into(), trigger as u32);
}

pub fn ignore(pin: u8) {
    let listener = listener(pin);
    critical_section::with(|cs| {
        set_trigger(pin.into(), 0);
        acknowledge(pin.into());
        FIRED.borrow(cs).update(|fired| fired & !(1 << pin));
        ROUTINES[usize::from(pin) % PINS].store(ptr::null_mut(), Relaxed);
    });
    listener.set(Listener::Nobody);
}

fn set_trigger(pin: u32, trigger: u32) {
    let config = sys::PERIPHS_GPIO_BASEADDR + sys::GPIO_PIN_ADDR(pin);
    // SAFETY: it changes this pin alone, and the handler cannot come between the read and the write.
    critical_section::with(|_| unsafe {
        sys::SET_PERI_REG_BITS(config, TRIGGER_MASK, trigger, TRIGGER_SHIFT);
    });
}

#[inline(always)]
fn acknowledge(pin: u32) {
    // SAFETY: it changes this pin alone.
    unsafe { sys::GPIO_REG_WRITE(sys::GPIO_STATUS_W1TC_ADDRESS, 1 << pin) };
}

extern "C" fn pin_interrupt(_: *mut c_void) {
    sys::nonos_handler_context();
    // SAFETY: reading the status has no effect.
    let status = unsafe { sys::GPIO_REG_READ(sys::GPIO_STATUS_ADDRESS) };
    for (pin, routine) in (0..PINS as u32).zip(&ROUTINES) {
        if status >> pin & 1 == 0 {
            continue;
        }
        // SAFETY: reading it has no effect.
        let config = unsafe { sys::GPIO_REG_READ(sys::GPIO_PIN_ADDR(pin)) };
        let is_level = config >> TRIGGER_SHIFT & TRIGGER_MASK >= Trigger::Low as u32;
        // An edge during the handler must count; a level counts only if it outlasts the handler.
        acknowledge(pin);
        let routine = routine.load(Relaxed);
        if routine.is_null() {
            if is_level {
                set_trigger(pin, 0);
            }
            critical_section::with(|cs| FIRED.borrow(cs).update(|fired| fired | 1 << pin));
            DELIVER.schedule();
        } else {
            // SAFETY: by the invariant of `ROUTINES`.
            unsafe { sys::nonos_call_handler(routine) };
        }
        if is_level {
            acknowledge(pin);
        }
    }
}

fn deliver() {
    for pin in 0..PINS as u8 {
        // One at a time, since a callback may change who listens to the others.
        let fired = critical_section::with(|cs| {
            let fired = FIRED.borrow(cs);
            fired.replace(fired.get() & !(1 << pin)) >> pin & 1 != 0
        });
        if fired {
            deliver_to(pin);
        }
    }
}

fn deliver_to(pin: u8) {
    let slot = listener(pin);
    match slot.take() {
        Listener::Callback(trigger, callback) => {
            slot.set(Listener::Callback(trigger, callback.clone()));
            // SAFETY: reading the pins has no effect.
            let levels = unsafe { sys::GPIO_REG_READ(sys::GPIO_IN_ADDRESS) };
            callback.call(|callback| callback((levels >> pin & 1 != 0).into()));
            // The handler switched a level trigger off. The slot's share is gone if the watch is.
            if Rc::strong_count(&callback) > 1 {
                set_trigger(pin.into(), trigger as u32);
            }
        }
        Listener::Future(waker) => {
            set_trigger(pin.into(), 0);
            slot.set(Listener::Happened);
            waker.into_iter().for_each(Waker::wake);
        }
        other => slot.set(other),
    }
}
