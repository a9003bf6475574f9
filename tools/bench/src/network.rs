//! Playing the chip's peers, from the gateway.

use std::net::SocketAddrV4;
use std::time::Duration;

use esp8266_nonos_lan::{Datagram, TcpConnection, TcpId, TcpState};

use crate::Bench;

impl Bench {
    /// Switches every access point off, lets `duration` pass, and switches them on again.
    ///
    /// [`Lan::add_outage`](esp8266_nonos_lan::Lan::add_outage) lets the test act meanwhile.
    #[track_caller]
    pub fn outage(&mut self, duration: Duration) {
        let start = self.now();
        self.lan().add_outage(start..start + duration);
        self.wait(duration);
    }

    /// Waits for the chip to be online, and returns this port at its address.
    #[track_caller]
    pub fn chip_port(&mut self, port: u16) -> SocketAddrV4 {
        SocketAddrV4::new(
            self.wait_for("the chip's address", |bench| bench.lan().chip_address()),
            port,
        )
    }

    /// The peer's end of a connection, to send, read, close or reset.
    pub fn tcp(&mut self, id: TcpId) -> &mut TcpConnection {
        self.lan().gateway().tcp(id)
    }

    /// Starts connecting to the chip.
    #[track_caller]
    pub fn connect(&mut self, port: u16) -> TcpId {
        let address = self.chip_port(port);
        self.lan().gateway().tcp_connect(address)
    }

    /// Lets the chip connect to this port of the gateway.
    pub fn listen(&mut self, port: u16) {
        self.lan().gateway().tcp_listen(port);
    }

    /// Waits for the chip to connect to a port that the gateway [listens](Self::listen) on.
    #[track_caller]
    pub fn accept(&mut self, port: u16) -> TcpId {
        self.wait_for("a connection", |bench| {
            bench.lan().gateway().tcp_accept(port)
        })
    }

    /// Waits for `length` bytes from the chip, and takes them.
    #[track_caller]
    pub fn receive(&mut self, id: TcpId, length: usize) -> Vec<u8> {
        self.until(&format!("{length} bytes"), |bench| {
            bench.tcp(id).received().len() >= length
        });
        self.tcp(id).recv_up_to(length)
    }

    /// All that the chip sends before its FIN. Then closes this side too.
    #[track_caller]
    pub fn receive_to_end(&mut self, id: TcpId) -> Vec<u8> {
        self.until("the chip's FIN", |bench| bench.tcp(id).peer_closed());
        self.tcp(id).close();
        self.tcp(id).recv()
    }

    /// Sends `bytes`, and expects them back.
    #[track_caller]
    pub fn expect_echo(&mut self, id: TcpId, bytes: &[u8]) {
        self.tcp(id).send(bytes);
        assert!(self.receive(id, bytes.len()) == bytes, "the echo differs");
    }

    /// How the connection ends.
    #[track_caller]
    pub fn end_of(&mut self, id: TcpId) -> TcpState {
        self.wait_for("the connection's end", |bench| {
            Some(bench.tcp(id).state()).filter(|state| state.is_finished())
        })
    }

    /// Waits for a datagram to this port of the gateway.
    #[track_caller]
    pub fn receive_datagram(&mut self, port: u16) -> Datagram {
        self.wait_for("a datagram", |bench| bench.lan().gateway().udp_recv(port))
    }
}
