//! Gives the `https` firmware its orders, and leads the gateway's port 443 to a server on loopback.
//!
//! The LAN's own bridge would hold chip time to the host's, and cannot damage a stream. Here the
//! chip's time stands still while the server owes an answer, so a busy host changes no figure.

use std::io::{ErrorKind, Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpStream};
use std::time::Duration;

use esp8266_nonos_emu::MemoryChecker;
use esp8266_nonos_lan::{GATEWAY_ADDRESS, TcpId};

use super::chains::SERVERS;
use super::servers::Server;
use crate::harness::{Bench, secs};

const PORT: u16 = 443;

/// What happens to the server's bytes, at an offset in them.
#[derive(Clone, Copy)]
pub enum Mishap {
    Change(usize),
    CutOff(usize),
    Reset(usize),
    Silence(usize),
    /// These come first.
    Greeting(&'static [u8]),
}

struct Link {
    id: TcpId,
    socket: TcpStream,
    mishap: Option<Mishap>,
    relayed: usize,
    /// The start of a record from the chip.
    unsent: Vec<u8>,
    has_changed_cipher: bool,
    is_owed_an_answer: bool,
    is_over: bool,
}

pub struct Rig<'a> {
    pub bench: &'a mut Bench,
    pub server: Server,
    /// For the next connection.
    pub mishap: Option<Mishap>,
    links: Vec<Link>,
}

/// What the firmware said of its last handshake.
#[derive(Debug)]
pub struct Opening {
    pub milliseconds: u32,
    pub longest_wait: u32,
    pub is_resumed: bool,
    pub protocol: String,
}

/// The cost of one connection, in bytes more than the chip had in use before it.
#[derive(Debug)]
pub struct Cost {
    pub opening: Opening,
    pub held: u32,
    pub peak: u32,
    /// Not a difference.
    pub stack: u32,
}

impl<'a> Rig<'a> {
    /// The chip has the time of day.
    pub fn new(bench: &'a mut Bench, server: Server) -> Self {
        let mut rig = Self::without_time(bench, server);
        rig.run("sntp");
        rig
    }

    pub fn without_time(bench: &'a mut Bench, server: Server) -> Self {
        bench.patience = secs(200);
        bench.listen(PORT);
        for name in SERVERS.iter().chain(&["www.rsa", "a.b.rsa"]) {
            bench
                .lan()
                .add_name(&format!("{name}.lan"), GATEWAY_ADDRESS);
        }
        Self {
            bench,
            server,
            mishap: None,
            links: Vec::new(),
        }
    }

    pub fn checker(&mut self) -> MemoryChecker<'_> {
        self.bench.emulator().unwrap().memory_checker().unwrap()
    }

    /// As [`Bench::expect`].
    #[track_caller]
    pub fn expect(&mut self, text: &str) -> String {
        let (links, mishap, port) = (&mut self.links, &mut self.mishap, self.server.port);
        self.bench.wait_for(text, |bench| {
            while let Some(id) = bench.lan().gateway().tcp_accept(PORT) {
                links.push(Link::new(id, port, mishap.take()));
            }
            links.retain_mut(|link| link.relay(bench));
            std::iter::from_fn(|| bench.take_line())
                .find_map(|line| Some(line.split_once(text)?.1.trim().to_owned()))
        })
    }

    #[track_caller]
    pub fn order(&mut self, order: &str) {
        self.expect("order?");
        self.bench.say(order);
    }

    #[track_caller]
    pub fn run(&mut self, order: &str) -> String {
        self.order(order);
        self.expect("outcome")
    }

    /// Runs each order, and compares its outcome.
    #[track_caller]
    pub fn check(&mut self, table: &[(&str, &str)]) {
        for (order, outcome) in table {
            assert_eq!(self.run(order), *outcome, "for {order}");
        }
    }

    /// Fetches the small file with these options, and tells whether that resumed a session.
    #[track_caller]
    pub fn resumes(&mut self, options: &str) -> bool {
        self.check(&[(&format!("get {options} resume"), "1000 bytes")]);
        self.opening().is_resumed
    }

    pub fn opening(&self) -> Opening {
        let words: Vec<&str> = self.bench.all("open ").last().unwrap().split(' ').collect();
        Opening {
            milliseconds: words[0].parse().unwrap(),
            longest_wait: words[1].parse().unwrap(),
            is_resumed: words[2] == "true",
            protocol: words[3].to_owned(),
        }
    }

    pub fn give_identity(&mut self, certificates: &[u8], key: &[u8]) -> String {
        self.order("identity");
        for piece in [certificates, key]
            .iter()
            .flat_map(|file| file.chunks(50).chain([&[][..]]))
        {
            self.expect("piece?");
            self.bench.say(&hex(piece));
        }
        self.expect("outcome")
    }

    pub fn measure(&mut self, options: &str) -> Cost {
        self.order(&format!("hold {options}"));
        self.expect("connecting");
        self.checker().reset_peaks();
        let before = self.checker().heap_in_use();
        self.expect("holding");
        let checker = self.checker();
        let (held, peak) = (
            checker.heap_in_use() - before,
            checker.peak_heap_in_use() - before,
        );
        let stack = checker.deepest_stack();
        assert_eq!(self.expect("outcome"), "0 bytes");
        Cost {
            opening: self.opening(),
            held,
            peak,
            stack,
        }
    }

    /// The blocks on the heap once lwIP has forgotten its closed connections, and DNS its names.
    pub fn blocks_at_rest(&mut self) -> Vec<u32> {
        self.run("rest seconds=130");
        self.order("rest seconds=1");
        self.bench.wait(secs(1) / 2);
        let blocks = self.bench.block_sizes().unwrap();
        self.expect("outcome");
        blocks
    }
}

pub fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

impl Link {
    fn new(id: TcpId, port: u16, mishap: Option<Mishap>) -> Self {
        let socket = TcpStream::connect((Ipv4Addr::LOCALHOST, port)).unwrap();
        socket.set_nodelay(true).unwrap();
        socket
            .set_read_timeout(Some(Duration::from_secs(60)))
            .unwrap();
        Self {
            id,
            socket,
            mishap,
            relayed: 0,
            unsent: Vec::new(),
            has_changed_cipher: false,
            is_owed_an_answer: false,
            is_over: false,
        }
    }

    /// Moves what there is to move, and tells whether the connection lives on.
    fn relay(&mut self, bench: &mut Bench) -> bool {
        self.unsent.extend(bench.tcp(self.id).recv());
        while let [kind, _, _, high, low, ..] = self.unsent[..]
            && let length = 5 + usize::from(u16::from_be_bytes([high, low]))
            && length <= self.unsent.len()
        {
            const CHANGE_CIPHER: u8 = 20;
            const HANDSHAKE: u8 = 22;
            // A hello is answered, and so is the end of a full handshake, whose server sent its chain.
            let ends_full_handshake = self.has_changed_cipher && self.relayed > 600;
            self.is_owed_an_answer |=
                kind == HANDSHAKE && (self.relayed == 0 || ends_full_handshake);
            self.has_changed_cipher = kind == CHANGE_CIPHER;
            self.socket.set_nonblocking(false).unwrap();
            _ = self.socket.write_all(&self.unsent[..length]);
            self.unsent.drain(..length);
        }
        if !self.is_over {
            self.bring(bench);
        }
        let chip = bench.tcp(self.id);
        if chip.peer_closed() {
            _ = self.socket.shutdown(Shutdown::Write);
            chip.close();
        }
        !chip.state().is_finished()
    }

    fn bring(&mut self, bench: &mut Bench) {
        let (chip, mut buffer) = (bench.tcp(self.id), [0; 1 << 15]);
        let waits = std::mem::take(&mut self.is_owed_an_answer);
        self.socket.set_nonblocking(!waits).unwrap();
        let count = match self.socket.read(&mut buffer) {
            Ok(count @ 1..) => count,
            Err(error) if error.kind() == ErrorKind::WouldBlock => {
                // Leaves the server a core, in case the chip is only waiting for it.
                return std::thread::sleep(Duration::from_micros(50));
            }
            _ => {
                self.is_over = true;
                return chip.close();
            }
        };
        let start = self.relayed;
        self.relayed += count;
        let is_here = |at: usize| (start..start + count).contains(&at);
        match self.mishap {
            Some(Mishap::Greeting(bytes)) if start == 0 => chip.send(bytes),
            Some(Mishap::Change(at)) if is_here(at) => buffer[at - start] ^= 1,
            Some(mishap @ (Mishap::CutOff(at) | Mishap::Reset(at) | Mishap::Silence(at)))
                if is_here(at) =>
            {
                self.is_over = true;
                chip.send(&buffer[..at - start]);
                return match mishap {
                    Mishap::CutOff(_) => chip.close(),
                    Mishap::Reset(_) => chip.abort(),
                    _ => {}
                };
            }
            _ => {}
        }
        chip.send(&buffer[..count]);
    }
}
