//! SLIP, which frames the loader's packets.

const END: u8 = 0xC0;
const ESCAPE: u8 = 0xDB;
const ESCAPED_END: u8 = 0xDC;
const ESCAPED_ESCAPE: u8 = 0xDD;
/// A packet's header gives its length in 16 bits.
const LONGEST: usize = 8 + u16::MAX as usize;

#[derive(Default)]
pub struct Decoder {
    packet: Vec<u8>,
    is_escaped: bool,
}

impl Decoder {
    /// Gives the packet that `byte` ends. Noise before a packet comes out as one of its own.
    pub fn push(&mut self, byte: u8) -> Option<Vec<u8>> {
        let byte = match (std::mem::take(&mut self.is_escaped), byte) {
            (_, END) => return Some(std::mem::take(&mut self.packet)),
            (false, ESCAPE) => {
                self.is_escaped = true;
                return None;
            }
            (true, ESCAPED_END) => END,
            (true, ESCAPED_ESCAPE) => ESCAPE,
            _ => byte,
        };
        if self.packet.len() < LONGEST {
            self.packet.push(byte);
        }
        None
    }
}

pub fn encode(packet: &[u8]) -> Vec<u8> {
    let mut frame = vec![END];
    for &byte in packet {
        match byte {
            END => frame.extend([ESCAPE, ESCAPED_END]),
            ESCAPE => frame.extend([ESCAPE, ESCAPED_ESCAPE]),
            _ => frame.push(byte),
        }
    }
    frame.push(END);
    frame
}
