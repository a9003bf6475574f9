//! Checks an image's Ed25519 signature. Each step has a frame of its own, and the heap holds what
//! passes between them, since together they would fill the stack.

use alloc::boxed::Box;
use core::mem::MaybeUninit;

use ed25519_compact::{PublicKey, Signature, VerifyingState};
use sha2::{Digest, Sha256};

use super::image::{CRC, MAGIC, Reader, TRAILER_FIELDS};
use super::label::{Fields, Label};
use super::{Claim, Error};
use crate::runtime::try_box;
use crate::system::watchdog;

type State = Result<VerifyingState, ed25519_compact::Error>;

/// The image in the claimed slot has `length` bytes, and has passed the other checks.
pub fn verify(claim: &Claim, length: u32, key: &[u8; 32]) -> Result<(), Error> {
    let (digest, signature) = signed_part(claim, length)?;
    let place = try_box(MaybeUninit::uninit()).map_err(|_| Error::OutOfMemory)?;
    let mut state = begin(place, key, &signature);
    watchdog::feed();
    let is_signed = conclude(&mut state, &digest);
    watchdog::feed();
    is_signed.then_some(()).ok_or(Error::BadSignature)
}

/// The SHA-256 of what is signed, and the signature.
#[inline(never)]
fn signed_part(claim: &Claim, length: u32) -> Result<([u8; 32], [u8; 64]), Error> {
    let label = Label::read(claim.slot)?.ok_or(Error::Unsigned)?;
    let reader = Reader {
        flash: &claim.flash,
        limit: length,
    };
    let start = label.offset + size_of::<Fields>() as u32;
    let signature: [u8; 64] = reader.bytes(start)?;
    if signature == [0; 64] {
        return Err(Error::Unsigned);
    }
    let trailer = reader.trailer()?;
    let mut hasher = Sha256::new_with_prefix([MAGIC]);
    // The checksums that are left out depend on the signature.
    reader.hash(&mut hasher, 1..start)?;
    reader.hash(&mut hasher, start + 64..trailer - CRC)?;
    reader.hash(&mut hasher, trailer..trailer + TRAILER_FIELDS)?;
    Ok((hasher.finalize().into(), signature))
}

#[inline(never)]
fn begin(place: Box<MaybeUninit<State>>, key: &[u8; 32], signature: &[u8; 64]) -> Box<State> {
    let signature = Signature::new(*signature);
    Box::write(place, PublicKey::new(*key).verify_incremental(&signature))
}

#[inline(never)]
fn conclude(state: &mut State, digest: &[u8; 32]) -> bool {
    state.as_mut().is_ok_and(|state| {
        state.absorb(digest);
        state.verify().is_ok()
    })
}
