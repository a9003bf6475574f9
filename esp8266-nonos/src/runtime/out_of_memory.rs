//! A full heap, as every error type tells of it.

use crate::constant::FlashStr;
use crate::flash_str;

/// The heap is down to its reserve.
pub struct OutOfMemory;

impl OutOfMemory {
    pub const MESSAGE: FlashStr = flash_str!("out of memory");
}

/// Lets `?` turn an [`OutOfMemory`] into this error's variant of that name.
macro_rules! from_out_of_memory {
    ($error:ty) => {
        impl From<$crate::runtime::OutOfMemory> for $error {
            fn from(_: $crate::runtime::OutOfMemory) -> Self {
                Self::OutOfMemory
            }
        }
    };
}

pub(crate) use from_out_of_memory;
