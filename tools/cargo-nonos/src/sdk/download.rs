//! Downloads the SDK into memory, so that an interruption leaves nothing behind.
//!
//! curl does the transfer: it already knows the user's proxy and certificates.

use std::env;
use std::io::{self, Read};
use std::process::{Command, Stdio};
use std::time::Duration;

use anyhow::{Context, Result, bail, ensure};
use indicatif::{ProgressBar, ProgressStyle};

use super::pin;
use super::source::{Files, read_archive};
use crate::ui;

pub fn fetch() -> Result<Files> {
    let url = env::var("ESP8266_NONOS_SDK_URL")
        .ok()
        .filter(|url| !url.is_empty());
    let url = url.unwrap_or_else(|| {
        format!(
            "{}/archive/{}.tar.gz",
            pin::field("repository"),
            pin::field("commit")
        )
    });
    let by_hand = format!("get {url} another way and run `cargo nonos sdk --from FILE`");
    ensure!(
        !env::var("CARGO_NET_OFFLINE").is_ok_and(|offline| offline == "true"),
        "the SDK has to be downloaded, but CARGO_NET_OFFLINE is true. Unset it, or {by_hand}"
    );
    ui::status(
        "Downloading",
        format_args!("ESP8266_NONOS_SDK {} from {url}", super::version()),
    );
    match curl(&url).and_then(|bytes| read_archive(&bytes).context("the archive is damaged")) {
        Ok(files) => Ok(files),
        Err(error) => bail!(
            "the download of the SDK failed ({error:#}). Nothing was installed. Run `cargo nonos \
             sdk` again, or {by_hand}"
        ),
    }
}

fn curl(url: &str) -> Result<Vec<u8>> {
    let mut curl = Command::new("curl")
        .args(["--fail", "--location", "--silent", "--show-error"])
        .args([
            "--connect-timeout",
            "10",
            "--speed-limit",
            "100",
            "--speed-time",
            "20",
        ])
        .args(["--url", url])
        .stdin(Stdio::null())
        .stdout(Stdio::piped())
        .stderr(Stdio::piped())
        .spawn()
        .context("it needs curl, which is not installed")?;
    let received = read_with_progress(curl.stdout.take().expect("stdout is piped"));
    let output = curl.wait_with_output()?;
    let complaint = String::from_utf8_lossy(&output.stderr);
    ensure!(
        output.status.success(),
        "{}",
        complaint.lines().next().unwrap_or("curl was stopped")
    );
    Ok(received?)
}

/// The server does not announce a length, so progress is a count and not a bar.
fn read_with_progress(stream: impl Read) -> io::Result<Vec<u8>> {
    const STEP: u64 = 4 << 20;
    let style = ProgressStyle::with_template("{spinner:>12} {bytes} at {bytes_per_sec}");
    let spinner = ProgressBar::new_spinner().with_style(style.expect("the template is valid"));
    spinner.enable_steady_tick(Duration::from_millis(100));
    let mut stream = spinner.wrap_read(stream);
    let mut bytes = Vec::new();
    while stream.by_ref().take(STEP).read_to_end(&mut bytes)? as u64 == STEP {
        if spinner.is_hidden() {
            ui::status("Received", format_args!("{} MiB", bytes.len() >> 20));
        }
    }
    spinner.finish_and_clear();
    Ok(bytes)
}
