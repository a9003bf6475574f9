//! Certificates in a file, as people save them.

use rustls_pki_types::CertificateDer;
use rustls_pki_types::pem::{Error, PemObject};

use crate::root::{self, Root};

const BEGIN: &str = "-----BEGIN";

pub fn roots_in(file: &[u8]) -> Result<Vec<Root>, String> {
    let text = text_of(file);
    let certificates = match file {
        [0x30, 0x81..=0x83, ..] => {
            let all = root::elements(file).map_err(|error| format!("its DER is damaged: {error}"));
            all?.into_iter().map(CertificateDer::from).collect()
        }
        _ => decode_pem(&text)?,
    };
    if certificates.is_empty() {
        return Err("it holds no certificate".into());
    }
    let root = |(number, certificate): (usize, &CertificateDer)| {
        Root::of(certificate).map_err(|error| format!("certificate {number} is damaged: {error}"))
    };
    (1..).zip(&certificates).map(root).collect()
}

fn text_of(file: &[u8]) -> String {
    let utf16 = |unit: fn([u8; 2]) -> u16| {
        let units: Vec<u16> = file.as_chunks().0.iter().copied().map(unit).collect();
        String::from_utf16_lossy(&units)
    };
    match file {
        [0xFF, 0xFE, ..] => utf16(u16::from_le_bytes),
        [0xFE, 0xFF, ..] => utf16(u16::from_be_bytes),
        _ => String::from_utf8_lossy(file).into_owned(),
    }
}

fn decode_pem(text: &str) -> Result<Vec<CertificateDer<'static>>, String> {
    // Joined files have a byte-order mark each, and may lack a newline between them.
    let text =
        (text.replace('\u{FEFF}', "\n")).replace(&format!("-----{BEGIN}"), "-----\n-----BEGIN");
    let lines: Vec<&str> = text.split(['\r', '\n']).map(str::trim).collect();
    if lines.contains(&"-----BEGIN TRUSTED CERTIFICATE-----") {
        return Err("it has OpenSSL's trust settings, which `openssl x509` removes".into());
    }
    let describe = |error| match error {
        Error::MissingSectionEnd { .. } => "its last section has no END line".to_owned(),
        other => format!("its PEM is damaged: {other}"),
    };
    let certificates: Vec<_> = CertificateDer::pem_slice_iter(lines.join("\n").as_bytes())
        .collect::<Result<_, _>>()
        .map_err(describe)?;
    // The decoder would pass over such a certificate in silence.
    let count = |mark: &str| lines.iter().filter(|line| line.starts_with(mark)).count();
    if ["-----BEGIN CERTIFICATE-", "-----END CERTIFICATE-"].map(count) != [certificates.len(); 2] {
        return Err("a certificate lacks its BEGIN or its END line".into());
    }
    Ok(certificates)
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Made with `openssl req -x509`. Nobody has its key.
    const PEM: &str = "-----BEGIN CERTIFICATE-----
MIIBbTCCAROgAwIBAgIUcqTSsGt7OHm3r4xFij0WQVmaEokwCgYIKoZIzj0EAwIw
DDEKMAgGA1UEAwwBYTAeFw0yNjEyMjAwNTE4MjlaFw0yNzAxMTkwNTE4MjlaMAwx
CjAIBgNVBAMMAWEwWTATBgcqhkjOPQIBBggqhkjOPQMBBwNCAARSQyHZ/NOUKLjS
WwO+JI0n57XHgrSlMYmkgtalmg4vp/3RVZHQO0xdFPkn7/o+TO/Hd4iGgVrLuwc3
g/HnK+ivo1MwUTAdBgNVHQ4EFgQU0WqLibXbR5htStkwr8om8vnZhGEwHwYDVR0j
BBgwFoAU0WqLibXbR5htStkwr8om8vnZhGEwDwYDVR0TAQH/BAUwAwEB/zAKBggq
hkjOPQQDAgNIADBFAiEAxa7+947dvAi0obp3eJF0B9x0OGCY1GpoCBtpT2BjiCcC
IFhPl50M+as+y+8Ake7VE3LlWapuFnp/T17/mmXH7Dr5
-----END CERTIFICATE-----
";

    #[test]
    fn every_way_of_saving_gives_the_same_roots() {
        let der = CertificateDer::from_pem_slice(PEM.as_bytes()).unwrap();
        let expected = Ok(vec![Root::of(&der).unwrap(); 2]);
        let windows = format!("\u{FEFF}{}", PEM.replace('\n', "\r\n"));
        let utf16 = windows.repeat(2);
        let files = [
            PEM.repeat(2).into_bytes(),
            PEM.trim().repeat(2).into_bytes(),
            windows.repeat(2).into_bytes(),
            utf16.encode_utf16().flat_map(u16::to_le_bytes).collect(),
            PEM.replace('\n', " \n\t").repeat(2).into_bytes(),
            [
                b"0 \xE9t\xE9\n====\n",
                PEM.as_bytes(),
                b"\n# next\n",
                PEM.as_bytes(),
            ]
            .concat(),
            der.repeat(2),
        ];
        for (number, file) in files.iter().enumerate() {
            assert_eq!(roots_in(file), expected, "file {number}");
        }
    }

    #[test]
    fn damage_is_refused_even_beside_a_whole_certificate() {
        let lines: Vec<&str> = PEM.split_inclusive('\n').collect();
        for lost in 0..lines.len() {
            let damaged = [&lines[..lost], &lines[lost + 1..]].concat().concat();
            for file in [format!("{PEM}{damaged}"), format!("{damaged}{PEM}")] {
                assert!(roots_in(file.as_bytes()).is_err(), "without line {lost}");
            }
        }
        assert_eq!(roots_in(b""), Err("it holds no certificate".into()));
    }
}
