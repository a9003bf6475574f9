//! Runs a chip with UART0 on standard input and output.

mod access_points;
mod chip;
mod feeder;
mod inputs;
mod profile;
mod quantity;
mod stdin;
mod trouble;

use std::fs::File;
use std::io::{self, BufWriter, ErrorKind, Write};
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;
use std::sync::atomic::{AtomicUsize, Ordering};
use std::time::Duration;

use anyhow::{Context, Result, bail};
use esp8266_nonos_chip::{Chip, Event, Input, ResetCause};
use esp8266_nonos_lan::{Config, Forward, Lan};
use esp8266_nonos_runner::Runner;
use esp8266_nonos_runner::devices::{Attached, Vcd};
use signal_hook::consts::{SIGINT, SIGTERM};

use crate::defmt::{Frames, QUIET};
use crate::ui;
use access_points::AccessPoints;
pub use chip::{ChipOptions, ChosenChip};
use inputs::{Inputs, Timeline};
pub use profile::ProfileOptions;
pub use quantity::seconds;
pub use stdin::Stdin;
use trouble::Trouble;

/// The most chip time that passes between looks at standard input and at signals.
const TICK: Duration = Duration::from_millis(20);
/// The converter's input outside the periods of `--adc`, in millivolts.
const FULL_SCALE: u16 = 1000;

#[derive(clap::Args)]
#[command(next_help_heading = "The run")]
pub struct RunOptions {
    /// Stop after this much chip time, with status 0
    #[arg(long, value_name = "N", value_parser = seconds, allow_negative_numbers = true)]
    pub seconds: Option<Duration>,
    #[command(flatten)]
    access_points: AccessPoints,
    #[command(flatten)]
    trouble: Trouble,
    #[command(flatten)]
    inputs: Inputs,
    /// Lead a port of 127.0.0.1 to one of the chip; repeatable
    #[arg(long, value_name = "tcp|udp:HOSTPORT:PORT")]
    forward: Vec<Forward>,
    /// Have a phone send the first access point's name and password: esptouch or airkiss
    #[arg(long, value_name = "PROTOCOL")]
    phone: Option<esp8266_nonos_lan::SmartConfig>,
    /// Record every radio frame, for Wireshark
    #[arg(long, value_name = "FILE")]
    pcap: Option<PathBuf>,
    /// Record the pins' levels, for GTKWave or PulseView
    #[arg(long, value_name = "FILE")]
    vcd: Option<PathBuf>,
    /// Decides all that is random
    #[arg(long, value_name = "N", default_value_t = 0)]
    pub seed: u64,
    /// Let the chip reach beyond the host's loopback
    #[arg(long)]
    internet: bool,
    #[command(flatten)]
    pub chip: ChipOptions,
}

impl RunOptions {
    /// The flags that mean nothing to a real board.
    pub fn virtual_only() -> Vec<clap::Id> {
        let flags = <Self as clap::Args>::augment_args(clap::Command::new(""));
        let ids = flags.get_arguments().map(|flag| flag.get_id().clone());
        ids.filter(|id| id != "seconds").collect()
    }
}

pub struct Session<C> {
    runner: Runner<C>,
    end: Duration,
    adc: Timeline<u16>,
    /// When the converter's input is next set.
    adc_due: Option<Duration>,
    frames: Frames,
    is_mid_line: bool,
    waveform: Option<Attached<Vcd<BufWriter<File>>>>,
}

impl<C: Chip> Session<C> {
    pub fn new(chip: C, options: &RunOptions) -> Result<Self> {
        let end = options.seconds.unwrap_or(Duration::MAX);
        let (pins, adc) = (options.inputs.pins(end)?, options.inputs.adc(end)?);
        let mut config = Config::default()
            .with_access_points(options.access_points.0.iter().cloned())
            .with_forwards(options.forward.iter().copied())
            .with_seed(options.seed)
            .with_internet(options.internet);
        if let Some(protocol) = options.phone {
            config = config.with_phone(protocol);
        }
        if let Some(path) = &options.pcap {
            config = config.with_pcap(path);
        }
        let lan = Lan::new(options.trouble.add_to(config))?;
        for forward in lan.forwards() {
            let Forward {
                protocol,
                host_port,
                chip_port,
            } = forward;
            let protocol = format!("{protocol:?}").to_uppercase();
            ui::status(
                "Forwarding",
                format_args!("{protocol} 127.0.0.1:{host_port} to the chip's port {chip_port}"),
            );
        }
        let mut runner = Runner::new(chip, lan);
        for pin in pins {
            runner.attach(pin);
        }
        let waveform = options.vcd.as_ref().map(|path| {
            let vcd = File::create(path).and_then(|file| Vcd::new(BufWriter::new(file)));
            vcd.with_context(|| format!("cannot write {}", path.display()))
        });
        Ok(Self {
            waveform: waveform.transpose()?.map(|vcd| runner.attach(vcd)),
            runner,
            frames: Frames::default(),
            is_mid_line: false,
            end,
            adc_due: (adc.at(Duration::ZERO).and(Some(Duration::ZERO)))
                .or(adc.next_change(Duration::ZERO)),
            adc,
        })
    }

    /// Shows defmt's frames as text.
    pub fn decoding(self, frames: Frames) -> Self {
        Self { frames, ..self }
    }

    pub fn chip(&mut self) -> &mut C {
        self.runner.chip()
    }

    /// Runs until the firmware exits or crashes, time is up, or nobody reads the output.
    pub fn run(&mut self) -> Result<ExitCode> {
        let status = self.run_to_end()?;
        let _ = io::stdout().write_all(&self.frames.push(&[]));
        if let Some(spent) = self.chip().power_use() {
            self.end_line();
            ui::status("Spent", spent);
        }
        self.finish(status)
    }

    /// Runs a chip whose UART leads elsewhere, by the host's clock, and goes on after a crash.
    ///
    /// `announce` is called once a signal would end the run in good order.
    pub fn run_unattended(
        &mut self,
        announce: impl FnOnce() -> io::Result<()>,
    ) -> Result<ExitCode> {
        let signal = catch_signals()?;
        announce()?;
        self.runner.set_paced(true);
        while self.runner.now() < self.end {
            if let signal @ 1.. = signal.load(Ordering::Relaxed) {
                return self.finish(ExitCode::from(128 + signal as u8));
            }
            if let Some(Event::Fault(fault)) = self.tick() {
                ui::status("Fault", fault);
            }
        }
        self.finish(ExitCode::SUCCESS)
    }

    fn tick(&mut self) -> Option<Event> {
        let now = self.runner.now();
        if self.adc_due.is_some_and(|due| due <= now) {
            let millivolts = self.adc.at(now).unwrap_or(FULL_SCALE);
            self.chip().apply(Input::Adc(millivolts));
            self.adc_due = self.adc.next_change(now);
        }
        let deadline = self.end.min(self.adc_due.unwrap_or(Duration::MAX));
        let event = self.runner.run(deadline.min(now + TICK));
        while let Some(warning) = self.chip().take_warning() {
            self.end_line();
            ui::line(format_args!("warning: {warning}"));
        }
        event
    }

    /// On a terminal, what the tool says would otherwise run on from the firmware's output.
    fn end_line(&mut self) {
        if std::mem::take(&mut self.is_mid_line) {
            ui::line("");
        }
    }

    fn finish(&mut self, status: ExitCode) -> Result<ExitCode> {
        if let Some(waveform) = &self.waveform {
            let finished = waveform.lock().finish(self.runner.now());
            finished.context("cannot write the --vcd file")?;
        }
        Ok(status)
    }

    fn run_to_end(&mut self) -> Result<ExitCode> {
        let signal = catch_signals()?;
        let mut stdin = Stdin::open();
        let mut stdout = io::stdout().lock();
        let mut last_output = Duration::ZERO;
        while self.runner.now() < self.end {
            let now = self.runner.now();
            if let Some(bytes) = stdin.next(now) {
                self.chip().apply(Input::Uart(bytes));
            }
            self.runner.set_paced(stdin.is_live());
            let event = self.tick();
            // Ctrl-C also ends the simulator's process, which is then no fault.
            if let signal @ 1.. = signal.load(Ordering::Relaxed) {
                return Ok(ExitCode::from(128 + signal as u8));
            }
            let shown = match &event {
                Some(Event::Uart { port: 0, bytes }) => {
                    stdin.saw_output(self.runner.now(), bytes);
                    last_output = self.runner.now();
                    self.frames.push(bytes)
                }
                Some(Event::Fault(_) | Event::Reset(_)) => self.frames.push(&[]),
                _ if self.runner.now() > last_output + QUIET => self.frames.push(&[]),
                _ => Vec::new(),
            };
            if let Some(&last) = shown.last() {
                self.is_mid_line = last != b'\n';
                match stdout.write_all(&shown).and_then(|()| stdout.flush()) {
                    Err(error) if error.kind() == ErrorKind::BrokenPipe => break,
                    written => written.context("cannot write the firmware's output")?,
                }
            }
            let crash = match event {
                Some(Event::Exit(status)) => return Ok(status.into()),
                Some(Event::Fault(fault)) => fault.report,
                Some(Event::Reset(ResetCause::HardwareWatchdog)) => {
                    "the hardware watchdog reset the chip".into()
                }
                Some(Event::Reset(_)) => {
                    stdin.saw_reset(self.runner.now());
                    continue;
                }
                _ => continue,
            };
            self.end_line();
            bail!(crash);
        }
        Ok(ExitCode::SUCCESS)
    }
}

/// Notes the number of a signal that ends the run, so that the terminal, the capture and the flash
/// are left in order.
pub fn catch_signals() -> io::Result<Arc<AtomicUsize>> {
    let number = Arc::default();
    for signal in [SIGINT, SIGTERM] {
        signal_hook::flag::register_usize(signal, Arc::clone(&number), signal as usize)?;
    }
    Ok(number)
}
