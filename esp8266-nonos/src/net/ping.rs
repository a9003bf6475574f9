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
//! Requests run one at a time, in order. Each carries 32 bytes, and waits a second for its reply.
//! They do not use the SDK's ping, so `AT+PING` and C may.

use core::cell::Cell;
use core::fmt;
use core::net::Ipv4Addr;

use super::turns::{Ticket, Turns};
use super::{heap_has, to_sdk};
use crate::flash_str;
use crate::runtime::alarm::Alarm;
use crate::runtime::job::Job;
use crate::runtime::{OutOfMemory, TaskLocal, from_out_of_memory, try_box};
use crate::sys;
use crate::time::{Duration, Instant};

/// The socket, the packet, and an ARP request for it.
const SDK_COST: usize = 512;
const PATIENCE_MS: u32 = 1000;
const ECHO_REQUEST: u8 = 8;
const ECHO_REPLY: u8 = 0;

type Outcome = Result<Duration, Error>;
/// A request's identifier and number.
type Tag = [u8; 4];
type Sent = Option<(Tag, Instant)>;

static REQUESTS: TaskLocal<Turns<Ipv4Addr, Outcome>> = TaskLocal::new(Turns::new(&JOB));
static JOB: Job = Job::new(serve);
static GIVE_UP: Alarm = Alarm::new(|| finish(Err(Error::TimedOut)));
/// The request that is waiting for its reply, and when it was sent.
static SENT: TaskLocal<Cell<Sent>> = TaskLocal::new(Cell::new(None));
static SOCKET: TaskLocal<Cell<Option<sys::nonos_icmp_socket>>> = TaskLocal::new(Cell::new(None));

/// Why there is no round-trip time.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// No reply came in a second, or the chip has no network.
    TimedOut,
    /// The heap is down to its reserve.
    OutOfMemory,
    /// The host's name is invalid or unknown, or no name server answered.
    UnknownHost,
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
#[rustfmt::skip] // The compiler quotes the next line to a caller.
pub async fn round_trip(host: Ipv4Addr) -> Result<Duration, Error> { // For a name, call `round_trip_to`.
    use crate::executor::wait::{oneshot, yield_now};

    yield_now().await;
    let (on_done, outcome) = oneshot()?;
    let _request = send(host, on_done)?;
    outcome.await
}

/// As [`round_trip`], to a host name or a numeric address. The lookup does not count in the time.
///
/// # Errors
/// As `round_trip`, and if the name has no address.
#[cfg(feature = "async")]
pub async fn round_trip_to(host: &str) -> Result<Duration, Error> {
    match super::resolve(host).await {
        Ok(address) => round_trip(address).await,
        Err(super::dns::Error::OutOfMemory) => Err(Error::OutOfMemory),
        Err(_) => Err(Error::UnknownHost),
    }
}

impl Request {
    /// Lets the request finish without a handle.
    pub fn detach(self) {
        self.0.detach();
    }
}

fn serve() {
    if SENT.get().get().is_none() {
        SOCKET.get().take();
    }
    REQUESTS.get().serve(|&host| ask(host));
}

fn ask(host: Ipv4Addr) {
    // SAFETY: it only draws a random number.
    let tag = unsafe { sys::os_random() }.to_le_bytes();
    let mut message = [0; 40];
    message[0] = ECHO_REQUEST;
    message[4..8].copy_from_slice(&tag);
    SENT.get().set(Some((tag, Instant::now())));
    GIVE_UP.start(PATIENCE_MS);
    // SAFETY: `on_packet` only records the reply, and the job drops the socket.
    let send = || unsafe { sys::nonos_icmp_socket::send(to_sdk(host), message, on_packet) };
    match heap_has(SDK_COST).then(send).flatten() {
        None => finish(Err(Error::OutOfMemory)),
        socket => SOCKET.get().set(socket),
    }
}

fn on_packet(packet: &[u8]) -> bool {
    let header_length = packet
        .first()
        .map_or(0, |first| usize::from(first & 15) * 4);
    match (SENT.get().get(), packet.get(header_length..)) {
        (Some((tag, sent)), Some([ECHO_REPLY, _, _, _, rest @ ..])) if rest.starts_with(&tag) => {
            finish(Ok(sent.elapsed()));
            true
        }
        _ => false,
    }
}

fn finish(outcome: Outcome) {
    GIVE_UP.stop();
    SENT.get().set(None);
    REQUESTS.get().answer(outcome);
}

impl fmt::Debug for Request {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Request").finish_non_exhaustive()
    }
}

from_out_of_memory!(Error);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::UnknownHost => flash_str!("unknown host"),
            Self::TimedOut => flash_str!("no reply"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}
