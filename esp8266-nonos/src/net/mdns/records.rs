//! What the responder knows, as DNS records.

use alloc::vec::Vec;

use super::{Error, Service};

pub const A: u16 = 1;
pub const PTR: u16 = 12;
pub const TXT: u16 = 16;
pub const SRV: u16 = 33;
/// Says which kinds a name has, so that nobody waits for an IPv6 address.
pub const NSEC: u16 = 47;

/// A record's kind, class, lifetime and length.
pub const FIELDS: usize = 10;
/// Leaves room in a datagram for the header and a repeated question.
const MOST_BYTES: usize = 1200;

pub struct Record {
    /// Labels after their lengths, and a zero.
    pub name: Vec<u8>,
    pub kind: u16,
    /// For `A`, a place for the address.
    pub data: Vec<u8>,
}

pub struct Records(Vec<Record>);

impl Records {
    pub const NONE: Self = Self(Vec::new());

    pub fn new(host: &str, services: &[Service<'_>]) -> Result<Self, Error> {
        let host = without_domain(host);
        if !is_plain_label(host) {
            return Err(Error::InvalidHost);
        }
        let host = name(&[host])?;
        let mut records = Self::NONE;
        records.add(&host, A, &[&[0; 4]])?;
        records.add(&host, NSEC, &[&host, &[0, 1, 0x80 >> A]])?;
        for service in services {
            records.add_service(service, &host)?;
        }
        Ok(records)
    }

    fn add_service(&mut self, service: &Service<'_>, host: &[u8]) -> Result<(), Error> {
        let instance = service.name.as_bytes();
        if !(1..64).contains(&instance.len()) {
            return Err(Error::InvalidServiceName);
        }
        let (protocol, transport) = match without_domain(service.kind).split_last_chunk::<5>() {
            Some((protocol @ [b'_', rest @ ..], ending @ (b"._tcp" | b"._udp")))
                if is_plain_label(rest) && rest.len() < 63 =>
            {
                (protocol, &ending[1..])
            }
            _ => return Err(Error::InvalidServiceKind),
        };
        let (kind, instance) = (
            name(&[protocol, transport])?,
            name(&[instance, protocol, transport])?,
        );
        self.add(&name(&[b"_services", b"_dns-sd", b"_udp"])?, PTR, &[&kind])?;
        self.add(&kind, PTR, &[&instance])?;
        self.add(
            &instance,
            SRV,
            &[&[0; 4], &service.port.to_be_bytes(), host],
        )?;

        let mut text = Vec::new();
        for entry in service.text {
            if !(1..256).contains(&entry.len()) {
                return Err(Error::InvalidText);
            }
            append(&mut text, &[&[entry.len() as u8], entry.as_bytes()])?;
        }
        self.add(
            &instance,
            TXT,
            &[if text.is_empty() { &[0] } else { &text }],
        )
    }

    fn add(&mut self, name: &[u8], kind: u16, data: &[&[u8]]) -> Result<(), Error> {
        let (name, data) = (joined(&[name])?, joined(data)?);
        let is_same = |old: &Record| (&old.name, old.kind, &old.data) == (&name, kind, &data);
        if !self.0.iter().any(is_same) {
            self.0.try_reserve(1).map_err(|_| Error::OutOfMemory)?;
            self.0.push(Record { name, kind, data });
        }
        (self.size() <= MOST_BYTES)
            .then_some(())
            .ok_or(Error::TooLarge)
    }

    /// At most 64, since each takes over 19 bytes.
    pub fn all(&self) -> &[Record] {
        &self.0
    }

    /// The bytes that all take in a message.
    pub fn size(&self) -> usize {
        let size = |record: &Record| record.name.len() + FIELDS + record.data.len();
        self.0.iter().map(size).sum()
    }
}

fn without_domain(name: &str) -> &[u8] {
    let name = name.as_bytes();
    let name = name.strip_suffix(b".").unwrap_or(name);
    match name.split_last_chunk::<6>() {
        Some((rest, domain)) if domain.eq_ignore_ascii_case(b".local") => rest,
        _ => name,
    }
}

fn is_plain_label(label: &[u8]) -> bool {
    let is_allowed = |byte: &u8| byte.is_ascii_alphanumeric() || *byte == b'-';
    (1..64).contains(&label.len()) && label.iter().all(is_allowed)
}

fn name(labels: &[&[u8]]) -> Result<Vec<u8>, Error> {
    let mut name = Vec::new();
    for label in labels.iter().chain(&[&b"local"[..], b""]) {
        append(&mut name, &[&[label.len() as u8], label])?;
    }
    Ok(name)
}

fn joined(parts: &[&[u8]]) -> Result<Vec<u8>, Error> {
    let mut bytes = Vec::new();
    append(&mut bytes, parts)?;
    Ok(bytes)
}

fn append(bytes: &mut Vec<u8>, parts: &[&[u8]]) -> Result<(), Error> {
    let length = parts.iter().map(|part| part.len()).sum();
    bytes
        .try_reserve_exact(length)
        .map_err(|_| Error::OutOfMemory)?;
    parts.iter().for_each(|part| bytes.extend_from_slice(part));
    Ok(())
}
