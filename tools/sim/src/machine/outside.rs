//! The clock, and the turns taken with the [`Simulator`](crate::Simulator) that grants time.

use std::cell::{Cell, RefCell};
use std::os::unix::net::UnixStream;
use std::time::Duration;
use std::{env, process, thread};

use esp8266_nonos_chip::{Event, Fault, FaultKind, Input, ResetCause};

use super::{RETAINED, gpio, hardware, uart, watchdog};
use crate::link::{self, Boot, Link, Pause, Reason, Run};

const BRIEF: Duration = Duration::from_micros(1);

thread_local! {
    static LINK: RefCell<Option<Link>> = const { RefCell::new(None) };
    static NOW: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static DEADLINE: Cell<Duration> = const { Cell::new(Duration::ZERO) };
    static BOOT: Cell<(Duration, ResetCause)> = const { Cell::new((Duration::ZERO, ResetCause::PowerOn)) };
}

/// Chip time: since the first power-on.
pub fn now() -> Duration {
    NOW.get()
}

/// The time since this boot.
pub fn uptime() -> Duration {
    now() - BOOT.get().0
}

pub fn reset_cause() -> ResetCause {
    BOOT.get().1
}

/// Waits for the order to boot, and for the first turn.
pub fn connect(stream: UnixStream) {
    let mut link = Link::new(stream);
    let Boot {
        now,
        cause,
        retained,
    } = link.receive().unwrap_or_else(|_| vanish());
    NOW.set(now);
    BOOT.set((now, cause));
    RETAINED.set(retained);
    LINK.set(Some(link));
    gpio::start();
    await_turn();
    gpio::show();
}

/// Lets time pass while the CPU is busy.
pub fn spend(duration: Duration) {
    let end = now() + duration;
    // Printing polls a register before each byte; flushing there would send them one at a time.
    while now() < end && (end > DEADLINE.get() || duration > BRIEF) {
        idle_until(hardware::soonest(Some(end)));
        hardware::advance();
    }
    // A handler may have run past the end.
    NOW.set(now().max(end));
    hardware::advance();
    watchdog::check();
}

/// Lets time pass until `wake`, or less if the outside may have brought new work.
pub fn idle_until(wake: Option<Duration>) {
    if flush_uart() {
        return;
    }
    match wake {
        Some(wake) if wake <= DEADLINE.get() => NOW.set(now().max(wake)),
        _ => {
            NOW.set(now().max(DEADLINE.get()));
            pause(Reason::Deadline);
        }
    }
}

/// Shows `event` to the outside, which may answer with inputs.
pub fn emit(event: Event) {
    flush_uart();
    pause(Reason::Event(event));
}

pub fn warn(warning: String) {
    flush_uart();
    pause(Reason::Warning(warning));
}

/// Restarts the chip, which ends this process.
pub fn reset(cause: ResetCause) -> ! {
    flush_uart();
    let mut retained = RETAINED.take();
    retained.pins = gpio::across_reset(cause);
    if cause == ResetCause::PowerOn {
        retained.rtc_memory.clear();
        retained.kept_words.fill(0);
    }
    if matches!(cause, ResetCause::PowerOn | ResetCause::DeepSleepWake) {
        retained.rtc_started = now();
    }
    send(Reason::Reset(cause, Box::new(retained)));
    vanish()
}

/// Leaves the chip standing still until its power is cycled.
pub fn halt() -> ! {
    loop {
        idle_until(None);
    }
}

/// Ends the run with a fault.
pub fn fail(kind: FaultKind, report: String) -> ! {
    emit(Event::Fault(Fault { kind, report }));
    halt()
}

/// Ends the run because firmware broke `rule`, which would corrupt the real SDK.
pub fn misuse(rule: &str) -> ! {
    fail(FaultKind::Misuse, format!("misuse of the SDK: {rule}"))
}

/// Ends the run because the model lacks `what`.
pub fn not_simulated(what: &str) -> ! {
    fail(
        FaultKind::Unsupported,
        format!("{what} is not simulated: use --emu"),
    )
}

fn flush_uart() -> bool {
    let Some(event) = uart::take_sent() else {
        return false;
    };
    pause(Reason::Event(event));
    true
}

fn pause(reason: Reason) {
    send(reason);
    await_turn();
}

fn send(reason: Reason) {
    with_link(|link| link.send(&Pause { now: now(), reason }));
}

fn await_turn() {
    let Run { inputs, deadline } = with_link(Link::receive);
    DEADLINE.set(deadline);
    for input in inputs {
        match input {
            Input::Uart(bytes) => uart::put_on_wire(bytes),
            Input::Pin { pin, drive } => gpio::drive_from_outside(pin, drive),
            Input::Frame(frame) => crate::radio::hear(frame),
            Input::Adc(millivolts) => {
                RETAINED.with_borrow_mut(|retained| retained.adc_millivolts = Some(millivolts))
            }
            Input::PowerCycle => reset(ResetCause::PowerOn),
        }
    }
}

fn with_link<T>(action: impl FnOnce(&mut Link) -> std::io::Result<T>) -> T {
    LINK.with_borrow_mut(|link| action(link.as_mut().expect("linked at boot")))
        .unwrap_or_else(|_| vanish())
}

/// This boot is over. If its driver is a thread of this process, that one decides when to exit.
fn vanish() -> ! {
    if env::var_os(link::VARIABLE).is_some() {
        process::exit(0);
    }
    loop {
        thread::park();
    }
}
