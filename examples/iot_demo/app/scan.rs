//! The networks in range, a page at a time.

use alloc::vec::Vec;
use core::fmt;

use esp8266_nonos::wifi::{Network, ScanConfig};

use super::json::Quoted;
use super::reply::{Answer, Reply};
use super::{App, Shared, settings};

const PER_PAGE: usize = 8;

#[derive(Default)]
pub struct Scan {
    pub is_running: bool,
    networks: Option<Vec<Network>>,
}

/// Starts a scan, unless one is running. Its end answers every client that waits.
pub fn start(shared: &'static Shared, app: &mut App) -> Result<(), Reply> {
    if app.scan.is_running {
        return Ok(());
    }
    let station = app.network.wifi.station();
    let started = station.scan(&ScanConfig::default(), |_, result| {
        let scan = &mut shared.app.borrow_mut().scan;
        scan.is_running = false;
        let result = result.map(|networks| scan.networks = Some(networks));
        shared.server.borrow_mut().on_scanned(|| match result {
            Ok(()) => scan.summary(),
            Err(error) => Err(Reply::error(503, error)),
        });
    });
    app.scan.is_running = started.is_ok();
    started.map_err(|error| Reply::error(503, error))
}

impl Scan {
    fn page_count(&self) -> usize {
        let count = self.networks.as_ref().map_or(0, Vec::len);
        count.div_ceil(PER_PAGE)
    }

    pub fn summary(&self) -> Answer {
        let pages = self.page_count();
        Reply::json(format_args!(r#"{{"Response":{{"TotalPage":{pages}}}}}"#))
    }

    /// IoT_Demo's clients look for these two errors in the body, not in the status.
    pub fn page(&self, number: u32) -> Answer {
        let networks = self.networks.as_ref();
        let networks = networks.ok_or_else(|| Reply::error(200, "scan first"))?;
        let page = (number as usize)
            .checked_sub(1)
            .and_then(|index| networks.chunks(PER_PAGE).nth(index))
            .ok_or_else(|| Reply::error(200, "there is no such page"))?;
        let entries = fmt::from_fn(|f| {
            page.iter().enumerate().try_for_each(|(index, network)| {
                write!(
                    f,
                    r#"{}{{"bssid":"{}","ssid":{},"rssi":{},"channel":{},"authmode":"{}"}}"#,
                    if index == 0 { "" } else { "," },
                    network.bssid,
                    Quoted(network.ssid.as_bytes()),
                    network.rssi.unsigned_abs(),
                    network.channel,
                    settings::name_of(network.security),
                )
            })
        });
        Reply::json(format_args!(
            r#"{{"Response":{{"TotalPage":{},"PageNum":{number},"ScanResult":[{entries}]}}}}"#,
            self.page_count()
        ))
    }

    pub fn forget(&mut self) -> Answer {
        self.networks = None;
        Reply::empty()
    }
}
