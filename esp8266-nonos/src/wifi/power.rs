//! What the radio draws.

use super::state::{Need, admit};
use super::{Error, Mode, Wifi, check};
use crate::sys;

impl Wifi {
    /// Switches both interfaces off, and powers the radio down while the CPU runs on.
    /// [`Mode::Off`] alone leaves it powered. The next call that uses the radio wakes it.
    ///
    /// # Errors
    /// If the radio is not to be had.
    #[doc(alias("wifi_fpm_open", "wifi_fpm_do_sleep", "forceSleepBegin"))]
    pub fn sleep_modem(&self) -> Result<(), Error> {
        match admit(Need::Change) {
            Err(Error::RadioOff) => return Ok(()),
            other => other?,
        }
        if self.mode() != Mode::Off {
            self.set_mode(Mode::Off)?;
        }
        super::state::wake();
        // SAFETY: both interfaces are off, and the modem is awake.
        unsafe { sys::nonos_wifi_sleep_modem() };
        Ok(())
    }

    /// The beacons from one wake of a dozing station to the next; `None` if it goes by the access
    /// point's DTIM, as it does by default.
    #[doc(alias("wifi_get_listen_interval", "wifi_get_sleep_level"))]
    pub fn listen_interval(&self) -> Option<u8> {
        sys::nonos_task_context();
        // SAFETY: they only read settings.
        unsafe {
            (sys::wifi_get_sleep_level() == sys::MAX_SLEEP_T)
                .then(|| sys::wifi_get_listen_interval())
        }
    }

    /// Has a dozing station wake for only one beacon in so many, from its next join on. It answers
    /// that much later, and misses the broadcasts between, ARP's among them.
    ///
    /// # Errors
    /// If `beacons` is not within 1 to 10.
    #[doc(alias("wifi_set_listen_interval", "wifi_set_sleep_level"))]
    pub fn set_listen_interval(&self, beacons: Option<u8>) -> Result<(), Error> {
        admit(Need::Setting)?;
        // SAFETY: they only store settings, and the interval is in range.
        check(unsafe {
            match beacons {
                None => sys::wifi_set_sleep_level(sys::MIN_SLEEP_T),
                Some(beacons @ 1..=10) => {
                    sys::wifi_set_listen_interval(beacons)
                        & sys::wifi_set_sleep_level(sys::MAX_SLEEP_T)
                }
                Some(_) => return Err(Error::InvalidArgument),
            }
        })
    }

    /// Limits the transmit power, in quarters of a dBm, until the next boot. 82 is 20.5 dBm.
    ///
    /// # Errors
    /// If `quarter_dbm` is over 82.
    #[doc(alias("system_phy_set_max_tpw", "setOutputPower"))]
    pub fn set_max_transmit_power(&self, quarter_dbm: u8) -> Result<(), Error> {
        if quarter_dbm > 82 {
            return Err(Error::InvalidArgument);
        }
        admit(Need::Tuning)?;
        // SAFETY: the power is in range, and the radio is awake.
        unsafe { sys::system_phy_set_max_tpw(quarter_dbm) };
        Ok(())
    }

    /// Tells the transmitter its supply's voltage, so that it keeps its power on a sagging battery.
    ///
    /// # Errors
    /// If `millivolts` is not within 1,900 to 3,300.
    #[doc(alias = "system_phy_set_tpw_via_vdd33")]
    pub fn set_supply_millivolts(&self, millivolts: u16) -> Result<(), Error> {
        if !(1900..=3300).contains(&millivolts) {
            return Err(Error::InvalidArgument);
        }
        admit(Need::Tuning)?;
        // SAFETY: the voltage is in range, in the SDK's 1,024ths of a volt.
        unsafe { sys::system_phy_set_tpw_via_vdd33((u32::from(millivolts) * 1024 / 1000) as u16) };
        Ok(())
    }
}
