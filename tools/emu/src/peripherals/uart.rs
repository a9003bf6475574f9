//! A serial port. Bytes leave at once, and arrive at the baud rate.

use std::collections::VecDeque;

use super::{Registers, UART_FIFOS};
use crate::outbox::Outbox;
use crate::time::{BUS_CYCLE, MICROSECOND, NEVER, Ticks};

const FIFO: u32 = 0x00;
const RAW_INTERRUPTS: u32 = 0x04;
const MASKED_INTERRUPTS: u32 = 0x08;
const INTERRUPT_ENABLE: u32 = 0x0C;
const INTERRUPT_CLEAR: u32 = 0x10;
const DIVIDER: u32 = 0x14;
const STATUS: u32 = 0x1C;
const FORMAT: u32 = 0x20;
const THRESHOLDS: u32 = 0x24;

const RX_FULL: u32 = 1 << 0;
const TX_EMPTY: u32 = 1 << 1;
const RX_OVERFLOW: u32 = 1 << 4;
const RX_TIMEOUT: u32 = 1 << 8;

const PARITY: u32 = 1 << 1;
const LOOPBACK: u32 = 1 << 14;
const RX_RESET: u32 = 1 << 17;
const TIMEOUT_ON: u32 = 1 << 31;

/// 2.5 Mbaud, which an interrupt handler still keeps up with.
pub const HURRIED_BYTE: Ticks = 4 * MICROSECOND;
const FIFO_SIZE: usize = 128;
const DIVIDER_FOR_115200: u32 = 694;
const EIGHT_BITS_ONE_STOP: u32 = 0x1C;
const DEFAULT_THRESHOLDS: u32 = 0x6060;

pub struct Uart {
    port: u8,
    pub is_hurried: bool,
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
            is_hurried: false,
            wire: VecDeque::new(),
            fifo: VecDeque::new(),
            events: 0,
            next_arrival: NEVER,
            timeout: NEVER,
        }
    }

    /// What is on the wire keeps coming.
    pub fn reset(&mut self, registers: &mut Registers) {
        if std::mem::take(&mut self.is_hurried) {
            // At its true speed, what was meant for the loader would have come by now.
            self.wire.clear();
            self.next_arrival = NEVER;
        }
        self.fifo.clear();
        self.events = 0;
        self.timeout = NEVER;
        registers[self.base() + DIVIDER] = DIVIDER_FOR_115200;
        registers[self.base() + FORMAT] = EIGHT_BITS_ONE_STOP;
        registers[self.base() + THRESHOLDS] = DEFAULT_THRESHOLDS;
    }

    fn base(&self) -> u32 {
        UART_FIFOS[usize::from(self.port)]
    }

    fn byte_time(&self, registers: &Registers) -> Ticks {
        if self.is_hurried {
            return HURRIED_BYTE;
        }
        let format = registers[self.base() + FORMAT];
        let data_bits = 5 + (format >> 2 & 3);
        let stop_half_bits = [2, 2, 3, 4][(format >> 4 & 3) as usize];
        let half_bits = 2 * (1 + data_bits + u32::from(format & PARITY != 0)) + stop_half_bits;
        let divider = (registers[self.base() + DIVIDER] & 0xF_FFFF).max(1);
        u64::from(divider * half_bits) * BUS_CYCLE / 2
    }

    fn raw_interrupts(&self) -> u32 {
        self.events | TX_EMPTY
    }

    pub fn interrupts(&self, registers: &Registers) -> u32 {
        self.raw_interrupts() & registers[self.base() + INTERRUPT_ENABLE]
    }

    pub fn read(&mut self, address: u32, registers: &Registers) -> Option<u32> {
        match address - self.base() {
            FIFO => Some(self.fifo.pop_front().unwrap_or(0).into()),
            RAW_INTERRUPTS => Some(self.raw_interrupts()),
            MASKED_INTERRUPTS => Some(self.interrupts(registers)),
            STATUS => Some(self.fifo.len() as u32),
            _ => None,
        }
    }

    pub fn write(&mut self, address: u32, now: Ticks, registers: &Registers, outbox: &mut Outbox) {
        let value = registers[address];
        match address - self.base() {
            FIFO => {
                outbox.push_serial(self.port, value as u8, now);
                if registers[self.base() + FORMAT] & LOOPBACK != 0 {
                    self.receive(&[value as u8], now, registers);
                }
            }
            INTERRUPT_CLEAR => self.events &= !value,
            FORMAT if value & RX_RESET != 0 => self.fifo.clear(),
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
        self.next_arrival.min(self.timeout)
    }

    pub fn advance(&mut self, now: Ticks, registers: &Registers) {
        while self.next_arrival <= now {
            let (arrival, byte) = (self.next_arrival, self.wire.pop_front());
            if self.fifo.len() < FIFO_SIZE {
                self.fifo.extend(byte);
            } else {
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
