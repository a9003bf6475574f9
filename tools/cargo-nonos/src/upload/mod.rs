//! `cargo nonos upload`. docs/updates.md has the protocol.

mod http;
mod report;

use std::thread;
use std::time::{Duration, Instant};

use anyhow::{Context, Result, anyhow, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use self::http::{Host, Route};
use self::report::{Report, State};
use crate::keys::hex;
use crate::{Firmware, slots, ui};

/// `ota::serve`'s usual port, then a web server's.
const PORTS: [u16; 2] = [8266, 80];
const DEFAULT_PATH: &str = "/update";
const DEFAULT_WAIT: u32 = 300;
const POLL_PERIOD: Duration = Duration::from_millis(500);

/// Where an update goes.
#[derive(Clone, Debug, clap::Args)]
#[command(about = None, long_about = None)]
pub struct UploadOptions {
    /// The device's name or address [default port: 8266, or else 80]
    #[arg(long, value_name = "NAME[:PORT]")]
    host: Host,
    /// The route of its server that takes updates
    #[arg(long, value_name = "PATH", default_value = DEFAULT_PATH, value_parser = http::path)]
    route: String,
    /// How long to wait for the device to confirm the update or roll it back
    #[arg(long, value_name = "SECONDS", default_value_t = DEFAULT_WAIT)]
    wait: u32,
}

impl UploadOptions {
    /// The defaults, for the device at `NAME[:PORT]`.
    ///
    /// # Errors
    ///
    /// If `host` does not have that form.
    pub fn new(host: &str) -> Result<Self> {
        Ok(Self {
            host: host.parse()?,
            route: DEFAULT_PATH.to_owned(),
            wait: DEFAULT_WAIT,
        })
    }

    /// Sends the update for the device's idle slot, and waits until the device has confirmed it.
    ///
    /// # Errors
    ///
    /// Says why the device does not run `firmware`, or why that is not known.
    pub fn send(&self, firmware: &Firmware) -> Result<()> {
        ensure!(
            !firmware.updates.is_empty(),
            "this firmware has no updates. Set `ota = true` in [package.metadata.nonos]"
        );
        let (route, before) = self.find()?;
        let slot = 3 - before.slot;
        let image = &firmware.updates[slot - 1];
        (before.admit(image, &firmware.layout)).context("nothing was sent")?;
        match (before.key, slots::named_key(image)) {
            (_, Some(_)) => {}
            (Some(_), None) => ui::line(
                "warning: this firmware names no `public-key`, so the device will no longer check \
                 who sends its updates",
            ),
            (None, None) => ui::line(
                "warning: whoever reaches this device can replace its firmware. See \
                 `cargo nonos keygen`",
            ),
        }
        let what = format!("{} bytes to slot {slot} of {}", image.len(), self.host);
        ui::status("Sending", what);
        post(&route, image)?;
        ui::status("Waiting", "for the new firmware to confirm itself");
        self.await_verdict(&route, slot, &hex(slots::id(image)))?;
        ui::status("Confirmed", format_args!("{} runs slot {slot}", self.host));
        Ok(())
    }

    fn find(&self) -> Result<(Route, Report)> {
        let mut reasons = Vec::new();
        for port in self.host.port.map_or(PORTS.to_vec(), |port| vec![port]) {
            let route = Route {
                name: self.host.name.clone(),
                port,
                path: self.route.clone(),
            };
            match ask(&route) {
                Ok(report) => return Ok((route, report)),
                Err(reason) => reasons.push(format!("{reason:#}")),
            }
        }
        reasons.dedup();
        bail!(
            "{}. A device takes updates once it is set up and online, and may be busy for half a \
             minute after one that broke off",
            reasons.join("; ")
        )
    }

    fn await_verdict(&self, route: &Route, slot: usize, id: &str) -> Result<()> {
        let give_up = Instant::now() + Duration::from_secs(self.wait.into());
        loop {
            thread::sleep(POLL_PERIOD);
            let last = match ask(route) {
                Ok(now) => match now.state {
                    State::Trial => anyhow!("the update is still on trial"),
                    _ if now.slot == slot && now.id == id => return Ok(()),
                    State::Busy => anyhow!("the device has not restarted"),
                    State::RolledBack(reason) => bail!(
                        "the update was rolled back, because {reason}. The device runs its old \
                         firmware"
                    ),
                    State::Settled if now.slot == slot => bail!("the device runs another update"),
                    State::Settled => {
                        bail!("the update did not arrive whole. The device keeps its firmware")
                    }
                },
                Err(reason) => reason,
            };
            ensure!(
                Instant::now() < give_up,
                "there is no verdict after {} s: {last:#}. Unless the update confirms itself, the \
                 device goes back to its old firmware",
                self.wait
            );
        }
    }
}

fn ask(route: &Route) -> Result<Report> {
    let reply = route.get()?;
    ensure!(
        reply.status == 200,
        "{route} takes no updates: it answered with status {}",
        reply.status
    );
    Report::parse(&reply.text).with_context(|| format!("{route} takes no updates"))
}

fn post(route: &Route, image: &[u8]) -> Result<()> {
    let style = ProgressStyle::with_template("{bar:40} {bytes}/{total_bytes}, {eta} left")?;
    let bar = ProgressBar::new(image.len() as u64).with_style(style);
    let outcome = route.post(image, |sent| bar.set_position(sent as u64));
    bar.finish_and_clear();
    match outcome.map_err(|error| anyhow!("{error:#}. The device keeps its firmware"))? {
        Some(reply) if !(200..300).contains(&reply.status) => bail!(
            "the device refused the update, and keeps its firmware: {} (status {})",
            reply.text.lines().next().unwrap_or_default(),
            reply.status
        ),
        Some(_) => {}
        None => ui::line("note: the connection broke before the device replied"),
    }
    Ok(())
}
