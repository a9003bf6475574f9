//! edge-nal's binding, UDP and names, by way of its traits alone.

use core::net::{Ipv4Addr, Ipv6Addr, SocketAddr};

use edge_nal::io::{Error, ErrorKind, Write};
use edge_nal::{
    AddrType, Dns, MulticastV4, MulticastV6, Readable, TcpAccept, TcpBind, UdpBind, UdpConnect,
    UdpReceive, UdpSend, UdpSplit, UdpSplitMulticast,
};
use embassy_time::{Duration, with_timeout};
use esp8266_nonos::net::{Stack, Udp};
use esp8266_nonos::println;
use esp8266_nonos::wifi::{AccessPointConfig, Station, Wifi};
use esp8266_nonos_test_firmware::{GATEWAY, network};

use crate::Outcome;

const ACCESS_POINT: Ipv4Addr = Ipv4Addr::new(192, 168, 4, 1);
const GROUP: Ipv4Addr = Ipv4Addr::new(239, 1, 2, 3);

fn any(port: u16) -> SocketAddr {
    (Ipv4Addr::UNSPECIFIED, port).into()
}

fn failure<T>(result: Result<T, impl Error>) -> Option<ErrorKind> {
    result.err().map(|error| error.kind())
}

async fn is_silent(socket: &mut impl Readable) -> bool {
    let wait = with_timeout(Duration::from_secs(1), socket.readable());
    wait.await.is_err()
}

pub async fn binds(wifi: Wifi) -> Outcome {
    let own = wifi.station().go_online(&network()).await?.address;
    wifi.access_point()
        .start(&AccessPointConfig::new("portal", "")?)?;
    wifi.station().wait_for_address().await;
    find(&Stack::new()).await;
    greet(&Stack::new(), own).await;
    echo(&Stack::new()).await;
    Ok(())
}

async fn find(dns: &impl Dns) {
    let found = dns.get_host_by_name("gateway.lan", AddrType::Either).await;
    assert_eq!(found.unwrap(), GATEWAY);
    let unknown = dns.get_host_by_name("nowhere.lan", AddrType::IPv4).await;
    assert_eq!(failure(unknown), Some(ErrorKind::NotFound));
}

async fn greet(stack: &impl TcpBind, own: Ipv4Addr) {
    let listener = stack.bind(any(80)).await.unwrap();
    let (again, narrow) = (stack.bind(any(80)), stack.bind((own, 81).into()));
    assert_eq!(failure(again.await), Some(ErrorKind::AddrInUse));
    assert_eq!(failure(narrow.await), Some(ErrorKind::InvalidInput));
    println!("listening");
    let (peer, mut stream) = listener.accept().await.unwrap();
    assert_eq!(peer.ip(), GATEWAY);
    stream.write_all(b"hello").await.unwrap();
    stream.flush().await.unwrap();
}

async fn echo(stack: &impl UdpBind) {
    // edge-captive and edge-mdns bind this address by default.
    let mut socket = (stack.bind((Ipv6Addr::UNSPECIFIED, 7).into()).await).unwrap();
    let mut inward = stack.bind((ACCESS_POINT, 8).into()).await.unwrap();
    let (again, foreign) = (stack.bind(any(7)), stack.bind((GATEWAY, 9).into()));
    assert_eq!(failure(again.await), Some(ErrorKind::AddrInUse));
    assert_eq!(failure(foreign.await), Some(ErrorKind::InvalidInput));

    let (mut receiver, mut sender, mut version_4, mut version_6) = socket.split_multicast();
    let everywhere = Ipv4Addr::UNSPECIFIED;
    version_4.join_v4(GROUP, everywhere).await.unwrap();
    assert!(version_6.join_v6(Ipv6Addr::LOCALHOST, 0).await.is_err());
    println!("bound");
    let mut buffer = [0; 5];
    for _ in 0..2 {
        receiver.readable().await.unwrap();
        let (count, peer) = receiver.receive(&mut buffer).await.unwrap();
        sender.send(peer, &buffer[..count]).await.unwrap();
    }
    version_4.leave_v4(GROUP, everywhere).await.unwrap();
    println!("left");
    assert!(is_silent(&mut receiver).await && is_silent(&mut inward).await);
}

pub async fn connects(station: Station<'_>) -> Outcome {
    station.go_online(&network()).await?;
    converse(&Udp::new()).await;
    Ok(())
}

async fn converse(stack: &impl UdpConnect) {
    let far = stack.connect(any(0), (Ipv6Addr::LOCALHOST, 9000).into());
    assert_eq!(failure(far.await), Some(ErrorKind::InvalidInput));
    let peer = (GATEWAY, 9000).into();
    let mut socket = stack.connect(any(0), peer).await.unwrap();
    socket.send(any(0), b"first").await.unwrap();
    // Only a stranger answers that.
    assert!(is_silent(&mut socket).await);
    let (mut receiver, mut sender) = socket.split();
    sender.send(any(0), b"second").await.unwrap();
    let mut buffer = [0; 4];
    assert_eq!(receiver.receive(&mut buffer).await.unwrap(), (4, peer));
    assert_eq!(&buffer, b"peer");
}
