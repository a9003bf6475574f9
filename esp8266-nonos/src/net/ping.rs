//! Asking whether a host is there.
//!
//! ```no_run
//! use esp8266_nonos::net::ping;
//!
//! let router = [192, 168, 1, 1].into();
//! let request = ping::send(router, |result| esp8266_nonos::println!("{result:?}"));
//! request.expect("there is heap").detach();
//! ```
//!
//! Requests run one at a time, in order: the SDK frees one that is under way when it starts
//! another. Each carries 32 bytes, and waits a second for its reply.

use core::cell::{Cell, UnsafeCell};
use core::ffi::c_void;
use core::net::Ipv4Addr;
use core::{fmt, ptr};

use super::turns::{Ticket, Turns};
use super::{heap_has, to_sdk};
use crate::flash_str;
use crate::runtime::job::Job;
use crate::runtime::{OutOfMemory, TaskLocal, try_box};
use crate::sys;
use crate::time::{Duration, Instant};

/// The SDK allocates a request's records, timers and packet unchecked.
const SDK_COST: usize = 512;

type Outcome = Result<Duration, Error>;

static REQUESTS: TaskLocal<Turns<Ipv4Addr, Outcome>> = TaskLocal::new(Turns::new(&JOB));
static JOB: Job = Job::new(|| REQUESTS.get().serve(|&host| ask(host)));
static SENT: TaskLocal<Cell<Option<Instant>>> = TaskLocal::new(Cell::new(None));
/// The SDK keeps a pointer to it.
static OPTIONS: TaskLocal<UnsafeCell<sys::ping_option>> =
    TaskLocal::new(UnsafeCell::new(sys::ping_option {
        count: 1,
        ip: 0,
        coarse_time: 2,
        recv_function: Some(on_result),
        sent_function: Some(on_end),
        reverse: ptr::null_mut(),
    }));

/// Why there is no round-trip time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// No reply came in a second, or the chip has no network.
    TimedOut,
    /// The heap is down to its reserve.
    OutOfMemory,
}

/// An echo request under way. Dropping it cancels it.
#[must_use = "a request is cancelled when it is dropped; keep it, or call `detach`"]
#[doc(alias = "ping_option")]
pub struct Request(Ticket<Ipv4Addr, Outcome>);

/// Sends one echo request. `on_done` gets the round-trip time, once, and never before this returns.
///
/// # Errors
/// If the heap is full. `on_done` is then never called.
#[doc(alias("ping_start", "ping_regist_recv", "ping_regist_sent"))]
pub fn send(
    host: Ipv4Addr,
    on_done: impl FnOnce(Result<Duration, Error>) + 'static,
) -> Result<Request, Error> {
    Ok(Request(REQUESTS.get().add(host, try_box(on_done)?)?))
}

/// Sends one echo request, and waits for the round-trip time.
///
/// # Errors
/// If no reply comes, or the heap is full.
///
/// # Cancelling
/// A request that has been sent runs to its end, and later ones wait for that.
#[cfg(feature = "async")]
#[doc(alias = "ping_start")]
pub async fn round_trip(host: Ipv4Addr) -> Result<Duration, Error> {
    use crate::executor::wait::{oneshot, yield_now};

    yield_now().await;
    let (on_done, outcome) = oneshot()?;
    let _request = send(host, on_done)?;
    outcome.await
}

impl Request {
    /// Lets the request finish without a handle.
    pub fn detach(self) {
        self.0.detach();
    }
}

fn ask(host: Ipv4Addr) {
    SENT.get().set(Some(Instant::now()));
    let options = OPTIONS.get().get();
    // SAFETY: the struct is static, and the last request has had its result, so its timers are gone.
    let started = heap_has(SDK_COST)
        && unsafe {
            (*options).ip = to_sdk(host).addr;
            sys::ping_start(options) != 0
        };
    if !started {
        SENT.get().set(None);
        REQUESTS.get().answer(Err(Error::OutOfMemory));
    }
}

unsafe extern "C" fn on_result(_: *mut c_void, response: *mut c_void) {
    // SAFETY: the SDK lends its record of the reply.
    let has_reply = unsafe { (*response.cast::<sys::ping_resp>()).ping_err } == 0;
    if let Some(sent) = SENT.get().take() {
        let outcome = has_reply.then(|| sent.elapsed()).ok_or(Error::TimedOut);
        REQUESTS.get().answer(outcome);
    }
}

/// Without one, the SDK prints a summary.
extern "C" fn on_end(_: *mut c_void, _: *mut c_void) {}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request").finish_non_exhaustive()
    }
}

impl From<OutOfMemory> for Error {
    fn from(_: OutOfMemory) -> Self {
        Self::OutOfMemory
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::TimedOut => flash_str!("no reply"),
            Self::OutOfMemory => flash_str!("out of memory"),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
