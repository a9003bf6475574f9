//! UART0's registers. Sending takes no time; received bytes wait on the wire until there is room.

use std::cell::RefCell;
use std::mem;

use esp8266_nonos_chip::{EXIT_REGISTER, EXIT_TAG, Event};

use super::{RETAINED, outside};

const FIFO: u32 = 0x6000_0000;
const STATUS: u32 = 0x6000_001C;
const FIFO_SIZE: usize = 128;

thread_local! {
    static SENT: RefCell<Vec<u8>> = const { RefCell::new(Vec::new()) };
}

pub fn send(bytes: &[u8]) {
    SENT.with_borrow_mut(|sent| sent.extend_from_slice(bytes));
}

pub fn take_sent() -> Option<Event> {
    let bytes = SENT.with_borrow_mut(mem::take);
    (!bytes.is_empty()).then_some(Event::Uart { port: 0, bytes })
}

pub fn put_on_wire(bytes: Vec<u8>) {
    RETAINED.with_borrow_mut(|retained| retained.uart_wire.extend(bytes));
}

pub fn read(address: u32) -> Option<u32> {
    RETAINED.with_borrow_mut(|retained| match address {
        FIFO => Some(retained.uart_wire.pop_front().unwrap_or(0).into()),
        STATUS => Some(retained.uart_wire.len().min(FIFO_SIZE) as u32),
        _ => None,
    })
}

pub fn write(address: u32, value: u32) -> Option<()> {
    match address {
        FIFO => send(&[value as u8]),
        EXIT_REGISTER if value & !0xFF == EXIT_TAG => outside::emit(Event::Exit(value as u8)),
        _ => return None,
    }
    Some(())
}
