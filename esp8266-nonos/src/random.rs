//! The chip's random numbers.

use core::convert::Infallible;
use core::marker::PhantomData;

use crate::runtime::TaskOnly;
use crate::sys;

/// The hardware's generator, as a [`rand_core::Rng`].
///
/// Its noise comes from the radio. Treat it as random only while Wi-Fi is on and awake; otherwise
/// it may be predictable. Espressif documents no more than that and this project has not measured
/// it, so it is not marked `CryptoRng`. The emulator's and the simulator's follow from the seed.
#[derive(Clone, Copy, Debug, Default)]
#[doc(alias("os_random", "os_get_random"))]
pub struct HardwareRng(TaskOnly);

impl HardwareRng {
    /// There can be any number of them.
    pub const fn new() -> Self {
        Self(PhantomData)
    }
}

impl rand_core::TryRng for HardwareRng {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        // SAFETY: it only reads the generator.
        Ok(unsafe { sys::os_random() })
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        rand_core::utils::next_u64_via_u32(self)
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u32())
    }
}
