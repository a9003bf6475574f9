//! nginx, mosquitto and `openssl s_server` on loopback, each with its own defaults for TLS.

use std::net::{Ipv4Addr, TcpListener, TcpStream};
use std::process::{Child, Command, Stdio};
use std::time::Instant;
use std::{env, fs, thread};

use tempfile::TempDir;

use super::chains::{SERVERS, chains};
use crate::harness::{ms, secs, stream};

pub const MEGABYTE: usize = 1 << 20;

pub fn tool(name: &str) -> Command {
    let mut command = Command::new(name);
    // Debian keeps the servers there.
    command.env("PATH", env::var("PATH").unwrap_or_default() + ":/usr/sbin");
    command
}

pub fn are_installed() -> bool {
    let tools = ["openssl", "nginx", "mosquitto", "mosquitto_rr"];
    tools
        .iter()
        .all(|name| tool(name).arg("-h").output().is_ok())
}

/// It is killed when this is dropped.
pub struct Server {
    child: Child,
    pub port: u16,
    /// What it serves: `small`, `medium` and `large` are 1,000 bytes, 50,000 and 1 MiB of test stream 0.
    pub folder: TempDir,
}

impl Server {
    fn start(command: impl FnOnce(&TempDir, u16) -> Command) -> Self {
        let folder = TempDir::new().unwrap();
        for (name, length) in [("small", 1000), ("medium", 50_000), ("large", MEGABYTE)] {
            fs::write(folder.path().join(name), stream(0, 0, length)).unwrap();
        }
        let free = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
        let port = free.local_addr().unwrap().port();
        drop(free);
        let log = |name| fs::File::create(folder.path().join(name)).unwrap();
        let mut command = command(&folder, port);
        command
            .stdin(Stdio::piped())
            .stdout(log("output"))
            .stderr(log("errors"));
        let child = command.spawn().unwrap();
        let mut server = Self {
            child,
            port,
            folder,
        };
        let give_up = Instant::now() + secs(60);
        while TcpStream::connect((Ipv4Addr::LOCALHOST, port)).is_err() {
            let is_running = server.child.try_wait().unwrap().is_none();
            assert!(
                is_running && Instant::now() < give_up,
                "{command:?} does not listen"
            );
            thread::sleep(ms(5));
        }
        server
    }

    /// Serves each chain under its name, so only SNI tells them apart. `ec.lan` also has the line of
    /// Debian's nginx.conf that makes the server choose the cipher.
    pub fn nginx() -> Self {
        Self::start(|folder, port| {
            let site = |name: &str, chain: &str, more: &str| {
                format!(
                    "server {{ listen 127.0.0.1:{port} ssl; server_name .{name}.lan; {more}
                     ssl_certificate {:?}; ssl_certificate_key {:?}; }}\n",
                    chains().path(chain),
                    chains().path(&format!("{name}-key.pem")),
                )
            };
            let mut sites = site("host", "host.pem", "");
            for name in SERVERS.iter().filter(|name| **name != "weak").rev() {
                let more = if *name == "ec" {
                    "ssl_prefer_server_ciphers on;"
                } else {
                    ""
                };
                // The first is the default, which a client without SNI gets.
                sites = site(name, &format!("{name}.chain"), more) + &sites;
            }
            let paths = ["client_body", "proxy", "fastcgi", "uwsgi", "scgi"];
            let paths = paths
                .map(|kind| format!("{kind}_temp_path temporary;"))
                .concat();
            let config = format!(
                "daemon off; master_process off; pid pid; events {{}}
                 http {{ {paths} root .; log_format tls '$ssl_server_name $ssl_cipher';
                 access_log access tls; {sites} }}"
            );
            fs::write(folder.path().join("nginx.conf"), config).unwrap();
            let mut command = tool("nginx");
            command
                .args(["-e", "stderr", "-c", "nginx.conf", "-p"])
                .arg(folder.path());
            command
        })
    }

    /// With `-WWW` among its options it serves the folder; without, it prints what it receives.
    pub fn openssl(name: &str, options: &str) -> Self {
        Self::start(|folder, port| {
            let mut command =
                chains().openssl(&format!("s_server -accept 127.0.0.1:{port} {options}"));
            for (option, file) in [
                ("-cert", format!("{name}.pem")),
                ("-key", format!("{name}-key.pem")),
                (
                    "-cert_chain",
                    if name == "ec" {
                        "by-ec.pem"
                    } else {
                        "by-rsa.pem"
                    }
                    .into(),
                ),
                ("-verifyCAfile", "roots.pem".into()),
            ] {
                command.arg(option).arg(chains().path(&file));
            }
            command.current_dir(folder);
            command
        })
    }

    /// The broker of the `mqtts` example, which demands a client certificate.
    pub fn mosquitto() -> Self {
        Self::start(|folder, port| {
            let config = String::from_utf8(chains().read("mosquitto.conf")).unwrap();
            // Started by root, it would become a user who may not read the keys.
            let config = config.replace("8883", &port.to_string()) + "user root\n";
            let file = folder.path().join("mosquitto.conf");
            fs::write(&file, config).unwrap();
            let mut command = tool("mosquitto");
            command.arg("-c").arg(file).current_dir(chains().path(""));
            command
        })
    }

    /// One of its logs: `output`, `errors` or nginx's `access`.
    pub fn log(&self, name: &str) -> Vec<u8> {
        fs::read(self.folder.path().join(name)).unwrap_or_default()
    }

    /// Waits in the host's time for a log to hold `text`.
    #[track_caller]
    pub fn expect_in(&self, name: &str, text: &[u8]) {
        let give_up = Instant::now() + secs(30);
        while !self.log(name).windows(text.len()).any(|part| part == text) {
            let start = String::from_utf8_lossy(&text[..text.len().min(60)]);
            assert!(Instant::now() < give_up, "no {start:?} in {name}");
            thread::sleep(ms(5));
        }
    }
}

impl Drop for Server {
    fn drop(&mut self) {
        if thread::panicking() {
            eprintln!(
                "the server said: {}",
                String::from_utf8_lossy(&self.log("errors"))
            );
        }
        _ = self.child.kill();
        _ = self.child.wait();
    }
}
