//! Hops over three channels, and sends what it hears to the UART as a pcap file for Wireshark.
//!
//! The file starts after the line `pcap follows`. See docs/radio.md.
#![no_std]
#![no_main]

use esp8266_nonos::console::write;
use esp8266_nonos::time::Duration;
use esp8266_nonos::wifi::sniffer::{Packet, Radio, Sniffer};
use esp8266_nonos::{Sdk, println};

/// Version 2.4, no time zone, records of up to 65,535 bytes, and 802.11 behind a radiotap header.
const FILE_HEADER: [u32; 6] = [0xA1B2_C3D4, 0x0004_0002, 0, 0, 0xFFFF, 127];

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let mut sniffer = Sniffer::start(sdk.wifi, write_record).expect("the sniffer starts");
    sniffer
        .hop([1, 6, 11], Duration::from_millis(250))
        .expect("the channels are allowed");
    sniffer.detach();
    println!("pcap follows");
    write_words(&FILE_HEADER);
}

fn write_record(radio: Radio, packet: Packet<'_>) {
    let frame = packet.bytes();
    if frame.is_empty() {
        return;
    }
    let [low, high] = match u16::from(radio.channel()) {
        14 => 2484,
        channel => 2407 + 5 * channel,
    }
    .to_le_bytes();
    // Its own length, then two fields: the channel and the signal.
    let rssi = radio.rssi().cast_unsigned();
    let radiotap = [0, 0, 13, 0, 0x28, 0, 0, 0, low, high, 0x80, 0, rssi];
    let time = radio.time().as_micros();
    write_words(&[
        (time / 1_000_000) as u32,
        (time % 1_000_000) as u32,
        (radiotap.len() + frame.len()) as u32,
        // The whole frame, less its checksum.
        radiotap.len() as u32 + u32::from(radio.air_length()) - 4,
    ]);
    write(&radiotap);
    write(frame);
}

fn write_words(words: &[u32]) {
    words.iter().for_each(|word| write(&word.to_le_bytes()));
}
