//! What the ROM prints at reset, as a port at any speed receives it.

use esp8266_nonos_chip::ResetCause;

/// The ROM means 115200, and assumes a 40 MHz crystal where modules have one of 26.
const ROM_BAUD: u32 = 74_880;
const BITS_IN_FRAME: usize = 10;

pub fn heard_at(baud: u32, cause: ResetCause) -> Vec<u8> {
    let cause = if cause == ResetCause::HardwareWatchdog {
        4
    } else {
        2
    };
    let text = format!("\r\n ets Jan  8 2013,rst cause:{cause}, boot mode:(3,6)\r\n\r\n");
    resample(text.as_bytes(), ROM_BAUD, baud)
}

/// What a UART at `heard` baud makes of `bytes` sent at `sent`.
fn resample(bytes: &[u8], sent: u32, heard: u32) -> Vec<u8> {
    if heard == 0 {
        return Vec::new();
    }
    let level = |time: f64| {
        let (byte, bit) = (time as usize / BITS_IN_FRAME, time as usize % BITS_IN_FRAME);
        let frame = bytes
            .get(byte)
            .map_or(u16::MAX, |&byte| 1 << 9 | u16::from(byte) << 1);
        frame >> bit & 1
    };
    let step = f64::from(sent) / f64::from(heard);
    let (mut received, mut busy_until) = (Vec::new(), 0.0);
    for edge in (0..bytes.len() * BITS_IN_FRAME).map(|bit| bit as f64) {
        if edge >= busy_until && level(edge) == 0 && (edge == 0.0 || level(edge - 1.0) == 1) {
            let sample = |bit: u8| (level(edge + (f64::from(bit) + 1.5) * step) as u8) << bit;
            received.push((0..8).map(sample).sum());
            busy_until = edge + 9.5 * step;
        }
    }
    received
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn it_is_text_at_the_roms_speed_and_noise_at_the_firmwares() {
        let text = heard_at(74_880, ResetCause::PowerOn);
        assert!(text.starts_with(b"\r\n ets Jan  8 2013,rst cause:2"));
        assert!(str::from_utf8(&heard_at(115_200, ResetCause::PowerOn)).is_err());
    }
}
