//! Reading queries and writing responses (RFC 6762).

use alloc::vec::Vec;
use core::net::Ipv4Addr;

use super::records::{A, NSEC, PTR, Record, Records, SRV};

const HEADER: usize = 12;
const ANY: u16 = 255;
const INTERNET: u16 = 1;
/// In a record's class: it replaces what a cache holds.
const UNIQUE: u16 = 0x8000;
const AUTHORITATIVE_RESPONSE: u16 = 0x8400;
/// The bits that are clear in a standard query.
const NOT_A_QUERY: u16 = 0xF80F;
/// More labels and pointers than any name of ours can be written with.
const MOST_STEPS: usize = 16;

#[derive(Clone, Copy)]
pub enum Purpose<'a> {
    Announce,
    Withdraw,
    /// A plain resolver needs its number and questions back.
    Answer {
        query: &'a [u8],
        is_plain: bool,
    },
}

/// `None` if there is nothing to say, or no heap to say it in.
pub fn compose(records: &Records, address: Ipv4Addr, purpose: Purpose<'_>) -> Option<Vec<u8>> {
    let all = records.all();
    let (mut repeated, mut unique): (&[u8], _) = (&[0; HEADER], UNIQUE);
    let (answers, seconds): (u64, u32) = match purpose {
        Purpose::Announce => (select(all, |record| record.kind != NSEC), 120),
        Purpose::Withdraw => (select(all, |record| record.kind != NSEC), 0),
        Purpose::Answer { query, is_plain } => {
            let (answers, end) = asked_for(all, query).filter(|found| found.0 != 0)?;
            if is_plain {
                (repeated, unique) = (&query[..end], 0);
            }
            (answers, if is_plain { 10 } else { 120 })
        }
    };
    // Whoever finds a service asks for the rest next.
    let leads_on = answers & select(all, |record| matches!(record.kind, PTR | SRV)) != 0;
    let extras = select(all, |record| leads_on && seconds != 0 && record.kind != PTR) & !answers;

    let mut message = Vec::new();
    message
        .try_reserve_exact(repeated.len() + records.size())
        .ok()?;
    let [answers_count, extras_count] = [answers, extras].map(|set| set.count_ones() as u16);
    for field in [
        word(repeated, 0)?,
        AUTHORITATIVE_RESPONSE,
        word(repeated, 4)?,
        answers_count,
        0,
        extras_count,
    ] {
        message.extend_from_slice(&field.to_be_bytes());
    }
    message.extend_from_slice(&repeated[HEADER..]);
    for set in [answers, extras] {
        for (_, record) in (0..).zip(all).filter(|(index, _)| set >> index & 1 != 0) {
            let class = INTERNET | if record.kind == PTR { 0 } else { unique };
            let data = if record.kind == A {
                &address.octets()[..]
            } else {
                &record.data
            };
            let length = data.len() as u16;
            for part in [
                &record.name[..],
                &record.kind.to_be_bytes(),
                &class.to_be_bytes(),
                &seconds.to_be_bytes(),
                &length.to_be_bytes(),
                data,
            ] {
                message.extend_from_slice(part);
            }
        }
    }
    Some(message)
}

/// A bit for each record that is wanted.
fn select(all: &[Record], is_wanted: impl Fn(&Record) -> bool) -> u64 {
    let backwards = all.iter().rev();
    backwards.fold(0, |set, record| set << 1 | u64::from(is_wanted(record)))
}

/// The records that `query` asks for, and where its questions end.
fn asked_for(all: &[Record], query: &[u8]) -> Option<(u64, usize)> {
    if word(query, 2)? & NOT_A_QUERY != 0 {
        return None;
    }
    let (mut answers, mut start) = (0, HEADER);
    for _ in 0..word(query, 4)? {
        let end = end_of_name(query, start)?;
        let (kind, class) = (word(query, end)?, word(query, end + 2)? & !UNIQUE);
        answers |= select(all, |record| {
            let is_of_kind = match record.kind {
                NSEC => kind != A && kind != ANY,
                own => kind == own || kind == ANY,
            };
            is_of_kind
                && matches!(class, INTERNET | ANY)
                && is_named(query, start, &record.name) == Some(true)
        });
        start = end + 4;
    }
    Some((answers, start))
}

fn word(message: &[u8], offset: usize) -> Option<u16> {
    Some(u16::from_be_bytes(*message.get(offset..)?.first_chunk()?))
}

fn end_of_name(message: &[u8], mut offset: usize) -> Option<usize> {
    loop {
        match *message.get(offset)? {
            0 => return Some(offset + 1),
            0xC0.. => return Some(offset + 2),
            length => offset += 1 + usize::from(length),
        }
    }
}

fn is_named(message: &[u8], mut offset: usize, mut name: &[u8]) -> Option<bool> {
    for _ in 0..MOST_STEPS {
        let length = match *message.get(offset)? {
            0 => return Some(name == [0]),
            0xC0.. => {
                offset = usize::from(word(message, offset)? & 0x3FFF);
                continue;
            }
            length => 1 + usize::from(length),
        };
        let (label, rest) = name.split_at_checked(length)?;
        if !message
            .get(offset..offset + length)?
            .eq_ignore_ascii_case(label)
        {
            return Some(false);
        }
        (offset, name) = (offset + length, rest);
    }
    None
}
