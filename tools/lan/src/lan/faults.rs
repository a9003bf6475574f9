//! What makes the network a bad one, or a strict one.

use std::net::Ipv4Addr;
use std::ops::Range;
use std::time::Duration;

use super::Lan;
use crate::wifi::{AccessPoint, Handshake};

impl Lan {
    /// Delays IP and ARP traffic by `latency` in each direction.
    pub fn set_latency(&mut self, latency: Duration) {
        self.air.latency = latency;
    }

    /// Loses this share, 0 to 1, of IP and ARP packets in each direction.
    pub fn set_loss(&mut self, share: f64) {
        self.air.loss = share;
    }

    /// Switches every access point off for this span of chip time.
    pub fn add_outage(&mut self, span: Range<Duration>) {
        self.outages.spans.push(span);
    }

    /// Loses all IP and ARP traffic, while Wi-Fi stays up.
    pub fn set_blackhole(&mut self, blackhole: bool) {
        self.air.blackhole = blackhole;
    }

    /// Loses the next `count` frames that carry `message`, whoever sends them. 0 ends that.
    pub fn lose_handshake(&mut self, message: Handshake, count: u32) {
        self.air.handshakes_to_lose.insert(message, count);
    }

    /// Has the router send an IGMP query now and then at each `interval`, and pass on only the
    /// multicast of [`multicast_groups`](Self::multicast_groups). With `None` it passes on all.
    pub fn set_igmp_snooping(&mut self, interval: Option<Duration>) {
        self.snooper.set_interval(self.now, interval);
    }

    /// The groups that stations have reported, in order. A station loses a group when it leaves that
    /// or the network, or does not answer a query within the 10 s that it allows.
    pub fn multicast_groups(&self) -> Vec<Ipv4Addr> {
        self.snooper.groups()
    }
}

/// The spans of time in which every access point is off.
pub(super) struct Outages {
    spans: Vec<Range<Duration>>,
    is_on: bool,
}

impl Outages {
    pub fn new(spans: Vec<Range<Duration>>) -> Self {
        Self {
            spans,
            is_on: false,
        }
    }

    pub fn apply(&mut self, now: Duration, access_points: &mut [AccessPoint]) {
        let is_on = self.spans.iter().any(|span| span.contains(&now));
        if std::mem::replace(&mut self.is_on, is_on) || is_on {
            access_points
                .iter_mut()
                .for_each(|access_point| access_point.set_present(!is_on));
        }
    }

    pub fn next_deadline(&self, now: Duration) -> Option<Duration> {
        let edges = self.spans.iter().flat_map(|span| [span.start, span.end]);
        edges.filter(|&edge| edge > now).min()
    }
}
