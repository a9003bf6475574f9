//! True interrupt handlers, and the way from one back to a task.
//!
//! [`EdgeInput::on_interrupt`](crate::gpio::EdgeInput::on_interrupt) and
//! [`HardwareTimer`](crate::hw_timer::HardwareTimer) take a closure that interrupts any task, even
//! while the flash is busy. It may use pins, atomics, critical sections, the clock and a [`Signal`].
//!
//! The link step moves all that the closure calls to IRAM. It refuses the build, showing the chain
//! of calls, if that reaches flash, the heap, the SDK, the library's task-only state or a call
//! through a pointer. A panic in a handler is a fatal exception, with no message.
//!
//! With `constants = "flash"`, a handler that reads through a reference which it captured or found
//! in a static waits while the flash is busy, and then runs once. The build says which those are.

use alloc::boxed::Box;
use core::cell::Cell;
use core::ffi::c_void;
use core::fmt;
use core::future::poll_fn;
use core::ptr::NonNull;
use core::task::{Poll, Waker};

use critical_section::Mutex;

use crate::runtime::TaskLocal;
use crate::runtime::handler::Handler;
use crate::runtime::job::Job;
use crate::sys;

/// What `nonos_call_handler` is given: it calls the first field with the address of the whole.
#[repr(C)]
pub(crate) struct Routine {
    run: unsafe extern "C" fn(*mut c_void),
}

/// A user's handler. The fields before the closure are those that `nonos_handler_must_wait` knows.
#[repr(C)]
struct Closure<F> {
    routine: Routine,
    masks_while_waiting: u32,
    next_waiting: *mut c_void,
    closure: F,
}

impl Routine {
    /// One of the library's own handlers.
    ///
    /// # Safety
    /// `run` ignores its argument, starts with `nonos_handler_context`, and reads no constant but
    /// those that it names.
    pub const unsafe fn new(run: unsafe extern "C" fn(*mut c_void)) -> Self {
        Self { run }
    }

    /// Makes this the handler of interrupt `number`, and unmasks that.
    pub fn attach(&'static self, number: u32) {
        // SAFETY: it is static, and `run` does not write through the pointer.
        unsafe { attach(number, core::ptr::from_ref(self).cast_mut().cast()) }
    }
}

/// # Safety
/// `routine` is a [`Routine`], and lives until the interrupt is masked.
pub(crate) unsafe fn attach(number: u32, routine: *mut c_void) {
    // SAFETY: by this function's contract.
    critical_section::with(|_| unsafe {
        sys::ets_isr_attach(number as i32, Some(sys::nonos_call_handler), routine);
        sys::ETS_INTR_ENABLE(number);
    });
}

/// A user's handler on the heap. Its holder detaches it before dropping it.
pub(crate) struct BoxedRoutine {
    routine: NonNull<c_void>,
    free: unsafe fn(*mut c_void),
}

impl BoxedRoutine {
    pub fn new<F: FnMut() + Send + 'static>(closure: F) -> Self {
        unsafe extern "C" fn interrupt_handler<F: FnMut()>(routine: *mut c_void) {
            sys::nonos_handler_context();
            // SAFETY: it is the routine that holds this function, and handlers do not nest.
            unsafe {
                if !sys::nonos_handler_must_wait(routine) {
                    ((*routine.cast::<Closure<F>>()).closure)();
                }
            }
        }
        unsafe fn free<F>(routine: *mut c_void) {
            // SAFETY: it is the box that was leaked below.
            drop(unsafe { Box::from_raw(routine.cast::<Closure<F>>()) });
        }
        let boxed = Box::new(Closure {
            routine: Routine {
                run: interrupt_handler::<F>,
            },
            masks_while_waiting: 0,
            next_waiting: core::ptr::null_mut(),
            closure,
        });
        Self {
            routine: NonNull::from(Box::leak(boxed)).cast(),
            free: free::<F>,
        }
    }

    /// While the handler waits for the flash, masks interrupt `number`, which would come without end.
    pub fn mask_while_waiting(&mut self, number: u32) {
        // SAFETY: every closure's box starts with these fields, and it is not yet attached.
        unsafe { (*self.as_ptr().cast::<Closure<()>>()).masks_while_waiting = 1 << number };
    }

    pub fn as_ptr(&self) -> *mut c_void {
        self.routine.as_ptr()
    }
}

impl Drop for BoxedRoutine {
    fn drop(&mut self) {
        // SAFETY: `free` is for this routine's type. It is not running, as only a task gets here.
        unsafe { (self.free)(self.as_ptr()) }
    }
}

/// Lets a handler wake a task. Raises that come before the task has run count as one.
///
/// ```
/// use esp8266_nonos::gpio::{EdgeInput, Pull, Trigger};
/// use esp8266_nonos::interrupt::Signal;
///
/// static PULSE: Signal = Signal::new();
///
/// fn count(pins: esp8266_nonos::gpio::Pins) {
///     PULSE.on_raised(|| esp8266_nonos::println!("pulse"));
///     let input = EdgeInput::new(pins.gpio4, Pull::Up);
///     input.on_interrupt(Trigger::Falling, |_| PULSE.raise()).detach();
/// }
/// ```
#[doc(alias = "system_os_post")]
pub struct Signal {
    raised: Mutex<Cell<bool>>,
    listener: TaskLocal<Listener>,
}

struct Listener {
    callback: Handler<dyn FnMut()>,
    waker: Cell<Option<Waker>>,
    is_listed: Cell<bool>,
    next: Cell<Option<&'static Signal>>,
}

/// Every signal that has ever had a listener.
static SIGNALS: TaskLocal<Cell<Option<&'static Signal>>> = TaskLocal::new(Cell::new(None));
static DELIVER: Job = Job::new(deliver);

impl Signal {
    /// A signal that is not raised.
    pub const fn new() -> Self {
        Self {
            raised: Mutex::new(Cell::new(false)),
            listener: TaskLocal::new(Listener {
                callback: Handler::new(),
                waker: Cell::new(None),
                is_listed: Cell::new(false),
                next: Cell::new(None),
            }),
        }
    }

    /// Raises the signal, from a handler or a task. It cannot fail.
    pub fn raise(&self) {
        if !critical_section::with(|cs| self.raised.borrow(cs).replace(true)) {
            DELIVER.schedule();
        }
    }

    /// Lowers the signal, and says whether it was raised.
    pub fn take(&self) -> bool {
        critical_section::with(|cs| self.raised.borrow(cs).take())
    }

    /// From now on, a task lowers the signal and calls `callback`, in place of any earlier one.
    pub fn on_raised(&'static self, callback: impl FnMut() + 'static) {
        self.listen().callback.set(Box::new(callback));
        DELIVER.schedule();
    }

    /// Waits until the signal is raised, and lowers it. Only one future can wait at a time, and a
    /// callback takes its place.
    pub async fn wait(&'static self) {
        poll_fn(|context| {
            if self.take() {
                return Poll::Ready(());
            }
            self.listen().waker.set(Some(context.waker().clone()));
            Poll::Pending
        })
        .await;
    }

    fn listen(&'static self) -> &'static Listener {
        let listener = self.listener.get();
        if !listener.is_listed.replace(true) {
            listener.next.set(SIGNALS.get().replace(Some(self)));
        }
        listener
    }
}

fn deliver() {
    let mut next = SIGNALS.get().get();
    while let Some(signal) = next {
        let listener = signal.listener.get();
        next = listener.next.get();
        if listener.callback.is_set() {
            if signal.take() {
                listener.callback.call(|callback| callback());
            }
        } else if critical_section::with(|cs| signal.raised.borrow(cs).get())
            && let Some(waker) = listener.waker.take()
        {
            waker.wake();
        }
    }
}

impl Default for Signal {
    fn default() -> Self {
        Self::new()
    }
}

impl fmt::Debug for Signal {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Signal").finish_non_exhaustive()
    }
}
