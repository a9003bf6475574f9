//! Events that wait for the caller, in order, with serial bytes gathered into batches.

use std::collections::VecDeque;
use std::mem;

use esp8266_nonos_chip::Event;

use crate::time::{MILLISECOND, NEVER, Ticks};

const LONGEST_BATCH: usize = 1024;
const LONGEST_WAIT: Ticks = MILLISECOND;

#[derive(Default)]
pub struct Outbox {
    events: VecDeque<Event>,
    batch: Vec<u8>,
    batch_port: u8,
    batch_started: Ticks,
}

impl Outbox {
    pub fn push(&mut self, event: Event) {
        self.end_batch();
        self.events.push_back(event);
    }

    pub fn push_serial(&mut self, port: u8, byte: u8, now: Ticks) {
        if port != self.batch_port {
            self.end_batch();
            self.batch_port = port;
        }
        if self.batch.is_empty() {
            self.batch_started = now;
        }
        self.batch.push(byte);
        if byte == b'\n' || self.batch.len() == LONGEST_BATCH {
            self.end_batch();
        }
    }

    pub fn end_batch(&mut self) {
        if !self.batch.is_empty() {
            let bytes = mem::take(&mut self.batch);
            self.events.push_back(Event::Uart {
                port: self.batch_port,
                bytes,
            });
        }
    }

    /// When the open batch must end, so that a prompt with no line end gets a timely answer.
    pub fn due(&self) -> Ticks {
        if self.batch.is_empty() {
            NEVER
        } else {
            self.batch_started + LONGEST_WAIT
        }
    }

    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    pub fn pop(&mut self) -> Option<Event> {
        self.events.pop_front()
    }
}
