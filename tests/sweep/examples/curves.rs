//! Elliptic curves, with the vectors of their standards.
#![no_std]
#![no_main]

use p256::elliptic_curve::point::AffineCoordinates;
use sweep::{black_box, sweep};

fn key(text: &str) -> [u8; 32] {
    hex::decode(black_box(text)).unwrap().try_into().unwrap()
}

sweep! { stack = 14_000;
    "ed25519-compact": {
        let seed = key("9d61b19deffd5a60ba844af492ec2cc44449c5697b326919703bac031cae7f60");
        hex::encode(&ed25519_compact::KeyPair::from_seed(seed.into()).pk[..16])
    } => "d75a980182b10ab7d54bfed3c964073a";
    "x25519-dalek": {
        let secret = key("77076d0a7318a57d3c16c17251b26645df4c2f87ebc0992ab177fba51db92c2a");
        hex::encode(&x25519_dalek::x25519(secret, x25519_dalek::X25519_BASEPOINT_BYTES)[..16])
    } => "8520f0098930a754748b7ddcb43ef75a";
    "p256": hex::encode(&black_box(p256::ProjectivePoint::GENERATOR + p256::ProjectivePoint::GENERATOR).to_affine().x()[..16])
        => "7cf27b188d034f7e8a52380304b51ac3";
}
