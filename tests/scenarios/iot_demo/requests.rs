//! HTTP, as good and bad clients speak it.

use std::process::Command;
use std::thread;

use esp8266_nonos_lan::TcpState;

use super::client::*;
use crate::harness::{Bench, ms, secs};

fn with_headers(headers: &str, body: &str) -> String {
    format!("POST {SWITCH} HTTP/1.1\r\nHost: plug\r\n{headers}\r\n{body}")
}

fn with_body(body: &str) -> String {
    with_headers(&format!("Content-Length: {}\r\n", body.len()), body)
}

pub fn any_form(bench: &mut Bench) {
    bench.expect("online");
    let toggle = |bench: &mut Bench, form: &str, cuts: &[usize]| {
        let is_on = relay_is_on(bench);
        let request = form.replace('?', "\0").replacen('\0', "?", 1);
        let request = request.replace('\0', if is_on { "0" } else { "1" });
        let ends = || cuts.iter().copied();
        let pieces = [0]
            .into_iter()
            .chain(ends())
            .zip(ends().chain([request.len()]));
        let pieces: Vec<_> = pieces
            .map(|(from, to)| &request.as_bytes()[from..to])
            .collect();
        GUEST.send(bench, &pieces).ok();
        assert_ne!(relay_is_on(bench), is_on, "{form:?} cut at {cuts:?}");
    };
    // The second `?` stands for the new status.
    let plain = with_body("\u{FEFF}{\"Response\":{\"status\":?}}");
    for cut in 1..plain.len() {
        toggle(bench, &plain, &[cut]);
    }
    let cookie = format!("Cookie: {}\r\nContent-Length: 12\r\n", "c".repeat(3900));
    toggle(bench, &with_headers(&cookie, "{\"status\":?}"), &[]);
    for form in [
        with_body("{\r\n\t\"Response\" : {\r\n\t\t\"status\" : ?\r\n\t}\r\n}\r\n"),
        with_body(r#"{"x":[null,-1.5e3,{"y":"\"status\":7"}],"st\u0061tus":?.0}"#),
        with_headers("cOnTeNt-lEnGtH:12 \r\nORIGIN: http://PLUG\r\n", "{\"status\":?}\r\n"),
        with_headers(
            "Transfer-Encoding: Chunked\r\n",
            "A;x=y\r\n{\"status\":\r\n02\r\n?}\r\n0\r\nX: y\r\n\r\n",
        ),
        "\r\nPOST http://plug/config?_=1&command=switch HTTP/1.0\nContent-Length: 12\n\n{\"status\":?}".into(),
    ] {
        toggle(bench, &form, &[]);
        toggle(bench, &form, &Vec::from_iter(1..form.trim_end().len()));
    }

    let expecting = with_headers("Expect: 100-continue\r\nContent-Length: 16\r\n", "");
    let id = GUEST.open(bench, &[expecting.as_bytes()]);
    assert_eq!(bench.receive(id, 25), b"HTTP/1.1 100 Continue\r\n\r\n");
    bench.tcp(id).send(br#"{"status":false}"#);
    assert_eq!(GUEST.response(bench, id).ok()["Response"]["status"], 0);

    let page = GUEST.get(bench, "/");
    assert!(page.body == include_str!("../../../examples/iot_demo/app/page.html"));
    let id = GUEST.open(bench, &[&GUEST.request("HEAD", "/", b"")]);
    assert_eq!(
        GUEST.rest(bench, id),
        format!("{}\r\n\r\n", page.head).as_bytes()
    );
}

pub fn bad_ones(bench: &mut Bench) {
    bench.expect("online");
    let get = |target: &str| format!("GET {target} HTTP/1.1\r\n\r\n");
    let chunked = |body: &str| with_headers("Transfer-Encoding: chunked\r\n", body);
    let length = |value: &str| with_headers(&format!("Content-Length: {value}\r\n"), "");
    let long = "a".repeat(20_000);
    for (request, status, cause) in [
        ("hello\r\n".into(), 400, "not an HTTP/1 request"),
        ("\x16\x03\x01\x02\0".into(), 400, "not an HTTP/1 request"),
        ("GET / HTTP/2.0\r\n".into(), 400, "not an HTTP/1 request"),
        (with_headers("no colon\r\n", ""), 400, "header is malformed"),
        (format!("GET /{long}"), 414, "too long"),
        (format!("GET / HTTP/1.1\r\nX: {long}"), 431, "4096"),
        (with_headers(&"X: y\r\n".repeat(48), ""), 431, "48 headers"),
        (get("/favicon.ico"), 404, "no such page"),
        (get("/client"), 400, "no such command"),
        (
            get(&format!("/client?command={}", &long[..500])),
            400,
            "no such command",
        ),
        (get("/client?command=scan&page=x"), 400, "not a number"),
        (get("/config?command=reset"), 405, "use POST"),
        (with_body("{}").replace("POST", "PUT"), 405, "GET or POST"),
        (length("-1"), 400, "not a number"),
        (length("1\r\nContent-Length: 2"), 400, "repeated"),
        (length("1\r\nTransfer-Encoding: chunked"), 400, "either"),
        (length("2049"), 413, "2048"),
        (length("99999999999999999999"), 413, "2048"),
        (with_body(&long), 413, "2048"),
        (chunked(&format!("4E20\r\n{long}")), 413, "2048"),
        (chunked("z\r\n"), 400, "chunk"),
        (chunked("100000000\r\n"), 400, "chunk"),
        (chunked(&format!("1;{long}")), 400, "chunk"),
        (with_body(""), 400, "not JSON"),
        (with_body("status=0"), 400, "see byte 0"),
        (with_body(r#"{"status":0"#), 400, "see byte 11"),
        (with_body(r#"{"status":0}}"#), 400, "see byte 12"),
        (with_body(&"[".repeat(2000)), 400, "over 8 levels"),
        (with_body(r#"{"state":0}"#), 400, "status is missing"),
        (with_body(r#"{"status":0,"status":1}"#), 400, "twice"),
        (with_body(r#"{"status":2}"#), 400, "from 0 to 1"),
        (with_body(r#"{"status":0.5}"#), 400, "from 0 to 1"),
        (with_body(r#"{"status":"0"}"#), 400, "from 0 to 1"),
        (with_body(r#"{"status":4294967296}"#), 400, "from 0 to 1"),
    ] {
        let start = bench.now();
        GUEST
            .send(bench, &[request.as_bytes()])
            .refused(status, cause);
        assert!(bench.now() - start < secs(2), "{cause}: in chip time");
    }
    GUEST
        .post(bench, SWITCH, b"\xFF\xFE{\0}\0")
        .refused(400, "not UTF-8");
    let whole = with_body(r#"{"status":0} "#);
    let id = GUEST.open(bench, &[whole.trim_end().as_bytes()]);
    bench.until("the connection", |bench| bench.tcp(id).was_established());
    bench.tcp(id).close();
    GUEST.response(bench, id).refused(400, "cut short");
    assert_eq!(bench.all("plug"), ["on"]);
}

pub fn idle_clients(bench: &mut Bench) {
    bench.expect("access point");
    let stalled = GUEST.open(bench, &[b"GET / HT"]);
    GUEST.response(bench, stalled).refused(408, "too long");

    let dripping = GUEST.open(bench, &[b"GET /"]);
    for _ in 0..7 {
        bench.wait(secs(4));
        bench.tcp(dripping).send(b"a");
    }
    assert_eq!(bench.tcp(dripping).received(), b"");
    bench.wait(secs(3));
    assert!(bench.tcp(dripping).received().starts_with(b"HTTP/1.0 408"));

    bench.wait(secs(2));
    let idle = [(); 12].map(|()| GUEST.open(bench, &[]));
    bench.wait(ms(3500));
    GUEST.get(bench, INFO).ok();
    assert_eq!(bench.end_of(idle[0]), TcpState::Reset);

    bench.wait(secs(15));
    let crowd = [(); 12].map(|()| GUEST.open(bench, &[&GUEST.request("GET", "/", b"")]));
    for id in crowd {
        assert_eq!(GUEST.response(bench, id).status, 200);
    }
}

/// The first call does not wait for the chip to boot.
pub fn curl(bench: &mut Bench) {
    let port = bench.lan().forwards()[0].host_port;
    let mut curl = |target: &str, options: &[&str]| {
        let mut command = Command::new("curl");
        command.args(["-q", "-sS", "--noproxy", "*", "--max-time", "100"]);
        command
            .args(options)
            .arg(format!("http://127.0.0.1:{port}{target}"));
        let running = thread::spawn(move || command.output().unwrap());
        bench.until("curl", |_| running.is_finished());
        let output = running.join().unwrap();
        assert!(output.status.success(), "{output:?}");
        String::from_utf8(output.stdout).unwrap()
    };
    assert!(curl(INFO, &[]).contains(r#""product":"Plug""#));
    let (off, on) = (
        r#"{"Response":{"status":0}}"#,
        r#"{"Response":{"status":1}}"#,
    );
    assert_eq!(curl(SWITCH, &["-d", off]), off);
    let (chunks, expect) = ("Transfer-Encoding: chunked", "Expect: 100-continue");
    assert_eq!(curl(SWITCH, &["-d", on, "-H", chunks, "-H", expect]), on);
    assert!(curl(SWITCH, &["-d", &" ".repeat(100_000)]).contains("over 2048 bytes"));
    curl(TOKEN, &["-d", r#"{"token":"open-sesame"}"#]);
    assert_eq!(
        curl(SWITCH, &["-d", off, "--oauth2-bearer", "open-sesame"]),
        off
    );
    assert_eq!(bench.all("plug"), ["on", "off", "on", "off"]);
}
