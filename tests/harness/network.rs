//! Playing the chip's peers, from the gateway.

use std::net::SocketAddrV4;

use esp8266_nonos_lan::{Datagram, TcpConnection, TcpId, TcpState};

use super::{Bench, secs};

/// The byte at `offset` of the test stream `id`. The firmware has the same function.
pub fn stream_byte(id: u16, offset: usize) -> u8 {
    ((offset as u32 + u32::from(id)).wrapping_mul(0x9E37_79B1) >> 24) as u8
}

pub fn stream(id: u16, offset: usize, length: usize) -> Vec<u8> {
    (offset..offset + length)
        .map(|offset| stream_byte(id, offset))
        .collect()
}

impl Bench {
    /// Waits for the firmware's `when_settled`, and notes the heap's level.
    #[track_caller]
    pub fn settle(&mut self) {
        self.expect("settled");
        self.heap_level = self.all("heap ").last().map(|level| level.to_string());
    }

    /// Waits for the heap to be just where it was at [`settle`](Self::settle).
    #[track_caller]
    pub fn expect_level_heap(&mut self) {
        let level = format!("heap {}", self.heap_level.as_ref().expect("settled first"));
        while self.take_line().is_some() {}
        // lwIP holds a closed connection's block for two minutes.
        let patience = std::mem::replace(&mut self.patience, secs(300));
        while !self.expect(&level).is_empty() {}
        self.patience = patience;
    }

    /// What is allocated on the emulator. The real allocator's free count is not as exact: a block
    /// that the SDK renews can land in a hole too small to split, and is then charged for all of it.
    pub fn block_sizes(&mut self) -> Option<Vec<u32>> {
        let blocks = self.emulator()?.memory_checker()?.live_blocks();
        let mut sizes: Vec<u32> = blocks.iter().map(|block| block.size).collect();
        sizes.sort_unstable();
        Some(sizes)
    }

    /// Waits for [`block_sizes`](Self::block_sizes) to be `sizes` again.
    #[track_caller]
    pub fn expect_blocks(&mut self, sizes: &[u32]) {
        // lwIP holds a closed connection's block for two minutes.
        let give_up = self.now() + secs(300);
        while self.block_sizes().unwrap() != sizes && self.now() < give_up {
            self.wait(secs(1));
        }
        let now = self.block_sizes().unwrap();
        let count = |all: &[u32], size| all.iter().filter(|&&other| other == size).count();
        let checker = self.emulator().unwrap().memory_checker().unwrap();
        let mut suspects = checker.live_blocks();
        suspects.retain(|block| count(&now, block.size) > count(sizes, block.size));
        let places: Vec<_> = suspects.into_iter().map(|block| block.place).collect();
        assert_eq!(now, sizes, "allocated at:\n{}", places.join("\n\n"));
    }

    #[track_caller]
    pub fn chip_port(&mut self, port: u16) -> SocketAddrV4 {
        SocketAddrV4::new(
            self.wait_for("the chip's address", |bench| bench.lan().chip_address()),
            port,
        )
    }

    pub fn tcp(&mut self, id: TcpId) -> &mut TcpConnection {
        self.lan().gateway().tcp(id)
    }

    /// Starts connecting to the chip.
    #[track_caller]
    pub fn connect(&mut self, port: u16) -> TcpId {
        let address = self.chip_port(port);
        self.lan().gateway().tcp_connect(address)
    }

    pub fn listen(&mut self, port: u16) {
        self.lan().gateway().tcp_listen(port);
    }

    #[track_caller]
    pub fn accept(&mut self, port: u16) -> TcpId {
        self.wait_for("a connection", |bench| {
            bench.lan().gateway().tcp_accept(port)
        })
    }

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

    #[track_caller]
    pub fn receive_datagram(&mut self, port: u16) -> Datagram {
        self.wait_for("a datagram", |bench| bench.lan().gateway().udp_recv(port))
    }
}
