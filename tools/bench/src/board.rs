//! Playing what is wired to the chip: pins, devices, the converter and the supply.

use std::time::Duration;

use esp8266_nonos_chip::{Chip, Drive, Input};
use esp8266_nonos_runner::devices::{Attached, Device};

use crate::Bench;

/// GPIO0 to GPIO16.
pub(crate) const PINS: usize = 17;
/// Less than the shortest write to flash takes.
const FLASH_POLL: Duration = Duration::from_micros(10);

#[track_caller]
fn check(pin: u8) {
    assert!(
        usize::from(pin) < PINS,
        "the chip has no GPIO{pin}; its pins are 0 to 16"
    );
}

impl Bench {
    /// Gives the chip any input.
    pub fn apply(&mut self, input: Input) {
        self.runner.chip().apply(input);
    }

    /// Wires a device to the pins. The handle lets the test look at it or change it.
    pub fn attach<D: Device + 'static>(&mut self, device: D) -> Attached<D> {
        self.runner.attach(device)
    }

    /// Drives a pin that no device does, from now on.
    #[track_caller]
    pub fn drive(&mut self, pin: u8, drive: Drive) {
        check(pin);
        self.apply(Input::Pin { pin, drive });
    }

    /// Holds a button between `pin` and ground for `duration`. The pin is then left pulled up.
    #[track_caller]
    pub fn press(&mut self, pin: u8, duration: Duration) {
        self.drive(pin, Drive::Low);
        self.wait(duration);
        self.drive(pin, Drive::PullUp);
    }

    /// How the chip drives `pin` now.
    #[track_caller]
    pub fn pin(&self, pin: u8) -> Drive {
        check(pin);
        self.drives[usize::from(pin)]
    }

    /// Waits until the chip drives `pin` so, which it may already.
    #[track_caller]
    pub fn expect_pin(&mut self, pin: u8, drive: Drive) {
        check(pin);
        let what = format!("GPIO{pin} to be {drive:?}");
        self.until(&what, |bench| bench.pin(pin) == drive);
    }

    /// Holds the converter's input at this voltage. Full scale is 1000, which it reads until then.
    pub fn set_adc(&mut self, millivolts: u16) {
        self.apply(Input::Adc(millivolts));
    }

    /// Cuts the power and restores it. Only the flash survives, and on the emulator a write or an
    /// erase that was under way is left half done.
    ///
    /// [`expect`](Self::expect) then sees only the lines that come after the cut.
    #[track_caller]
    pub fn power_cycle(&mut self) {
        let resets = self.resets.len();
        self.apply(Input::PowerCycle);
        self.until("the reset", |bench| bench.resets.len() > resets);
        self.drives = [Drive::Floating; PINS];
        self.skip_lines();
    }

    /// Runs until the flash is being written or erased, which is the worst time for a
    /// [`power_cycle`](Self::power_cycle). It needs the emulator.
    #[track_caller]
    pub fn until_flash_is_busy(&mut self) {
        self.need_emulator();
        self.poll_every(FLASH_POLL, "a write to flash", |bench| {
            bench.need_emulator().is_flash_busy().then_some(())
        });
    }
}
