//! Scans: the user's, and the station's search for its network.

use std::ops::RangeInclusive;
use std::ptr;
use std::time::Duration;

use esp8266_nonos_chip::Frame;
use esp8266_nonos_lan::wifi::{self, Bss, Security};

use super::Radio;
use super::settings::padded;
use crate::api::*;
use crate::machine::context::call_firmware;
use crate::machine::{heap, outside, scheduler};

const DWELL: Duration = Duration::from_millis(150);

/// A pass over the channels.
pub struct Sweep {
    pub channels: RangeInclusive<u8>,
    pub ssid: Vec<u8>,
    pub bssid: Option<[u8; 6]>,
    pub passive: bool,
    pub show_hidden: bool,
    pub found: Vec<Bss>,
    /// The channel that it is on, and until when.
    stay: (u8, Duration),
}

impl Sweep {
    pub fn new(channels: RangeInclusive<u8>, ssid: Vec<u8>, bssid: Option<[u8; 6]>) -> Self {
        Self {
            channels,
            ssid,
            bssid,
            passive: false,
            show_hidden: false,
            found: Vec::new(),
            stay: (0, outside::now()),
        }
    }

    pub fn deadline(&self) -> Duration {
        self.stay.1
    }

    /// Notes what was heard, and moves on when it is time. True once it has been everywhere.
    pub fn advance(&mut self, now: Duration, heard: &[Frame], link: &mut wifi::Station) -> bool {
        for bss in heard
            .iter()
            .filter(|frame| frame.channel == self.stay.0)
            .filter_map(Bss::parse)
        {
            let is_named = if self.ssid.is_empty() {
                !bss.ssid.is_empty() || self.show_hidden
            } else {
                bss.ssid == self.ssid
            };
            let is_new = self.found.iter().all(|known| known.bssid != bss.bssid);
            if is_named && is_new && self.bssid.is_none_or(|bssid| bssid == bss.bssid.0) {
                self.found.push(bss);
            }
        }
        if now < self.stay.1 {
            return false;
        }
        let Some(channel) = self.channels.next() else {
            return true;
        };
        self.stay = (channel, now + DWELL);
        if !self.passive {
            link.probe(channel, &self.ssid);
        }
        false
    }
}

pub fn auth_mode(bss: &Bss) -> AUTH_MODE {
    match bss.security {
        Security::Open => AUTH_OPEN,
        Security::Wpa2(_) => AUTH_WPA2_PSK,
        _ => AUTH_WPA_PSK,
    }
}

impl Radio {
    pub fn cancel_scan(&mut self) {
        if let Some((_, Some(done))) = self.station.scan.take() {
            scheduler::post(scheduler::TIMERS, move || {
                // SAFETY: the firmware gave this function for the scan's end.
                call_firmware(|| unsafe { done(ptr::null_mut(), CANCEL) })
            });
        }
    }

    pub(super) fn advance_scan(&mut self, now: Duration, heard: &[Frame]) {
        let link = &mut self.station.link;
        if let Some((sweep, done)) = self
            .station
            .scan
            .take_if(|(sweep, _)| sweep.advance(now, heard, link))
        {
            scheduler::post(scheduler::TIMERS, move || report(&sweep.found, done));
        }
    }
}

/// The list is freed when the callback returns.
fn report(found: &[Bss], done: scan_done_cb_t) {
    let mut blocks: Vec<*mut bss_info> = Vec::new();
    for bss in found {
        blocks.extend(heap::boxed(bss_info {
            next: bss_info__bindgen_ty_1 {
                stqe_next: blocks.last().copied().unwrap_or_default(),
            },
            bssid: bss.bssid.0,
            ssid: padded(&bss.ssid),
            ssid_len: bss.ssid.len() as u8,
            channel: bss.channel,
            rssi: bss.rssi,
            authmode: auth_mode(bss),
            is_hidden: bss.ssid.is_empty().into(),
            ..bss_info::default()
        }));
    }
    // SAFETY: the callback is lent the list, which is then used no more.
    unsafe {
        if let Some(done) = done {
            call_firmware(|| done(blocks.last().copied().unwrap_or_default().cast(), OK));
        }
        blocks
            .into_iter()
            .for_each(|block| heap::free(block.cast()));
    }
}
