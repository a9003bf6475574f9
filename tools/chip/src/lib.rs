//! An ESP8266 as seen from outside: serial ports, pins, a radio and a clock.
//!
//! The emulator and the simulator both implement [`Chip`], so one runner, one virtual network and
//! one test serve both. Time is chip time: a [`Duration`] since the first power-on, which goes on
//! across resets and passes only inside [`Chip::run`].

use std::fmt;
use std::time::Duration;

use serde::{Deserialize, Serialize};

/// The register through which firmware ends a run: UART0's ID register, plain storage on a board.
pub const EXIT_REGISTER: u32 = 0x6000_007C;

/// Writing `EXIT_TAG | status` to [`EXIT_REGISTER`] gives [`Event::Exit`]; `status` is one byte.
pub const EXIT_TAG: u32 = 0x4558_4900;

/// A chip that the caller steps through time.
pub trait Chip {
    /// The present chip time.
    fn now(&self) -> Duration;

    /// When the [`Event::Pin`] that was just reported for `pin` took place. That is before
    /// [`now`](Self::now) if a serial port made the edge in the middle of an instruction.
    fn last_edge(&self, _pin: u8) -> Duration {
        self.now()
    }

    /// Applies `input` at the present time.
    fn apply(&mut self, input: Input);

    /// Runs until the chip does something visible, or returns `None` once `deadline` is reached.
    ///
    /// The chip stops at the event, so the caller can answer it before more time passes. The
    /// deadline may be overshot by an operation that cannot be split.
    fn run(&mut self, deadline: Duration) -> Option<Event>;

    /// Takes the oldest warning: of something that is no crash, but is probably a mistake. It is
    /// for a person to read, and may have several lines.
    fn take_warning(&mut self) -> Option<String> {
        None
    }

    /// How the time so far was spent, if this chip keeps count.
    fn power_use(&self) -> Option<PowerUse> {
        None
    }
}

/// A callback that holds the CPU for this long gets a [warning](Chip::take_warning).
pub const LONGEST_CALLBACK: Duration = Duration::from_secs(3);

/// That warning, but for its backtrace.
pub const LONG_CALLBACK_WARNING: &str = "one callback has held the CPU for 3 s. It feeds the \
    watchdog, but Wi-Fi, timers and other tasks run only once it returns, so a loop that waits for \
    them never ends. Return and go on from an event or a timer, or `.await` in an `async fn`";

/// Chip time since the first power-on, by what drew current. The first three add up to all of it.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct PowerUse {
    /// With the CPU's clock running, busy or not.
    pub awake: Duration,
    /// In light sleep.
    pub light_sleep: Duration,
    /// In deep sleep.
    pub deep_sleep: Duration,
    /// The part of the time awake in which the radio was on.
    pub radio_on: Duration,
}

impl fmt::Display for PowerUse {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let [awake, radio, light, deep] =
            [self.awake, self.radio_on, self.light_sleep, self.deep_sleep]
                .map(|time| time.as_secs_f64());
        write!(
            f,
            "{awake:.3} s awake, {radio:.3} s of it with the radio on; \
             {light:.3} s in light sleep and {deep:.3} s in deep sleep"
        )
    }
}

/// Something that the world does to the chip.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Input {
    /// Bytes for UART0. They queue on the wire and arrive at the port's baud rate.
    Uart(Vec<u8>),
    /// A frame on the air. The chip hears it only on the channel that it is tuned to.
    Frame(Frame),
    /// Drives a pin from outside.
    Pin {
        /// The GPIO number, 0 to 16.
        pin: u8,
        /// What the outside does to it.
        drive: Drive,
    },
    /// Holds the converter's input at this many millivolts. It reads full scale until then.
    Adc(u16),
    /// Cuts the power and restores it. Only the flash survives.
    PowerCycle,
}

/// Something that the chip did.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Event {
    /// Bytes left a serial port.
    Uart {
        /// 0 or 1.
        port: u8,
        /// The bytes, in order.
        bytes: Vec<u8>,
    },
    /// The radio sent a frame.
    Frame(Frame),
    /// The chip changed how it drives a pin. Every pin starts as [`Drive::Floating`].
    ///
    /// A reset pulls up pins 0, 2 and 12 to 15. Such a pin is reported only once firmware has set
    /// it up. A restart by software changes no pin.
    Pin {
        /// The GPIO number, 0 to 16.
        pin: u8,
        /// What the chip does to it from now on.
        drive: Drive,
    },
    /// The chip restarted, and boots again if it is run further.
    Reset(ResetCause),
    /// The firmware ended the run with this status. A panic is 101.
    Exit(u8),
    /// The firmware crashed.
    ///
    /// After a fault that a board recovers from, running further gives what a board would: the
    /// SDK's own report, then [`Event::Reset`]. After any other, the chip stands still.
    Fault(Fault),
}

/// An IEEE 802.11 frame on the air.
///
/// The chip's cipher is hardware that is not modelled, so a protected frame has the protected
/// layout (Protected bit, CCMP or TKIP header, trailer) around a plaintext body. ACK frames are
/// not carried.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Frame {
    /// The channel, 1 to 14.
    pub channel: u8,
    /// The signal strength at the receiver, in dBm.
    pub rssi: i8,
    /// The frame from its frame control field on, without the FCS.
    pub bytes: Vec<u8>,
}

/// What one side does to a pin.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Serialize, Deserialize)]
pub enum Drive {
    /// Nothing.
    #[default]
    Floating,
    /// Pulls it high through a resistor.
    PullUp,
    /// Drives it low.
    Low,
    /// Drives it high.
    High,
}

impl Drive {
    /// The level of a wire between `self` and `other`. Low wins a conflict; no drive reads low.
    pub fn level_with(self, other: Drive) -> bool {
        let sides = [self, other];
        !sides.contains(&Drive::Low) && sides != [Drive::Floating; 2]
    }
}

/// Why the chip restarted.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum ResetCause {
    /// [`Input::PowerCycle`].
    PowerOn,
    /// Firmware asked for it; the SDK does so too after an exception or its software watchdog.
    Software,
    /// The hardware watchdog ran out.
    HardwareWatchdog,
    /// A deep sleep ended.
    DeepSleepWake,
}

/// A crash.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Fault {
    /// Its kind.
    pub kind: FaultKind,
    /// What happened and where, for a person to read. It may have several lines.
    pub report: String,
}

/// The kinds of [`Fault`].
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
#[non_exhaustive]
pub enum FaultKind {
    /// A fatal CPU exception.
    Exception,
    /// The SDK's software watchdog ran out.
    SoftwareWatchdog,
    /// The hardware watchdog ran out.
    HardwareWatchdog,
    /// Memory was misused: after a free, past a block's end, or past the stack's.
    Memory,
    /// The firmware needs something that this back end does not model.
    Unsupported,
    /// The simulator saw a call that would corrupt the real SDK, or its process died.
    Misuse,
    /// Interrupts were unmasked inside one of Rust's critical sections.
    CriticalSection,
}

impl fmt::Display for Fault {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(&self.report)
    }
}

impl std::error::Error for Fault {}

#[cfg(test)]
mod tests {
    use super::Drive::*;

    #[test]
    fn a_wire_is_high_only_if_something_lifts_it_and_nothing_sinks_it() {
        assert!(PullUp.level_with(Floating));
        assert!(Floating.level_with(High));
        assert!(!PullUp.level_with(Low));
        assert!(!Low.level_with(High));
        assert!(!Floating.level_with(Floating));
    }
}
