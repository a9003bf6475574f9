//! Holds an image to the key that the running firmware names.

use super::label::Label;
use super::{Claim, Error};

/// The image in the claimed slot has `length` bytes, and has passed the other checks.
pub fn check(claim: &Claim, length: u32) -> Result<(), Error> {
    let running = Label::read(claim.slot.other())?;
    match running.as_ref().and_then(Label::key) {
        Some(key) => verify(claim, length, key),
        None => Ok(()),
    }
}

/// The build refuses to name a key in such firmware.
#[cfg(not(feature = "signed-updates"))]
fn verify(_: &Claim, _: u32, _: &[u8; 32]) -> Result<(), Error> {
    Err(Error::BadSignature)
}

#[cfg(feature = "signed-updates")]
fn verify(claim: &Claim, length: u32, key: &[u8; 32]) -> Result<(), Error> {
    use ed25519_compact::{PublicKey, Signature};

    use crate::system::watchdog;

    let (digest, signature) = signed_part(claim, length)?;
    // Borrowed, since a move would take another 560 bytes of stack.
    let Ok(state) = &mut PublicKey::new(*key).verify_incremental(&Signature::new(signature)) else {
        return Err(Error::BadSignature);
    };
    state.absorb(digest);
    watchdog::feed();
    let verdict = state.verify();
    watchdog::feed();
    verdict.map_err(|_| Error::BadSignature)
}

/// The SHA-256 of what is signed, and the signature. Its frame is gone before the curve's come.
#[cfg(feature = "signed-updates")]
#[inline(never)]
fn signed_part(claim: &Claim, length: u32) -> Result<([u8; 32], [u8; 64]), Error> {
    use sha2::{Digest, Sha256};

    use super::image::{CRC, MAGIC, Reader, TRAILER_FIELDS};
    use super::label::Fields;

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
