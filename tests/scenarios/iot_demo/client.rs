//! An HTTP client in chip time.

use std::net::SocketAddrV4;

use esp8266_nonos_chip::{Drive, Input};
use esp8266_nonos_lan::{Host, StationId, TcpId};
use serde_json::Value;

use crate::harness::{Bench, ms};

pub const SWITCH: &str = "/config?command=switch";
pub const TOKEN: &str = "/config?command=token";
pub const WIFI: &str = "/config?command=wifi";
pub const INFO: &str = "/client?command=info";
pub const SCAN: &str = "/client?command=scan";
pub const QUESTION: &str = "Are You Espressif IOT Smart Device?";
pub const RELAY: u8 = 15;
pub const BUTTON: u8 = 13;

#[derive(Debug)]
pub struct Response {
    pub status: u16,
    pub head: String,
    pub body: String,
}

impl Response {
    /// `None` unless `bytes` is one whole reply.
    pub fn parse(bytes: &[u8]) -> Option<Self> {
        let (head, body) = str::from_utf8(bytes).ok()?.split_once("\r\n\r\n")?;
        let status = head.strip_prefix("HTTP/1.0 ")?.get(..3)?.parse().ok()?;
        let length = format!("Content-Length: {}", body.len());
        head.lines().any(|line| line == length).then(|| Self {
            status,
            head: head.into(),
            body: body.into(),
        })
    }

    /// The JSON of a 200, which is null for no body.
    #[track_caller]
    pub fn ok(self) -> Value {
        assert_eq!(self.status, 200, "{}", self.body);
        match &*self.body {
            "" => Value::Null,
            body => serde_json::from_str(body).unwrap(),
        }
    }

    #[track_caller]
    pub fn refused(self, status: u16, cause: &str) {
        let json: Value = serde_json::from_str(&self.body).unwrap_or_default();
        let error = json["error"].as_str().unwrap_or_default();
        assert!(
            self.status == status && json["successful"] == false && error.contains(cause),
            "wanted {status} and {cause:?}, not {} and {}",
            self.status,
            self.body
        );
    }
}

/// On the router's network, or a station of the chip's own.
#[derive(Clone, Copy, Default)]
pub struct Client {
    pub station: Option<StationId>,
    pub token: Option<&'static str>,
}

pub const GUEST: Client = Client {
    station: None,
    token: None,
};

impl Client {
    pub fn host(self, bench: &mut Bench) -> &mut Host {
        match self.station {
            Some(id) => bench.lan().station(id).host(),
            None => bench.lan().gateway(),
        }
    }

    #[track_caller]
    pub fn address(self, bench: &mut Bench, port: u16) -> SocketAddrV4 {
        let Some(id) = self.station else {
            return bench.chip_port(port);
        };
        let chip = bench.wait_for("a lease", |bench| bench.lan().station(id).chip_address());
        SocketAddrV4::new(chip, port)
    }

    pub fn request(self, method: &str, target: &str, body: &[u8]) -> Vec<u8> {
        let mut head = format!("{method} {target} HTTP/1.1\r\nHost: plug\r\n");
        if let Some(token) = self.token {
            head += &format!("Authorization: Bearer {token}\r\n");
        }
        if method == "POST" {
            head += &format!("Content-Length: {}\r\n", body.len());
        }
        [head.as_bytes(), b"\r\n", body].concat()
    }

    /// Connects, and sends each piece once the one before has arrived.
    #[track_caller]
    pub fn open(self, bench: &mut Bench, pieces: &[&[u8]]) -> TcpId {
        let address = self.address(bench, 80);
        let id = self.host(bench).tcp_connect(address);
        for piece in pieces {
            bench.until("an acknowledgement", |bench| {
                self.host(bench).tcp(id).unacknowledged() == 0
            });
            self.host(bench).tcp(id).send(piece);
        }
        id
    }

    /// All that the chip sends before its FIN.
    #[track_caller]
    pub fn rest(self, bench: &mut Bench, id: TcpId) -> Vec<u8> {
        bench.until("the reply's end", |bench| {
            let connection = self.host(bench).tcp(id);
            let state = connection.state();
            assert!(
                connection.peer_closed() || !state.is_finished(),
                "{state:?}"
            );
            connection.peer_closed()
        });
        let bytes = self.host(bench).tcp(id).recv();
        self.host(bench).tcp_release(id);
        bytes
    }

    #[track_caller]
    pub fn response(self, bench: &mut Bench, id: TcpId) -> Response {
        let bytes = self.rest(bench, id);
        Response::parse(&bytes).unwrap_or_else(|| panic!("not a reply: {}", bytes.escape_ascii()))
    }

    #[track_caller]
    pub fn send(self, bench: &mut Bench, pieces: &[&[u8]]) -> Response {
        let id = self.open(bench, pieces);
        self.response(bench, id)
    }

    #[track_caller]
    pub fn get(self, bench: &mut Bench, target: &str) -> Response {
        self.send(bench, &[&self.request("GET", target, b"")])
    }

    #[track_caller]
    pub fn post(self, bench: &mut Bench, target: &str, body: impl AsRef<[u8]>) -> Response {
        self.send(bench, &[&self.request("POST", target, body.as_ref())])
    }

    /// Broadcasts `question`, and gives any answer.
    pub fn discover(self, bench: &mut Bench, question: &str) -> Option<String> {
        let [a, b, c, _] = self.address(bench, 0).ip().octets();
        let all = SocketAddrV4::new([a, b, c, 255].into(), 1025);
        let port = self.host(bench).udp_bind(0);
        self.host(bench).udp_send(port, all, question.as_bytes());
        bench.wait(ms(500));
        let answer = self.host(bench).udp_recv(port);
        self.host(bench).udp_unbind(port);
        answer.map(|datagram| String::from_utf8(datagram.data).unwrap())
    }
}

pub fn relay_is_on(bench: &Bench) -> bool {
    let last = bench.pin_changes.iter().rfind(|change| change.pin == RELAY);
    last.is_some_and(|change| change.drive == Drive::High)
}

/// With a contact that bounces.
pub fn press(bench: &mut Bench, pin: u8, milliseconds: u64) {
    let (down, up) = (Drive::Low, Drive::Floating);
    for (drive, time) in [
        (down, 1),
        (up, 2),
        (down, milliseconds),
        (up, 2),
        (down, 1),
        (up, 50),
    ] {
        bench.drive(pin, drive);
        bench.wait(ms(time));
    }
}

#[track_caller]
pub fn await_restart(bench: &mut Bench) {
    let before = bench.resets.len();
    bench.until("a restart", |bench| bench.resets.len() > before);
    while bench.take_line().is_some() {}
}

#[track_caller]
pub fn power_cycle(bench: &mut Bench) {
    bench.apply(Input::PowerCycle);
    await_restart(bench);
    bench.expect("online");
}
