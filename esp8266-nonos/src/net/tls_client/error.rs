//! Why a server was refused, or a connection failed.

use core::fmt;

use embedded_io_async::ErrorKind;

use crate::constant::FlashStr;
use crate::flash_str;
use crate::net::{dns, tcp};
use crate::runtime::{OutOfMemory, from_out_of_memory};

const UNAVAILABLE: FlashStr = flash_str!("the simulator has no TLS: use the emulator");

/// Why a connection could not be made, or ended badly.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum Error {
    /// The host is neither a name nor an IPv4 address.
    InvalidName,
    /// One of the [protocols](super::Client::with_protocols) is empty, too long or has a NUL.
    InvalidProtocol,
    /// The host's address could not be found.
    Dns(dns::Error),
    /// The connection beneath failed, timed out or was aborted.
    Tcp(tcp::Error),
    /// The time of day was not known within 20 s, so no date can be checked.
    NoTime,
    /// The radio is off, so the chip's random numbers cannot be trusted.
    RadioOff,
    /// This is the simulator.
    Unavailable,
    /// The heap ran out. That says nothing about the server.
    OutOfMemory,

    /// The server's certificate is for another name.
    WrongName,
    /// A certificate of the chain has expired.
    Expired,
    /// A certificate of the chain is not valid yet.
    NotYetValid,
    /// The chain leads to none of the roots. A server that omits an intermediate gives this too.
    UnknownAuthority,
    /// A certificate or the handshake was not signed by the key that it claims.
    BadSignature,
    /// A certificate was signed by one that may not sign it.
    NotAnAuthority,
    /// The server's key is none of the pinned ones.
    WrongKey,
    /// The chain has a key or a digest that is too weak, such as RSA of under 2,048 bits.
    WeakKey,
    /// The server's certificate is not meant for a TLS server.
    WrongPurpose,
    /// A certificate is malformed, or needs what this client lacks, such as P-521 or name constraints.
    BadCertificate,

    /// The server has no version, cipher or protocol in common with this client.
    Incompatible,
    /// The server wants a client certificate, and got none that it accepts.
    IdentityRefused,
    /// The server ended the connection with the alert of this number.
    Alert(u8),
    /// The server hung up during the handshake, and did not say why.
    HungUp,
    /// What the server sent is not TLS.
    NotTls,
    /// A record was changed on its way.
    Corrupt,
    /// The server hung up without closing TLS, so the end of its data may be missing.
    Truncated,
    /// The server broke the protocol in another way. The number is for a bug report.
    Protocol(i32),
    /// The stream was written to after it was closed.
    Closed,
}

from_out_of_memory!(Error);

impl From<tcp::Error> for Error {
    fn from(error: tcp::Error) -> Self {
        match error {
            tcp::Error::OutOfMemory => Self::OutOfMemory,
            other => Self::Tcp(other),
        }
    }
}

impl From<dns::Error> for Error {
    fn from(error: dns::Error) -> Self {
        match error {
            dns::Error::OutOfMemory => Self::OutOfMemory,
            other => Self::Dns(other),
        }
    }
}

impl fmt::Display for Error {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::InvalidName => flash_str!("not a valid host name"),
            Self::InvalidProtocol => flash_str!("a protocol's name has 1 to 255 bytes, and no NUL"),
            Self::Dns(error) => return error.fmt(f),
            Self::Tcp(error) => return error.fmt(f),
            Self::NoTime => flash_str!("the time of day is unknown: has SNTP a server?"),
            Self::RadioOff => flash_str!("the radio is off, so there are no random numbers"),
            Self::Unavailable => UNAVAILABLE,
            Self::OutOfMemory => OutOfMemory::MESSAGE,
            Self::WrongName => flash_str!("the server's certificate is for another name"),
            Self::Expired => flash_str!("a certificate has expired"),
            Self::NotYetValid => flash_str!("a certificate is not yet valid"),
            Self::UnknownAuthority => flash_str!("the server's chain leads to no trusted root"),
            Self::BadSignature => flash_str!("a signature is not from the key that it claims"),
            Self::NotAnAuthority => flash_str!("a certificate's issuer is not an authority"),
            Self::WrongKey => flash_str!("the server's key is not a pinned one"),
            Self::WeakKey => flash_str!("the server's chain has a weak key or digest"),
            Self::WrongPurpose => flash_str!("the certificate is not meant for a TLS server"),
            Self::BadCertificate => flash_str!("a certificate is malformed or not supported"),
            Self::Incompatible => flash_str!("no TLS version, cipher or protocol in common"),
            Self::IdentityRefused => flash_str!("the server needs another client certificate"),
            Self::Alert(number) => {
                flash_str!("the server sent TLS alert ").write_to(f)?;
                return number.fmt(f);
            }
            Self::HungUp => flash_str!("the server hung up during the handshake"),
            Self::NotTls => flash_str!("the server does not speak TLS"),
            Self::Corrupt => flash_str!("a TLS record is corrupt"),
            Self::Truncated => flash_str!("the stream was cut off without closing TLS"),
            Self::Protocol(code) => {
                flash_str!("the server broke the TLS protocol: code ").write_to(f)?;
                return code.fmt(f);
            }
            Self::Closed => return tcp::Error::Closed.fmt(f),
        };
        message.write_to(f)
    }
}

impl core::error::Error for Error {}

impl embedded_io_async::Error for Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::InvalidName | Self::InvalidProtocol => ErrorKind::InvalidInput,
            Self::Dns(_) => ErrorKind::NotFound,
            Self::Tcp(error) => error.kind(),
            Self::NoTime => ErrorKind::Other,
            Self::RadioOff => ErrorKind::NotConnected,
            Self::Unavailable | Self::Incompatible => ErrorKind::Unsupported,
            Self::OutOfMemory => ErrorKind::OutOfMemory,
            Self::WrongName
            | Self::Expired
            | Self::NotYetValid
            | Self::UnknownAuthority
            | Self::BadSignature
            | Self::NotAnAuthority
            | Self::WrongKey
            | Self::WeakKey
            | Self::WrongPurpose
            | Self::BadCertificate => ErrorKind::PermissionDenied,
            Self::IdentityRefused | Self::Alert(_) | Self::HungUp => ErrorKind::ConnectionRefused,
            Self::NotTls | Self::Corrupt | Self::Protocol(_) => ErrorKind::InvalidData,
            Self::Truncated => ErrorKind::ConnectionAborted,
            Self::Closed => ErrorKind::BrokenPipe,
        }
    }
}

/// Why a client's certificates or key were refused.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[non_exhaustive]
pub enum IdentityError {
    /// Not one certificate in DER, or any number in PEM.
    InvalidCertificate,
    /// Not a P-256 private key in DER or PEM, without a password.
    InvalidKey,
    /// The key is not that of the first certificate.
    Mismatch,
    /// The certificates take over 1,750 bytes as DER. A server does not need the root.
    TooLarge,
    /// This is the simulator.
    Unavailable,
    /// The heap ran out.
    OutOfMemory,
}

from_out_of_memory!(IdentityError);

impl fmt::Display for IdentityError {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let message = match self {
            Self::InvalidCertificate => flash_str!("not certificates in PEM, or one in DER"),
            Self::InvalidKey => flash_str!("not an unencrypted P-256 key in PEM or DER"),
            Self::Mismatch => flash_str!("the key is not that of the first certificate"),
            Self::TooLarge => flash_str!("the certificates take over 1,750 bytes as DER"),
            Self::Unavailable => UNAVAILABLE,
            Self::OutOfMemory => OutOfMemory::MESSAGE,
        };
        message.write_to(f)
    }
}

impl core::error::Error for IdentityError {}
