//! iot_demo's HTTP and JSON. Splitting must change nothing, and serde_json must agree.
#![allow(dead_code, reason = "the rest is the firmware's")]

#[path = "../../../examples/iot_demo/app/json.rs"]
mod json;
#[path = "../../../examples/iot_demo/app/request.rs"]
mod request;
#[path = "../../../examples/iot_demo/app/route.rs"]
mod route;

use request::{Body, Refusal};
use route::Route;
use serde_json::Value;

use crate::Target;

pub const TARGET: Target = Target {
    name: "requests",
    run,
    seeds,
    words: "GET |HEAD |POST | HTTP/1.0\n|\r\n|http://|/client|/config|/upgrade|?command=|&page=|\
        &finish|info|scan|wifi|token|reboot|sleep|reset|getuser|start|Content-Length: |\
        Transfer-Encoding: chunked\r\n|Origin: https://|4294967296|\u{FEFF}|\"status\":|\"ssid\":|\
        \\ud83c|\\udfe0|\\u0000|true|false|null|.0|e+",
};

fn run(input: &[u8]) {
    let whole = read(input, usize::MAX);
    // Each piece has the head parsed anew, so a long input gets longer pieces.
    for size in [1 + input.len() / 256, 7 + input.len() / 3] {
        let pieces = read(input, size);
        assert_eq!(pieces, whole, "in pieces of {size}");
    }
    compare_json(input);
    if let Ok(Some((_, body))) = whole {
        compare_json(&body);
    }
    let quoted = json::Quoted(input).to_string();
    assert!(!quoted.contains('<'));
    let unquoted: String = serde_json::from_str(&quoted).unwrap();
    assert_eq!(unquoted, String::from_utf8_lossy(input));
}

/// The head as text and the body, if the request is whole.
fn read(input: &[u8], size: usize) -> Result<Option<(String, Vec<u8>)>, Refusal> {
    let (mut buffer, mut begun, mut data) = (Vec::new(), None, Vec::new());
    for mut piece in input.chunks(size) {
        if begun.is_none()
            && let Some(head) = request::read_head(&mut buffer, &mut piece)?
        {
            let route = Route::of(head.method, head.target, "switch");
            assert!(!matches!(route, Ok(Route::Change(_))) || head.method == "POST");
            begun = Some((format!("{head:?} {route:?}"), head.body));
        }
        assert!(buffer.len() <= request::LONGEST_HEAD);
        if let Some((head, body)) = &mut begun {
            while *body != Body::DONE && !piece.is_empty() {
                data.extend(body.take(&mut piece)?);
            }
            if *body == Body::DONE {
                return Ok(Some((head.clone(), data)));
            }
        }
    }
    Ok(None)
}

fn compare_json(bytes: &[u8]) {
    let plain = bytes.strip_prefix("\u{FEFF}".as_bytes()).unwrap_or(bytes);
    match (
        json::Value::parse(bytes),
        serde_json::from_slice::<Value>(plain),
    ) {
        (Ok(ours), Ok(theirs)) => compare_members(ours, &theirs),
        (Err(json::Error::TooDeep), _) => {
            assert!(plain.iter().filter(|b| b"[{".contains(b)).count() > 8)
        }
        (Err(ours), Err(_)) => assert!(!ours.to_string().is_empty()),
        (Ok(_), Err(theirs)) => assert!(theirs.to_string().contains("out of range"), "{theirs}"),
        (Err(ours), Ok(_)) => panic!("{ours}"),
    }
}

fn compare_members(ours: json::Value<'_>, theirs: &Value) {
    let (status, ssid) = (ours.number("status", 0, 1), ours.text::<32>("ssid"));
    if let Some(wanted) = theirs.get("status") {
        let wanted = wanted.as_f64().or(wanted.as_bool().map(f64::from));
        match status {
            Ok(found) => assert_eq!(found.map(f64::from), wanted),
            Err(json::Error::NotNumber(..)) => {
                assert!(!matches!(theirs["status"].as_u64(), Some(0 | 1)))
            }
            Err(error) => assert_eq!(error, json::Error::Repeated("status")),
        }
    }
    if theirs.get("ssid").is_some() && ssid != Err(json::Error::Repeated("ssid")) {
        let wanted = theirs["ssid"].as_str().filter(|text| text.len() <= 32);
        assert_eq!(ssid.ok().flatten().as_deref(), wanted);
    }
}

fn seeds() -> Vec<Vec<u8>> {
    let post = "POST /config?command=switch HTTP/1.1\r\nHost: a\r\nOrigin: http://a\r\n\
        Authorization: Bearer secret\r\nExpect: 100-continue\r\n";
    let seeds = [
        "GET /client?command=scan&page=1 HTTP/1.0\n\n".into(),
        format!("GET /{} HTTP/1.0\nX: y\n\n", "a".repeat(4074)),
        format!("{post}Content-Length: 12\r\n\r\n{{\"status\":1}}"),
        format!("{post}Transfer-Encoding: chunked\r\n\r\n1;x\r\n[\r\n01\r\n]\r\n0\r\nX: y\r\n\r\n"),
        r#"{"status":1.0, "ssid":"\ud83c\udfe0\n", "x":[-0.5E+3,true,null,{"y":[]}]}"#.into(),
    ];
    seeds.map(String::into_bytes).into()
}
