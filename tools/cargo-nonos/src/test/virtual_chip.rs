//! Runs a test on the emulator or the simulator.

use std::time::Duration;

use anyhow::{Result, bail};
use esp8266_nonos_chip::{Chip, Event, Input};
use esp8266_nonos_lan::{Config, Lan};
use esp8266_nonos_runner::Runner;

use super::PROMPT;
use super::case::{Case, Ending};

const BOOT_TIME: Duration = Duration::from_secs(5);

pub fn play(chip: impl Chip, case: Option<&Case>) -> Result<(Ending, String)> {
    let mut runner = Runner::new(chip, Lan::new(Config::default())?);
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    let mut output = Vec::new();
    while !output.ends_with(PROMPT.as_bytes()) {
        match runner.run(BOOT_TIME) {
            Some(Event::Uart { port: 0, bytes }) => output.extend(bytes),
            Some(Event::Fault(fault)) => bail!(fault),
            Some(Event::Exit(_)) | None => bail!("it printed:\n{}", text(&output)),
            Some(_) => {}
        }
    }
    let Some(case) = case else {
        return Ok((Ok(0), text(&output)));
    };
    output.clear();
    runner
        .chip()
        .apply(Input::Uart(format!("{}\n", case.number).into()));
    let deadline = runner.now() + case.timeout;
    let ending = loop {
        match runner.run(deadline) {
            Some(Event::Uart { port: 0, bytes }) => output.extend(bytes),
            Some(Event::Exit(status)) => break Ok(status),
            Some(Event::Fault(fault)) => break Err(fault.report),
            Some(Event::Reset(_)) => break Err("the chip restarted".into()),
            Some(_) => {}
            None => {
                break Err(format!(
                    "no result in {:?} of chip time; `#[timeout(SECONDS)]` allows more",
                    case.timeout
                ));
            }
        }
    };
    while let Some(warning) = runner.chip().take_warning() {
        output.extend(format!("\nwarning: {warning}\n").bytes());
    }
    Ok((ending, text(&output)))
}
