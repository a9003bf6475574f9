//! Versioned records in flash. A power cut leaves each either as it was or as it was to be.

use core::fmt;

use esp8266_nonos::flash::{Flash, Partition, complete};
use esp8266_nonos::println;
use sequential_storage::cache::{Cache, Uncached};
use sequential_storage::map::{MapConfig, MapStorage};

use super::settings::Settings;

/// The first byte of every record. Raise it with any change to one, and go on reading the old form.
const VERSION: u8 = 1;
/// The most bytes after that. It never grows, since earlier firmware erases a longer record.
pub const LONGEST: usize = 264;
/// With room for the key and the version.
const BUFFER: usize = LONGEST + 8;

/// The numbers are the keys in flash.
#[derive(Clone, Copy)]
#[allow(dead_code, reason = "each device has one of its own")]
pub enum Record {
    Settings = b'S' as isize,
    Plug = b'P' as isize,
    Light = b'L' as isize,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Error {
    Flash,
    /// The partition holds something other than records.
    Foreign,
    Unreadable,
}

pub struct Store(MapStorage<u8, Partition, Cache<Uncached, Uncached, Uncached, u8>>);

impl Store {
    pub fn open(flash: &Flash) -> Self {
        let partition = flash.take("settings").expect("Cargo.toml declares it");
        let all = MapConfig::new(0..partition.size());
        let mut store = Self(MapStorage::new(partition, all, Cache::new_uncached()));
        // Without this record, what is there was left by other firmware.
        if let Ok(None) | Err(Error::Foreign) = store.load(Record::Settings, |_| Some(()))
            && let Err(error) = store.format()
        {
            println!("{error}");
        }
        store
    }

    /// Erases every record, earlier passwords included.
    pub fn format(&mut self) -> Result<(), Error> {
        complete(self.0.erase_all())?;
        self.save(Record::Settings, &Settings::default().encode())
    }

    pub fn load<T>(
        &mut self,
        record: Record,
        decode: impl FnOnce(&[u8]) -> Option<T>,
    ) -> Result<Option<T>, Error> {
        match self.fetch(record, &mut [0; BUFFER])? {
            None => Ok(None),
            Some([VERSION, rest @ ..]) => decode(rest).map(Some).ok_or(Error::Unreadable),
            Some(_) => Err(Error::Unreadable),
        }
    }

    fn fetch<'a>(
        &mut self,
        record: Record,
        buffer: &'a mut [u8],
    ) -> Result<Option<&'a [u8]>, Error> {
        Ok(complete(self.0.fetch_item(buffer, &(record as u8)))?)
    }

    pub fn save(&mut self, record: Record, bytes: &[u8]) -> Result<(), Error> {
        let mut value = [VERSION; 1 + LONGEST];
        value[1..][..bytes.len()].copy_from_slice(bytes);
        let (key, value) = (record as u8, &value[..=bytes.len()]);
        Ok(complete(self.0.store_item(&mut [0; BUFFER], &key, &value))?)
    }
}

impl<E> From<sequential_storage::Error<E>> for Error {
    fn from(error: sequential_storage::Error<E>) -> Self {
        match error {
            sequential_storage::Error::Storage { .. } => Self::Flash,
            _ => Self::Foreign,
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.write_str(match self {
            Self::Flash | Self::Foreign => "the flash failed",
            Self::Unreadable => {
                "the settings are a later firmware's: hold the button to erase them"
            }
        })
    }
}
