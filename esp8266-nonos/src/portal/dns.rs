//! Answers every name with the access point's address.

use core::net::Ipv4Addr;

use smoltcp::wire::{DnsFlags, DnsOpcode, DnsPacket, DnsQueryType, DnsQuestion};

use crate::net::UdpSocket;
use crate::wifi::{Interface, Wifi};

/// A pointer to the question's name, the type A, the class IN, no time to live, and four bytes. A
/// phone that kept the answer would take it along to its own network.
const RECORD: [u8; 12] = [0xC0, 12, 0, 1, 0, 1, 0, 0, 0, 0, 0, 4];
/// A header, the longest question, and the answer.
const LONGEST: usize = 12 + 255 + 4 + RECORD.len() + 4;

pub async fn catch_all(socket: &UdpSocket, wifi: &Wifi) -> ! {
    socket.set_interface(Some(Interface::AccessPoint));
    let mut message = [0; LONGEST];
    loop {
        let (length, client) = socket.recv_from(&mut message).await;
        if let Some(own) = wifi.ip_config(Interface::AccessPoint)
            && let Some(length) = answer(&mut message, length, own.address)
        {
            // The client asks again.
            let _ = socket.send_to(&message[..length], client).await;
        }
    }
}

/// Turns the query of `length` bytes into its reply. Only a query for an IPv4 address gets a record.
fn answer(message: &mut [u8], length: usize, address: Ipv4Addr) -> Option<usize> {
    let query = DnsPacket::new_checked(message.get(..length)?).ok()?;
    let flags = query.flags();
    if flags.contains(DnsFlags::RESPONSE)
        || query.opcode() != DnsOpcode::Query
        || query.question_count() != 1
    {
        return None;
    }
    let (rest, question) = DnsQuestion::parse(query.payload()).ok()?;
    let (mut end, has_record) = (length - rest.len(), question.type_ == DnsQueryType::A);
    if has_record {
        for part in [&RECORD[..], &address.octets()] {
            message
                .get_mut(end..end + part.len())?
                .copy_from_slice(part);
            end += part.len();
        }
    }
    let mut reply = DnsPacket::new_unchecked(message);
    let ours = DnsFlags::RESPONSE | DnsFlags::AUTHORITATIVE | DnsFlags::RECURSION_AVAILABLE;
    reply.set_flags(ours | flags & DnsFlags::RECURSION_DESIRED);
    reply.set_answer_record_count(has_record.into());
    reply.set_authority_record_count(0);
    reply.set_additional_record_count(0);
    Some(end)
}
