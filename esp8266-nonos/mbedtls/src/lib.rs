//! mbedTLS 3.6, built for `esp8266_nonos::net::tls_client`. Use it through that module: this
//! interface may change in any release.
//!
//! Every function is for task context, and none may be called from a function of a [`Host`]. On the
//! host there is no mbedTLS, and each of them panics.
#![no_std]

use core::ffi::c_void;

/// Whether the functions work.
pub const IS_AVAILABLE: bool = cfg!(target_arch = "xtensa");
/// The most bytes in one message that the client sends.
pub const LONGEST_MESSAGE: usize = 1792;

/// How a call went. After any but the first four, a session can only be freed.
#[derive(Clone, Copy, PartialEq, Eq)]
#[repr(u32)]
#[allow(missing_docs, reason = "the rest are the errors of the same names")]
pub enum Status {
    Done,
    /// The handshake has had its turn, and wants another.
    Paused,
    /// For bytes, or for room to send them.
    Waiting,
    /// The peer has sent its closing alert.
    PeerClosed,
    /// The input has ended.
    CutOff,
    OutOfMemory,
    /// The detail is the number of the peer's alert.
    Alerted,
    /// The detail is mbedTLS's code.
    Failed,
    WrongName,
    Expired,
    NotYetValid,
    UnknownAuthority,
    BadSignature,
    NotAnAuthority,
    WrongKey,
    WeakKey,
    WrongPurpose,
    BadCertificate,
    Incompatible,
    IdentityRefused,
    NotTls,
    Corrupt,
    BadKey,
}

/// What a session calls. Each first pointer is [`Settings::owner`].
#[repr(C)]
pub struct Host {
    /// A block that is aligned to 8, or null.
    pub allocate: extern "C" fn(usize) -> *mut c_void,
    /// Frees one.
    pub free: unsafe extern "C" fn(*mut c_void),
    /// Fills a buffer with noise.
    pub random: unsafe extern "C" fn(*mut u8, usize),
    /// Takes bytes for the peer, and returns how many.
    pub send: unsafe extern "C" fn(*const c_void, *const u8, usize) -> usize,
    /// Gives bytes from the peer, and returns how many; -1 if no more will come.
    pub receive: unsafe extern "C" fn(*const c_void, *mut u8, usize) -> i32,
    /// Given a name, a number and a buffer, copies what fits of that root among those with the name.
    /// Returns its length, or 0 after the last.
    pub root: unsafe extern "C" fn(*const c_void, *const u8, usize, usize, *mut u8, usize) -> usize,
    /// Whether the server may have the key with this SHA-256.
    pub accepts_key: unsafe extern "C" fn(*const c_void, *const [u8; 32]) -> bool,
}

/// With a ticket, all that resumes a session: its suite, the length of its ID, that ID in 32 bytes,
/// and its master secret. Any bytes are valid.
pub type Secret = [u8; 2 + 1 + 32 + 48];

/// What a session is to do.
#[repr(C)]
pub struct Settings {
    /// Seconds since 1970.
    pub now: i64,
    /// A session whose certificates end before this is not for resuming.
    pub resumable_until: i64,
    /// For the [`Host`].
    pub owner: *const c_void,
    /// The server's name and then each protocol's, with a NUL after each.
    pub names: *const u8,
    /// How many protocols there are.
    pub protocol_count: usize,
    /// Null unless there is a session to resume.
    pub secret: *const Secret,
    /// Its ticket.
    pub ticket: *const u8,
    /// It may be 0.
    pub ticket_length: usize,
    /// Null, or the client's certificates in DER.
    pub chain: *const u8,
    /// Of them all.
    pub chain_length: usize,
    /// Their P-256 key.
    pub key: *const [u8; 32],
    /// The server's name is a numeric address.
    pub is_address: bool,
    /// Whether the server's chain must lead to a root.
    pub checks_chain: bool,
    /// Whether its certificate must have its name.
    pub checks_name: bool,
    /// Whether its certificates must be valid now.
    pub checks_dates: bool,
}

/// A session. It is open once its handshake has given [`Status::Done`].
#[repr(C)]
pub struct Session([u8; 0]);

macro_rules! functions {
    ($($(#[$doc:meta])* fn $name:ident($($argument:ident: $type:ty),*) $(-> $result:ty)?;)*) => {
        #[cfg(target_arch = "xtensa")]
        unsafe extern "C" {
            $($(#[$doc])*
            #[link_name = concat!("nonos_mbedtls_", stringify!($name))]
            pub fn $name($($argument: $type),*) $(-> $result)?;)*
        }

        $($(#[$doc])*
        #[cfg(not(target_arch = "xtensa"))]
        #[allow(unused_variables, clippy::missing_safety_doc, reason = "it stands in for C")]
        pub unsafe fn $name($($argument: $type),*) $(-> $result)? {
            panic!("the simulator has no TLS")
        })*
    };
}

functions! {
    /// A session, or null. `host` must outlive it, and what `settings` points to must outlive its
    /// handshake; `owner` and `names` the session.
    fn new(host: *const Host, settings: *const Settings) -> *mut Session;
    /// Frees a session in any state, and clears its memory.
    fn free(session: *mut Session);
    /// Takes a turn at the handshake of a session that is not open. After a pause it fails unless
    /// the stack pointer is what it was.
    fn shake_hands(session: *mut Session) -> Status;
    /// More about the last status.
    fn detail(session: *const Session) -> i32;

    /// Which of the protocols the server of an open session chose, or -1.
    fn protocol(session: *const Session) -> i32;
    /// Whether an open session is a resumed one.
    fn is_resumed(session: *const Session) -> bool;
    /// Gives an open session's secret, lends its ticket, and tells whether it may be resumed.
    fn export(session: *const Session, secret: *mut Secret, ticket: *mut *const u8, length: *mut usize) -> bool;
    /// Frees an open session's ticket.
    fn forget_ticket(session: *mut Session);

    /// Reads on in an open session. No record may be begun and not sent.
    fn decrypt(session: *mut Session) -> Status;
    /// Lends the bytes that have been decrypted and not consumed, and returns how many.
    fn unread(session: *const Session, bytes: *mut *const u8) -> usize;
    /// Drops at least one of those bytes, and at most all.
    fn consume(session: *mut Session, count: usize);
    /// Room for [`LONGEST_MESSAGE`] bytes of an open session's next record, once the last has gone.
    fn next_record(session: *mut Session) -> *mut u8;
    /// Encrypts and sends `length` bytes of the next record. With 0, goes on sending the last.
    fn send(session: *mut Session, length: usize) -> Status;
    /// Sends the closing alert of an open session, whose last record has gone.
    fn notify_close(session: *mut Session) -> Status;

    /// Turns a file of certificates into DER in place, and gives the key in `key_file`. Each file's
    /// last byte is a NUL.
    fn read_identity(host: *const Host, certificates: *mut u8, length: *mut usize, key_file: *const u8, key_length: usize, key: *mut [u8; 32]) -> Status;
    /// Replaces `digest` with the SHA-256 of itself and `bytes`.
    fn absorb(digest: *mut [u8; 32], bytes: *const u8, length: usize);
}
