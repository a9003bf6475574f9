//! Hashes, checksums and ciphers, with the vectors of their standards.
#![no_std]
#![no_main]

use aes::cipher::{BlockEncrypt, KeyInit, KeyIvInit, StreamCipher};
use aes_gcm::aead::Aead;
use hmac::Mac;
use sha2::Digest;
use sweep::{black_box, format, sweep};

const ABC: &[u8] = b"abc";

sweep! { stack = 12_000;
    "sha2": hex::encode(&sha2::Sha512::digest(black_box(ABC))[..16]) => "ddaf35a193617abacc417349ae204131";
    "sha1": hex::encode(sha1::Sha1::digest(black_box(ABC))) => "a9993e364706816aba3e25717850c26c9cd0d89d";
    "md-5": hex::encode(md5::Md5::digest(black_box(ABC))) => "900150983cd24fb0d6963f7d28e17f72";
    "blake2": hex::encode(&blake2::Blake2s256::digest(black_box(ABC))[..16]) => "508c5e8c327c14e2e1a72ba34eeb452f";
    "hmac": {
        let mac = <hmac::Hmac<sha2::Sha256> as Mac>::new_from_slice(black_box(b"Jefe")).unwrap();
        hex::encode(&mac.chain_update("what do ya want for nothing?").finalize().into_bytes()[..16])
    } => "5bdcc146bf60754e6a042426089575c7";
    "crc": format!("{:x}", crc::Crc::<u16>::new(&crc::CRC_16_MODBUS).checksum(black_box(b"123456789"))) => "4b37";
    "crc32fast": format!("{:x}", crc32fast::hash(black_box(b"123456789"))) => "cbf43926";
    "aes": {
        let mut block = black_box([0; 16]).into();
        aes::Aes128::new(&black_box([0; 16]).into()).encrypt_block(&mut block);
        hex::encode(block)
    } => "66e94bd4ef8a2c3b884cfa59ca342b2e";
    "aes-gcm": {
        let cipher = aes_gcm::Aes128Gcm::new(&black_box([0; 16]).into());
        hex::encode(cipher.encrypt(&[0; 12].into(), &[0; 16][..]).unwrap())
    } => "0388dace60b6a392f328c2b971b2fe78ab6e47d42cec13bdf53a67b21257bddf";
    "chacha20": {
        let mut bytes = [0; 16];
        chacha20::ChaCha20::new(&black_box([0; 32]).into(), &[0; 12].into()).apply_keystream(&mut bytes);
        hex::encode(bytes)
    } => "76b8e0ada0f13d90405d6ae55386bd28";
}
