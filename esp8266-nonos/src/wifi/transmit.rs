//! Raw frames, and the rates that frames go at.

use core::ops::RangeInclusive;

use super::state::{Need, admit};
use super::{Error, Interface, Mode, Wifi, check};
use crate::sys;

/// The whole Mbit/s of the rates that can be fixed, by the SDK's numbers from [`FIRST_FIXED`] on.
const FIXED: [u8; 8] = [48, 24, 12, 6, 54, 36, 18, 9];
const FIRST_FIXED: u8 = 8;
/// The whole Mbit/s of 802.11b, g and n, in the order of the SDK's numbers for limits.
const LADDERS: [&[u8]; 3] = [
    &[11, 5, 2, 1],
    &[54, 48, 36, 24, 18, 12, 9, 6, 5, 2, 1],
    &[72, 65, 58, 52, 39, 26, 19, 13, 6, 5, 2, 1],
];
const BOTH_INTERFACES: u8 = 3;

/// Who numbers a raw frame.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Numbering {
    /// The SDK overwrites its sequence number with the interface's next.
    Sdk,
    /// It goes out as it is.
    Own,
}

impl Wifi {
    /// Sends an 802.11 frame, from its frame control field on and without its FCS, once, on the
    /// present channel. It leaves from the access point if that is on, or else from the station.
    ///
    /// # Errors
    /// [`Error::InvalidArgument`] unless it has 24 to 1,400 bytes and is an unprotected data frame,
    /// a beacon, or a probe request or response; [`Error::Busy`] until the last one has left; and if
    /// both interfaces are off.
    #[doc(alias = "wifi_send_pkt_freedom")]
    pub fn send_frame(&self, frame: &[u8], numbering: Numbering) -> Result<(), Error> {
        const PROTECTED: u8 = 0x40;
        let is_allowed = matches!(*frame, [kind, flags, ..] if flags & PROTECTED == 0
            && (kind & 0x0F == 0x08 || matches!(kind, 0x40 | 0x50 | 0x80)));
        if !is_allowed || !(24..=1400).contains(&frame.len()) {
            return Err(Error::InvalidArgument);
        }
        admit(Need::Tuning)?;
        if self.mode() == Mode::Off {
            return Err(Error::InterfaceOff);
        } else if self.is_sending_frame() {
            return Err(Error::Busy);
        }
        // The caller's may be in flash, where the SDK would take an exception for each byte.
        let mut copy = alloc::vec::Vec::new();
        copy.try_reserve_exact(frame.len())
            .map_err(|_| Error::OutOfMemory)?;
        copy.extend_from_slice(frame);
        let is_numbered = (numbering == Numbering::Sdk).into();
        // SAFETY: the SDK copies the frame before it returns.
        let code = unsafe {
            sys::wifi_send_pkt_freedom(copy.as_mut_ptr(), copy.len() as i32, is_numbered)
        };
        check((code == 0).into())
    }

    /// Whether the last frame of [`send_frame`](Self::send_frame) has yet to leave.
    #[doc(alias = "wifi_register_send_pkt_freedom_cb")]
    pub fn is_sending_frame(&self) -> bool {
        sys::nonos_task_context();
        // SAFETY: this is a task.
        unsafe { sys::nonos_wifi_has_raw_frame() }
    }

    /// The Mbit/s that [`set_fixed_rate`](Self::set_fixed_rate) has chosen.
    #[doc(alias = "wifi_get_user_fixed_rate")]
    pub fn fixed_rate(&self) -> Option<u8> {
        sys::nonos_task_context();
        let (mut interfaces, mut rate) = (0, 0);
        // SAFETY: it fills both.
        unsafe { sys::wifi_get_user_fixed_rate(&raw mut interfaces, &raw mut rate) };
        let megabits = FIXED.get(usize::from(rate.wrapping_sub(FIRST_FIXED)));
        megabits.copied().filter(|_| interfaces != 0)
    }

    /// Sends data at this many Mbit/s on both interfaces, however bad the link; or with `None`, at
    /// the rate that the SDK finds best. The peers must have 802.11g.
    ///
    /// # Errors
    /// If `megabits` is not 6, 9, 12, 18, 24, 36, 48 or 54.
    #[doc(alias = "wifi_set_user_fixed_rate")]
    pub fn set_fixed_rate(&self, megabits: Option<u8>) -> Result<(), Error> {
        admit(Need::Setting)?;
        let place = FIXED
            .iter()
            .position(|&rate| rate == megabits.unwrap_or(FIXED[0]));
        let rate = FIRST_FIXED + place.ok_or(Error::InvalidArgument)? as u8;
        let interfaces = if megabits.is_some() {
            BOTH_INTERFACES
        } else {
            0
        };
        // SAFETY: it only stores them.
        check((unsafe { sys::wifi_set_user_fixed_rate(interfaces, rate) } == 0).into())
    }

    /// Keeps the rates that the SDK chooses from within `megabits`, for links that begin from now on.
    /// `1..=72` is all of them, and 5.5 counts as 5. A standard with no rate in the range uses its
    /// nearest below.
    ///
    /// # Errors
    /// If `megabits` is empty, or ends below 1.
    #[doc(alias("wifi_set_user_rate_limit", "wifi_set_user_limit_rate_mask"))]
    pub fn limit_rates(
        &self,
        interface: Interface,
        megabits: RangeInclusive<u8>,
    ) -> Result<(), Error> {
        admit(Need::Setting)?;
        for (standard, ladder) in (0..).zip(LADDERS) {
            let (fastest, slowest) = rungs(ladder, &megabits).ok_or(Error::InvalidArgument)?;
            // SAFETY: it only stores them, and both are on the standard's ladder.
            check(unsafe {
                sys::wifi_set_user_rate_limit(standard, interface as u8, fastest, slowest)
            })?;
        }
        // SAFETY: they only read and store a setting.
        check(unsafe {
            sys::wifi_set_user_limit_rate_mask(
                sys::wifi_get_user_limit_rate_mask() | 1 << interface as u8,
            )
        })
    }
}

fn rungs(ladder: &[u8], megabits: &RangeInclusive<u8>) -> Option<(u8, u8)> {
    let fastest = ladder.iter().position(|rate| rate <= megabits.end())?;
    let slowest = ladder.iter().rposition(|rate| rate >= megabits.start());
    (!megabits.is_empty()).then_some((fastest as u8, slowest.unwrap_or(0).max(fastest) as u8))
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_range_of_rates_has_a_rung_on_each_ladder() {
        let on_each = |range| LADDERS.map(|ladder| rungs(ladder, &range));
        assert_eq!(on_each(1..=72), [(0, 3), (0, 10), (0, 11)].map(Some));
        assert_eq!(on_each(6..=24), [(0, 0), (3, 7), (6, 8)].map(Some));
        assert_eq!(on_each(20..=22), [(0, 0), (4, 4), (6, 6)].map(Some));
        assert_eq!(on_each(0..=0), [None; 3]);
    }
}
