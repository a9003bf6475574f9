//! embedded-io-async's traits.

use embedded_io_async::{ErrorKind, ErrorType, Read, ReadReady, Write};

use super::{TcpReader, TcpStream, TcpWriter};
use crate::net::{tcp, udp};

impl embedded_io_async::Error for tcp::Error {
    fn kind(&self) -> ErrorKind {
        match self {
            Self::InvalidAddress => ErrorKind::InvalidInput,
            Self::NoRoute => ErrorKind::NotConnected,
            Self::Refused => ErrorKind::ConnectionRefused,
            Self::Reset => ErrorKind::ConnectionReset,
            Self::TimedOut => ErrorKind::TimedOut,
            Self::Aborted => ErrorKind::ConnectionAborted,
            Self::Closed => ErrorKind::BrokenPipe,
            Self::OutOfMemory => ErrorKind::OutOfMemory,
            _ => ErrorKind::Other,
        }
    }
}

impl embedded_io_async::Error for udp::Error {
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

impl ErrorType for TcpStream {
    type Error = tcp::Error;
}

impl Read for TcpStream {
    fn read(&mut self, buffer: &mut [u8]) -> impl Future<Output = Result<usize, tcp::Error>> {
        self.receive(buffer)
    }
}

impl ReadReady for TcpStream {
    fn read_ready(&mut self) -> Result<bool, tcp::Error> {
        Ok(self.readiness().is_some())
    }
}

impl Write for TcpStream {
    fn write(&mut self, bytes: &[u8]) -> impl Future<Output = Result<usize, tcp::Error>> {
        self.send(bytes)
    }

    fn flush(&mut self) -> impl Future<Output = Result<(), tcp::Error>> {
        self.drain()
    }
}

impl ErrorType for TcpReader<'_> {
    type Error = tcp::Error;
}

impl Read for TcpReader<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> impl Future<Output = Result<usize, tcp::Error>> {
        self.0.receive(buffer)
    }
}

impl ReadReady for TcpReader<'_> {
    fn read_ready(&mut self) -> Result<bool, tcp::Error> {
        Ok(self.0.readiness().is_some())
    }
}

impl ErrorType for TcpWriter<'_> {
    type Error = tcp::Error;
}

impl Write for TcpWriter<'_> {
    fn write(&mut self, bytes: &[u8]) -> impl Future<Output = Result<usize, tcp::Error>> {
        self.0.send(bytes)
    }

    fn flush(&mut self) -> impl Future<Output = Result<(), tcp::Error>> {
        self.0.drain()
    }
}
