//! One session of mbedTLS, and the calls on it that are safe in its present phase.

use alloc::vec::Vec;
use core::ptr::{self, NonNull};

use esp8266_nonos_mbedtls::{self as mbedtls, Secret, Settings, Status};

use super::host::{HOST, Owner};
use super::session::LIFETIME;
use super::{Error, Session};
use crate::executor::shared::Shared;
use crate::net::chunks::SEGMENT;
use crate::net::transport::Transport;
use crate::runtime::{OutOfMemory, c_bytes, stack};
use crate::sys;

/// The most that goes into a record, so that with its header and tag it fits a segment.
const RECORD: usize = SEGMENT - 29;
const _: () = assert!(RECORD <= mbedtls::LONGEST_MESSAGE);

/// Panics unless mbedTLS has room on the stack. It has no recursion, and a test measures its use.
pub fn check_stack() {
    sys::nonos_task_context();
    stack::require::<3072>();
}

/// `concat`, for callers that report a full heap.
pub fn joined(parts: &[&[u8]]) -> Result<Vec<u8>, OutOfMemory> {
    let mut all = Vec::new();
    let length = parts.iter().map(|part| part.len()).sum();
    all.try_reserve_exact(length).map_err(|_| OutOfMemory)?;
    parts.iter().for_each(|part| all.extend_from_slice(part));
    Ok(all)
}

/// A chain of SHA-256 digests.
#[derive(Clone, Copy)]
pub struct Digest(pub [u8; 32]);

impl Digest {
    pub fn absorb(&mut self, bytes: &[u8]) {
        stack::require::<768>();
        // SAFETY: it only reads the bytes.
        unsafe { mbedtls::absorb(&mut self.0, bytes.as_ptr(), bytes.len()) }
    }
}

/// How far a call got.
#[derive(Clone, Copy, PartialEq, Eq)]
pub enum Progress {
    Done,
    /// The handshake wants another turn.
    Paused,
    /// For TCP.
    Waiting,
    PeerClosed,
}

/// What a handshake has agreed.
#[derive(Clone, Copy, Default)]
pub struct Terms {
    pub protocol: Option<&'static str>,
    pub is_resumed: bool,
}

/// A session in its handshake. It keeps alive all that mbedTLS points to.
pub struct Handshake {
    raw: Raw,
    _offered: Option<Session>,
}

/// An open session.
pub struct Records {
    raw: Raw,
    /// How many bytes are in the next record, not yet encrypted.
    queued: usize,
}

struct Raw {
    session: NonNull<mbedtls::Session>,
    owner: Shared<Owner>,
}

/// What a turn leaves of a handshake.
pub enum Turn {
    Unfinished(Handshake, Progress),
    Finished(Records, Terms),
}

impl Raw {
    fn get(&self) -> *mut mbedtls::Session {
        self.session.as_ptr()
    }

    fn judge(&self, status: Status, if_cut_off: Error) -> Result<Progress, Error> {
        // SAFETY: it only reads a number.
        let detail = unsafe { mbedtls::detail(self.get()) };
        Err(match status {
            Status::Done => return Ok(Progress::Done),
            Status::Paused => return Ok(Progress::Paused),
            Status::Waiting => return Ok(Progress::Waiting),
            Status::PeerClosed => return Ok(Progress::PeerClosed),
            Status::CutOff => (self.owner.tcp.machine.error()).map_or(if_cut_off, Error::from),
            Status::OutOfMemory => Error::OutOfMemory,
            Status::Alerted => Error::Alert(detail as u8),
            Status::Failed | Status::BadKey => Error::Protocol(detail),
            Status::WrongName => Error::WrongName,
            Status::Expired => Error::Expired,
            Status::NotYetValid => Error::NotYetValid,
            Status::UnknownAuthority => Error::UnknownAuthority,
            Status::BadSignature => Error::BadSignature,
            Status::NotAnAuthority => Error::NotAnAuthority,
            Status::WrongKey => Error::WrongKey,
            Status::WeakKey => Error::WeakKey,
            Status::WrongPurpose => Error::WrongPurpose,
            Status::BadCertificate => Error::BadCertificate,
            Status::Incompatible => Error::Incompatible,
            Status::IdentityRefused => Error::IdentityRefused,
            Status::NotTls => Error::NotTls,
            Status::Corrupt => Error::Corrupt,
        })
    }
}

impl Drop for Raw {
    fn drop(&mut self) {
        // SAFETY: no call on it is running, and a paused one has only C's frames, on the heap.
        unsafe { mbedtls::free(self.get()) }
    }
}

impl Handshake {
    /// Its first turn seeds the generator.
    pub fn new(owner: Shared<Owner>, offered: Option<Session>) -> Result<Self, OutOfMemory> {
        let (request, policy) = (&owner.request, &owner.request.policy);
        let identity = policy.identity.as_ref().map(|identity| &**identity.0);
        let ticket = offered.as_ref().map_or(&[][..], Session::ticket);
        let settings = Settings {
            now: request.now as i64,
            resumable_until: (request.now + LIFETIME) as i64,
            owner: ptr::from_ref::<Owner>(&owner).cast(),
            names: request.names.as_ptr(),
            protocol_count: policy.protocols.len(),
            secret: offered.as_ref().map_or(ptr::null(), Session::secret),
            ticket: ticket.as_ptr(),
            ticket_length: ticket.len(),
            chain: identity.map_or(ptr::null(), |identity| identity.chain.as_ptr()),
            chain_length: identity.map_or(0, |identity| identity.chain.len()),
            key: identity.map_or(ptr::null(), |identity| &identity.key),
            is_address: request.is_address,
            checks_chain: policy.roots.is_some(),
            checks_name: policy.checks_name,
            checks_dates: policy.checks_dates,
        };
        // SAFETY: each pointer leads to the heap, into `owner` or `offered`, which never change.
        let session = NonNull::new(unsafe { mbedtls::new(&HOST, &settings) }).ok_or(OutOfMemory)?;
        Ok(Self {
            raw: Raw { session, owner },
            _offered: offered,
        })
    }

    /// Works for about 30 ms. Every turn must be taken at the same depth of the stack, or
    /// the handshake fails: so this is never inlined, and has one caller, in a job.
    #[inline(never)]
    pub fn take_turn(self) -> Result<Turn, Error> {
        let raw = self.raw.get();
        check_stack();
        // SAFETY: the session is not open, and has not failed: either would have consumed it.
        let status = unsafe { mbedtls::shake_hands(raw) };
        let progress = self.raw.judge(status, Error::HungUp)?;
        if progress != Progress::Done {
            return Ok(Turn::Unfinished(self, progress));
        }
        // SAFETY: the session is open.
        let (index, is_resumed) = unsafe { (mbedtls::protocol(raw), mbedtls::is_resumed(raw)) };
        let protocols = self.raw.owner.request.policy.protocols;
        let terms = Terms {
            protocol: protocols.get(index as usize).copied(),
            is_resumed,
        };
        let raw = self.raw;
        Ok(Turn::Finished(Records { raw, queued: 0 }, terms))
    }
}

/// After an error, drop it.
impl Records {
    /// Shows `keep` the secret and the ticket, if the session may be resumed, and frees the ticket.
    pub fn export<T>(&mut self, keep: impl FnOnce(&Secret, &[u8]) -> Option<T>) -> Option<T> {
        let (mut secret, mut ticket, mut length) = ([0; _], ptr::null(), 0);
        // SAFETY: the session is open, and the ticket is not used after it is freed.
        unsafe {
            let may_resume = mbedtls::export(self.raw.get(), &mut secret, &mut ticket, &mut length);
            let kept = may_resume.then(|| keep(&secret, c_bytes(ticket, length)));
            mbedtls::forget_ticket(self.raw.get());
            kept?
        }
    }

    pub fn unread(&self) -> &[u8] {
        let mut start = ptr::null();
        // SAFETY: the session is open, and only calls that borrow it mutably change the bytes.
        unsafe {
            let length = mbedtls::unread(self.raw.get(), &mut start);
            c_bytes(start, length)
        }
    }

    pub fn consume(&mut self, count: usize) {
        if let count @ 1.. = count.min(self.unread().len()) {
            // SAFETY: there are that many.
            unsafe { mbedtls::consume(self.raw.get(), count) }
        }
    }

    /// Where the next record's bytes go, unless the last one is still there.
    fn next_record(&self) -> Option<NonNull<u8>> {
        // SAFETY: the session is open.
        NonNull::new(unsafe { mbedtls::next_record(self.raw.get()) })
    }

    pub fn send_room(&self) -> usize {
        self.next_record().map_or(0, |_| RECORD - self.queued)
    }

    /// Adds what fits of `bytes` to the next record, and returns how many.
    pub fn queue(&mut self, bytes: &[u8]) -> usize {
        let count = bytes.len().min(self.send_room());
        if let Some(record) = self.next_record() {
            // SAFETY: the record has room for `RECORD` bytes, and nothing else points into it.
            unsafe {
                (record.as_ptr().add(self.queued)).copy_from_nonoverlapping(bytes.as_ptr(), count)
            };
        }
        self.queued += count;
        count
    }

    /// Encrypts what is queued, and hands TCP what it has room for. `Done` if that was all.
    pub fn send(&mut self) -> Result<Progress, Error> {
        let length = core::mem::take(&mut self.queued);
        // SAFETY: bytes are queued only once the last record has gone.
        self.run(|raw| unsafe { mbedtls::send(raw, length) })
    }

    /// Reads on, and decrypts a record once it is whole.
    pub fn receive(&mut self) -> Result<Progress, Error> {
        // An alert would overwrite them.
        assert!(self.queued == 0);
        // SAFETY: the session is open, and no record is begun.
        self.run(|raw| unsafe { mbedtls::decrypt(raw) })
    }

    /// Says that nothing more will come. Call it once [`send`](Self::send) is done, then that again.
    pub fn notify_close(&mut self) -> Result<Progress, Error> {
        assert!(self.send_room() == RECORD);
        // SAFETY: the session is open, and its last record has gone.
        self.run(|raw| unsafe { mbedtls::notify_close(raw) })
    }

    fn run(&self, call: impl FnOnce(*mut mbedtls::Session) -> Status) -> Result<Progress, Error> {
        check_stack();
        self.raw.judge(call(self.raw.get()), Error::Truncated)
    }
}
