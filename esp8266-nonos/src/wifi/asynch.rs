//! Waiting for the radio. All of this works beside a closure that handles events.

use alloc::vec::Vec;
use core::cell::Cell;
use core::fmt;
use core::future::poll_fn;
use core::pin::pin;
use core::task::Poll;

use super::{
    DisconnectReason, Error, Event, Interface, IpConfig, Network, ScanConfig, Station,
    StationConfig, StationStatus, Wifi, event, link,
};
use crate::executor::wait::{Waiters, oneshot, yield_now};
use crate::executor::{poll_deadline, sleep};
use crate::flash_str;
use crate::runtime::TaskLocal;
use crate::runtime::registry::{Registry, Slot};
use crate::time::{Duration, Instant};

const QUEUE_LENGTH: usize = 8;
/// Several times what the SDK takes to succeed or fail.
const LONGEST_JOIN: Duration = Duration::from_secs(30);
/// How soon to ask again for what the SDK is too busy to start.
const RETRY: Duration = Duration::from_millis(50);

static QUEUES: TaskLocal<Registry<Queue>> = TaskLocal::new(Registry::new());
static ANY_EVENT: TaskLocal<Waiters> = TaskLocal::new(Waiters::new());

/// A ring of the latest events.
#[derive(Default)]
struct Queue {
    events: [Cell<Option<Event>>; QUEUE_LENGTH],
    oldest: Cell<usize>,
    length: Cell<usize>,
    lost: Cell<u32>,
    reader: Waiters,
}

impl Queue {
    fn push(&self, event: Event) {
        if self.length.get() == QUEUE_LENGTH {
            self.pop();
            self.lost.update(|lost| lost.saturating_add(1));
        }
        self.events[(self.oldest.get() + self.length.get()) % QUEUE_LENGTH].set(Some(event));
        self.length.update(|length| length + 1);
        self.reader.wake();
    }

    fn pop(&self) -> Option<Event> {
        let event = self.events[self.oldest.get()].take()?;
        self.oldest.update(|oldest| (oldest + 1) % QUEUE_LENGTH);
        self.length.update(|length| length - 1);
        Some(event)
    }
}

fn observe(event: Event) {
    QUEUES.get().iter().for_each(|queue| queue.push(event));
    ANY_EVENT.get().wake();
}

/// The radio's events, from [`Wifi::events`]. The latest eight wait to be read.
pub struct Events {
    queue: Slot<Queue>,
    /// Declared last, so that it is dropped after the slot.
    _sweep: Sweep,
}

struct Sweep;

impl Drop for Sweep {
    fn drop(&mut self) {
        QUEUES.get().sweep(|_| true);
    }
}

/// Events were not read in time, and newer ones have taken their place.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub struct EventsLost {
    /// How many.
    pub count: u32,
}

/// Why the station did not join.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum JoinError {
    /// The attempt could not start.
    Start(Error),
    /// No such network is in range.
    NetworkNotFound,
    /// The key handshake or the authentication failed, for which this is the usual cause.
    WrongPassword,
    /// The attempt ended for another reason.
    Disconnected(DisconnectReason),
    /// The SDK reported nothing for 30 s, as when other code has stopped the station.
    TimedOut,
    /// It joined, but DHCP gave it no address in 30 s.
    NoAddress,
    /// Other code has disconnected the station, switched it off or given it another network.
    CalledOff,
}

impl Events {
    /// Waits for the next event.
    ///
    /// # Errors
    /// Once for each gap. The next call goes on with the oldest event that is left.
    ///
    /// # Cancelling
    /// No event is lost.
    pub async fn next(&mut self) -> Result<Event, EventsLost> {
        let queue = &*self.queue;
        let next = || match queue.lost.take() {
            0 => queue.pop().map(Ok),
            count => Some(Err(EventsLost { count })),
        };
        queue.reader.until(next).await
    }

    /// Takes waiting events, up to the first that `judge` makes something of.
    fn find_map<T>(&self, judge: impl FnMut(Event) -> Option<T>) -> Option<T> {
        core::iter::from_fn(|| self.queue.pop()).find_map(judge)
    }

    /// Asks `check` at each event until it has a result, or gives `late` after [`LONGEST_JOIN`].
    async fn until<T>(
        &self,
        late: JoinError,
        check: impl FnMut() -> Option<Result<T, JoinError>>,
    ) -> Result<T, JoinError> {
        let deadline = Instant::now() + LONGEST_JOIN;
        let mut result = pin!(self.queue.reader.until(check));
        poll_fn(|context| match result.as_mut().poll(context) {
            Poll::Pending => poll_deadline(deadline, context).map(|()| Err(late)),
            ready => ready,
        })
        .await
    }
}

impl Wifi {
    /// Every event from now on. Each stream and the [closure](Self::on_event) see them all.
    ///
    /// Like the other async calls, this takes the SDK's one event callback from any C code.
    ///
    /// # Errors
    /// [`Error::OutOfMemory`].
    pub fn events(&self) -> Result<Events, Error> {
        let queue = QUEUES.get().insert(Queue::default())?;
        event::set_observer(observe);
        Ok(Events {
            queue,
            _sweep: Sweep,
        })
    }
}

impl Station<'_> {
    /// As [`scan`](Self::scan), but waits for any earlier scan to end, and then for the result.
    ///
    /// # Errors
    /// If the scan cannot start or is interrupted, or the heap is full.
    ///
    /// # Cancelling
    /// A scan that has started runs to its end, and its result is dropped.
    pub async fn scan_async(&self, config: &ScanConfig) -> Result<Vec<Network>, Error> {
        when_not_busy(|| {
            let (send, result) = oneshot()?;
            self.scan(config, |_, networks| send(networks))?;
            Ok(result)
        })
        .await?
        .await
    }

    /// Joins this network, and waits for an address. A station that is on it already stays on it, so
    /// several tasks may call this.
    ///
    /// # Errors
    /// If the first attempt fails, or brings no address. The station goes on trying, as after
    /// [`join_async`](Self::join_async). [`JoinError::CalledOff`] if other code ends the attempt.
    ///
    /// # Cancelling
    /// An attempt that has started goes on.
    pub async fn go_online(&self, config: &StationConfig) -> Result<IpConfig, JoinError> {
        let events = self.start_joining(config, true).await?;
        let is_wanted = || {
            let is_same = self.config().is_some_and(|set| set.ssid() == config.ssid());
            is_same && self.status() != StationStatus::Idle
        };
        let mut online = pin!(self.online(&events));
        // No event marks the end of an attempt that is called off.
        poll_fn(|context| match is_wanted() {
            true => {
                let _ = poll_deadline(Instant::now() + 4 * RETRY, context);
                online.as_mut().poll(context)
            }
            false => Poll::Ready(Err(JoinError::CalledOff)),
        })
        .await
    }

    async fn online(&self, events: &Events) -> Result<IpConfig, JoinError> {
        if !link::is_joined() {
            self.joined(events).await?;
        }
        let failure = |event| match event {
            Event::DhcpTimeout => Some(JoinError::NoAddress),
            event => self.verdict(event)?.err(),
        };
        let outcome = || match events.find_map(failure) {
            Some(error) => Some(Err(error)),
            None => self.address().map(Ok),
        };
        events.until(JoinError::NoAddress, outcome).await
    }

    /// As [`join`](Self::join), and waits for the first attempt's result. The station then still
    /// has to [get an address](Self::wait_for_address); [`go_online`](Self::go_online) does both.
    ///
    /// # Errors
    /// If that attempt fails. The station goes on trying, unless [`set_reconnect`](Self::set_reconnect)
    /// or [`disconnect`](Self::disconnect) says otherwise.
    ///
    /// # Cancelling
    /// An attempt that has started goes on.
    #[doc(alias = "connect_async")]
    pub async fn join_async(&self, config: &StationConfig) -> Result<(), JoinError> {
        let events = self.start_joining(config, false).await?;
        self.joined(&events).await
    }

    async fn start_joining(
        &self,
        config: &StationConfig,
        keeps_link: bool,
    ) -> Result<Events, JoinError> {
        let start = || {
            let events = self.0.events()?;
            self.prepare(config)?;
            link::start(keeps_link);
            Ok(events)
        };
        when_not_busy(start).await.map_err(JoinError::Start)
    }

    fn joined(&self, events: &Events) -> impl Future<Output = Result<(), JoinError>> {
        events.until(JoinError::TimedOut, || {
            events.find_map(|event| self.verdict(event))
        })
    }

    fn verdict(&self, event: Event) -> Option<Result<(), JoinError>> {
        let reason = match event {
            Event::Connected { .. } => return Some(Ok(())),
            Event::Disconnected { reason, .. } => reason,
            _ => return None,
        };
        Some(Err(match reason {
            // This is the end of the network before.
            DisconnectReason::Left if self.status() != StationStatus::Idle => return None,
            DisconnectReason::NetworkNotFound => JoinError::NetworkNotFound,
            _ if reason.suggests_wrong_password() => JoinError::WrongPassword,
            _ => JoinError::Disconnected(reason),
        }))
    }

    /// Waits, for however long it takes, until the station has joined and has an address.
    ///
    /// # Cancelling
    /// It has no effect.
    #[doc(alias = "wait_config_up")]
    pub async fn wait_for_address(&self) -> IpConfig {
        event::set_observer(observe);
        ANY_EVENT.get().until(|| self.address()).await
    }

    fn address(&self) -> Option<IpConfig> {
        let config = self.0.ip_config(Interface::Station);
        config.filter(|_| self.status() == StationStatus::GotIp)
    }
}

/// Both states end by themselves, and no event marks the end of a scan.
async fn when_not_busy<T>(mut start: impl FnMut() -> Result<T, Error>) -> Result<T, Error> {
    yield_now().await;
    loop {
        match start() {
            Err(Error::ScanInProgress | Error::ModeChanging) => {}
            result => return result,
        }
        sleep(RETRY).await;
    }
}

impl fmt::Debug for Events {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Events").finish_non_exhaustive()
    }
}

impl fmt::Display for EventsLost {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        write!(f, "{} Wi-Fi events were lost", self.count)
    }
}

impl core::error::Error for EventsLost {}

impl fmt::Display for JoinError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        match self {
            Self::Start(error) => error.fmt(f),
            Self::NetworkNotFound => flash_str!("network not found").write_to(f),
            Self::WrongPassword => flash_str!("wrong password").write_to(f),
            Self::Disconnected(reason) => reason.fmt(f),
            Self::TimedOut => f.write_str("timed out"),
            Self::CalledOff => flash_str!("other code called the join off").write_to(f),
            Self::NoAddress => flash_str!("DHCP gave no address").write_to(f),
        }
    }
}

impl core::error::Error for JoinError {}
