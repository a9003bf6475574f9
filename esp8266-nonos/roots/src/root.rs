//! A root, cut down to what the check of a chain reads.

use der::asn1::AnyRef;
use der::{Decode, Encode, ErrorKind, Reader, SliceReader, Tag, TagNumber};

const KEY_USAGE: &[u8] = b"\x06\x03\x55\x1D\x0F";
const BASIC_CONSTRAINTS: &[u8] = b"\x06\x03\x55\x1D\x13";
const NAME_CONSTRAINTS: &[u8] = b"\x06\x03\x55\x1D\x1E";
const TRUE: &[u8] = b"\x01\x01\xFF";
const VERSION_TAG: u8 = 0xA0;
const EXTENSIONS_TAG: u8 = 0xA3;

/// The shortest that mbedTLS accepts. Nothing checks a root's own signature.
const SERIAL: &[u8] = b"\x02\x01\x01";
const ECDSA_WITH_SHA256: &[u8] = b"\x30\x0A\x06\x08\x2A\x86\x48\xCE\x3D\x04\x03\x02";
const NOBODY: &[u8] = b"\x30\x0B\x31\x09\x30\x07\x06\x03\x55\x04\x03\x0C\x00";
const NO_SIGNATURE: &[u8] = b"\x03\x01\x00";

#[derive(Clone, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Root {
    der: Vec<u8>,
    /// The offset and the length of its subject.
    subject: (usize, usize),
}

/// Mozilla's, but for those that it confines to some names, which mbedTLS cannot enforce.
pub fn of_mozilla() -> impl Iterator<Item = Root> {
    let all = webpki_root_certs::TLS_SERVER_ROOT_CERTS.iter();
    all.map(|der| Root::of(der).expect("Mozilla's roots are well formed"))
        .filter(|root| {
            let mut anchors = webpki_roots::TLS_SERVER_ROOTS.iter();
            !anchors.any(|anchor| {
                anchor.name_constraints.is_some() && contents(root.subject()) == Ok(&anchor.subject)
            })
        })
}

/// The values that follow each other in `bytes`, each with its header.
pub fn elements(bytes: &[u8]) -> der::Result<Vec<&[u8]>> {
    let mut reader = SliceReader::new(bytes)?;
    std::iter::from_fn(|| (!reader.is_finished()).then(|| reader.tlv_bytes())).collect()
}

fn contents(element: &[u8]) -> der::Result<&[u8]> {
    Ok(AnyRef::from_der(element)?.value())
}

fn children(element: &[u8]) -> der::Result<Vec<&[u8]>> {
    elements(contents(element)?)
}

fn wrap(tag: Tag, parts: &[&[u8]]) -> der::Result<Vec<u8>> {
    AnyRef::new(tag, &parts.concat())?.to_der()
}

impl Root {
    pub fn of(certificate: &[u8]) -> der::Result<Self> {
        let malformed = || ErrorKind::Value { tag: Tag::Sequence };
        let [body, _algorithm, _signature] = children(certificate)?[..] else {
            return Err(malformed().into());
        };
        let fields = children(body)?;
        let has_version = fields.first().is_some_and(|field| field[0] == VERSION_TAG);
        let (version, fields) = fields.split_at(has_version.into());
        let &[
            _serial,
            _algorithm,
            _issuer,
            dates,
            subject,
            key,
            ref rest @ ..,
        ] = fields
        else {
            return Err(malformed().into());
        };

        let (mut kept, mut is_authority) = (Vec::new(), !has_version);
        let list = rest.iter().find(|field| field[0] == EXTENSIONS_TAG);
        for extension in list.map_or(Ok(Vec::new()), |list| children(contents(list)?))? {
            let [id, .., value] = children(extension)?[..] else {
                return Err(malformed().into());
            };
            match id {
                BASIC_CONSTRAINTS => is_authority = children(contents(value)?)?.contains(&TRUE),
                KEY_USAGE => {}
                // As a critical one it makes mbedTLS refuse the root, which it cannot confine.
                NAME_CONSTRAINTS => kept.push(wrap(Tag::Sequence, &[id, TRUE, value])?),
                _ => {}
            }
            if let BASIC_CONSTRAINTS | KEY_USAGE = id {
                kept.push(wrap(Tag::Sequence, &[id, value])?);
            }
        }

        // A server's own certificate is trusted by being the same, byte for byte.
        let mut der = certificate.to_vec();
        if is_authority {
            let tag = TagNumber::N3.context_specific(true);
            let extensions = match kept.is_empty() {
                true => Vec::new(),
                false => wrap(tag, &[&wrap(Tag::Sequence, &[&kept.concat()])?])?,
            };
            let fields = [
                SERIAL,
                ECDSA_WITH_SHA256,
                NOBODY,
                dates,
                subject,
                key,
                &extensions,
            ];
            let body = wrap(Tag::Sequence, &[version, &fields].concat())?;
            der = wrap(Tag::Sequence, &[&body, ECDSA_WITH_SHA256, NO_SIGNATURE])?;
        }
        u16::try_from(der.len()).map_err(|_| ErrorKind::Overlength)?;
        let start = der.windows(subject.len()).position(|part| part == subject);
        let subject = (start.ok_or_else(malformed)?, subject.len());
        Ok(Self { der, subject })
    }

    fn subject(&self) -> &[u8] {
        &self.der[self.subject.0..][..self.subject.1]
    }

    /// Its length, and its subject's offset and length, in 16 bits each; then its DER.
    pub fn entry(&self) -> Vec<u8> {
        let numbers = [self.der.len(), self.subject.0, self.subject.1];
        let header = numbers.map(|number| (number as u16).to_le_bytes());
        [header.as_flattened(), &self.der].concat()
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn mozillas_roots_are_cut_down_and_the_confined_ones_left_out() {
        let roots: Vec<Root> = of_mozilla().collect();
        let has = |name: &[u8]| {
            let is_named =
                |root: &Root| root.subject().windows(name.len()).any(|part| part == name);
            roots.iter().any(is_named)
        };
        assert!(roots.len() > 50 && has(b"ISRG Root X2"));
        assert!(!has(b"TUBITAK Kamu SM"), "it is confined to .tr");
        for root in roots {
            assert!(root.der.ends_with(NO_SIGNATURE));
            assert_eq!(Root::of(&root.der), Ok(root));
        }
    }
}
