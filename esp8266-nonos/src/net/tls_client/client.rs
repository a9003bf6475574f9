//! Whom a client trusts, and how it connects.

use alloc::vec::Vec;
use core::cell::RefCell;
use core::fmt;
use core::net::SocketAddrV4;
use core::time::Duration;

use super::engine::Digest;
use super::session::LIFETIME;
use super::{Connector, Error, Identity, Roots, Session, Stream, service};
use crate::executor::sleep;
use crate::executor::wait::yield_now;
use crate::net::{asynch, dns, resolve, sntp};
use crate::runtime::TaskLocal;

const TIME_POLL: Duration = Duration::from_millis(50);
/// 20 s, in which SNTP gets to try a second server.
const TIME_POLLS: u32 = 400;
/// The end of the year 9999, after which no certificate is valid.
const LAST_SECOND: u64 = 253_402_300_799;

/// The settings for connections, and the [`Session`] of the last one, which the next resumes.
///
/// It can be a `static`, and be shared between tasks.
pub struct Client {
    policy: Policy,
    clock: fn() -> Option<u64>,
    session: TaskLocal<RefCell<Option<Session>>>,
}

#[derive(Clone)]
pub(super) struct Policy {
    /// Without them the chain is not checked.
    pub roots: Option<Roots>,
    pub pins: Option<&'static [[u8; 32]]>,
    pub checks_name: bool,
    pub checks_dates: bool,
    pub protocols: &'static [&'static str],
    pub identity: Option<Identity>,
}

/// All that one handshake reads. It does not change.
pub(super) struct Request {
    pub policy: Policy,
    /// The host's and then each protocol's, with a NUL after each.
    pub names: Vec<u8>,
    pub is_address: bool,
    /// Seconds since 1970.
    pub now: u64,
}

impl Client {
    /// Trusts a server whose chain leads to one of `roots`, and has its name and valid dates.
    pub const fn new(roots: Roots) -> Self {
        Self::trusting(Some(roots), None)
    }

    /// Trusts a server that has one of `keys`, whoever signed its certificate. The name and the dates
    /// of that certificate are still checked.
    ///
    /// Each is the SHA-256 of a `SubjectPublicKeyInfo`, as for curl's `--pinnedpubkey`.
    pub const fn pinned(keys: &'static [[u8; 32]]) -> Self {
        Self::trusting(None, Some(keys))
    }

    /// Checks neither chain, name nor dates, so anyone on the way can pose as the server.
    pub const fn dangerously_trust_anyone() -> Self {
        (Self::trusting(None, None).dangerously_ignore_name()).dangerously_ignore_dates()
    }

    const fn trusting(roots: Option<Roots>, pins: Option<&'static [[u8; 32]]>) -> Self {
        Self {
            policy: Policy {
                roots,
                pins,
                checks_name: true,
                checks_dates: true,
                protocols: &[],
                identity: None,
            },
            clock: sntp::unix_time,
            session: TaskLocal::new(RefCell::new(None)),
        }
    }

    /// Also demands that the server has one of `keys`, which are as for [`pinned`](Self::pinned).
    #[must_use]
    pub const fn with_pinned_keys(mut self, keys: &'static [[u8; 32]]) -> Self {
        self.policy.pins = Some(keys);
        self
    }

    /// Shows `identity` to a server that asks for a client certificate.
    #[must_use]
    pub fn with_identity(mut self, identity: Identity) -> Self {
        self.policy.identity = Some(identity);
        self
    }

    /// Offers these protocols by ALPN, the preferred one first. [`Stream::protocol`] tells the choice.
    #[must_use]
    #[doc(alias = "alpn")]
    pub const fn with_protocols(mut self, protocols: &'static [&'static str]) -> Self {
        self.policy.protocols = protocols;
        self
    }

    /// Takes the seconds since 1970 from `clock`, instead of from [`sntp::unix_time`].
    #[must_use]
    pub const fn with_clock(mut self, clock: fn() -> Option<u64>) -> Self {
        self.clock = clock;
        self
    }

    /// Accepts a certificate for any name. With public roots, anyone can then pose as the server.
    #[must_use]
    pub const fn dangerously_ignore_name(mut self) -> Self {
        self.policy.checks_name = false;
        self
    }

    /// Accepts certificates that have expired or are not valid yet, and needs no time of day.
    #[must_use]
    pub const fn dangerously_ignore_dates(mut self) -> Self {
        self.policy.checks_dates = false;
        self
    }

    /// The session that the next connection will try to resume, to keep through a deep sleep.
    pub fn session(&self) -> Option<Session> {
        self.session.get().borrow().clone()
    }

    /// Replaces that session. With `None`, the next handshake is a full one.
    pub fn set_session(&self, session: Option<Session>) {
        self.session.get().replace(session);
    }

    /// For crates written against embedded-nal-async, whose `connect` does not say the host's name.
    pub fn connector<'a>(&'a self, host: &'a str) -> Connector<'a> {
        Connector::new(self, host)
    }

    /// Looks up `host`, which may also be an IPv4 address, connects, and completes the handshake.
    ///
    /// It waits up to 20 s for the time of day. Other tasks run throughout.
    ///
    /// # Errors
    /// Each names its cause. A handshake times out after 30 s without progress.
    ///
    /// # Cancelling
    /// The handshake is called off, its memory freed and the connection closed.
    pub async fn connect(&self, host: &str, port: u16) -> Result<Stream, Error> {
        yield_now().await;
        checked(host)?;
        asynch::tcp::require_an_address()?;
        let address = resolve(host).await?;
        self.connect_at(host, SocketAddrV4::new(address, port))
            .await
    }

    /// As [`connect`](Self::connect), in its errors and in cancelling too, to a `host` whose address
    /// is known.
    pub async fn connect_at(&self, host: &str, peer: SocketAddrV4) -> Result<Stream, Error> {
        yield_now().await;
        let host = checked(host)?;
        let names = self.policy.names(host)?;
        let now = self.time().await?;
        let context = self.policy.context(&names, peer.port());
        self.move_session_down();
        let offered = self.session().filter(|session| session.suits(context, now));
        let request = Request {
            policy: self.policy.clone(),
            names,
            is_address: host.iter().all(|byte| matches!(byte, b'0'..=b'9' | b'.')),
            now,
        };

        let start = |handler| service::connect(peer, request, offered.clone(), handler);
        let result = Stream::open(start, |connection| connection.machine.handshake()).await;
        match &result {
            Ok(stream) => {
                // Resuming checks no certificate, so it does not make a session any younger.
                let end = offered.filter(|_| stream.is_resumed());
                let end = end.map_or(now + LIFETIME, |session| session.end());
                self.set_session(stream.connection.machine.take_session(context, end));
            }
            Err(Error::Tcp(_) | Error::OutOfMemory) => {}
            // The session may be what the server dislikes.
            Err(_) if offered.is_some() => self.set_session(None),
            Err(_) => {}
        }
        result
    }

    /// A session is made beside its connection's buffers, so it splits the block that they leave. A
    /// copy goes to the heap's first hole.
    fn move_session_down(&self) {
        let copy = self
            .session()
            .and_then(|old| Session::from_bytes(old.as_bytes()));
        self.set_session(copy);
    }

    async fn time(&self) -> Result<u64, Error> {
        if !self.policy.checks_dates {
            return Ok(0);
        }
        for _ in 0..TIME_POLLS {
            match (self.clock)() {
                Some(seconds) => return Ok(seconds.min(LAST_SECOND)),
                None => sleep(TIME_POLL).await,
            }
        }
        Err(Error::NoTime)
    }
}

/// The name without a final dot. Every way of connecting starts here.
fn checked(host: &str) -> Result<&[u8], Error> {
    if !esp8266_nonos_mbedtls::IS_AVAILABLE {
        return Err(Error::Unavailable);
    }
    let is_plain = |byte: &u8| byte.is_ascii_alphanumeric() || matches!(byte, b'-' | b'.' | b'_');
    let name = dns::checked(host.as_bytes()).filter(|name| name.iter().all(is_plain));
    name.ok_or(Error::InvalidName)
}

impl Policy {
    fn names(&self, host: &[u8]) -> Result<Vec<u8>, Error> {
        let mut names = Vec::new();
        let protocols = self.protocols.iter().map(|name| name.as_bytes());
        for name in [host].into_iter().chain(protocols) {
            if !(1..=255).contains(&name.len()) || name.contains(&0) {
                return Err(Error::InvalidProtocol);
            }
            (names.try_reserve_exact(name.len() + 1)).map_err(|_| Error::OutOfMemory)?;
            names.extend_from_slice(name);
            names.push(0);
        }
        Ok(names)
    }

    /// A session that was made under laxer settings, or with another server, must not be resumed.
    fn context(&self, names: &[u8], port: u16) -> Digest {
        let [low, high] = port.to_le_bytes();
        let (name, dates, pins) = (self.checks_name, self.checks_dates, self.pins.is_some());
        let mut digest = Digest(self.roots.map_or([0; 32], Roots::digest));
        digest.absorb(&[low, high, name.into(), dates.into(), pins.into()]);
        digest.absorb(names);
        digest.absorb(self.pins.unwrap_or_default().as_flattened());
        digest.absorb(
            self.identity
                .as_ref()
                .map_or(&[], |identity| &identity.0.chain),
        );
        digest
    }
}

impl fmt::Debug for Client {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Client")
            .field("roots", &self.policy.roots)
            .finish_non_exhaustive()
    }
}
