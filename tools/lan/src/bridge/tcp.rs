//! TCP connections from the host to the chip, and from the chip to the host.

use std::net::SocketAddrV4;
use std::time::Duration;

use mio::net::{TcpListener, TcpStream};
use mio::{Interest, Registry};

use super::relay::{Progress, Relay};
use super::{Hosts, Route, Side, watch};
use crate::ip::{Host, Syn};
use crate::{TcpId, earliest};

const RETRY_DELAY: Duration = Duration::from_millis(200);
const CONNECT_TIMEOUT: Duration = Duration::from_secs(4);
const BOTH_WAYS: Interest = Interest::READABLE.add(Interest::WRITABLE);

enum Phase {
    /// For a way to the chip, and for this time if there is one.
    Waiting(Option<Duration>),
    Connecting {
        side: Side,
        id: TcpId,
        give_up: Duration,
    },
    Relaying {
        side: Side,
        id: TcpId,
    },
}

struct Session {
    relay: Relay,
    /// Where a host's client wants to go; `None` if the chip is the client.
    chip_port: Option<u16>,
    /// Whether clients that have already left may be filling the chip's connection limit.
    crowded: bool,
    phase: Phase,
}

#[derive(Default)]
pub struct TcpBridge {
    listeners: Vec<(TcpListener, u16)>,
    /// The chip's SYNs, which wait for the host's answer.
    dialling: Vec<(Syn, TcpStream)>,
    sessions: Vec<Session>,
}

impl TcpBridge {
    pub fn add_listener(&mut self, listener: TcpListener, chip_port: u16) {
        self.listeners.push((listener, chip_port));
    }

    pub fn is_busy(&self) -> bool {
        !self.dialling.is_empty() || !self.sessions.is_empty()
    }

    pub fn wants_route(&self) -> bool {
        self.sessions
            .iter()
            .any(|session| matches!(session.phase, Phase::Waiting(_)))
    }

    pub fn connect_out(
        &mut self,
        registry: &Registry,
        syn: Syn,
        target: SocketAddrV4,
        gateway: &mut Host,
    ) {
        if self
            .dialling
            .iter()
            .any(|(other, _)| (other.from, other.to) == (syn.from, syn.to))
        {
            return;
        }
        let stream = TcpStream::connect(target.into());
        match stream.and_then(|mut stream| watch(registry, &mut stream, BOTH_WAYS).map(|()| stream))
        {
            Ok(stream) => self.dialling.push((syn, stream)),
            Err(_) => gateway.refuse(&syn),
        }
    }

    pub fn poll(
        &mut self,
        registry: &Registry,
        now: Duration,
        hosts: &mut Hosts,
        route: Option<Route>,
    ) {
        for (listener, chip_port) in &self.listeners {
            while let Ok((mut stream, _)) = listener.accept() {
                if watch(registry, &mut stream, BOTH_WAYS).is_ok() {
                    self.sessions.push(Session::new(
                        stream,
                        Some(*chip_port),
                        Phase::Waiting(None),
                    ));
                }
            }
        }
        for (syn, stream) in std::mem::take(&mut self.dialling) {
            if stream.peer_addr().is_ok() {
                let phase = Phase::Relaying {
                    side: Side::Gateway,
                    id: hosts.gateway.adopt(&syn),
                };
                self.sessions.push(Session::new(stream, None, phase));
            } else if let Ok(None) = stream.take_error() {
                self.dialling.push((syn, stream));
            } else {
                hosts.gateway.refuse(&syn);
            }
        }
        let mut crowded = false;
        self.sessions.retain_mut(|session| {
            session.crowded |= crowded;
            let keep = session.poll(now, hosts, route);
            crowded |=
                session.relay.host_finished() && matches!(session.phase, Phase::Relaying { .. });
            keep
        });
    }

    pub fn next_deadline(&self) -> Option<Duration> {
        earliest(self.sessions.iter().map(|session| match session.phase {
            Phase::Waiting(until) => until,
            Phase::Connecting { give_up, .. } => Some(give_up),
            Phase::Relaying { .. } => session.relay.next_deadline(),
        }))
    }
}

impl Session {
    fn new(stream: TcpStream, chip_port: Option<u16>, phase: Phase) -> Self {
        Self {
            relay: Relay::new(stream),
            chip_port,
            crowded: false,
            phase,
        }
    }

    /// Returns whether the session goes on.
    fn poll(&mut self, now: Duration, hosts: &mut Hosts, route: Option<Route>) -> bool {
        let retry = Phase::Waiting(Some(now + RETRY_DELAY));
        match self.phase {
            Phase::Waiting(Some(until)) if until > now => {}
            Phase::Waiting(_) => {
                self.phase = Phase::Waiting(None);
                if let (Some(Route { side, chip }), Some(port)) = (route, self.chip_port) {
                    let id = hosts.get(side).tcp_connect(SocketAddrV4::new(chip, port));
                    self.phase = Phase::Connecting {
                        side,
                        id,
                        give_up: now + CONNECT_TIMEOUT,
                    };
                    self.crowded = false;
                }
            }
            Phase::Connecting { side, id, give_up } => {
                let connection = hosts.get(side).tcp(id);
                if connection.was_established() {
                    self.relay.attach(connection);
                    self.phase = Phase::Relaying { side, id };
                    return self.poll(now, hosts, route);
                } else if connection.state().is_finished() || give_up <= now {
                    connection.abort();
                    hosts.get(side).tcp_release(id);
                    self.phase = retry;
                }
            }
            Phase::Relaying { side, id } => {
                let progress = self.relay.pump(now, hosts.get(side).tcp(id));
                if progress != Progress::Running {
                    hosts.get(side).tcp_release(id);
                }
                match progress {
                    Progress::Running => {}
                    Progress::TurnedAway if self.crowded && self.chip_port.is_some() => {
                        self.phase = retry
                    }
                    Progress::TurnedAway => {
                        self.relay.reset_host();
                        return false;
                    }
                    Progress::Finished => return false,
                }
            }
        }
        true
    }
}
