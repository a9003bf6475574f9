//! A serial port. Bytes leave and arrive at the baud rate, through a FIFO each way.

use std::collections::VecDeque;

use super::uart_line::Line;
use super::{Registers, UART_FIFOS};
use crate::outbox::Outbox;
use crate::time::{BUS_CYCLE, MICROSECOND, NEVER, Ticks};

const FIFO: u32 = 0x00;
const RAW_INTERRUPTS: u32 = 0x04;
const MASKED_INTERRUPTS: u32 = 0x08;
pub const INTERRUPT_ENABLE: u32 = 0x0C;
const INTERRUPT_CLEAR: u32 = 0x10;
pub const DIVIDER: u32 = 0x14;
pub const AUTOBAUD: u32 = 0x18;
pub const STATUS: u32 = 0x1C;
pub const FORMAT: u32 = 0x20;
pub const THRESHOLDS: u32 = 0x24;
pub const SHORTEST_LOW: u32 = 0x28;
pub const SHORTEST_HIGH: u32 = 0x2C;
pub const EDGES: u32 = 0x30;

const RX_FULL: u32 = 1 << 0;
const TX_EMPTY: u32 = 1 << 1;
const RX_OVERFLOW: u32 = 1 << 4;
const RX_TIMEOUT: u32 = 1 << 8;

const PARITY: u32 = 1 << 1;
const LOOPBACK: u32 = 1 << 14;
pub const RX_RESET: u32 = 1 << 17;
pub const TX_RESET: u32 = 1 << 18;
const TIMEOUT_ON: u32 = 1 << 31;

/// 460,800 baud: any faster, and the ROM's interrupt handler leaves its loader no time.
pub const ROM_LOADER_BYTE: Ticks = 22 * MICROSECOND;
/// 2.5 Mbaud, which esptool's stub keeps up with.
pub const STUB_BYTE: Ticks = 4 * MICROSECOND;
const FIFO_SIZE: usize = 128;
const DIVIDER_FOR_115200: u32 = 694;
/// What the ROM's loader measures for 115200 baud, on twice a 26 MHz crystal.
pub const LOADER_DIVIDER: u32 = 451;
/// How much shorter than a bit the shortest pulse is, by the ROM's reckoning.
pub const PULSE_SHORTFALL: u32 = 12;
const MOST_EDGES: u32 = 0x3FF;
const EIGHT_BITS_ONE_STOP: u32 = 0x1C;
const DEFAULT_THRESHOLDS: u32 = 0x6060;

#[derive(Clone, Copy)]
struct Outgoing {
    byte: u8,
    is_to_be_reported: bool,
}

pub struct Uart {
    port: u8,
    /// The time for a byte, where that is not by the baud rate.
    pub hurried: Option<Ticks>,
    pub is_muted: bool,
    /// Only UART1 shows its bits.
    pub line: Line,
    /// The byte that is on the wire, then those in the FIFO.
    outgoing: VecDeque<Outgoing>,
    next_departure: Ticks,
    /// The edges that have come since baud detection was turned on.
    edges: u32,
    /// The bytes that have yet to arrive.
    wire: VecDeque<u8>,
    fifo: VecDeque<u8>,
    events: u32,
    next_arrival: Ticks,
    timeout: Ticks,
}

impl Uart {
    pub fn new(port: u8) -> Self {
        Self {
            port,
            hurried: None,
            is_muted: false,
            line: Line::default(),
            outgoing: VecDeque::new(),
            next_departure: NEVER,
            edges: 0,
            wire: VecDeque::new(),
            fifo: VecDeque::new(),
            events: 0,
            next_arrival: NEVER,
            timeout: NEVER,
        }
    }

    /// What is on the wire keeps coming.
    pub fn reset(&mut self, registers: &mut Registers) {
        self.slow_down();
        self.outgoing.clear();
        self.line = Line::default();
        self.next_departure = NEVER;
        self.fifo.clear();
        self.events = 0;
        self.timeout = NEVER;
        registers[self.base() + DIVIDER] = DIVIDER_FOR_115200;
        registers[self.base() + FORMAT] = EIGHT_BITS_ONE_STOP;
        registers[self.base() + THRESHOLDS] = DEFAULT_THRESHOLDS;
    }

    pub fn slow_down(&mut self) {
        if self.hurried.take().is_some() {
            // At its true speed, what was meant for the loader would have come by now.
            self.wire.clear();
            self.next_arrival = NEVER;
        }
    }

    fn base(&self) -> u32 {
        UART_FIFOS[usize::from(self.port)]
    }

    fn byte_time(&self, registers: &Registers) -> Ticks {
        if let Some(time) = self.hurried {
            return time;
        }
        let format = registers[self.base() + FORMAT];
        let data_bits = 5 + (format >> 2 & 3);
        let stop_half_bits = [2, 2, 3, 4][(format >> 4 & 3) as usize];
        let half_bits = 2 * (1 + data_bits + u32::from(format & PARITY != 0)) + stop_half_bits;
        u64::from(half_bits) * self.bit_time(registers) / 2
    }

    fn bit_time(&self, registers: &Registers) -> Ticks {
        u64::from(registers[self.base() + DIVIDER] & 0xF_FFFF).max(1) * BUS_CYCLE
    }

    /// Puts the next byte, if there is one, on the wire.
    fn depart(&mut self, start: Ticks, registers: &Registers) {
        let Some(next) = self.outgoing.front() else {
            return self.next_departure = NEVER;
        };
        self.next_departure = start + self.byte_time(registers);
        if self.port == 1 {
            let (format, bit_time) = (registers[self.base() + FORMAT], self.bit_time(registers));
            self.line.send(next.byte, format, start, bit_time);
        }
    }

    pub fn backlog(&self, registers: &Registers) -> Ticks {
        self.wire.len() as Ticks * self.byte_time(registers)
    }

    fn queued(&self) -> u32 {
        self.outgoing.len().saturating_sub(1) as u32
    }

    fn raw_interrupts(&self, registers: &Registers) -> u32 {
        let threshold = registers[self.base() + THRESHOLDS] >> 8 & 0x7F;
        self.events | (TX_EMPTY * u32::from(self.queued() < threshold.max(1)))
    }

    pub fn interrupts(&self, registers: &Registers) -> u32 {
        self.raw_interrupts(registers) & registers[self.base() + INTERRUPT_ENABLE]
    }

    pub fn read(&mut self, address: u32, registers: &Registers) -> Option<u32> {
        match address - self.base() {
            FIFO => Some(self.fifo.pop_front().unwrap_or(0).into()),
            RAW_INTERRUPTS => Some(self.raw_interrupts(registers)),
            MASKED_INTERRUPTS => Some(self.interrupts(registers)),
            STATUS => Some(self.fifo.len() as u32 | self.queued() << 16),
            // Whoever selects the loader has been sending for a while.
            EDGES if self.hurried.is_some() => Some(MOST_EDGES),
            EDGES => Some(self.edges),
            SHORTEST_LOW | SHORTEST_HIGH => {
                let own = registers[self.base() + DIVIDER] & 0xF_FFFF;
                let bit = if self.hurried.is_some() {
                    LOADER_DIVIDER
                } else {
                    own
                };
                Some(bit.saturating_sub(PULSE_SHORTFALL))
            }
            _ => None,
        }
    }

    pub fn write(&mut self, address: u32, now: Ticks, registers: &Registers) {
        let value = registers[address];
        match address - self.base() {
            FIFO if self.outgoing.len() <= FIFO_SIZE => {
                self.outgoing.push_back(Outgoing {
                    byte: value as u8,
                    is_to_be_reported: !self.is_muted,
                });
                if self.outgoing.len() == 1 {
                    self.depart(now, registers);
                }
                if registers[self.base() + FORMAT] & LOOPBACK != 0 {
                    self.receive(&[value as u8], now, registers);
                }
            }
            AUTOBAUD if value & 1 == 0 => self.edges = 0,
            INTERRUPT_CLEAR => self.events &= !value,
            FORMAT => {
                if self.port == 1 {
                    self.line.set_format(value, now);
                }
                if value & RX_RESET != 0 {
                    self.fifo.clear();
                }
                if value & TX_RESET != 0 {
                    self.outgoing.truncate(1);
                }
            }
            _ => {}
        }
        self.note_fill(registers);
        if self.timeout == NEVER && self.events & RX_TIMEOUT == 0 {
            self.restart_timeout(now, registers);
        }
    }

    pub fn receive(&mut self, bytes: &[u8], now: Ticks, registers: &Registers) {
        if self.wire.is_empty() && !bytes.is_empty() {
            self.next_arrival = now + self.byte_time(registers);
        }
        self.wire.extend(bytes);
    }

    pub fn due(&self) -> Ticks {
        let sending = self.next_departure.min(self.line.due());
        self.next_arrival.min(self.timeout).min(sending)
    }

    /// Reports the bytes that have yet to leave. They still take their time.
    pub fn report_unsent(&mut self, outbox: &mut Outbox) {
        for outgoing in &mut self.outgoing {
            if std::mem::take(&mut outgoing.is_to_be_reported) {
                outbox.push_serial(self.port, outgoing.byte, self.next_departure);
            }
        }
    }

    pub fn advance(&mut self, now: Ticks, registers: &Registers, outbox: &mut Outbox) {
        while self.next_departure <= now {
            let sent = self.outgoing.pop_front();
            if let Some(sent) = sent.filter(|sent| sent.is_to_be_reported) {
                outbox.push_serial(self.port, sent.byte, now);
            }
            self.depart(self.next_departure, registers);
        }
        while self.next_arrival <= now {
            let arrival = self.next_arrival;
            let has_room = self.fifo.len() < FIFO_SIZE;
            // Hurried input waits for room, since at its true speed there would have been some.
            let byte = self
                .wire
                .pop_front_if(|_| has_room || self.hurried.is_none());
            if let (Some(byte), 1) = (byte, registers[self.base() + AUTOBAUD] & 1) {
                // The idle line, the start bit, the data and the stop bit.
                let frame = 1 | u32::from(byte) << 2 | 1 << 10;
                self.edges =
                    MOST_EDGES.min(self.edges + ((frame ^ frame >> 1) & 0x3FF).count_ones());
            }
            if has_room {
                self.fifo.extend(byte);
            } else if byte.is_some() {
                self.events |= RX_OVERFLOW;
            }
            self.note_fill(registers);
            self.restart_timeout(arrival, registers);
            self.next_arrival = if self.wire.is_empty() {
                NEVER
            } else {
                arrival + self.byte_time(registers)
            };
        }
        if self.timeout <= now {
            self.timeout = NEVER;
            if !self.fifo.is_empty() {
                self.events |= RX_TIMEOUT;
            }
        }
    }

    fn note_fill(&mut self, registers: &Registers) {
        let threshold = registers[self.base() + THRESHOLDS] & 0x7F;
        if self.fifo.len() as u32 >= threshold.max(1) {
            self.events |= RX_FULL;
        }
    }

    fn restart_timeout(&mut self, time: Ticks, registers: &Registers) {
        let thresholds = registers[self.base() + THRESHOLDS];
        self.timeout = if thresholds & TIMEOUT_ON != 0 && !self.fifo.is_empty() {
            time + u64::from(thresholds >> 24 & 0x7F).max(1) * self.byte_time(registers)
        } else {
            NEVER
        };
    }
}
