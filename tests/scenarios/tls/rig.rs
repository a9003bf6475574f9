//! The firmware that takes orders, and `openssl` as its peer.

use super::openssl::Folder;
use super::peer::Peer;
use crate::harness::{Bench, ms, secs, stream};

/// The test streams to and from the chip.
pub const INWARD: u16 = 1;
pub const OUTWARD: u16 = 2;
/// Keeps records within the chip's default limit.
pub const SHORT_RECORDS: &str = "-max_send_frag 4096";
/// Lets a client take the small key, which spares the emulator most of each handshake.
pub const ANY_KEY: &str = "-cipher DEFAULT:@SECLEVEL=0";

pub struct Rig<'a> {
    pub bench: &'a mut Bench,
    pub folder: Folder,
    heap_level: u32,
}

impl<'a> Rig<'a> {
    pub fn new(bench: &'a mut Bench) -> Self {
        bench.expect("ready");
        bench.listen(443);
        bench.lan().gateway().udp_bind(9);
        let mut rig = Self {
            bench,
            folder: Folder::new(),
            heap_level: 0,
        };
        rig.order("drop");
        rig.note_heap_level();
        rig
    }

    /// With a self-signed identity whose key has 1,024 bits.
    pub fn with_small_identity(bench: &'a mut Bench) -> Self {
        let mut rig = Self::new(bench);
        rig.folder
            .certify("small", "-newkey rsa:1024 -subj /CN=small");
        assert_eq!(rig.identity("small.pem", "small-key.pem"), "Ok(())");
        rig
    }

    fn send(&mut self, datagram: &[u8]) {
        let chip = self.bench.chip_port(9);
        self.bench.lan().gateway().udp_send(9, chip, datagram);
    }

    /// Leaves the lines that it causes unseen.
    #[track_caller]
    pub fn order(&mut self, order: impl AsRef<[u8]>) {
        let obeyed = self.bench.all("obeyed").len();
        self.send(order.as_ref());
        self.bench
            .until("obedience", |bench| bench.all("obeyed").len() > obeyed);
    }

    #[track_caller]
    pub fn ask(&mut self, order: &str) -> String {
        self.order(order);
        self.bench.expect("result")
    }

    /// Sends certificates and, if there is a second file, a key.
    pub fn upload(&mut self, names: &[&str]) {
        for (file, name) in (0..).zip(names) {
            for piece in self.folder.read(name).chunks(1400) {
                self.order([&[file], piece].concat());
            }
        }
    }

    pub fn identity(&mut self, certificates: &str, key: &str) -> String {
        self.upload(&[certificates, key]);
        let result = self.ask("identity");
        self.note_heap_level();
        result
    }

    pub fn authority(&mut self, certificates: &str) -> String {
        self.upload(&[certificates]);
        let result = self.ask("authority");
        self.note_heap_level();
        result
    }

    /// The least in use over a moment, since each frame from the air takes a block.
    pub fn heap_in_use(&mut self) -> u32 {
        let samples = (0..5).map(|_| {
            self.bench.wait(ms(30));
            let emulator = self.bench.emulator().unwrap();
            emulator.memory_checker().unwrap().heap_in_use()
        });
        samples.min().unwrap()
    }

    pub fn note_heap_level(&mut self) {
        self.heap_level = self.heap_in_use();
        let emulator = self.bench.emulator().unwrap();
        emulator.memory_checker().unwrap().reset_peaks();
    }

    /// With `NONOS_TRACE`, prints the figures of docs/sdk-tls.md.
    pub fn trace_memory(&mut self, moment: &str) {
        let checker = self.bench.emulator().unwrap().memory_checker().unwrap();
        if std::env::var_os("NONOS_TRACE").is_some() {
            eprintln!(
                "{moment}: heap {} now and {} at most, {} left at least; stack {}",
                checker.heap_in_use().saturating_sub(self.heap_level),
                checker.peak_heap_in_use() - self.heap_level,
                checker.lowest_free_heap(),
                checker.deepest_stack(),
            );
        }
    }

    /// Waits until at most `allowed` bytes more are in use than at the level.
    #[track_caller]
    pub fn expect_freed_but(&mut self, allowed: u32) {
        // lwIP holds a closed connection's block for two minutes.
        let end = self.bench.now() + secs(200);
        loop {
            let excess = self.heap_in_use().saturating_sub(self.heap_level);
            if excess <= allowed {
                return self.note_heap_level();
            }
            assert!(self.bench.now() < end, "{excess} bytes were not freed");
            self.bench.wait(secs(5));
        }
    }

    /// Takes the chip's next connection to `s_server`, which sends it `length` bytes.
    pub fn server(&mut self, name: &str, options: &str, length: usize) -> Peer {
        let input = stream(INWARD, 0, length);
        let server = self.folder.connected_server(name, options, input);
        let id = self.bench.accept(443);
        Peer::new(self.bench, id, server)
    }

    /// Connects `s_client` to the chip, to send it `length` bytes.
    pub fn client(&mut self, options: &str, length: usize) -> Peer {
        let input = stream(INWARD, 0, length);
        let client = self.folder.connected_client(options, input);
        let id = self.bench.connect(443);
        Peer::new(self.bench, id, client)
    }

    /// Expects `length` bytes each way, and a close that both sides find clean.
    #[track_caller]
    pub fn expect_exchange(&mut self, mut peer: Peer, length: usize) {
        let received = peer.expect(self.bench, "received");
        assert_eq!(peer.expect(self.bench, "closed"), "Ok(())");
        assert_eq!(received, length.to_string());
        self.trace_memory("exchange");
        assert!(peer.finish(self.bench) == stream(OUTWARD, 0, length));
        assert!(!peer.openssl.errors().contains(":error:"));
    }

    /// Expects this error and no other end, and then all memory back. Returns `openssl`'s complaint.
    #[track_caller]
    pub fn expect_failure(&mut self, mut peer: Peer, error: &str) -> String {
        assert_eq!(peer.expect(self.bench, "closed"), format!("Err({error})"));
        let ends = self.bench.all("closed").len();
        let received = peer.finish(self.bench);
        assert!(error != "Untrusted" || received.is_empty());
        self.expect_freed_but(0);
        assert_eq!(self.bench.all("closed").len(), ends);
        peer.openssl.errors()
    }

    #[track_caller]
    pub fn expect_client_works(&mut self) {
        self.order("connect exchange 3000 3000");
        let server = self.server("rsa-server", SHORT_RECORDS, 3000);
        self.expect_exchange(server, 3000);
    }

    /// The chip listens with the plan `exchange 3000 3000`.
    #[track_caller]
    pub fn expect_server_works(&mut self) {
        let client = self.client(ANY_KEY, 3000);
        self.expect_exchange(client, 3000);
    }
}
