//! Packet formats, through smoltcp.

use std::net::{Ipv4Addr, SocketAddrV4};

use smoltcp::phy::ChecksumCapabilities;
use smoltcp::wire::{
    DhcpMessageType, DhcpPacket, DhcpRepr, EthernetAddress, Icmpv4Message, Icmpv4Packet,
    IpProtocol, Ipv4Packet, Ipv4Repr, UdpPacket, UdpRepr,
};

use super::Datagram;
use crate::MacAddress;

pub const DHCP_SERVER_PORT: u16 = 67;
pub const DHCP_CLIENT_PORT: u16 = 68;
pub const DHCP_HOST_NAME: u8 = 12;

pub fn ipv4(from: Ipv4Addr, to: Ipv4Addr, protocol: IpProtocol, payload: &[u8]) -> Vec<u8> {
    let header = Ipv4Repr {
        src_addr: from,
        dst_addr: to,
        next_header: protocol,
        payload_len: payload.len(),
        hop_limit: 64,
    };
    let mut bytes = vec![0; header.buffer_len()];
    bytes.extend_from_slice(payload);
    header.emit(
        &mut Ipv4Packet::new_unchecked(&mut bytes),
        &ChecksumCapabilities::default(),
    );
    bytes
}

pub fn udp(Datagram { from, to, data }: &Datagram) -> Vec<u8> {
    let header = UdpRepr {
        src_port: from.port(),
        dst_port: to.port(),
    };
    let mut bytes = vec![0; header.header_len() + data.len()];
    header.emit(
        &mut UdpPacket::new_unchecked(&mut bytes),
        &(*from.ip()).into(),
        &(*to.ip()).into(),
        data.len(),
        |payload| payload.copy_from_slice(data),
        &ChecksumCapabilities::default(),
    );
    ipv4(*from.ip(), *to.ip(), IpProtocol::Udp, &bytes)
}

pub fn parse_udp(from: Ipv4Addr, to: Ipv4Addr, bytes: &[u8]) -> Option<Datagram> {
    let packet = UdpPacket::new_checked(bytes).ok()?;
    let header = UdpRepr::parse(
        &packet,
        &from.into(),
        &to.into(),
        &ChecksumCapabilities::default(),
    )
    .ok()?;
    Some(Datagram {
        from: SocketAddrV4::new(from, header.src_port),
        to: SocketAddrV4::new(to, header.dst_port),
        data: packet.payload().to_vec(),
    })
}

/// The ICMP message that answers `request`, if that is a ping.
pub fn echo_reply(request: &[u8]) -> Option<Vec<u8>> {
    let mut packet = Icmpv4Packet::new_checked(request.to_vec()).ok()?;
    (packet.msg_type() == Icmpv4Message::EchoRequest && packet.verify_checksum()).then(|| {
        packet.set_msg_type(Icmpv4Message::EchoReply);
        packet.fill_checksum();
        packet.into_inner()
    })
}

/// A DHCP message with no address and no option.
pub fn dhcp(
    message_type: DhcpMessageType,
    transaction_id: u32,
    client: MacAddress,
) -> DhcpRepr<'static> {
    DhcpRepr {
        message_type,
        transaction_id,
        secs: 0,
        client_hardware_address: EthernetAddress(client.0),
        client_ip: Ipv4Addr::UNSPECIFIED,
        your_ip: Ipv4Addr::UNSPECIFIED,
        server_ip: Ipv4Addr::UNSPECIFIED,
        router: None,
        subnet_mask: None,
        relay_agent_ip: Ipv4Addr::UNSPECIFIED,
        broadcast: false,
        requested_ip: None,
        client_identifier: None,
        server_identifier: None,
        parameter_request_list: None,
        dns_servers: None,
        max_size: None,
        lease_duration: None,
        renew_duration: None,
        rebind_duration: None,
        additional_options: &[],
    }
}

pub fn encode_dhcp(message: &DhcpRepr) -> Vec<u8> {
    const BOOTP_MIN_LEN: usize = 300;
    let mut bytes = vec![0; message.buffer_len().max(BOOTP_MIN_LEN)];
    message
        .emit(&mut DhcpPacket::new_unchecked(&mut bytes))
        .expect("the buffer fits the message");
    bytes
}
