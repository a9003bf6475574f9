//! Either chip.

use std::time::Duration;
use std::{env, fmt};

use esp8266_nonos_chip::{Chip, Event, Input};
use esp8266_nonos_emu::{Emulator, Options, Symbols};
use esp8266_nonos_sim::Simulator;

use super::Image;

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// On the real ROM where that is installed.
    Emulator,
    EmulatorOnModel,
    Simulator,
}

impl fmt::Display for Target {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Emulator => "emu",
            Self::EmulatorOnModel => "model",
            Self::Simulator => "sim",
        })
    }
}

pub enum Backend {
    Emulator(Box<Emulator>),
    Simulator(Simulator),
}

impl Backend {
    /// The emulator gets the ELF, so its memory checker is on.
    pub fn start(image: &Image, target: Target, options: Options) -> Self {
        match target {
            Target::Emulator | Target::EmulatorOnModel => {
                let is_asked = env::var_os("NONOS_ROM").is_some_and(|rom| rom == "model");
                let options = match is_asked || target == Target::EmulatorOnModel {
                    true => options.with_modelled_rom(),
                    false => options,
                };
                let firmware = image.for_chip();
                let options = options.with_symbols(Symbols::from_elf(&firmware.elf).unwrap());
                Self::Emulator(Box::new(
                    Emulator::new(firmware.flash.clone(), options).unwrap(),
                ))
            }
            Target::Simulator => {
                let wrapper = env::var("NONOS_SIM_WRAPPER").unwrap_or_default();
                Self::simulate_under(&wrapper.split_whitespace().collect::<Vec<_>>(), image)
            }
        }
    }

    pub fn simulate_under(wrapper: &[&str], image: &Image) -> Self {
        Self::Simulator(Simulator::spawn_under(wrapper, image.for_simulator(), 0).unwrap())
    }

    fn chip(&mut self) -> &mut dyn Chip {
        match self {
            Self::Emulator(emulator) => &mut **emulator,
            Self::Simulator(simulator) => simulator,
        }
    }
}

impl Chip for Backend {
    fn now(&self) -> Duration {
        match self {
            Self::Emulator(emulator) => emulator.now(),
            Self::Simulator(simulator) => simulator.now(),
        }
    }

    fn last_edge(&self, pin: u8) -> Duration {
        match self {
            Self::Emulator(emulator) => emulator.last_edge(pin),
            Self::Simulator(simulator) => simulator.last_edge(pin),
        }
    }

    fn apply(&mut self, input: Input) {
        self.chip().apply(input);
    }

    fn run(&mut self, deadline: Duration) -> Option<Event> {
        self.chip().run(deadline)
    }

    fn take_warning(&mut self) -> Option<String> {
        self.chip().take_warning()
    }
}
