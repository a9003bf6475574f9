//! Whom a client trusts, and who a server is.

use core::marker::PhantomData;
use core::{fmt, ptr};

use super::KeyError;
use super::session::check_stack;
use crate::flash_str;
use crate::net::chunks::Chunk;
use crate::runtime::{OutOfMemory, TaskOnly};
use crate::sys;
use crate::system::HEAP_RESERVE;

/// The most that the SDK takes for a chain or a key.
const LARGEST: usize = 8192;
/// A handshake's longest step grows with the cube of this, and the hardware watchdog runs on.
const MOST_KEY_BITS: usize = 2048;

/// Which servers a client accepts. There is no default.
#[derive(Clone, Copy)]
#[doc(alias("espconn_secure_ca_enable", "espconn_secure_ca_disable"))]
pub struct Trust(pub(super) Option<&'static [u8]>, TaskOnly);

impl Trust {
    /// Servers whose certificate comes from one of these: any number in PEM, or one in DER.
    ///
    /// **Names and dates are not checked**, so whoever holds any certificate from the authority can
    /// pose as the server. Give an authority of your own, not a public one.
    ///
    /// # Errors
    /// If any of the certificates cannot be parsed, or the heap is full.
    pub fn authority(certificates: &'static [u8]) -> Result<Self, KeyError> {
        check(certificates, None)?;
        Ok(Self(Some(certificates), PhantomData))
    }

    /// Any server at all. Whoever can intercept the connection can read and change its data.
    pub const fn dangerously_verify_nothing() -> Self {
        Self(None, PhantomData)
    }
}

impl fmt::Debug for Trust {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self.0 {
            Some(_) => flash_str!("Trust::authority(..)"),
            None => flash_str!("Trust::dangerously_verify_nothing()"),
        };
        message.write_to(f)
    }
}

/// A server's certificates and private key.
#[derive(Clone, Copy)]
#[doc(alias(
    "espconn_secure_set_default_certificate",
    "espconn_secure_set_default_private_key"
))]
pub struct Identity {
    pub(super) certificates: &'static [u8],
    pub(super) key: &'static [u8],
    _task_only: TaskOnly,
}

impl Identity {
    /// `certificates` is a chain in PEM, the server's own first, or that one alone in DER. `key` is
    /// its RSA key, of up to 2,048 bits and without a password, as PKCS #1 or #8, in PEM or DER.
    ///
    /// For bytes that are read at run time, use `Vec::leak`.
    ///
    /// # Errors
    /// If either cannot be parsed, they do not belong together, the key is too long, or the heap
    /// is full.
    pub fn new(certificates: &'static [u8], key: &'static [u8]) -> Result<Self, KeyError> {
        check(certificates, Some(key))?;
        Ok(Self {
            certificates,
            key,
            _task_only: PhantomData,
        })
    }
}

impl fmt::Debug for Identity {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Identity").finish_non_exhaustive()
    }
}

/// A copy with a NUL after it, since libmbedtls searches even DER as a C string.
pub(super) struct Terminated(Chunk);

impl Terminated {
    pub fn new(bytes: &[u8]) -> Result<Self, OutOfMemory> {
        let mut chunk = Chunk::new(bytes.len() + 1, HEAP_RESERVE).ok_or(OutOfMemory)?;
        chunk.append(bytes);
        chunk.append(&[0]);
        Ok(Self(chunk))
    }

    pub fn as_ptr(&self) -> *const u8 {
        self.0.bytes().as_ptr()
    }

    /// The length for mbedTLS's parsers, which counts the NUL of PEM but not that of DER. This
    /// tells them apart just as the SDK's setters do.
    pub fn length_to_parse(&self) -> usize {
        const PEM: &[u8] = b"-----BEGIN";
        let bytes = self.0.bytes();
        let text = bytes.split(|&byte| byte == 0).next().unwrap_or_default();
        bytes.len() - usize::from(!text.windows(PEM.len()).any(|window| window == PEM))
    }
}

/// Parses now what each handshake parses again, where the SDK calls any failure a lack of memory.
fn check(certificates: &[u8], key: Option<&[u8]>) -> Result<(), KeyError> {
    sys::nonos_task_context();
    let copy = |bytes: &[u8], if_empty| match bytes.len() {
        0 => Err(if_empty),
        1..=LARGEST => Ok(Terminated::new(bytes)?),
        _ => Err(KeyError::TooLarge),
    };
    let certificates = copy(certificates, KeyError::InvalidCertificate)?;
    let key = key.map(|key| copy(key, KeyError::InvalidKey)).transpose()?;
    let mut codes = [0; 3];
    check_stack();
    // SAFETY: both copies end in a NUL, and the lengths lie within them.
    let key_bits = unsafe {
        sys::nonos_tls_check(
            certificates.as_ptr(),
            certificates.length_to_parse(),
            key.as_ref().map_or(ptr::null(), Terminated::as_ptr),
            key.as_ref().map_or(0, Terminated::length_to_parse),
            &mut codes,
        )
    };
    KeyError::InvalidCertificate.unless_zero(codes[0])?;
    KeyError::InvalidKey.unless_zero(codes[1])?;
    KeyError::Mismatch.unless_zero(codes[2])?;
    match key_bits {
        ..=MOST_KEY_BITS => Ok(()),
        _ => Err(KeyError::KeyTooLong),
    }
}
