//! The two serial ports. Sending takes no time; UART0 receives at its baud rate.

use std::cell::RefCell;
use std::collections::VecDeque;
use std::time::Duration;

use esp8266_nonos_chip::{EXIT_REGISTER, EXIT_TAG, Event};

use super::{RETAINED, outside};

pub const BASES: [u32; 2] = [0x6000_0000, 0x6000_0F00];
const FIFO: u32 = 0x00;
const RAW_EVENTS: u32 = 0x04;
const MASKED_EVENTS: u32 = 0x08;
const ENABLED_EVENTS: u32 = 0x0C;
const CLEAR_EVENTS: u32 = 0x10;
pub const DIVIDER: u32 = 0x14;
const STATUS: u32 = 0x1C;
const FORMAT: u32 = 0x20;
const THRESHOLDS: u32 = 0x24;

const RX_FULL: u32 = 1 << 0;
const TX_LOW: u32 = 1 << 1;
const RX_OVERFLOW: u32 = 1 << 4;
const RX_IDLE: u32 = 1 << 8;
const FIFO_SIZE: usize = 128;

struct Port {
    sent: Vec<u8>,
    fifo: VecDeque<u8>,
    overflowed: bool,
    enabled_events: u32,
    divider: u32,
    format: u32,
    thresholds: u32,
    /// When the last byte arrived, or the next one set out.
    wire_time: Duration,
}

thread_local! {
    static PORTS: RefCell<[Port; 2]> = const { RefCell::new([Port::new(), Port::new()]) };
}

impl Port {
    const fn new() -> Self {
        Self {
            sent: Vec::new(),
            fifo: VecDeque::new(),
            overflowed: false,
            enabled_events: 0,
            divider: 694,
            format: 0x1C,
            thresholds: 0x6060,
            wire_time: Duration::ZERO,
        }
    }

    fn byte_time(&self) -> Duration {
        let bits = 6 + (self.format >> 2 & 3) + (self.format >> 1 & 1);
        let half_bits = 2 * bits + (self.format >> 4 & 3).max(1) + 1;
        Duration::from_nanos(u64::from(self.divider.max(1) * half_bits) * 25 / 4)
    }

    /// When the bytes in the queue count as the end of a burst.
    fn idle_time(&self) -> Option<Duration> {
        let is_timing = self.thresholds >> 31 != 0 && !self.fifo.is_empty();
        is_timing.then(|| self.wire_time + self.byte_time() * (self.thresholds >> 24 & 0x7F))
    }

    fn events(&self) -> u32 {
        let is_full = self.fifo.len() as u32 >= (self.thresholds & 0x7F).max(1);
        let is_idle = self.idle_time().is_some_and(|time| time <= outside::now());
        TX_LOW
            | (u32::from(is_full) * RX_FULL)
            | (u32::from(self.overflowed) * RX_OVERFLOW)
            | (u32::from(is_idle) * RX_IDLE)
    }
}

pub fn send(bytes: &[u8]) {
    PORTS.with_borrow_mut(|ports| ports[0].sent.extend_from_slice(bytes));
}

pub fn take_sent() -> Option<Event> {
    PORTS.with_borrow_mut(|ports| {
        let (port, state) = (0..).zip(ports).find(|(_, port)| !port.sent.is_empty())?;
        let bytes = std::mem::take(&mut state.sent);
        Some(Event::Uart { port, bytes })
    })
}

fn is_wire_busy() -> bool {
    RETAINED.with_borrow(|retained| !retained.uart_wire.is_empty())
}

pub fn put_on_wire(bytes: Vec<u8>) {
    if !is_wire_busy() {
        PORTS.with_borrow_mut(|ports| ports[0].wire_time = outside::now());
    }
    RETAINED.with_borrow_mut(|retained| retained.uart_wire.extend(bytes));
}

/// When UART0 next changes by itself.
pub fn due() -> Option<Duration> {
    PORTS.with_borrow(|[port, _]| match is_wire_busy() {
        true => Some(port.wire_time + port.byte_time()),
        false => port.idle_time().filter(|&time| time > outside::now()),
    })
}

pub fn advance() {
    PORTS.with_borrow_mut(|[port, _]| {
        // What was on the wire at a reset goes on from there.
        port.wire_time = port.wire_time.max(outside::now() - outside::uptime());
        while is_wire_busy() && port.wire_time + port.byte_time() <= outside::now() {
            port.wire_time += port.byte_time();
            let byte = RETAINED.with_borrow_mut(|retained| retained.uart_wire.pop_front());
            match port.fifo.len() {
                FIFO_SIZE => port.overflowed = true,
                _ => port.fifo.extend(byte),
            }
        }
    });
}

pub fn is_interrupting() -> bool {
    let is_interrupting = |port: &Port| port.events() & port.enabled_events != 0;
    PORTS.with_borrow(|ports| ports.iter().any(is_interrupting))
}

fn with_port<T>(address: u32, access: impl FnOnce(&mut Port, u32) -> Option<T>) -> Option<T> {
    let number = BASES.iter().position(|&base| base == address & !0x7F)?;
    PORTS.with_borrow_mut(|ports| access(&mut ports[number], address & 0x7F))
}

pub fn read(address: u32) -> Option<u32> {
    with_port(address, |port, register| match register {
        FIFO => Some(port.fifo.pop_front().unwrap_or(0).into()),
        RAW_EVENTS => Some(port.events()),
        MASKED_EVENTS => Some(port.events() & port.enabled_events),
        ENABLED_EVENTS => Some(port.enabled_events),
        DIVIDER => Some(port.divider),
        STATUS => Some(port.fifo.len() as u32),
        FORMAT => Some(port.format),
        THRESHOLDS => Some(port.thresholds),
        _ => None,
    })
}

pub fn write(address: u32, value: u32) -> Option<()> {
    if address == EXIT_REGISTER && value & !0xFF == EXIT_TAG {
        outside::emit(Event::Exit(value as u8));
        return Some(());
    }
    with_port(address, |port, register| {
        match register {
            FIFO => port.sent.push(value as u8),
            ENABLED_EVENTS => port.enabled_events = value,
            CLEAR_EVENTS => port.overflowed &= value & RX_OVERFLOW == 0,
            DIVIDER => port.divider = value & 0xF_FFFF,
            FORMAT => port.format = value,
            THRESHOLDS => port.thresholds = value,
            _ => return None,
        }
        Some(())
    })
}
