//! Sends a line over TLS 1.3 to the host's port 4433, with embedded-tls, and prints the answer.
//!
//! In examples/test-only-keys, start
//! `openssl s_server -accept 127.0.0.1:4433 -rev -cert ec-server.pem -key ec-server-key.pem`.
//! Then `scripts/run tls13_client`.
#![no_std]
#![no_main]

mod common;

use embedded_io_async::Write;
use embedded_tls::{
    Aes128GcmSha256, CertificateRef, CertificateVerifyRef, CryptoProvider, CryptoRngCore, Sha256,
    TlsConfig, TlsConnection, TlsContext, TlsError, TlsVerifier,
};
use esp8266_nonos::net::{self, TcpStream};
use esp8266_nonos::random::HardwareRng;
use esp8266_nonos::system::{self, CpuFrequency};
use esp8266_nonos::{Sdk, console, exit, println};
use p256::ecdsa::signature::DigestVerifier;
use p256::ecdsa::signature::digest::Digest;
use p256::ecdsa::{Signature, VerifyingKey};
use rand_core::Rng;

const HOST: &str = "host.lan";
/// The server's own key. The chip has no room for embedded-tls's check of a chain.
const SERVER_KEY: &[u8] = include_bytes!("test-only-keys/ec-server-public.sec1");

#[esp8266_nonos::main(stack = 9_600)]
async fn main(sdk: Sdk) {
    // Nothing else runs during a step of the handshake, so it had better be short.
    system::set_cpu_frequency(CpuFrequency::Mhz160);
    // What the server sends early must leave heap for our own writes.
    net::tcp::set_receive_window(1460).expect("no connection is open");
    common::stay_online(&sdk.wifi);
    sdk.wifi.station().wait_for_address().await;
    let stream = TcpStream::connect_to(HOST, 4433).await;
    if let Err(error) = greet(stream.expect("the server listens")).await {
        println!("cannot greet {HOST}: {error:?}");
        exit(1);
    }
    exit(0);
}

async fn greet(stream: TcpStream) -> Result<(), TlsError> {
    // A server may send records of 16 KiB, and each must fit whole.
    let (mut incoming, mut outgoing) = ([0; 16_640], [0; 512]);
    let mut tls = TlsConnection::new(stream, &mut incoming, &mut outgoing);
    let config = TlsConfig::new().with_server_name(HOST);
    let mut pin = PinnedKey::default();
    tls.open(TlsContext::new(&config, &mut pin)).await?;
    // embedded-tls does not notice a server that leaves its proof out.
    if !pin.is_proven {
        return Err(TlsError::InvalidSignature);
    }

    tls.write_all(b"hello over TLS 1.3\n").await?;
    tls.flush().await?;
    let mut answer = [0; 64];
    let count = tls.read(&mut answer).await?;
    console::write(&answer[..count]);
    tls.close().await.map(drop).map_err(|(_, error)| error)
}

/// Accepts only a server that signs the handshake with [`SERVER_KEY`], whatever its certificate.
#[derive(Default)]
struct PinnedKey {
    transcript: Option<Sha256>,
    is_proven: bool,
}

impl TlsVerifier<Aes128GcmSha256> for PinnedKey {
    fn set_hostname_verification(&mut self, _: &str) -> Result<(), TlsError> {
        Ok(())
    }

    fn verify_certificate(&mut self, so_far: &Sha256, _: CertificateRef) -> Result<(), TlsError> {
        self.transcript = Some(so_far.clone());
        Ok(())
    }

    fn verify_signature(&mut self, proof: CertificateVerifyRef) -> Result<(), TlsError> {
        let transcript = self.transcript.take().ok_or(TlsError::InvalidHandshake)?;
        // RFC 8446, section 4.4.3.
        let signed = Sha256::new_with_prefix([b' '; 64])
            .chain_update(b"TLS 1.3, server CertificateVerify\0")
            .chain_update(transcript.finalize());
        let key = VerifyingKey::from_sec1_bytes(SERVER_KEY).expect("the key is on P-256");
        Signature::from_der(proof.signature)
            .and_then(|signature| key.verify_digest(signed, &signature))
            .map_err(|_| TlsError::InvalidSignature)?;
        self.is_proven = true;
        Ok(())
    }
}

impl CryptoProvider for PinnedKey {
    type CipherSuite = Aes128GcmSha256;
    type Signature = [u8; 0];

    fn rng(&mut self) -> impl CryptoRngCore {
        RadioNoise(HardwareRng::new())
    }

    fn verifier(&mut self) -> Result<&mut impl TlsVerifier<Aes128GcmSha256>, TlsError> {
        Ok(self)
    }
}

/// The chip's generator, for the older rand_core that embedded-tls uses. Calling it a `CryptoRng`
/// takes Espressif's word for it, as the SDK's own TLS does, and holds only while Wi-Fi is on.
struct RadioNoise(HardwareRng);

impl rand_core_06::CryptoRng for RadioNoise {}

impl rand_core_06::RngCore for RadioNoise {
    fn next_u32(&mut self) -> u32 {
        self.0.next_u32()
    }

    fn next_u64(&mut self) -> u64 {
        self.0.next_u64()
    }

    fn fill_bytes(&mut self, bytes: &mut [u8]) {
        self.0.fill_bytes(bytes);
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), rand_core_06::Error> {
        self.fill_bytes(bytes);
        Ok(())
    }
}
