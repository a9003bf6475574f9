//! What can go wrong with TLS.

use core::fmt;

use super::wire::Header;
use crate::flash_str;
use crate::net::tcp;
use crate::runtime::{OutOfMemory, from_out_of_memory};

/// Why a connection could not be made, or ended badly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The connection beneath failed, timed out or was aborted.
    Tcp(tcp::Error),
    /// None of the trusted authorities vouches for the server's certificate.
    Untrusted,
    /// The peer ended the handshake, with an alert or by hanging up. A server that needs SNI,
    /// elliptic curves or TLS 1.3 does that, as does a client that distrusts our certificate.
    HandshakeRefused,
    /// The peer offers no version or cipher that this side has.
    Incompatible,
    /// What the peer sent is not TLS.
    NotTls,
    /// A record, or a chain of certificates, is longer than [`max_record`](super::max_record).
    RecordTooLong,
    /// A record was changed on its way. One of nearly `max_record` bytes is taken for too long.
    Corrupt,
    /// The peer hung up without closing TLS, so the end of its data may be missing.
    Truncated,
    /// An async stream was written to after it was closed.
    Closed,
    /// The heap ran out.
    OutOfMemory,
    /// Any other of mbedTLS's codes.
    Mbedtls(i32),
}

/// mbedTLS adds a code of a low module, in these bits, to one of a high module.
const LOW_BITS: i32 = 0x7F;

fn is_out_of_memory(code: i32) -> bool {
    // The SDK's own -1, then big numbers and ASN.1; then PEM, X.509, DHM, keys, digests, ciphers, SSL.
    code == -1
        || matches!(-code & LOW_BITS, 0x10 | 0x6A)
        || [0x1180, 0x2880, 0x3400, 0x3F80, 0x5180, 0x6180, 0x7F00].contains(&(-code & !LOW_BITS))
}

impl Error {
    /// From a negative code of mbedTLS's, and the header of the record that it was reading.
    pub(super) fn of_code(code: i32, header: Option<Header>, was_open: bool) -> Self {
        let is_too_long = header.is_some_and(|header| header.length() > super::max_record());
        match -code {
            _ if is_out_of_memory(code) => Self::OutOfMemory,
            _ if !was_open && header.is_some_and(|header| !header.is_tls()) => Self::NotTls,
            0x2700 => Self::Untrusted,
            // A fatal alert, or the closing one.
            0x7780 | 0x7880 if !was_open => Self::HandshakeRefused,
            // The version; no cipher in common; none that suits our key.
            0x6E80 | 0x7380 | 0x6980 => Self::Incompatible,
            // Bad input, an invalid record, a bad hello. A few bytes too many look like a bad MAC.
            0x7100 | 0x7180 | 0x7200 | 0x7900 if is_too_long => Self::RecordTooLong,
            // A handshake message in several records; our own chain.
            0x7080 | 0x7500 => Self::RecordTooLong,
            0x7180 => Self::Corrupt,
            _ => Self::Mbedtls(code),
        }
    }
}

impl From<tcp::Error> for Error {
    fn from(error: tcp::Error) -> Self {
        match error {
            tcp::Error::OutOfMemory => Self::OutOfMemory,
            other => Self::Tcp(other),
        }
    }
}

from_out_of_memory!(Error);

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::Tcp(error) => return error.fmt(f),
            Self::Untrusted => flash_str!("the server's certificate is not trusted"),
            Self::HandshakeRefused => flash_str!("the peer refused the handshake"),
            Self::Incompatible => flash_str!("no TLS version or cipher in common"),
            Self::NotTls => flash_str!("the peer does not speak TLS"),
            Self::RecordTooLong => flash_str!("a TLS record is longer than max_record"),
            Self::Corrupt => flash_str!("a TLS record is corrupt"),
            Self::Truncated => flash_str!("the peer hung up without closing TLS"),
            Self::Closed => flash_str!("the connection is closed"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
            Self::Mbedtls(code) => return write!(f, "mbedTLS error -{:#x}", code.unsigned_abs()),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}

/// Why certificates or a key were refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum KeyError {
    /// Not one RSA certificate in DER, or any number in PEM.
    InvalidCertificate,
    /// Not an RSA private key in DER or PEM, without a password.
    InvalidKey,
    /// The key is not that of the first certificate.
    Mismatch,
    /// The key has more than 2,048 bits. The watchdog would not let a handshake finish.
    KeyTooLong,
    /// More than the 8,192 bytes that the SDK takes.
    TooLarge,
    /// The heap ran out.
    OutOfMemory,
}

impl KeyError {
    /// This error, if mbedTLS's `code` is a failure and memory is not its cause.
    pub(super) fn unless_zero(self, code: i32) -> Result<(), Self> {
        match code {
            0 => Ok(()),
            ..0 if is_out_of_memory(code) => Err(Self::OutOfMemory),
            _ => Err(self),
        }
    }
}

from_out_of_memory!(KeyError);

impl fmt::Display for KeyError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::InvalidCertificate => flash_str!("not RSA certificates in PEM, or one in DER"),
            Self::InvalidKey => flash_str!("not an unencrypted RSA key in PEM or DER"),
            Self::Mismatch => flash_str!("the key is not that of the first certificate"),
            Self::KeyTooLong => flash_str!("the key has more than 2,048 bits"),
            Self::TooLarge => flash_str!("more than 8,192 bytes"),
            Self::OutOfMemory => OutOfMemory::MESSAGE,
        };
        message.write_to(f)
    }
}

impl core::error::Error for KeyError {}
