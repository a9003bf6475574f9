//! The time server.

use std::time::Duration;

pub const PORT: u16 = 123;

const SECONDS_FROM_1900_TO_1970: u64 = 2_208_988_800;
const CLIENT: u8 = 3;
const SERVER: u8 = 4;

pub fn answer(request: &[u8], unix_time: Duration) -> Option<Vec<u8>> {
    let request: &[u8; 48] = request
        .first_chunk()
        .filter(|request| request[0] & 7 == CLIENT)?;
    let fraction = (u64::from(unix_time.subsec_nanos()) << 32) / 1_000_000_000;
    let time = ((unix_time.as_secs() + SECONDS_FROM_1900_TO_1970) << 32 | fraction).to_be_bytes();
    let (version, stratum, poll, precision) =
        (request[0] & 0x38, 1, request[2], (-20i8).cast_unsigned());
    let head = [version | SERVER, stratum, poll, precision];
    Some(
        [
            &head[..],
            &[0; 8],
            b"LOCL",
            &time,
            &request[40..],
            &time,
            &time,
        ]
        .concat(),
    )
}
