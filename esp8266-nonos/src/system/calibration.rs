//! How much of the radio is calibrated at boot.

use crate::sys;

/// What [`calibrate_at_boot!`](crate::calibrate_at_boot) has the SDK measure. The rest comes from
/// the last full calibration, which is in flash. The times are Espressif's.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
#[doc(alias = "system_phy_set_powerup_option")]
pub enum BootCalibration {
    /// The supply and the transmit power, in about 18 ms.
    SupplyAndPower = 1,
    /// The supply, in about 2 ms, which takes the least current.
    Supply = 2,
    /// Everything, in about 200 ms.
    Full = 3,
}

impl BootCalibration {
    #[doc(hidden)]
    pub fn __apply(self) {
        // SAFETY: the option is one that the SDK defines, and is only stored.
        unsafe { sys::system_phy_set_powerup_option(self as u8) };
    }
}

/// Chooses the radio's [calibration](crate::system::BootCalibration) at power-on, which is over
/// before `main` runs. Without it, byte 114 of the init data does. After a deep sleep,
/// [`RadioAtWake`](crate::system::RadioAtWake) decides.
///
/// It defines C's `user_rf_pre_init`, so it can stand once in a firmware.
///
/// ```
/// # #![no_main]
/// use esp8266_nonos::system::BootCalibration;
///
/// esp8266_nonos::calibrate_at_boot!(BootCalibration::Supply);
/// # #[esp8266_nonos::main]
/// # fn main(_: esp8266_nonos::Sdk) { esp8266_nonos::exit(0) }
/// ```
#[macro_export]
macro_rules! calibrate_at_boot {
    ($calibration:expr) => {
        const _: () = {
            #[unsafe(export_name = "user_rf_pre_init")]
            extern "C" fn __nonos_rf_pre_init() {
                // A constant, since nothing of the library has started yet.
                $crate::system::BootCalibration::__apply(const { $calibration });
            }
        };
    };
}
