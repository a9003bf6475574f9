//! A phone on the portal's network, in chip time.

use std::net::SocketAddrV4;

use esp8266_nonos_lan::{Host, StationConfig, StationId};
use serde_json::Value;

use crate::harness::{Bench, secs};

pub struct Reply {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Reply {
    pub fn parse(bytes: Vec<u8>) -> Option<Self> {
        let text = String::from_utf8(bytes).ok()?;
        let (head, body) = text.split_once("\r\n\r\n")?;
        Some(Self {
            status: head.strip_prefix("HTTP/1.1 ")?.get(..3)?.parse().ok()?,
            head: head.into(),
            body: body.into(),
        })
    }

    #[track_caller]
    pub fn json(&self) -> Value {
        serde_json::from_str(&self.body).expect(&self.body)
    }
}

#[derive(Clone, Copy)]
pub struct Phone(pub StationId);

impl Phone {
    /// Waits for the portal to open.
    #[track_caller]
    pub fn join(bench: &mut Bench) -> Self {
        bench.expect("portal: open");
        let name = bench.wait_for("a beacon", |bench| {
            let name = bench.lan().soft_ap()?.ssid.clone();
            name.starts_with(b"lamp-").then_some(name)
        });
        let config = StationConfig::open(name).with_rejoin(true);
        Self(bench.lan().add_station(config))
    }

    pub fn host(self, bench: &mut Bench) -> &mut Host {
        bench.lan().station(self.0).host()
    }

    #[track_caller]
    pub fn address(self, bench: &mut Bench, port: u16) -> SocketAddrV4 {
        let chip = bench.wait_for("a lease", |bench| {
            bench.lan().station(self.0).chip_address()
        });
        SocketAddrV4::new(chip, port)
    }

    /// Asks again every 4 s, as the page does.
    #[track_caller]
    pub fn send(self, bench: &mut Bench, request: &str) -> Reply {
        for _ in 0..8 {
            let address = self.address(bench, 80);
            let id = self.host(bench).tcp_connect(address);
            self.host(bench).tcp(id).send(request.as_bytes());
            let give_up = bench.now() + secs(4);
            bench.until("a reply", |bench| {
                bench.now() > give_up || self.host(bench).tcp(id).peer_closed()
            });
            let connection = self.host(bench).tcp(id);
            if connection.peer_closed() {
                connection.close();
                return Reply::parse(connection.recv()).expect("a whole reply");
            }
            connection.abort();
        }
        panic!("no reply to {request}");
    }

    #[track_caller]
    pub fn get(self, bench: &mut Bench, path: &str) -> Reply {
        let request = format!("GET {path} HTTP/1.1\r\nHost: 192.168.4.1\r\n\r\n");
        self.send(bench, &request)
    }

    #[track_caller]
    pub fn post(self, bench: &mut Bench, path: &str, body: &str) -> Reply {
        let head = format!("Host: 192.168.4.1\r\nContent-Length: {}", body.len());
        self.send(
            bench,
            &format!("POST {path} HTTP/1.1\r\n{head}\r\n\r\n{body}"),
        )
    }

    /// Sends the form, and gives the error that it ends in, or `saved`.
    #[track_caller]
    pub fn submit(self, bench: &mut Bench, form: &str) -> String {
        let mut status = self.post(bench, "/join", form).json();
        let give_up = bench.now() + secs(90);
        while status["state"] == "trying" && bench.now() < give_up {
            bench.wait(secs(1));
            status = self.get(bench, "/status").json();
        }
        let outcome = status["error"].as_str().or(status["state"].as_str());
        outcome.unwrap().to_owned()
    }

    #[track_caller]
    pub fn is_refused(self, bench: &mut Bench, form: &str, cause: &str) {
        let outcome = self.submit(bench, form);
        assert!(outcome.contains(cause), "{form}: {outcome}");
    }
}
