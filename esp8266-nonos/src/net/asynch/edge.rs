//! edge-nal's TCP traits.

use core::net::SocketAddr;

use edge_nal::{Close, Readable, TcpAccept, TcpConnect, TcpShutdown, TcpSplit};

use super::{Stack, TcpListener, TcpReader, TcpStream, TcpWriter};
use crate::net::tcp::Error;

impl TcpConnect for Stack {
    type Error = Error;
    type Socket<'a> = TcpStream;

    fn connect(&self, peer: SocketAddr) -> impl Future<Output = Result<TcpStream, Error>> {
        embedded_nal_async::TcpConnect::connect(self, peer)
    }
}

impl TcpAccept for TcpListener {
    type Error = Error;
    type Socket<'a> = TcpStream;

    async fn accept(&self) -> Result<(SocketAddr, TcpStream), Error> {
        let stream = Self::accept(self).await;
        Ok((stream.peer_addr().into(), stream))
    }
}

impl Readable for TcpStream {
    fn readable(&mut self) -> impl Future<Output = Result<(), Error>> {
        Self::readable(self)
    }
}

impl Readable for TcpReader<'_> {
    fn readable(&mut self) -> impl Future<Output = Result<(), Error>> {
        self.0.readable()
    }
}

impl TcpSplit for TcpStream {
    type Read<'a> = TcpReader<'a>;
    type Write<'a> = TcpWriter<'a>;

    fn split(&mut self) -> (TcpReader<'_>, TcpWriter<'_>) {
        Self::split(self)
    }
}

/// espconn cannot close one direction: `Close::Write` closes both, and `Close::Read` neither.
impl TcpShutdown for TcpStream {
    async fn close(&mut self, what: Close) -> Result<(), Error> {
        match what {
            Close::Read => Ok(()),
            Close::Write | Close::Both => Self::close(self).await,
        }
    }

    async fn abort(&mut self) -> Result<(), Error> {
        Self::abort(self);
        Ok(())
    }
}
