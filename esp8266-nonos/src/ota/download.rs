//! The SDK's own download.

use alloc::boxed::Box;
use alloc::string::String;
use core::cell::{Cell, UnsafeCell};
use core::ffi::c_void;
use core::fmt::Write;
use core::mem::MaybeUninit;
use core::net::SocketAddrV4;

use super::{Claim, Error, Status, Verified, image, set_status};
use crate::runtime::job::Job;
use crate::runtime::{TaskLocal, try_box};
use crate::sys;
use crate::time::{self, Duration, LONGEST_SDK_WAIT_MS};

/// The SDK closes its connection when the time is up, which is unsound while that still opens.
const SHORTEST_TIMEOUT_MS: u64 = 30_000;
/// The SDK allocates its connection and buffers unchecked.
const HEAP_NEEDED: usize = 12 * 1024;
const LONGEST_PATH: usize = 512;

type Done = Box<dyn FnOnce(Result<Verified, Error>)>;

/// The SDK keeps pointers to both, so they stay until the next download.
static SERVER: TaskLocal<UnsafeCell<MaybeUninit<sys::upgrade_server_info>>> =
    TaskLocal::new(UnsafeCell::new(MaybeUninit::zeroed()));
static REQUEST: TaskLocal<Cell<String>> = TaskLocal::new(Cell::new(String::new()));
static PENDING: TaskLocal<Cell<Option<(Claim, Done)>>> = TaskLocal::new(Cell::new(None));
static FINISH: Job = Job::new(finish);

fn server_info() -> *mut sys::upgrade_server_info {
    SERVER.get().get().cast()
}

/// Has the SDK fetch `path` from a plain HTTP server into the idle slot, and checks the image as
/// [`Writer::finish`](super::Writer::finish) does.
///
/// `done` runs once. The download cannot be cancelled, and gives up after `timeout`, which is
/// kept between 30 and 400 s.
///
/// # Errors
/// If nothing was started; `done` does not run then.
#[doc(alias("system_upgrade_start", "upgrade_server_info"))]
pub fn download(
    server: SocketAddrV4,
    path: &str,
    timeout: Duration,
    done: impl FnOnce(Result<Verified, Error>) + 'static,
) -> Result<(), Error> {
    start(
        server,
        path,
        timeout,
        try_box(done).map_err(|_| Error::OutOfMemory)?,
    )
}

fn start(server: SocketAddrV4, path: &str, timeout: Duration, done: Done) -> Result<(), Error> {
    let is_escaped = path.bytes().all(|byte| byte.is_ascii_graphic());
    if !path.starts_with('/') || !is_escaped || path.len() > LONGEST_PATH {
        return Err(Error::BadPath);
    }
    let claim = Claim::new()?;
    // The SDK picks the slot by its own record, which must not be the running one.
    // SAFETY: it only reads.
    if unsafe { sys::system_upgrade_userbin_check() } + 1 == claim.slot as u8 {
        return Err(Error::Download);
    }
    let mut request = String::new();
    if crate::system::free_heap() < HEAP_NEEDED || request.try_reserve(path.len() + 80).is_err() {
        return Err(Error::OutOfMemory);
    }
    // Writing to a string cannot fail.
    let _ = write!(
        request,
        "GET {path} HTTP/1.0\r\nHost: {server}\r\nConnection: close\r\n\r\n\0"
    );
    let timeout =
        (time::micros(timeout) / 1000).clamp(SHORTEST_TIMEOUT_MS, LONGEST_SDK_WAIT_MS.into());
    // The SDK takes any other flag for a download of its own.
    set_status(Status::Idle);
    // SAFETY: the claim shows that the SDK has finished with the struct, which is static. The
    // request is a C string that stays until the next download.
    let started = unsafe {
        let info = server_info();
        info.write_bytes(0, 1);
        (*info).ip = server.ip().octets();
        (*info).port = server.port();
        (*info).check_times = timeout as u32;
        (*info).check_cb = Some(ended);
        (*info).url = request.as_mut_ptr();
        REQUEST.get().set(request);
        sys::system_upgrade_start(info) != 0
    };
    if !started {
        return Err(Error::Busy);
    }
    PENDING.get().set(Some((claim, done)));
    Ok(())
}

extern "C" fn ended(_: *mut c_void) {
    FINISH.schedule();
}

fn finish() {
    if let Some((claim, done)) = PENDING.get().take() {
        done(check(claim));
    }
}

fn check(mut claim: Claim) -> Result<Verified, Error> {
    claim.must_spoil = true;
    set_status(Status::Started);
    // SAFETY: the struct is static, and the SDK has written its verdict.
    if unsafe { (*server_info()).upgrade_flag } == 0 {
        return Err(Error::Download);
    }
    let mut first = [0];
    claim.flash.read(0, &mut first)?;
    if first != [image::MAGIC] {
        return Err(Error::NotAnImage);
    }
    claim.verify(None)
}
