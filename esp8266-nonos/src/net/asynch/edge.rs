//! edge-nal's traits for TCP and names.

use core::net::{IpAddr, SocketAddr};

use edge_nal::{
    AddrType, Close, Dns, Readable, TcpAccept, TcpBind, TcpConnect, TcpShutdown, TcpSplit,
};

use super::{Stack, TcpListener, TcpReader, TcpStream, TcpWriter, resolve};
use crate::net::tcp::Error;
use crate::net::{BindError, dns};

impl TcpConnect for Stack {
    type Error = Error;
    type Socket<'a> = TcpStream;

    fn connect(&self, peer: SocketAddr) -> impl Future<Output = Result<TcpStream, Error>> {
        embedded_nal_async::TcpConnect::connect(self, peer)
    }
}

/// A listener is on every interface, so any address but `0.0.0.0` and `[::]` is invalid.
impl TcpBind for Stack {
    type Error = Error;
    type Accept<'a> = TcpListener;

    async fn bind(&self, local: SocketAddr) -> Result<TcpListener, Error> {
        if !local.ip().is_unspecified() {
            return Err(Error::InvalidAddress);
        }
        TcpListener::bind(local.port()).map_err(|error| match error {
            BindError::AddressInUse => Error::AddressInUse,
            BindError::OutOfMemory => Error::OutOfMemory,
            BindError::Sdk(code) => Error::Sdk(code),
        })
    }
}

impl Dns for Stack {
    type Error = dns::Error;

    async fn get_host_by_name(&self, name: &str, kind: AddrType) -> Result<IpAddr, dns::Error> {
        if kind == AddrType::IPv6 {
            return Err(dns::Error::NotFound);
        }
        resolve(name).await.map(IpAddr::V4)
    }

    async fn get_host_by_address(&self, _: IpAddr, _: &mut [u8]) -> Result<usize, dns::Error> {
        Err(dns::Error::NotFound)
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
