//! Published crates, and `alloc`'s collections.

use alloc::collections::BTreeMap;
use alloc::string::ToString;
use alloc::vec::Vec;
use core::hint::black_box;

use sha2::{Digest as _, Sha256, Sha512};

use crate::{Random, Report};

/// "40 bottles of beer on the wall, " and so on down to 1, in zlib's format.
const COMPRESSED: &[u8] = b"\
    \x78\xda\x85\xd3\xcb\x09\x80\x30\x14\x44\xd1\x56\x5e\x01\x2e\x9c\x89\xdf\x72\x14\x22\x2e\
    \x82\x01\x0d\xd8\xbe\x1d\x78\xd7\x77\x77\x98\x19\xfa\xd8\x6b\x6b\x25\x3f\x51\x8f\xd8\x73\
    \xbe\xa3\x5e\xd1\xce\x1c\xef\x56\x4a\x17\x69\x85\xbe\x40\x9f\xa1\x4f\xd0\x47\xe8\x03\xf4\
    \x04\xdd\xd0\x05\x1d\xfc\x0c\x7e\x06\x3f\x83\x9f\xc1\xcf\xe0\x67\xf0\x33\xf8\x19\xfc\x0c\
    \x7e\x06\x3f\x81\x9f\xc0\x4f\xe0\x27\xf0\x13\xf8\x09\xfc\x04\x7e\x02\x3f\x81\x9f\xc0\x0f\
    \xf8\x40\x0f\xf0\xc0\x0e\xe8\xe8\xb9\x30\x1c\x70\xf9\xcf\x1f\x1f\x7e\xa9\xe4";

/// Its numbers are as they would be printed: on the host, another crate has serde_json keep their text.
const JSON: &str =
    r#"{"a": [1, -2, 0.00325, 18446744073709551615], "é\n": {"b": null, "c": true}}"#;

const REQUEST: &[u8] = b"POST /a/b?c=d HTTP/1.1\r\nHost: example\r\nContent-Length: 12\r\n\r\nbody";

pub fn run(report: &mut Report) {
    report.digest("sha2", &mut |digest| {
        let mut random = Random::new();
        let bytes = [(); 300].map(|()| random.word() as u8);
        digest.add(&Sha256::digest(&bytes[1..])[..]);
        digest.add(&Sha512::digest(&bytes[3..])[..]);
    });
    report.digest("miniz_oxide", &mut |digest| {
        digest.add(miniz_oxide::inflate::decompress_to_vec_zlib(black_box(COMPRESSED)).unwrap());
    });
    let value: serde_json::Value = serde_json::from_str(black_box(JSON)).unwrap();
    report.line("serde_json", &value.to_string());
    drop(value);
    report.digest("httparse", &mut |digest| {
        let mut headers = [httparse::EMPTY_HEADER; 4];
        let mut request = httparse::Request::new(&mut headers);
        digest.add(request.parse(black_box(REQUEST)).unwrap().unwrap());
        digest.add((request.method, request.path, request.version));
        request
            .headers
            .iter()
            .for_each(|header| digest.add((header.name, header.value)));
    });
    report.digest("BTreeMap and sorting", &mut |digest| {
        let mut random = Random::new();
        let mut map = BTreeMap::new();
        for _ in 0..400 {
            digest.add(map.insert(random.word() as u8, random.bits(64) as i64));
            digest.add(map.remove(&(random.word() as u8)));
        }
        let mut values: Vec<_> = map.into_values().collect();
        values.sort_unstable();
        digest.add(values);
    });
}
