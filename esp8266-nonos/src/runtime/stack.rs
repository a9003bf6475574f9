//! The memory for `#[main(stack = N)]`, and the report of an overflow.

use core::cell::UnsafeCell;
use core::mem::MaybeUninit;

/// Room below the checked limit for the SDK's calls and interrupts, which are not checked. The link
/// driver's script has the same figure.
const MARGIN: usize = 1536;

/// A stack with `N` bytes for checked frames. `N` is a multiple of 16.
#[repr(C, align(16))]
pub struct Stack<const N: usize>(UnsafeCell<MaybeUninit<([u8; MARGIN], [u8; N])>>);

// SAFETY: no Rust code can reach the bytes through this type.
unsafe impl<const N: usize> Sync for Stack<N> {}

impl<const N: usize> Stack<N> {
    /// The stack before its first use.
    #[allow(
        clippy::declare_interior_mutable_const,
        reason = "it only initialises a static"
    )]
    pub const UNUSED: Self = Self(UnsafeCell::new(MaybeUninit::uninit()));
}

/// Panics unless the stack has `N` bytes for a call into C. The link driver checks this frame, and
/// no C one.
#[cfg(any(feature = "tls", feature = "tls-client"))]
#[inline(never)]
pub fn require<const N: usize>() {
    core::hint::black_box(&MaybeUninit::<[u8; N]>::uninit());
}

/// The link driver's checks lead here, on a fresh stack: with an address in the function, the bytes
/// that the stack would have taken with its frame, and the `N` that the link step thought enough.
#[unsafe(no_mangle)]
extern "C" fn nonos_stack_overflow(address: u32, needed: u32, foreseen: u32) -> ! {
    /// The most that `#[main]` takes.
    const LARGEST: u32 = 40_960;
    // That function has calls of its own to make.
    let wanted =
        (needed.saturating_add(needed / 2).max(foreseen).min(LARGEST)).next_multiple_of(1024);
    panic!("stack overflow at {address:#010x}: try `#[main(stack = {wanted})]`")
}
