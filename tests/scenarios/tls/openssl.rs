//! `openssl` on loopback: keys, `s_server` and `s_client`.

use std::fs;
use std::io::{Read, Write};
use std::net::{Ipv4Addr, Shutdown, TcpListener, TcpStream};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdin, Command, Stdio};
use std::sync::{Arc, Mutex};
use std::thread::{self, JoinHandle};
use std::time::Instant;

use tempfile::TempDir;

use crate::harness::{ms, secs};

pub const KEYS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/test-only-keys");

pub fn is_installed() -> bool {
    Command::new("openssl").arg("version").output().is_ok()
}

/// A folder in which `openssl` runs. It starts with the examples' keys.
pub struct Folder(TempDir);

impl Folder {
    pub fn new() -> Self {
        let folder = Self(TempDir::new().unwrap());
        for entry in fs::read_dir(KEYS).unwrap().map(Result::unwrap) {
            fs::copy(entry.path(), folder.path(entry.file_name())).unwrap();
        }
        folder
    }

    pub fn path(&self, name: impl AsRef<Path>) -> PathBuf {
        self.0.path().join(name)
    }

    pub fn read(&self, name: &str) -> Vec<u8> {
        fs::read(self.path(name)).unwrap()
    }

    /// No argument holds a space, but `_` in a subject stands for one.
    fn command(&self, arguments: &str) -> Command {
        let mut command = Command::new("openssl");
        command.current_dir(self.0.path());
        for word in arguments.split_whitespace() {
            command.arg(match word.starts_with("/CN=") {
                true => word.replace('_', " "),
                false => word.to_owned(),
            });
        }
        command
    }

    #[track_caller]
    pub fn run(&self, arguments: &str) {
        let output = self.command(arguments).output().unwrap();
        let complaint = String::from_utf8_lossy(&output.stderr);
        assert!(output.status.success(), "{arguments}: {complaint}");
    }

    /// Makes `NAME.pem` and `NAME-key.pem`: self-signed, unless `options` names a `-CA`.
    pub fn certify(&self, name: &str, options: &str) {
        self.run(&format!(
            "req -x509 -noenc -out {name}.pem -keyout {name}-key.pem {options}"
        ));
    }

    /// Starts a server that sends its one client `input`, and returns that client's socket.
    pub fn connected_server(
        &self,
        name: &str,
        options: &str,
        input: Vec<u8>,
    ) -> (OpenSsl, TcpStream) {
        let (mut server, socket) = self.start_server(name, &format!("-naccept 1 {options}"));
        server.feed(input);
        (server, socket)
    }

    /// Starts a server that sends its client `input`, and returns its port once it listens.
    pub fn server(&self, name: &str, options: &str, input: Vec<u8>) -> (OpenSsl, u16) {
        let (mut server, mut probe) = self.start_server(name, options);
        let port = probe.peer_addr().unwrap().port();
        // Only once the server has given up on the probe, which would otherwise get the input.
        probe.shutdown(Shutdown::Write).unwrap();
        _ = probe.read_to_end(&mut Vec::new());
        server.feed(input);
        (server, port)
    }

    fn start_server(&self, name: &str, options: &str) -> (OpenSsl, TcpStream) {
        // A quiet server does not print its port, so one is chosen for it.
        let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let address = free.local_addr().unwrap();
        drop(free);
        let mut server = OpenSsl::spawn(&mut self.command(&format!(
            "s_server -accept {address} -quiet -cert {name}.pem -key {name}-key.pem {options}"
        )));
        let socket = server.wait_for("its port", || TcpStream::connect(address).ok());
        (server, socket)
    }

    /// Starts a client of loopback's `port`, which it sends `input`.
    pub fn client(&self, port: u16, options: &str, input: Vec<u8>) -> OpenSsl {
        let arguments = format!("s_client -connect 127.0.0.1:{port} -quiet -nocommands {options}");
        let mut client = OpenSsl::spawn(&mut self.command(&arguments));
        client.feed(input);
        client
    }

    /// Starts a client, and returns the other end of its connection.
    pub fn connected_client(&self, options: &str, input: Vec<u8>) -> (OpenSsl, TcpStream) {
        let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let mut client = self.client(listener.local_addr().unwrap().port(), options, input);
        listener.set_nonblocking(true).unwrap();
        let (socket, _) = client.wait_for("its connection", || listener.accept().ok());
        (client, socket)
    }
}

/// A running `s_server` or `s_client`. It is killed when this is dropped.
pub struct OpenSsl {
    child: Child,
    /// Holds its standard input open, once all is written.
    input: Option<JoinHandle<ChildStdin>>,
    output: Capture,
    errors: Capture,
}

impl OpenSsl {
    fn spawn(command: &mut Command) -> Self {
        command.stdin(Stdio::piped());
        command.stdout(Stdio::piped()).stderr(Stdio::piped());
        let mut child = command.spawn().unwrap();
        Self {
            input: None,
            output: Capture::of(child.stdout.take().unwrap()),
            errors: Capture::of(child.stderr.take().unwrap()),
            child,
        }
    }

    fn feed(&mut self, input: Vec<u8>) {
        let mut stdin = self.child.stdin.take().unwrap();
        self.input = Some(thread::spawn(move || {
            // It stops reading if its connection fails.
            _ = stdin.write_all(&input);
            stdin
        }));
    }

    /// Waits in the host's time, while the chip's stands still.
    fn wait_for<T>(&mut self, what: &str, mut poll: impl FnMut() -> Option<T>) -> T {
        let end = Instant::now() + secs(60);
        loop {
            if let Some(value) = poll() {
                return value;
            }
            let is_running = self.child.try_wait().unwrap().is_none();
            assert!(
                is_running && Instant::now() < end,
                "waited for {what}: {}",
                self.errors()
            );
            thread::sleep(ms(2));
        }
    }

    /// Ends its input, at which a client with `-no_ign_eof` closes.
    pub fn end_input(&mut self) {
        drop(self.input.take().unwrap().join());
    }

    /// What it has received so far.
    pub fn output(&self) -> Vec<u8> {
        self.output.bytes.lock().unwrap().clone()
    }

    pub fn errors(&self) -> String {
        String::from_utf8_lossy(&self.errors.bytes.lock().unwrap()).into_owned()
    }

    /// Whether it has exited, and all that it printed is here.
    pub fn has_ended(&self) -> bool {
        self.output.reader.is_finished() && self.errors.reader.is_finished()
    }
}

impl Drop for OpenSsl {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!("openssl said: {}", self.errors());
        }
        let _ = self.child.kill();
        let _ = self.child.wait();
    }
}

struct Capture {
    bytes: Arc<Mutex<Vec<u8>>>,
    reader: JoinHandle<()>,
}

impl Capture {
    fn of(mut pipe: impl Read + Send + 'static) -> Self {
        let bytes = Arc::<Mutex<Vec<u8>>>::default();
        let filled = bytes.clone();
        let reader = thread::spawn(move || {
            let mut buffer = [0; 4096];
            while let Ok(count @ 1..) = pipe.read(&mut buffer) {
                filled.lock().unwrap().extend(&buffer[..count]);
            }
        });
        Self { bytes, reader }
    }
}
