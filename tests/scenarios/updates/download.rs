//! `ota::fetch` against web servers good and bad, and the SDK's own download.

use std::io::{BufRead, BufReader, Write};
use std::net::{Ipv4Addr, TcpListener};
use std::thread;

use esp8266_nonos_lan::TcpId;
use sha2::{Digest, Sha256};

use super::{SMALL, assert_unharmed, checked};
use crate::harness::{Bench, Image, ms, secs, stream};

const REQUEST: &str = "GET /image?v=%0D&a=\"b\" HTTP/1.1\r\nHost: 192.168.1.1:80\r\n\
                       Accept-Encoding: identity\r\nConnection: close\r\n\r\n";
const OK: &str = "HTTP/1.1 200 OK\r\n";
const CHUNKED: &str = "HTTP/1.1 200 OK\r\nTransfer-Encoding: chunked\r\n\r\n";

/// It passes every check for slot 2 of 1 MiB, and is quick to send.
fn tiny_image() -> Vec<u8> {
    const CODE: u32 = 9008;
    let mut image = vec![0xEA, 4, 0, 2, 0, 0, 0, 0, 0, 0, 0, 0];
    image.extend(CODE.to_le_bytes());
    image.extend(stream(1, 0, CODE as usize));
    image.extend([0xE9].into_iter().chain([0; 19]));
    let trailer = (image.len() as u32).to_le_bytes();
    image.extend(b"NUPD\x01\x02\x02\0".iter().chain(&trailer));
    image.extend(Sha256::digest(&image));
    [image, vec![0; 4]].concat()
}

fn with_head(head: &str, body: &[u8]) -> Vec<u8> {
    [head.as_bytes(), body].concat()
}

fn head_for(length: usize) -> String {
    format!("HTTP/1.0 200 OK\r\nContent-Length: {length}\r\n\r\n")
}

pub fn plain(image: &[u8]) -> Vec<u8> {
    with_head(&head_for(image.len()), image)
}

pub fn chunked(image: &[u8]) -> Vec<u8> {
    let chunk = |bytes: &[u8]| {
        [
            format!("{:X};a=b\r\n", bytes.len()).as_bytes(),
            bytes,
            b"\r\n",
        ]
        .concat()
    };
    let chunks: Vec<_> = image
        .chunks(1001)
        .chain([&[][..]])
        .flat_map(chunk)
        .collect();
    with_head(CHUNKED, &chunks)
}

fn request(bench: &mut Bench, order: &str) -> TcpId {
    bench.listen(80);
    bench.answer("order?", order);
    let id = bench.accept(80);
    assert_eq!(bench.receive(id, REQUEST.len()), REQUEST.as_bytes());
    id
}

/// Answers the request, closes, and gives the firmware's result.
pub fn serve(bench: &mut Bench, order: &str, reply: &[u8]) -> String {
    let id = request(bench, order);
    bench.tcp(id).send(reply);
    bench.tcp(id).close();
    bench.expect("result")
}

pub fn takes_lawful_replies() {
    let (image, bench) = (tiny_image(), &mut checked(&SMALL));
    let length = image.len();
    let cookies = format!("Set-Cookie: {}\r\n", "c".repeat(4000)).repeat(20);
    for reply in [
        plain(&image),
        chunked(&image),
        with_head(&format!("{OK}\r\n"), &image),
        with_head(&format!("{OK}{cookies}\r\n"), &image),
        with_head("HTTP/1.1 100 Continue\r\n\r\n", &chunked(&image)),
    ] {
        assert_eq!(serve(bench, "try 0", &reply), "Ok(())");
    }

    // A byte to a segment, from a server that never closes.
    let id = request(bench, "try 0");
    for byte in format!("{OK}content-LENGTH:\r\n\t{length}\r\n\r\n").bytes() {
        bench.tcp(id).send(&[byte]);
        bench.wait(ms(250));
    }
    bench.tcp(id).send(&image);
    assert_eq!(bench.expect("result"), "Ok(())");
    bench.until("the chip's FIN", |bench| bench.tcp(id).peer_closed());
    bench.tcp(id).close();

    let id = request(bench, "try 600");
    for piece in plain(&image).chunks(length / 2) {
        bench.wait(secs(150));
        bench.tcp(id).send(piece);
    }
    assert_eq!(bench.expect("result"), "Ok(())");

    let sha256 = format!("{:?}", &Sha256::digest(&image)[..]);
    assert_eq!(bench.all("sha256"), [&sha256; 7]);
    assert_unharmed(bench);
}

fn blocks_at_rest(bench: &mut Bench) -> Vec<u32> {
    bench.answer("order?", "rest");
    // lwIP holds a closed connection's block for two minutes.
    bench.wait(secs(130));
    bench.block_sizes().unwrap()
}

pub fn names_each_failure_and_leaks_nothing() {
    let (image, bench) = (tiny_image(), &mut checked(&SMALL));
    bench.answer("order?", "port 81");
    assert_eq!(bench.expect("result"), "Err(Connection)");
    let blocks = blocks_at_rest(bench);

    let before = bench.emulator().unwrap().flash().to_vec();
    for (reply, error) in [
        ("", "Connection"),
        ("HTTP/1.1 404 Not Found\r\n\r\nno", "HttpStatus(404)"),
        (
            "HTTP/1.1 302 Found\r\nLocation: /\r\n\r\n",
            "HttpStatus(302)",
        ),
        ("SSH-2.0-OpenSSH\r\n", "BadReply"),
        (&format!("{OK}Content-Encoding: gzip\r\n\r\n"), "Encoded"),
        (&format!("{OK}\r\n<html>"), "NotAnImage"),
        (&head_for(1 << 20), "TooLong"),
        (&head_for(0), "Truncated"),
    ] {
        let result = serve(bench, "try 0", reply.as_bytes());
        assert_eq!(result, format!("Err({error})"));
    }
    assert!(bench.emulator().unwrap().flash() == before);

    let mut corrupt = image.clone();
    corrupt[5000] ^= 1;
    for (reply, error) in [
        (&plain(&corrupt)[..], "Corrupt"),
        (&plain(&image)[..5000], "Truncated"),
        (&chunked(&image)[..5000], "Truncated"),
        (
            &with_head(&format!("{OK}\r\n"), &image[..5000]),
            "Truncated",
        ),
        (&plain(&image.repeat(2)), "TooLong"),
    ] {
        assert_eq!(serve(bench, "try 0", reply), format!("Err({error})"));
    }

    for reply in [
        b"HTTP/1.1 404 Not Found\r\n\r\n",
        &plain(&image)[..5000],
        &plain(&corrupt),
    ] {
        assert_eq!(serve(bench, "download", reply), "Err(Download)");
    }

    // The server resets; it stalls; it stalls for a caller without a time limit.
    bench.patience = secs(500);
    for (order, error, seconds) in [
        ("try 0", "Connection", 0..2),
        ("try 0", "TimedOut", 29..31),
        (&format!("try {}", u64::MAX), "TimedOut", 400..440),
    ] {
        let (id, start) = (request(bench, order), bench.now());
        bench.tcp(id).send(&plain(&image)[..5000]);
        if error == "Connection" {
            bench.wait(ms(500));
            bench.tcp(id).abort();
        }
        assert_eq!(bench.expect("result"), format!("Err({error})"));
        assert!(seconds.contains(&(bench.now() - start).as_secs()));
    }

    bench.answer("order?", "full");
    assert_eq!(bench.expect("result"), "Err(OutOfMemory)");
    bench.answer("order?", "port 0");
    assert_eq!(bench.expect("result"), "Err(Connection)");
    bench.answer("order?", "try 0");
    bench.lan().set_blackhole(true);
    assert_eq!(bench.expect("result"), "Err(Connection)");
    bench.lan().set_blackhole(false);
    assert_eq!(blocks_at_rest(bench), blocks);
    assert_unharmed(bench);
}

/// C still uses it, and so do boards with the first release. It asks for the length with HEAD.
pub fn sdk_takes_our_images() {
    let (image, bench) = (&SMALL.for_chip().updates[1], &mut checked(&SMALL));
    bench.listen(80);
    bench.answer("order?", "sdk");
    // The SDK takes the CRC from the last segment, and reads before one of under 4 bytes.
    let whole = plain(image);
    let (most, last) = whole.split_at(whole.len() - 100);
    let id = bench.accept(80);
    bench.receive(id, 4);
    bench.tcp(id).send(head_for(image.len()).as_bytes());
    bench.tcp(id).close();
    let id = bench.accept(80);
    bench.receive(id, 4);
    bench.tcp(id).send(most);
    bench.wait_for("the rest to arrive", |bench| {
        (bench.tcp(id).unacknowledged() == 0).then_some(())
    });
    bench.tcp(id).send(last);
    bench.tcp(id).close();
    assert_eq!(bench.expect("flag"), "1");
    assert!(bench.emulator().unwrap().flash()[0x8_1000..].starts_with(image));
}

/// The SDK copies the header's value into 32 bytes of its stack.
pub fn sdk_survives_a_long_length() {
    let bench = &mut checked(&SMALL);
    bench.listen(80);
    bench.answer("order?", "sdk");
    let id = bench.accept(80);
    bench.receive(id, 4);
    let reply = format!("{OK}Content-Length: {}\r\n\r\n", "1".repeat(200));
    bench.tcp(id).send(reply.as_bytes());
    assert_eq!(bench.expect("flag"), "0");
}

pub fn example_updates_from_loopback() {
    let image = Image::example("ota_update");
    let updates = image.for_chip().updates.clone();
    let listener = TcpListener::bind((Ipv4Addr::LOCALHOST, 0)).unwrap();
    let port = listener.local_addr().unwrap().port();
    let server = thread::spawn(move || {
        for slot in [2, 1] {
            let (mut stream, _) = listener.accept().unwrap();
            let lines = BufReader::new(&stream).lines().map(Result::unwrap);
            let request: Vec<_> = lines.take_while(|line| !line.is_empty()).collect();
            assert_eq!(request[0], format!("GET /user{slot}.bin HTTP/1.1"));
            stream.write_all(&plain(&updates[slot - 1])).unwrap();
        }
    });
    let mut bench = checked(&image);
    bench.lan().redirect_host_port(8266, port);
    for slot in ["1", "2", "1"] {
        assert_eq!(bench.expect("running slot"), slot);
    }
    server.join().unwrap();
}
