//! Keeps the station on its network.
//!
//! The SDK gives up after some failures, never backs off, and loses events on a full heap. So it is
//! told not to try again. A job does that, going by the SDK's state: events only give the reason.

use core::cell::Cell;

use super::state::{self, Power};
use super::{
    DisconnectReason, Interface, IpConfig, SleepType, StationStatus, Wifi, event, lease, subnet,
};
use crate::runtime::TaskLocal;
use crate::runtime::alarm::Alarm;
use crate::runtime::job::Job;
use crate::sys;
use crate::time::{Duration, Instant};

/// A search of all channels, a key derivation, and the SDK's own 10 s for the handshake.
const LONGEST_ATTEMPT: Duration = Duration::from_secs(20);
/// Four requests go out in this time.
const DHCP_PATIENCE: Duration = Duration::from_secs(30);
const LONGEST_PAUSE_SECONDS: u8 = 30;
/// A router that has forgotten the station says so only when it hears from it.
const ANNOUNCE_PERIOD: Duration = Duration::from_secs(30);
/// An ended lease makes no event.
const WATCH_MS: u32 = 1000;
/// The SDK stops only the modem if a timer is due before its next beacon.
const LIGHT_SLEEP_WATCH_MS: u32 = 10_000;
/// The reason for an end that the SDK has not reported.
const UNSPECIFIED: u8 = 1;

#[derive(Clone, Copy, PartialEq, Eq)]
enum Phase {
    /// No join was asked for here. C may have asked for one.
    Idle,
    /// The next attempt starts at the deadline, or after the scan that is under way then.
    Waiting,
    /// An attempt is under way, and is given up at the deadline.
    Joining,
    /// DHCP has until the deadline.
    Joined,
    /// Reconnecting is off, and the link or the attempt has ended.
    Ended,
}

/// The moments of an attempt at which [`quick`](super::quick) can take a shortcut.
#[derive(Clone, Copy)]
pub enum Step {
    /// It answers true if it has made the SDK's call itself.
    Connect,
    Joined,
    /// It answers true if another attempt takes this one's place in silence.
    Failed,
    /// `is_current` is false if the network that is set is not the one that the station is on.
    Leave {
        is_current: bool,
    },
}

type Shortcut = fn(Step) -> bool;

struct Link {
    /// A pointer, so that only its users link that code.
    shortcut: Cell<Option<Shortcut>>,
    phase: Cell<Phase>,
    deadline: Cell<Instant>,
    gives_up: Cell<bool>,
    /// The pause before this attempt.
    pause_seconds: Cell<u8>,
    /// The code that the last attempt failed with, or 0.
    failure: Cell<u8>,
    /// The code in an event that the job has not seen, or 0.
    heard: Cell<u8>,
    /// Whether events from before the last call may still be on their way.
    is_unsettled: Cell<bool>,
    /// Whether another network was set since the attempt began.
    is_outdated: Cell<bool>,
    /// Whether a scan is under way, or has been given the next turn.
    is_scanning: Cell<bool>,
    is_scan_waiting: Cell<bool>,
    /// Whether the key was derived again since the last success.
    is_key_fresh: Cell<bool>,
    next_announcement: Cell<Instant>,
    /// The address, as events last gave it.
    told: Cell<Option<IpConfig>>,
}

static LINK: TaskLocal<Link> = TaskLocal::new(Link {
    shortcut: Cell::new(None),
    phase: Cell::new(Phase::Idle),
    deadline: Cell::new(Instant::from_micros(0)),
    gives_up: Cell::new(false),
    pause_seconds: Cell::new(0),
    failure: Cell::new(0),
    heard: Cell::new(0),
    is_unsettled: Cell::new(false),
    is_outdated: Cell::new(false),
    is_scanning: Cell::new(false),
    is_scan_waiting: Cell::new(false),
    is_key_fresh: Cell::new(false),
    next_announcement: Cell::new(Instant::from_micros(0)),
    told: Cell::new(None),
});
/// When a job starts, no event is waiting.
static TEND: Job = Job::new(|| LINK.get().tend());
static WATCH: Alarm = Alarm::new(|| TEND.schedule());

pub fn is_joined() -> bool {
    // SAFETY: it only reads the state.
    unsafe { sys::nonos_wifi_is_joined() }
}

fn sdk_status() -> u32 {
    // SAFETY: it only reads the state.
    unsafe { sys::wifi_station_get_connect_status() }.into()
}

/// Whether the station is trying to join, or has, at anyone's request.
fn is_active() -> bool {
    (sys::STATION_CONNECTING..=sys::STATION_GOT_IP).contains(&sdk_status())
}

/// Whether C or the raw API has told the station to leave.
fn was_stopped() -> bool {
    // SAFETY: it only reads the state.
    !is_active() && !unsafe { sys::nonos_wifi_has_left() }
}

fn address() -> Option<IpConfig> {
    Wifi::new()
        .ip_config(Interface::Station)
        .filter(|_| is_joined())
}

pub fn status() -> StationStatus {
    let link = LINK.get();
    let failure = DisconnectReason::from_code(link.failure.get());
    match link.phase.get() {
        _ if address().is_some() => StationStatus::GotIp,
        _ if is_joined() => StationStatus::Connecting,
        Phase::Idle => match sdk_status() {
            sys::STATION_CONNECTING | sys::STATION_GOT_IP => StationStatus::Connecting,
            sys::STATION_WRONG_PASSWORD => StationStatus::WrongPassword,
            sys::STATION_NO_AP_FOUND => StationStatus::NetworkNotFound,
            sys::STATION_CONNECT_FAIL => StationStatus::Failed,
            _ => StationStatus::Idle,
        },
        _ if failure == DisconnectReason::NetworkNotFound => StationStatus::NetworkNotFound,
        _ if failure.suggests_wrong_password() => StationStatus::WrongPassword,
        phase if phase == Phase::Ended || failure.code() != 0 => StationStatus::Failed,
        _ => StationStatus::Connecting,
    }
}

/// Takes charge of a join that the SDK began by itself.
pub fn adopt() {
    if is_active() {
        LINK.get().take_charge();
    }
}

/// Starts joining the network that is set. An attempt on that network goes on, so that a caller who
/// asks again and again still gets there.
pub fn start(keeps_link: bool) {
    let link = LINK.get();
    let goes_on = match link.phase.get() {
        Phase::Idle => false,
        _ if is_joined() => keeps_link,
        phase => phase == Phase::Joining && link.heard.get() == 0 && is_active(),
    };
    if link.is_outdated.get() || !goes_on {
        link.pause_seconds.set(0);
        link.failure.set(0);
        if !link.is_scan_waiting.get() {
            return link.attempt();
        }
        // Or a handler that joins at each failure would keep the scan waiting.
        link.leave();
        link.is_scanning.set(true);
        link.enter(Phase::Waiting, Duration::ZERO);
    }
}

/// Leaves the network, and stops trying.
pub fn stop() {
    let link = LINK.get();
    link.leave();
    link.stand_down();
}

/// Leaves the rest to the SDK's own ways.
pub fn hand_over() {
    let link = LINK.get();
    let was_waiting = link.phase.get() == Phase::Waiting;
    link.note_leaving();
    link.stand_down();
    if was_waiting && state::power() == Power::Up {
        // SAFETY: the station is on, and no user code runs inside the network stack.
        unsafe { sys::wifi_station_connect() };
    }
}

/// Calls off an attempt, which a change of the radio would derail. It starts again afterwards.
pub fn make_way() {
    if LINK.get().phase.get() == Phase::Joining && !is_joined() {
        rejoin();
    }
}

/// Leaves, and joins again once the callback has returned.
pub fn rejoin() {
    let link = LINK.get();
    if !matches!(link.phase.get(), Phase::Idle | Phase::Ended) {
        link.leave();
        link.enter(Phase::Waiting, Duration::ZERO);
    }
}

/// Runs one of the SDK's calls that restart the station, and then join whether it should or not.
pub fn around_restart<T>(call: impl FnOnce() -> T) -> T {
    let link = LINK.get();
    if link.phase.get() == Phase::Idle && is_active() {
        return call();
    }
    rejoin();
    let result = call();
    link.leave();
    result
}

/// Comes before another network is set.
pub fn outdate() {
    make_way();
    LINK.get().is_outdated.set(true);
    LINK.get().is_key_fresh.set(false);
}

pub fn set_reconnect(reconnect: bool) {
    let link = LINK.get();
    link.gives_up.set(!reconnect);
    match link.phase.get() {
        Phase::Idle => link.stand_down(),
        Phase::Ended if reconnect => link.enter(Phase::Waiting, Duration::ZERO),
        Phase::Waiting if !reconnect && Instant::now() < link.deadline.get() => {
            link.phase.set(Phase::Ended);
        }
        _ => {}
    }
}

/// Whether a scan may start. It would end an attempt, so it waits for one that is under way or due.
pub fn ask_to_scan() -> bool {
    let link = LINK.get();
    let waits = match link.phase.get() {
        Phase::Joining => !is_joined(),
        Phase::Waiting => !link.is_scanning.get() && Instant::now() >= link.deadline.get(),
        _ => false,
    };
    link.is_scan_waiting.set(waits);
    !waits
}

pub fn set_scanning(is_scanning: bool) {
    LINK.get().is_scanning.set(is_scanning);
    LINK.get().is_scan_waiting.set(false);
    look_again();
}

/// For a change that makes no event.
pub fn look_again() {
    TEND.schedule();
}

pub fn set_shortcut(shortcut: Shortcut) {
    LINK.get().shortcut.set(Some(shortcut));
}

/// Tells whether the event is news for the firmware.
pub fn on_disconnected(reason: u8) -> bool {
    let link = LINK.get();
    if !link.is_unsettled.get() {
        if link.take_step(Step::Failed) {
            return false;
        }
        link.note_failure(reason.max(UNSPECIFIED));
    }
    true
}

pub fn on_address(config: Option<IpConfig>) {
    LINK.get().told.set(config);
    if let Some(config) = config {
        subnet::avoid(config);
    }
}

impl Link {
    fn enter(&self, phase: Phase, time: Duration) {
        self.phase.set(phase);
        self.deadline.set(Instant::now() + time);
        TEND.schedule();
    }

    fn take_step(&self, step: Step) -> bool {
        self.shortcut.get().is_some_and(|shortcut| shortcut(step))
    }

    fn note_leaving(&self) {
        let is_current = !self.is_outdated.get();
        self.take_step(Step::Leave { is_current });
    }

    fn leave(&self) {
        self.note_leaving();
        self.is_unsettled.set(true);
        self.heard.set(0);
        TEND.schedule();
        state::wake();
        // SAFETY: no user code runs inside the network stack, and the modem is awake.
        unsafe { sys::nonos_wifi_leave() };
    }

    fn take_charge(&self) {
        event::listen();
        // SAFETY: they only store settings.
        unsafe {
            sys::wifi_station_set_reconnect_policy(0);
            sys::nonos_dhcp_time_lease(true);
            sys::nonos_wifi_search_well(true);
        }
        self.is_outdated.set(false);
        self.enter(Phase::Joining, LONGEST_ATTEMPT);
    }

    fn stand_down(&self) {
        self.phase.set(Phase::Idle);
        // SAFETY: they only store settings.
        unsafe {
            sys::wifi_station_set_reconnect_policy((!self.gives_up.get()).into());
            sys::nonos_dhcp_time_lease(false);
        }
    }

    fn attempt(&self) {
        self.leave();
        self.take_charge();
        if !self.take_step(Step::Connect) {
            // SAFETY: as in `leave`. If it does not start, the deadline passes.
            unsafe { sys::wifi_station_connect() };
        }
    }

    fn note_failure(&self, reason: u8) {
        self.heard.set(reason);
        if self.phase.get() == Phase::Joining {
            self.failure.set(reason);
        }
        // Only once, as that stalls every task.
        if DisconnectReason::from_code(reason).suggests_wrong_password()
            && !self.is_key_fresh.replace(true)
        {
            // SAFETY: it only stores a setting.
            unsafe { sys::nonos_wifi_forget_key() };
        }
    }

    fn back_off(&self) {
        let seconds = (self.pause_seconds.get() * 2).clamp(1, LONGEST_PAUSE_SECONDS);
        self.pause_seconds.set(seconds);
        // The SDK stays half joined after some failures.
        if !self.is_scanning.get() || is_joined() {
            self.leave();
        }
        let gives_up = self.gives_up.get();
        let phase = if gives_up {
            Phase::Ended
        } else {
            Phase::Waiting
        };
        self.enter(phase, Duration::from_secs(seconds.into()));
    }

    /// The user's handler may change anything, so each branch that calls it does so last.
    fn tend(&self) {
        self.is_unsettled.set(false);
        super::heap::review();
        if state::power() != Power::Down {
            // SAFETY: this is a task.
            unsafe { sys::nonos_wifi_send_held_frames() };
        }
        let (phase, heard) = (self.phase.get(), self.heard.take());
        if matches!(phase, Phase::Idle | Phase::Ended) {
            return WATCH.stop();
        }
        let left = self
            .deadline
            .get()
            .as_micros()
            .saturating_sub(Instant::now().as_micros());
        let is_due = left == 0;
        WATCH.start(match left {
            1..1_000_000 => left as u32 / 1000 + 1,
            _ => WATCH_MS,
        });
        if is_joined() {
            return self.tend_address(phase, is_due);
        }
        if phase == Phase::Waiting {
            if is_due && !self.is_scanning.get() && state::power() == Power::Up {
                self.attempt();
            }
        } else if was_stopped() {
            self.stand_down();
        } else if phase == Phase::Joined || heard != 0 || is_due {
            self.note_failure(heard.max(UNSPECIFIED));
            self.back_off();
            if heard == 0 {
                event::make_disconnected(UNSPECIFIED);
            }
        }
    }

    fn announce_when_due(&self) {
        let now = Instant::now();
        if now >= self.next_announcement.get()
            && !self.is_scanning.get()
            && state::power() == Power::Up
        {
            self.next_announcement.set(now + ANNOUNCE_PERIOD);
            // SAFETY: this is a job.
            unsafe { sys::nonos_wifi_announce() };
        }
    }

    fn tend_address(&self, phase: Phase, is_due: bool) {
        self.failure.set(0);
        self.is_key_fresh.set(false);
        lease::tend(address().is_some());
        let address = address();
        if phase != Phase::Joined {
            // SAFETY: this is a job, and no user code has run since it found the station joined.
            unsafe { sys::nonos_wifi_expect_beacons() };
            self.take_step(Step::Joined);
            self.enter(Phase::Joined, DHCP_PATIENCE);
            self.next_announcement.set(Instant::now() + ANNOUNCE_PERIOD);
        } else if address.is_some() || !Wifi::new().station().uses_dhcp() {
            self.pause_seconds.set(0);
            self.deadline.set(Instant::now() + DHCP_PATIENCE);
            self.announce_when_due();
            if Wifi::new().sleep_type() == SleepType::Light && lease::can_wait(LIGHT_SLEEP_WATCH_MS)
            {
                WATCH.start(LIGHT_SLEEP_WATCH_MS);
            }
        } else if is_due {
            // A link whose keys have gone bad looks just like this.
            match self.gives_up.get() {
                true => self.enter(Phase::Joined, DHCP_PATIENCE),
                false => self.back_off(),
            }
            return event::make(sys::EVENT_STAMODE_DHCP_TIMEOUT);
        }
        if self.told.replace(address) != address {
            match address {
                Some(config) => event::make_got_ip(config),
                None => event::make(event::LOST_IP),
            }
        }
    }
}
