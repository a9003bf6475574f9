//! New firmware, from a client.

use core::mem;

use esp8266_nonos::ota::{self, Verified, Writer};
use esp8266_nonos::time::{Duration, Instant};

use super::reply::{Answer, Reply, Sequel};
use super::request::Refusal;

/// For the image's request to begin, and again for it to end.
pub const TIME_LIMIT: Duration = Duration::from_secs(120);

/// While an image arrives, its connection has the writer.
pub enum Upgrade {
    Idle,
    ExpectedUntil(Instant),
    Ready(Verified),
}

pub fn running_slot() -> Answer {
    let file = ota::running_slot()?.file_name();
    Reply::json(format_args!(r#"{{"status":"200","user_bin":"{file}"}}"#))
}

impl Upgrade {
    pub fn expect(&mut self) -> Answer {
        *self = Self::ExpectedUntil(Instant::now() + TIME_LIMIT);
        Reply::empty()
    }

    pub fn is_expected(&self) -> bool {
        matches!(self, Self::ExpectedUntil(end) if Instant::now() < *end)
    }

    pub fn begin(&mut self) -> Result<Writer, ota::Error> {
        *self = Self::Idle;
        Writer::new()
    }

    pub fn finish(&mut self, writer: Writer) -> Answer {
        *self = Self::Ready(writer.finish()?);
        Reply::empty()
    }

    pub fn activate(&self) -> Answer {
        match self {
            Self::Ready(_) => Reply::empty_then(Sequel::Activate),
            _ => Err(Refusal(409, "send an image first").into()),
        }
    }

    pub fn take_image(&mut self) -> Option<Verified> {
        match mem::replace(self, Self::Idle) {
            Self::Ready(image) => Some(image),
            _ => None,
        }
    }
}

impl From<ota::Error> for Reply {
    fn from(error: ota::Error) -> Self {
        let status = match error {
            ota::Error::Busy => 409,
            ota::Error::TooLong => 413,
            ota::Error::NoSlots | ota::Error::Flash(_) => 500,
            _ => 400,
        };
        Self::error(status, error)
    }
}
