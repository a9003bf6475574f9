//! Either chip.

use std::io::{self, Write};
use std::sync::Once;
use std::time::Duration;
use std::{env, fmt};

use esp8266_nonos_chip::{Chip, Event, Input};
use esp8266_nonos_emu::{Emulator, Options};
use esp8266_nonos_sim::Simulator;

use crate::{Image, chip_tools};

/// What runs the firmware.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Target {
    /// The emulator, with Espressif's libraries, and the real ROM where that is installed.
    Emulator,
    /// The emulator, with its model of the ROM.
    EmulatorOnModel,
    /// The firmware as a native program, on a stand-in for the SDK.
    Simulator,
}

impl Target {
    /// The one that `NONOS_TARGET` names: `emu` or `sim`.
    ///
    /// Otherwise it is the emulator. If the SDK or a cross tool is missing it is the simulator, and
    /// a note says so once, even if the tests pass.
    #[track_caller]
    pub fn chosen() -> Self {
        static NOTE: Once = Once::new();
        let named = env::var_os("NONOS_TARGET").unwrap_or_default();
        match &*named.to_string_lossy().trim().to_lowercase() {
            "emu" | "emulator" => return Self::Emulator,
            "sim" | "simulator" => return Self::Simulator,
            "" => {}
            other => panic!("NONOS_TARGET is {other:?}. Set it to emu or sim"),
        }
        let Err(reason) = chip_tools() else {
            return Self::Emulator;
        };
        let note = format!(
            "\nnote: testing on the simulator, which proves nothing about the SDK, because \
             {reason}. NONOS_TARGET=emu makes this an error.\n"
        );
        // libtest would hide what `eprintln!` prints.
        NOTE.call_once(|| _ = io::stderr().write_all(note.as_bytes()));
        Self::Simulator
    }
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

/// A running chip of either kind.
pub enum Backend {
    /// An emulated one.
    Emulator(Box<Emulator>),
    /// A simulated one.
    Simulator(Simulator),
}

impl Backend {
    /// Builds `image` and powers it up. `options` are for the emulator, which also gets the
    /// firmware's symbols, so that its memory checker is on.
    #[track_caller]
    pub fn start(image: &Image, target: Target, options: Options) -> Self {
        match target {
            Target::Emulator | Target::EmulatorOnModel => {
                let is_asked = env::var_os("NONOS_ROM").is_some_and(|rom| rom == "model");
                let options = match is_asked || target == Target::EmulatorOnModel {
                    true => options.with_modelled_rom(),
                    false => options,
                };
                let firmware = image.for_chip();
                let options = (firmware.name_in(options)).expect("the linker wrote an ELF file");
                Self::Emulator(Box::new(
                    Emulator::new(firmware.flash.clone(), options).expect("the image boots"),
                ))
            }
            Target::Simulator => {
                let wrapper = env::var("NONOS_SIM_WRAPPER").unwrap_or_default();
                Self::simulate_under(&wrapper.split_whitespace().collect::<Vec<_>>(), image)
            }
        }
    }

    /// Simulates `image` under a tool and its arguments, such as `["valgrind", "-q"]`.
    #[track_caller]
    pub fn simulate_under(wrapper: &[&str], image: &Image) -> Self {
        let simulator = Simulator::spawn_under(wrapper, image.for_simulator(), 0);
        Self::Simulator(simulator.expect("cannot start the simulator"))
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
