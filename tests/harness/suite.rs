//! Turns scripts into tests named `IMAGE::CASE::emu`, `IMAGE::CASE::sim` and `IMAGE::CASE::model`.

use std::sync::Arc;

use esp8266_nonos_lan::Config;
use libtest_mimic::Trial;

use super::{Bench, Image, Target, chip_tools};

/// The scenarios of one firmware image.
pub struct Suite {
    image: Arc<Image>,
    targets: &'static [Target],
    trials: Vec<Trial>,
}

impl Suite {
    /// For `tests/firmware/examples/NAME.rs`.
    pub fn new(name: &str) -> Self {
        Self::of(Image::of_tests(name))
    }

    /// For `examples/NAME.rs`.
    pub fn example(name: &str) -> Self {
        Self::of(Image::example(name))
    }

    pub fn of(image: Image) -> Self {
        Self {
            image: Arc::new(image),
            targets: &[Target::Emulator, Target::Simulator],
            trials: Vec::new(),
        }
    }

    /// The cases after this need what only the emulator has.
    pub fn emulator_only(mut self) -> Self {
        self.targets = &[Target::Emulator];
        self
    }

    /// The cases after this run on the emulator, once with each ROM.
    pub fn on_both_roms(mut self) -> Self {
        self.targets = &[Target::Emulator, Target::EmulatorOnModel];
        self
    }

    /// The cases after this run on the emulator and the simulator, as they do at first.
    pub fn on_both_back_ends(mut self) -> Self {
        self.targets = &[Target::Emulator, Target::Simulator];
        self
    }

    /// The cases after this run on the simulator alone.
    pub fn simulator_only(mut self) -> Self {
        self.targets = &[Target::Simulator];
        self
    }

    /// Cases that check themselves, and exit with status 0.
    pub fn self_checking(self, cases: &[&str]) -> Self {
        cases.iter().fold(self, |suite, case| {
            suite.case(case, |bench| assert_eq!(bench.exit_status(), 0))
        })
    }

    /// A case on the default LAN. The firmware's case is `name` up to any `/`.
    pub fn case(self, name: &str, script: impl Fn(&mut Bench) + Clone + Send + 'static) -> Self {
        self.case_on(name, Config::default(), script)
    }

    pub fn case_on(
        mut self,
        name: &str,
        lan: Config,
        script: impl Fn(&mut Bench) + Clone + Send + 'static,
    ) -> Self {
        if self.targets.contains(&Target::Emulator) {
            super::images::will_need(&self.image);
        }
        for &target in self.targets {
            let (image, lan, script) = (self.image.clone(), lan.clone(), script.clone());
            let case = name.split('/').next().unwrap_or(name).to_owned();
            let trial = Trial::test(
                format!("{}::{name}::{target}", self.image.name),
                move || {
                    script(&mut Bench::new(&image, target, &case, lan));
                    Ok(())
                },
            );
            self.trials.push(
                trial.with_ignored_flag(target != Target::Simulator && chip_tools().is_none()),
            );
        }
        self
    }

    pub fn trials(self) -> Vec<Trial> {
        self.trials
    }
}

/// Adds each function as the case of its own name.
#[macro_export]
macro_rules! scripted {
    ($suite:expr; $($script:ident),* $(,)?) => {
        $suite$(.case(stringify!($script), $script))*
    };
}
