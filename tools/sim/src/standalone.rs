//! What drives firmware that is run directly, as by `cargo run`.
//!
//! The first boot runs on the process's main thread, where a debugger finds it.

use std::io::{self, IsTerminal, Write};
use std::os::unix::net::UnixStream;
use std::time::Duration;
use std::{env, process, thread};

use esp8266_nonos_chip::{Chip, Event};
use esp8266_nonos_lan::{Config, Lan};
use esp8266_nonos_runner::Runner;

use crate::Simulator;

/// Starts the driver on a thread of its own, and returns the firmware's end of the link.
pub fn start() -> io::Result<UnixStream> {
    let (firmware, driver) = UnixStream::pair()?;
    let simulator = Simulator::attach(driver, &env::current_exe()?)?;
    let mut runner = Runner::new(simulator, Lan::new(Config::default())?);
    // Somebody is watching.
    runner.set_paced(io::stdout().is_terminal());
    thread::spawn(move || process::exit(drive(runner)));
    Ok(firmware)
}

fn drive(mut runner: Runner<Simulator>) -> i32 {
    let mut stdout = io::stdout();
    loop {
        let event = runner.run(runner.now() + Duration::from_secs(1));
        while let Some(warning) = runner.chip().take_warning() {
            eprintln!("warning: {warning}");
        }
        match event {
            Some(Event::Uart { port: 0, bytes }) => {
                let written = stdout.write_all(&bytes).and_then(|()| stdout.flush());
                if written.is_err() {
                    return 0;
                }
            }
            Some(Event::Exit(status)) => return status.into(),
            Some(Event::Fault(fault)) => {
                eprintln!("error: {fault}");
                return 1;
            }
            _ => {}
        }
    }
}
