//! embedded-io-async's traits.

use embedded_io_async::{Error, ErrorKind, ErrorType, Read, ReadReady, Write};

use super::{Reader, Stream, Writer};
use crate::net::transport::Transport;
use crate::net::{dns, tcp, udp};

impl Error for tcp::Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::InvalidAddress => ErrorKind::InvalidInput,
            Self::NoRoute => ErrorKind::NotConnected,
            Self::Refused => ErrorKind::ConnectionRefused,
            Self::Reset => ErrorKind::ConnectionReset,
            Self::TimedOut => ErrorKind::TimedOut,
            Self::Aborted => ErrorKind::ConnectionAborted,
            Self::Closed => ErrorKind::BrokenPipe,
            Self::UnknownHost => ErrorKind::NotFound,
            Self::AddressInUse => ErrorKind::AddrInUse,
            Self::OutOfMemory => ErrorKind::OutOfMemory,
            _ => ErrorKind::Other,
        }
    }
}

impl Error for udp::Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::Empty | Self::TooLarge | Self::InvalidAddress => ErrorKind::InvalidInput,
            Self::NoRoute => ErrorKind::NotConnected,
            Self::AddressInUse => ErrorKind::AddrInUse,
            Self::OutOfMemory => ErrorKind::OutOfMemory,
            _ => ErrorKind::Other,
        }
    }
}

impl Error for dns::Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::InvalidName => ErrorKind::InvalidInput,
            Self::NotFound => ErrorKind::NotFound,
            Self::OutOfMemory => ErrorKind::OutOfMemory,
            _ => ErrorKind::Other,
        }
    }
}

impl<T: Transport<Error: Error>> ErrorType for Stream<T> {
    type Error = T::Error;
}

impl<T: Transport<Error: Error>> Read for Stream<T> {
    fn read(&mut self, buffer: &mut [u8]) -> impl Future<Output = Result<usize, T::Error>> {
        self.receive(buffer)
    }
}

impl<T: Transport<Error: Error>> ReadReady for Stream<T> {
    fn read_ready(&mut self) -> Result<bool, T::Error> {
        Ok(self.readiness().is_some())
    }
}

impl<T: Transport<Error: Error>> Write for Stream<T> {
    fn write(&mut self, bytes: &[u8]) -> impl Future<Output = Result<usize, T::Error>> {
        self.send(bytes)
    }

    fn flush(&mut self) -> impl Future<Output = Result<(), T::Error>> {
        self.drain()
    }
}

impl<T: Transport<Error: Error>> ErrorType for Reader<'_, T> {
    type Error = T::Error;
}

impl<T: Transport<Error: Error>> Read for Reader<'_, T> {
    fn read(&mut self, buffer: &mut [u8]) -> impl Future<Output = Result<usize, T::Error>> {
        self.0.receive(buffer)
    }
}

impl<T: Transport<Error: Error>> ReadReady for Reader<'_, T> {
    fn read_ready(&mut self) -> Result<bool, T::Error> {
        Ok(self.0.readiness().is_some())
    }
}

impl<T: Transport<Error: Error>> ErrorType for Writer<'_, T> {
    type Error = T::Error;
}

impl<T: Transport<Error: Error>> Write for Writer<'_, T> {
    fn write(&mut self, bytes: &[u8]) -> impl Future<Output = Result<usize, T::Error>> {
        self.0.send(bytes)
    }

    fn flush(&mut self) -> impl Future<Output = Result<(), T::Error>> {
        self.0.drain()
    }
}
