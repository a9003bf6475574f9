//! Random safe calls on TCP, from a timer and from inside every callback.
//!
//! A connection is known by its client's port. Each side sends that test stream, and checks what it
//! reads. The firmware prints what it did, so that the script can check what arrived:
//! `open ID`, then `dropped ID WRITTEN` or `ended ID WRITTEN READ PEER_FINISHED OUTCOME`.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::net::SocketAddrV4;

use esp8266_nonos::net::tcp::{Connection, Event, KeepAlive, Listener, WriteError};
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, println};
use esp8266_nonos_test_firmware::{GATEWAY, after, ask, ms, stream_byte, when_settled};

const CALLS_PER_SEQUENCE: u32 = 120;

/// What one connection has been through.
struct Ledger {
    id: u16,
    written: Cell<usize>,
    read: Cell<usize>,
    events: Cell<u32>,
    /// Whether its last line has been printed.
    settled: Cell<bool>,
}

struct Handle(Connection, Rc<Ledger>);

impl Drop for Handle {
    fn drop(&mut self) {
        if !self.1.settled.replace(true) {
            println!("dropped {} {}", self.1.id, self.1.written.get());
        }
    }
}

#[derive(Default)]
struct Chaos {
    random: Cell<u32>,
    calls_left: Cell<u32>,
    handles: RefCell<Vec<Rc<Handle>>>,
    /// As good as leaked until the sequence is over, when the heap's level can still be checked.
    forgotten: RefCell<Vec<Rc<Handle>>>,
    listener: RefCell<Option<Listener>>,
}

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let chaos: &Chaos = Box::leak(Box::default());
    when_settled(sdk, |_| chaos.start_sequence());
}

impl Chaos {
    fn below(&self, bound: usize) -> usize {
        self.random
            .update(|state| state.wrapping_mul(747_796_405).wrapping_add(2_891_336_453));
        (self.random.get() >> 8) as usize % bound
    }

    fn start_sequence(&'static self) {
        let Ok(seed) = ask("seed?").parse() else {
            return;
        };
        self.random.set(seed);
        self.calls_left.set(CALLS_PER_SEQUENCE);
        self.listen();
        let timer = Timer::new(|timer| {
            if self.calls_left.get() == 0 {
                println!("calls made");
                return after(1000, || self.end_sequence());
            }
            self.act(None);
            timer.start_once(ms(self.below(30) as u64));
        });
        timer.start_once(ms(1));
        timer.detach();
    }

    /// Lets go of everything, and waits for the script to say that all has ended.
    fn end_sequence(&'static self) {
        drop((
            self.listener.take(),
            self.handles.take(),
            self.forgotten.take(),
        ));
        let wait = Timer::every(ms(1000), |timer| {
            if ask("over?") == "yes" {
                timer.stop();
                self.start_sequence();
            }
        });
        wait.unwrap().detach();
    }

    fn listen(&'static self) {
        drop(self.listener.take());
        let listener = Listener::bind(7, |connection| {
            let id = connection.peer_addr().port();
            self.adopt(connection, id);
            self.act(None);
        });
        self.listener.replace(listener.ok());
    }

    fn adopt(&'static self, connection: Connection, id: u16) {
        let (written, read, events, settled) = Default::default();
        let ledger = Rc::new(Ledger {
            id,
            written,
            read,
            events,
            settled,
        });
        let inner = ledger.clone();
        if connection
            .set_handler(move |connection, event| self.handle(connection, &inner, event))
            .is_ok()
        {
            println!("open {id}");
            self.handles
                .borrow_mut()
                .push(Rc::new(Handle(connection, ledger)));
        }
    }

    fn handle(&'static self, connection: &Connection, ledger: &Ledger, event: Event) {
        assert!(
            !ledger.settled.get(),
            "{event:?} after the end of {}",
            ledger.id
        );
        let is_first = ledger.events.replace(1) == 0;
        if let Event::Closed(outcome) = event {
            self.read(connection, ledger, usize::MAX);
            assert_eq!(connection.write(b"x"), Err(WriteError::Closed));
            ledger.settled.set(true);
            let Ledger {
                id, written, read, ..
            } = ledger;
            println!(
                "ended {id} {} {} {} {outcome:?}",
                written.get(),
                read.get(),
                connection.peer_finished()
            );
        } else {
            assert_eq!(event == Event::Connected, is_first);
        }
        for _ in 0..self.below(3) {
            self.act(Some((connection, ledger)));
        }
    }

    /// Makes one random call: usually on `own`, the connection whose callback is running.
    fn act(&'static self, own: Option<(&Connection, &Ledger)>) {
        let Some(calls_left) = self.calls_left.get().checked_sub(1) else {
            return;
        };
        self.calls_left.set(calls_left);
        let other = {
            let handles = self.handles.borrow();
            handles.get(self.below(handles.len().max(1))).cloned()
        };
        let target = own
            .filter(|_| self.below(4) != 0)
            .or(other.as_ref().map(|handle| (&handle.0, &*handle.1)));
        match (self.below(100), target) {
            (0..2, _) => self.listen(),
            (2, _) => drop(self.listener.take()),
            (3, _) => self
                .listener
                .take()
                .into_iter()
                .for_each(Listener::stop_accepting),
            (4..14, _) | (_, None) => self.connect(),
            (choice, Some((connection, ledger))) => self.act_on(connection, ledger, choice),
        }
    }

    fn connect(&'static self) {
        // Nothing listens on the second port.
        let port = if self.below(6) == 0 { 9001 } else { 9000 };
        if self.handles.borrow().len() < 8
            && let Ok(connection) = Connection::connect(SocketAddrV4::new(GATEWAY, port), |_, _| ())
        {
            let id = connection.local_port();
            self.adopt(connection, id);
        }
    }

    fn act_on(&self, connection: &Connection, ledger: &Ledger, choice: usize) {
        let take = || {
            let mut handles = self.handles.borrow_mut();
            let index = handles.iter().position(|handle| handle.1.id == ledger.id)?;
            Some(handles.swap_remove(index))
        };
        match choice {
            14..18 => connection.close(),
            18..21 => connection.abort(),
            21..28 => drop(take()),
            28..30 => {
                let handle = take();
                self.forgotten.borrow_mut().extend(handle);
            }
            30 => connection.set_nodelay(self.below(2) == 0),
            31 => connection.set_keep_alive(Some(KeepAlive::default())),
            32 => connection.set_half_open(self.below(2) == 0),
            33 => connection.set_send_buffer(self.below(5000)),
            34..62 => self.read(connection, ledger, self.length()),
            _ => self.write(connection, ledger),
        }
    }

    fn length(&self) -> usize {
        let bound = [4, 100, 1500, 3500][self.below(4)];
        self.below(bound)
    }

    fn read(&self, connection: &Connection, ledger: &Ledger, mut limit: usize) {
        connection.read_with(|bytes| {
            let bytes = &bytes[..bytes.len().min(limit)];
            let in_order = bytes
                .iter()
                .zip(ledger.read.get()..)
                .all(|(byte, at)| *byte == stream_byte(ledger.id, at));
            assert!(
                in_order,
                "wrong bytes on {} after {}",
                ledger.id,
                ledger.read.get()
            );
            ledger.read.update(|read| read + bytes.len());
            limit -= bytes.len();
            bytes.len()
        });
    }

    fn write(&self, connection: &Connection, ledger: &Ledger) {
        let (length, mut bytes) = (self.length(), Vec::new());
        if bytes.try_reserve_exact(length).is_err() {
            return;
        }
        bytes.extend(
            (ledger.written.get()..)
                .take(length)
                .map(|at| stream_byte(ledger.id, at)),
        );
        let count = match self.below(2) {
            0 => connection.write(&bytes),
            _ => connection.write_all(&bytes).map(|()| length),
        };
        ledger
            .written
            .update(|written| written + count.unwrap_or(0));
    }
}
