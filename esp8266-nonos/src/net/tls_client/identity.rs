//! A client's own certificates and key.

use alloc::vec::Vec;
use core::fmt;

use esp8266_nonos_mbedtls::{self as mbedtls, Status};

use super::IdentityError;
use super::engine::{check_stack, joined};
use super::host::HOST;
use crate::executor::shared::Shared;
use crate::runtime::TaskBound;

/// Leaves room in the message for the lengths of ten certificates.
const LONGEST_CHAIN: usize = mbedtls::LONGEST_MESSAGE - 42;

/// A client's certificates and their P-256 key, on the heap. Clones share them.
pub struct Identity(pub(super) TaskBound<Shared<Credentials>>);

impl Clone for Identity {
    fn clone(&self) -> Self {
        Self(TaskBound::new(self.0.clone()))
    }
}

pub(super) struct Credentials {
    /// In DER, the client's own first.
    pub chain: Vec<u8>,
    pub key: [u8; 32],
}

impl Identity {
    /// Reads `certificates`, the client's own first, and `key`, as SEC 1 or PKCS #8. Each may be PEM
    /// or DER, and is copied. A key file without the public key holds the CPU for about 0.3 s.
    ///
    /// # Errors
    /// If either cannot be used, they do not belong together, or the heap is full.
    pub fn new(certificates: &[u8], key: &[u8]) -> Result<Self, IdentityError> {
        if !mbedtls::IS_AVAILABLE {
            return Err(IdentityError::Unavailable);
        }
        let (mut file, key_file) = (joined(&[certificates, b"\0"])?, joined(&[key, b"\0"])?);
        let (mut length, mut key) = (file.len(), [0; 32]);
        check_stack();
        // SAFETY: each file has its length, and ends in a NUL.
        let status = unsafe {
            let (start, end) = (key_file.as_ptr(), key_file.len());
            mbedtls::read_identity(&HOST, file.as_mut_ptr(), &mut length, start, end, &mut key)
        };
        match status {
            Status::Done if length > LONGEST_CHAIN => Err(IdentityError::TooLarge),
            Status::Done => {
                let copy = joined(&[&file[..length]])?;
                drop((file, key_file));
                // Left above the files' hole, it could split the block that a session needs.
                let chain = joined(&[&copy])?;
                drop(copy);
                let (credentials, _) = Shared::pair(Credentials { chain, key })?;
                Ok(Self(TaskBound::new(credentials)))
            }
            Status::OutOfMemory => Err(IdentityError::OutOfMemory),
            Status::BadKey => Err(IdentityError::InvalidKey),
            Status::WrongKey => Err(IdentityError::Mismatch),
            _ => Err(IdentityError::InvalidCertificate),
        }
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity").finish_non_exhaustive()
    }
}
