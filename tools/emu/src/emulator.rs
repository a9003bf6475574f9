//! The whole chip: its run loop, resets and sleep.

use std::collections::BTreeSet;
use std::fmt;
use std::time::Duration;

use esp8266_nonos_chip::{Chip, EXIT_REGISTER, EXIT_TAG, Event, Input, PowerUse, ResetCause};

use crate::checker::Checker;
use crate::cpu::{CodeCache, Cpu};
use crate::flash_bus;
use crate::flash_chip::FlashState;
use crate::hold::Hold;
use crate::identity::Identity;
use crate::image::{self, BootImage, ImageError};
use crate::loader::Loader;
use crate::memory::Memory;
use crate::peripherals::{CPU_CLOCK, Effect, Peripherals, radio, watchdog};
use crate::power::{ANALOG_POWER, Meter};
use crate::power_cut::FlashOperation;
use crate::profile::Profile;
use crate::rom::{self, Rom};
use crate::time::{self, NEVER, Ticks};
use crate::{MaskRom, Options};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(crate) enum State {
    Running,
    /// The CPU waits for an interrupt.
    Waiting,
    /// Only the RTC runs, till this chip time.
    LightSleep(Ticks),
    /// The chip does nothing till this time, and then boots.
    Resetting(Ticks, ResetCause),
    /// The ROM's loader waits for a command.
    Loading,
    /// The run is over: only a power cycle starts the chip again.
    Stopped,
}

/// An emulated ESP8266 with its flash chip. Drive it through [`Chip`].
pub struct Emulator {
    pub(crate) cpu: Cpu,
    pub(crate) code: CodeCache,
    /// The address of each instruction that has run, in any boot.
    pub(crate) visited: BTreeSet<u32>,
    pub(crate) memory: Memory,
    pub(crate) peripherals: Peripherals,
    pub(crate) rom: Rom,
    pub(crate) loader: Loader,
    pub(crate) checker: Option<Checker>,
    pub(crate) profile: Option<Box<Profile>>,
    pub(crate) options: Options,
    pub(crate) state: State,
    /// Chip time, less the time in light sleep.
    pub(crate) now: Ticks,
    pub(crate) meter: Meter,
    pub(crate) hold: Hold,
    pub(crate) instructions: u64,
    pub(crate) cycles: u64,
    pub(crate) identity: Identity,
    pub(crate) flash_state: FlashState,
    /// A crash is under way; what else goes wrong before the reset follows from it.
    pub(crate) crashed: bool,
    pub(crate) flash_operation: Option<FlashOperation>,
    pub(crate) adc_millivolts: Option<u16>,
}

impl Emulator {
    /// Powers on a chip whose flash holds `flash`, from offset 0.
    ///
    /// If that is shorter than the flash size in its header, the rest is erased flash.
    ///
    /// # Errors
    ///
    /// If the chip could not boot from it.
    pub fn new(flash: Vec<u8>, options: Options) -> Result<Emulator, ImageError> {
        let mut emulator = Self::unpowered(image::whole_flash(flash)?, options);
        emulator.boot(ResetCause::PowerOn)?;
        Ok(emulator)
    }

    /// Powers on a chip whose flash holds anything, or nothing, and is as large as `flash`.
    ///
    /// If it cannot boot, the first event is a fault, and it waits for
    /// [`enter_loader`](Self::enter_loader).
    ///
    /// # Errors
    ///
    /// If no flash chip is that large.
    pub fn with_any_flash(flash: Vec<u8>, options: Options) -> Result<Emulator, ImageError> {
        let mut emulator = Self::unpowered(image::any_flash(flash)?, options);
        if let Err(error) = emulator.boot(ResetCause::PowerOn) {
            emulator.stop_unbootable(&error);
        }
        Ok(emulator)
    }

    fn unpowered(flash: Vec<u8>, options: Options) -> Emulator {
        Emulator {
            cpu: Cpu::new(0),
            code: CodeCache::default(),
            visited: BTreeSet::new(),
            peripherals: Peripherals::new(&options),
            memory: Memory::new(
                flash,
                options.rom.as_ref().map(MaskRom::bytes).unwrap_or_default(),
            ),
            rom: Rom::default(),
            loader: Loader::default(),
            checker: (options.checks_memory && !options.symbols.is_empty()).then(Checker::new),
            profile: None,
            flash_state: FlashState::new(options.flash_chip),
            options,
            state: State::Running,
            now: 0,
            meter: Meter::default(),
            hold: Hold::new(),
            instructions: 0,
            cycles: 0,
            identity: Identity::default(),
            crashed: false,
            flash_operation: None,
            adc_millivolts: None,
        }
    }

    /// The whole flash, with what the firmware has written to it.
    pub fn flash(&self) -> &[u8] {
        &self.memory.flash
    }

    /// The instructions run since the first power-on.
    ///
    /// A routine of the ROM's model counts as one, plus one for each byte that a memory or string
    /// routine handles.
    pub fn instructions(&self) -> u64 {
        self.instructions
    }

    /// The cycles that the CPU has been busy for since the first power-on, stalls included.
    pub fn cycles(&self) -> u64 {
        self.cycles
    }

    /// Whether it runs the chip's own mask ROM, and not the model.
    pub fn has_real_rom(&self) -> bool {
        self.options.rom.is_some()
    }

    /// Whether the firmware has called its function of this name. It needs symbols.
    pub fn has_called(&self, function: &str) -> bool {
        let symbols = self.options.symbols.first();
        let address = symbols.and_then(|symbols| symbols.address_of(function));
        address.is_some_and(|address| self.visited.contains(&address))
    }

    fn boot(&mut self, cause: ResetCause) -> Result<(), ImageError> {
        self.peripherals.reset(cause, self.now);
        self.meter_radio();
        self.hold.end();
        if matches!(cause, ResetCause::PowerOn | ResetCause::DeepSleepWake) {
            self.peripherals.random.fill(&mut self.memory.dram[..]);
            self.peripherals.random.fill(&mut self.memory.iram[..]);
        }
        if cause == ResetCause::PowerOn {
            self.flash_state.power_on();
        }
        self.control_cache(self.peripherals.registers[flash_bus::CACHE_CONTROL]);
        self.memory.forget_shadow();
        self.identity.after_reset();
        if let Some(checker) = &mut self.checker {
            checker.follow(None);
        }
        self.code = CodeCache::default();
        self.rom = Rom::default();
        self.state = State::Running;
        self.crashed = false;
        self.sample_adc();

        let image = match self.loader.is_selected {
            true => None,
            // The real ROM would print a line number and hang, which names no cause.
            false => Some(BootImage::parse(&self.memory.flash)?),
        };
        self.begin_boot();
        if self.has_real_rom() {
            self.start_at(rom::RESET_VECTOR);
            self.cpu.is_fresh = true;
        } else {
            self.boot_model(image.as_ref());
            self.hold.begin(self.now);
        }
        if image.is_none() {
            self.start_loader();
        }
        Ok(())
    }

    pub(crate) fn begin_boot(&mut self) {
        self.peripherals
            .begin_boot(!self.options.shows_boot_messages);
    }

    /// Runs the program that is in RAM.
    pub(crate) fn start_at(&mut self, entry: u32) {
        self.state = State::Running;
        self.cpu = Cpu::new(entry);
        self.cpu.a[0] = rom::AFTER_BOOT_IMAGE;
        self.locate_stack();
    }

    pub(crate) fn reset(&mut self, cause: ResetCause) {
        self.peripherals.outbox.push(Event::Reset(cause));
        if let Err(error) = self.boot(cause) {
            self.stop_unbootable(&error);
        }
    }

    /// Resets the chip once the present instruction is over.
    pub(crate) fn request_reset(&mut self, cause: ResetCause) {
        self.state = State::Resetting(self.now, cause);
    }

    /// Does the next thing, which takes no longer than till `deadline` unless it cannot be split.
    pub(crate) fn advance(&mut self, deadline: Ticks) {
        match self.state {
            State::Stopped | State::Loading => self.now = deadline,
            State::Resetting(time, cause) if time <= self.now => self.reset(cause),
            State::Resetting(time, _) => {
                self.meter.deep_sleep += deadline.min(time) - self.now;
                self.now = deadline.min(time);
            }
            State::LightSleep(end) => self.sleep_lightly(end, deadline - self.now),
            State::Running if self.hold.next_look <= self.now => self.look_at_hold(),
            _ if self.peripherals.due() <= self.now => {
                self.cpu.idle.stir();
                let effect = self.peripherals.advance(self.now, &mut self.memory);
                self.take_effect(effect);
            }
            _ => {
                self.take_interrupt();
                let until = deadline.min(self.peripherals.due());
                if self.state == State::Running {
                    self.run_cpu(until.min(self.hold.next_look));
                } else {
                    self.hold.end();
                    self.now = until;
                }
            }
        }
    }

    pub(crate) fn write_register(&mut self, address: u32, value: u32) {
        if address == EXIT_REGISTER && value & !0xFF == EXIT_TAG && !self.options.ignores_exit {
            self.peripherals.report_last(Event::Exit(value as u8));
            self.state = State::Stopped;
        }
        let effect = self
            .peripherals
            .write(address, value, self.now, self.memory.cache_on);
        match address {
            flash_bus::COMMAND => self.command_flash(value),
            flash_bus::CACHE_CONTROL => self.control_cache(value),
            flash_bus::CONTROL | CPU_CLOCK => self.time_cache_misses(),
            radio::CLOCKS | ANALOG_POWER => self.meter_radio(),
            watchdog::FEED => self.hold.has_fed |= self.cpu.calls.interrupted().is_none(),
            _ => self.take_effect(effect),
        }
    }

    fn take_effect(&mut self, effect: Option<Effect>) {
        match effect {
            // Only the watchdog's own tick notes this reason; start-up code may copy it.
            Some(Effect::SoftwareWatchdogNoted) if self.peripherals.is_radio_handler_running() => {
                self.report_software_watchdog()
            }
            None | Some(Effect::SoftwareWatchdogNoted) => {}
            Some(Effect::HardwareWatchdog) => {
                self.report_hardware_watchdog();
                self.request_reset(ResetCause::HardwareWatchdog);
            }
            Some(Effect::Restart) => self.request_reset(ResetCause::Software),
            Some(Effect::LightSleep(timer)) => self.begin_light_sleep(timer),
            Some(Effect::DeepSleep(wake)) => {
                self.meter.switch_radio(false, self.now);
                self.peripherals.power_down();
                self.state = State::Resetting(wake.unwrap_or(NEVER), ResetCause::DeepSleepWake);
            }
        }
    }
}

impl Chip for Emulator {
    fn now(&self) -> Duration {
        time::to_duration(self.chip_time())
    }

    fn last_edge(&self, pin: u8) -> Duration {
        let edge = self.peripherals.serial_edge(pin).unwrap_or(self.now);
        self.now() - time::to_duration(self.now - edge)
    }

    fn apply(&mut self, input: Input) {
        self.cpu.idle.stir();
        let is_on = matches!(self.state, State::Running | State::Waiting);
        match input {
            Input::PowerCycle => {
                self.cut_power();
                self.loader.is_selected = false;
                self.reset(ResetCause::PowerOn);
            }
            Input::Adc(millivolts) => {
                self.adc_millivolts = Some(millivolts);
                self.sample_adc();
            }
            Input::Pin { pin, drive } => {
                self.peripherals.drive_pin(pin, drive);
                if matches!(self.state, State::LightSleep(_)) {
                    self.wake_for_pins();
                }
            }
            Input::Uart(bytes) if self.loader.is_selected => self.feed_loader(&bytes),
            Input::Uart(bytes) if is_on => self.peripherals.receive_serial(&bytes, self.now),
            Input::Frame(frame) if is_on => self.peripherals.receive_frame(frame, self.now),
            Input::Uart(_) | Input::Frame(_) => {}
        }
    }

    fn run(&mut self, deadline: Duration) -> Option<Event> {
        let deadline = time::from_duration(deadline);
        while self.peripherals.outbox.is_empty() && self.chip_time() < deadline {
            self.advance(deadline - self.meter.light_sleep);
        }
        if self.peripherals.outbox.is_empty() {
            self.peripherals.outbox.end_batch();
        }
        self.peripherals.outbox.pop()
    }

    fn take_warning(&mut self) -> Option<String> {
        self.hold.warnings.pop_front()
    }

    fn power_use(&self) -> Option<PowerUse> {
        Some(self.metered())
    }
}

impl fmt::Debug for Emulator {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Emulator")
            .field("now", &self.now())
            .field("state", &self.state)
            .field("pc", &format_args!("{:#010x}", self.cpu.pc))
            .finish_non_exhaustive()
    }
}
