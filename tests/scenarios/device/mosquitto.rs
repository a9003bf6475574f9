//! mosquitto on loopback, and a client that hears all of it, as Home Assistant does.

use std::fs;
use std::io::{BufRead, BufReader};
use std::net::{Ipv4Addr, TcpListener};
use std::process::{Child, Command, Stdio};
use std::sync::mpsc::{self, Receiver};
use std::thread;

use serde_json::Value;

use crate::harness::Bench;
use crate::https::servers::{Server, tool};

pub const KEYS: &str = concat!(env!("CARGO_MANIFEST_DIR"), "/examples/test-only-keys");

pub struct Mosquitto {
    server: Server,
    pub tls_port: u16,
    listener: Child,
    messages: Receiver<Value>,
}

fn client(name: &str, server: &Server) -> Command {
    let mut command = tool(name);
    command.args(["-h", "127.0.0.1", "-p", &server.port.to_string()]);
    command
}

impl Mosquitto {
    /// The chip finds it at `host.lan`, on the usual ports.
    pub fn start(bench: &mut Bench) -> Self {
        let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let tls_port = free.local_addr().unwrap().port();
        let server = Server::start(|folder, port| {
            drop(free);
            let config = format!(
                "user root\nallow_anonymous true\nlistener {port} 127.0.0.1\n\
                 listener {tls_port} 127.0.0.1\ncertfile host.pem\nkeyfile host-key.pem\n"
            );
            let file = folder.path().join("mosquitto.conf");
            fs::write(&file, config).unwrap();
            let mut command = tool("mosquitto");
            command.arg("-c").arg(file).current_dir(KEYS);
            command
        });
        bench.lan().redirect_host_port(1883, server.port);
        bench.lan().redirect_host_port(8883, tls_port);

        let mut listener = client("mosquitto_sub", &server);
        listener
            .args(["-t", "#", "-F", "%j"])
            .stdout(Stdio::piped());
        let mut listener = listener.spawn().unwrap();
        let lines = BufReader::new(listener.stdout.take().unwrap()).lines();
        let (sender, messages) = mpsc::channel();
        thread::spawn(move || {
            let mut lines = lines.map_while(Result::ok);
            lines.try_for_each(|line| sender.send(serde_json::from_str(&line).unwrap()))
        });
        Self {
            server,
            tls_port,
            listener,
            messages,
        }
    }

    /// Skips to the next message on `topic`.
    #[track_caller]
    pub fn next(&self, bench: &mut Bench, topic: &str) -> String {
        let message = bench.wait_for(topic, |_| {
            self.messages
                .try_iter()
                .find(|message| message["topic"] == topic)
        });
        message["payload"].as_str().unwrap().to_owned()
    }

    /// Skips to this message on `topic`.
    #[track_caller]
    pub fn expect(&self, bench: &mut Bench, topic: &str, payload: &str) {
        bench.until(&format!("{payload} on {topic}"), |_| {
            let mut messages = self.messages.try_iter();
            messages.any(|message| message["topic"] == topic && message["payload"] == payload)
        });
    }

    pub fn publish(&self, topic: &str, payload: &str) {
        super::succeed(client("mosquitto_pub", &self.server).args(["-t", topic, "-m", payload]));
    }

    /// What a client that comes only now is given.
    pub fn retained(&self, topic: &str) -> String {
        let options = ["-t", topic, "--retained-only", "-N", "-C", "1", "-W", "30"];
        super::succeed(client("mosquitto_sub", &self.server).args(options))
    }

    pub fn log(&self) -> String {
        String::from_utf8_lossy(&self.server.log("errors")).into_owned()
    }
}

impl Drop for Mosquitto {
    fn drop(&mut self) {
        let _ = self.listener.kill();
        let _ = self.listener.wait();
    }
}
