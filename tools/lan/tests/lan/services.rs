//! The gateway's servers.

use super::*;

#[test]
fn the_gateway_serves_names_time_and_a_page() {
    let mut world = World::joined(Config::default());
    let server = at(GATEWAY_ADDRESS, dns::PORT);
    let added = Ipv4Addr::new(192, 0, 2, 9);
    world.lan.add_name("Added.Test", added);
    for (name, address) in [
        ("GATEWAY.lan", Some(GATEWAY_ADDRESS)),
        ("added.test", Some(added)),
        ("other.test", None),
    ] {
        let query = dns::Query::new(5, name.as_bytes());
        let response = world.ask(server, &query.encode()).unwrap();
        assert_eq!(query.address_in(&response), address);
        assert_eq!(response[3] & 15, if address.is_some() { 0 } else { 3 });
    }
    world.lan.set_dns_silent(true);
    assert_eq!(
        world.ask(server, &dns::Query::new(5, b"gateway.lan").encode()),
        None
    );

    world.lan.set_unix_time(Duration::from_secs(1000));
    let time = world.ask(at(GATEWAY_ADDRESS, 123), &[0x23; 48]).unwrap();
    assert_eq!(time[40..44], 2_208_989_800u32.to_be_bytes());

    let id = world.chip.tcp_connect(at(GATEWAY_ADDRESS, 80));
    world.chip.tcp(id).send(b"GET / HTTP/1.0\r\n\r\n");
    world.until(|world| world.chip.tcp(id).peer_closed());
    let page = String::from_utf8(world.chip.tcp(id).recv()).unwrap();
    assert!(
        page.starts_with("HTTP/1.1 200") && page.ends_with(GATEWAY_PAGE),
        "{page}"
    );
}

#[test]
fn with_the_internet_the_clock_is_the_hosts() {
    let seconds_by_sntp = |internet: bool| {
        let mut world = World::joined(Config::default().with_internet(internet));
        let time = world.ask(at(GATEWAY_ADDRESS, 123), &[0x23; 48]).unwrap();
        u32::from_be_bytes(time[40..44].try_into().unwrap()).wrapping_sub(2_208_988_800)
    };
    let host = || std::time::UNIX_EPOCH.elapsed().unwrap().as_secs() as u32;
    let (before, told) = (host(), seconds_by_sntp(true));
    assert!((before..=host()).contains(&told));
    assert!((1_735_689_600..1_735_689_660).contains(&seconds_by_sntp(false)));
}
