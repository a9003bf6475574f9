//! What resumes a session, in a form that can be stored.

use alloc::vec::Vec;
use core::fmt;

use esp8266_nonos_mbedtls::Secret;

use super::engine::{Digest, joined};
use crate::executor::shared::Shared;
use crate::rtc::{Memory, OutOfBounds};
use crate::runtime::TaskBound;

/// How long after its full handshake a session may be resumed, in seconds.
pub const LIFETIME: u64 = 24 * 3600;

// The format: a mark and a version, the length, the seal, the end of its life, the secret, the ticket.
const FORMAT: [u8; 2] = [b'T', 1];
const SEAL: usize = 4;
const END: usize = SEAL + 16;
const SECRET: usize = END + 8;
const TICKET: usize = SECRET + size_of::<Secret>();
/// It has to fit a hello, beside the longest name.
const LONGEST_TICKET: usize = 1280;

/// What lets a client skip the costly part of its next handshake with a server.
///
/// It is used only with the host, the port and the settings that it was made with, and for a day at
/// most. Otherwise, or if it is damaged or the server declines it, the handshake is a full one.
///
/// **It is a secret.** Whoever reads it can decrypt its connections, and whoever can write where it
/// is stored can pose as the server.
pub struct Session(TaskBound<Shared<Vec<u8>>>);

impl Clone for Session {
    fn clone(&self) -> Self {
        Self(TaskBound::new(self.0.clone()))
    }
}

/// The length of the session that starts with `bytes`, if one does.
fn length_of(bytes: &[u8]) -> Option<usize> {
    let [low, high] = *bytes.strip_prefix(&FORMAT)?.first_chunk()?;
    let length = u16::from_le_bytes([low, high]).into();
    (TICKET..=TICKET + LONGEST_TICKET)
        .contains(&length)
        .then_some(length)
}

/// Ties a session's bytes to its `context`: all that the server was judged by.
fn seal(mut context: Digest, bytes: &[u8]) -> [u8; END - SEAL] {
    context.absorb(&bytes[END..]);
    core::array::from_fn(|index| context.0[index])
}

impl Session {
    pub(super) fn new(context: Digest, end: u64, secret: &Secret, ticket: &[u8]) -> Option<Self> {
        if ticket.len() > LONGEST_TICKET {
            return None;
        }
        let (length, end) = (
            ((TICKET + ticket.len()) as u16).to_le_bytes(),
            end.to_le_bytes(),
        );
        let mut bytes = joined(&[&FORMAT, &length, &[0; END - SEAL], &end, secret, ticket]).ok()?;
        let seal = seal(context, &bytes);
        bytes[SEAL..END].copy_from_slice(&seal);
        Self::own(bytes)
    }

    fn own(bytes: Vec<u8>) -> Option<Self> {
        Some(Self(TaskBound::new(Shared::pair(bytes).ok()?.0)))
    }

    /// The session at the start of `bytes`. `None` if there is none, or the heap is full.
    pub fn from_bytes(bytes: &[u8]) -> Option<Self> {
        Self::own(joined(&[bytes.get(..length_of(bytes)?)?]).ok()?)
    }

    /// Its bytes: 111, and the server's ticket. Their format has a version.
    pub fn as_bytes(&self) -> &[u8] {
        &self.0
    }

    /// Keeps it through a deep sleep, from `offset` on.
    ///
    /// # Errors
    /// If it does not fit, as when the ticket holds a client certificate. Nothing is written then.
    pub fn store(&self, memory: &mut Memory, offset: usize) -> Result<(), OutOfBounds> {
        memory.write(offset, &self.0)
    }

    /// What [`store`](Self::store) kept. `None` if there is nothing, or the heap is full.
    pub fn load(memory: &Memory, offset: usize) -> Option<Self> {
        let mut bytes = [0; Memory::SIZE];
        let bytes = bytes.get_mut(offset..)?;
        memory.read(offset, bytes).ok()?;
        Self::from_bytes(bytes)
    }

    pub(super) fn suits(&self, context: Digest, now: u64) -> bool {
        let has_life = (self.end().checked_sub(now)).is_some_and(|left| left <= LIFETIME + 60);
        has_life && self.0[SEAL..END] == seal(context, &self.0)
    }

    /// In seconds since 1970.
    pub(super) fn end(&self) -> u64 {
        u64::from_le_bytes(core::array::from_fn(|index| self.0[END + index]))
    }

    pub(super) fn secret(&self) -> *const Secret {
        self.0[SECRET..TICKET].as_ptr().cast()
    }

    pub(super) fn ticket(&self) -> &[u8] {
        &self.0[TICKET..]
    }
}

impl fmt::Debug for Session {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.debug_struct("Session").finish_non_exhaustive()
    }
}
