//! The Wi-Fi MAC: its clocks, its events and the DMA of whole frames.

mod dma;
mod filter;

use std::collections::VecDeque;

use esp8266_nonos_chip::{Event, Frame};

use super::Registers;
use crate::memory::Memory;
use crate::outbox::Outbox;
use crate::time::{MICROSECOND, MILLISECOND, NEVER, Ticks};

pub const NOISE_MEASUREMENT: u32 = 0x6000_9B60;
pub const MEASURING_NOISE: u32 = 1 << 1;

/// Each bit lets a block of the chip have its clock.
pub const CLOCKS: u32 = 0x3FF0_0018;
pub const CLOCKS_AT_RESET: u32 = 0xFFFF_00FF;
/// The baseband's, which the SDK stops for modem sleep and after a wake with the radio off.
const BASEBAND_CLOCKS: u32 = 0x038F_0000;

const RX_CONTROL: u32 = 0x3FF2_0004;
const RX_ON: u32 = 1 << 31;
const RX_FIRST_DESCRIPTOR: u32 = 0x3FF2_0008;
const RX_LAST_DESCRIPTOR: u32 = 0x3FF2_0014;
const RX_TIME: u32 = 0x3FF2_10FC;

const MICROSECONDS: u32 = 0x3FF2_0C00;
const EVENT_MASK: u32 = 0x3FF2_0C18;
const RAW_EVENTS: u32 = 0x3FF2_0C1C;
const MASKED_EVENTS: u32 = 0x3FF2_0C20;
const EVENT_CLEAR: u32 = 0x3FF2_0C24;
const RX_DONE: u32 = 1 << 8;
const TX_STARTED: u32 = 1 << 18;
const TX_DONE: u32 = 1 << 19;
const TSF_MATCH: u32 = 1 << 26;

const TX_RESULT: u32 = 0x3FF2_0C84;
const TX_QUEUE_0: u32 = 0x3FF2_0DC4;
const TX_QUEUE_STRIDE: u32 = 24;
const TX_QUEUES: u32 = 8;
const TX_START: u32 = 3 << 30;

const TSF_LOW: u32 = 0x3FF2_1048;
const TSF_HIGH: u32 = 0x3FF2_104C;
const TSF_LOAD_LOW: u32 = 0x3FF2_105C;
const TSF_LOAD_HIGH: u32 = 0x3FF2_1060;
const TSF_ALARM_CONTROL: u32 = 0x3FF2_10C8;
const TSF_ALARM_LOW: u32 = 0x3FF2_10CC;
const TSF_ALARM_HIGH: u32 = 0x3FF2_10D0;
const TSF_ALARM_ON: u32 = 1 << 31;

/// How long any frame takes to send, and the least time between two received.
const AIR_TIME: Ticks = 300 * MICROSECOND;
/// How long a received frame waits for a buffer before it is lost.
const PATIENCE: Ticks = 200 * MILLISECOND;
/// The strength at which others hear the chip, in dBm.
const SIGNAL: i8 = -45;

pub struct Radio {
    pub is_handler_running: bool,
    channel: u8,
    events: u32,
    started: Ticks,
    /// The TSF less the microseconds since `started`.
    tsf_offset: u64,
    tsf_alarm: Ticks,
    /// The queues that were started, oldest first.
    sending: VecDeque<u32>,
    sent_at: Ticks,
    /// Frames that were heard, each with the time of that.
    heard: VecDeque<(Frame, Ticks)>,
    next_delivery: Ticks,
    rx_descriptor: u32,
}

impl Radio {
    pub fn new(now: Ticks) -> Self {
        Self {
            is_handler_running: false,
            channel: 1,
            events: 0,
            started: now,
            tsf_offset: 0,
            tsf_alarm: NEVER,
            sending: VecDeque::new(),
            sent_at: 0,
            heard: VecDeque::new(),
            next_delivery: 0,
            rx_descriptor: 0,
        }
    }

    pub fn tune(&mut self, channel: u8) {
        self.channel = channel;
    }

    pub fn interrupts(&self, registers: &Registers) -> u32 {
        self.events & registers[EVENT_MASK]
    }

    fn microseconds(&self, now: Ticks) -> u64 {
        (now - self.started) / MICROSECOND
    }

    fn tsf(&self, now: Ticks) -> u64 {
        self.microseconds(now).wrapping_add(self.tsf_offset)
    }

    pub fn read(&self, address: u32, now: Ticks, registers: &Registers) -> Option<u32> {
        match address {
            MICROSECONDS => Some(self.microseconds(now) as u32),
            RAW_EVENTS => Some(self.events),
            MASKED_EVENTS => Some(self.interrupts(registers)),
            TSF_LOW => Some(self.tsf(now) as u32),
            TSF_HIGH => Some((self.tsf(now) >> 32) as u32),
            _ => None,
        }
    }

    pub fn write(&mut self, address: u32, now: Ticks, registers: &Registers) {
        let value = registers[address];
        let pair = |low, high| u64::from(registers[high]) << 32 | u64::from(registers[low]);
        match address {
            EVENT_CLEAR => self.events &= !value,
            RX_FIRST_DESCRIPTOR => self.rx_descriptor = value,
            TSF_LOAD_LOW | TSF_LOAD_HIGH | TSF_ALARM_CONTROL | TSF_ALARM_LOW | TSF_ALARM_HIGH => {
                if matches!(address, TSF_LOAD_LOW | TSF_LOAD_HIGH) {
                    self.tsf_offset =
                        pair(TSF_LOAD_LOW, TSF_LOAD_HIGH).wrapping_sub(self.microseconds(now));
                }
                let wait = pair(TSF_ALARM_LOW, TSF_ALARM_HIGH).saturating_sub(self.tsf(now));
                let is_on = registers[TSF_ALARM_CONTROL] & TSF_ALARM_ON != 0;
                self.tsf_alarm = if is_on {
                    now.saturating_add(wait.saturating_mul(MICROSECOND))
                } else {
                    NEVER
                };
            }
            _ => {
                if let Some(queue) = (0..TX_QUEUES).find(|&queue| queue_control(queue) == address) {
                    self.sending.retain(|&other| other != queue);
                    if value & TX_START == TX_START {
                        self.sending.push_back(queue);
                        self.sent_at = now + AIR_TIME;
                    }
                }
            }
        }
    }

    pub fn receive(&mut self, frame: Frame, now: Ticks, registers: &Registers) {
        if frame.channel == self.channel
            && is_clocked(registers)
            && registers[RX_CONTROL] & RX_ON != 0
            && filter::matches(&frame.bytes, registers).is_some()
        {
            self.forget_stale(now);
            if self.heard.is_empty() {
                self.next_delivery = self.next_delivery.max(now + AIR_TIME);
            }
            self.heard.push_back((frame, now));
        }
    }

    fn forget_stale(&mut self, now: Ticks) {
        while self
            .heard
            .pop_front_if(|(_, time)| *time + PATIENCE < now)
            .is_some()
        {}
    }

    /// The registers describe one frame at a time, so the next waits till the SDK has read them.
    fn when_free(&self, event: u32, is_waiting: bool, time: Ticks) -> Ticks {
        if is_waiting && self.events & event == 0 && !self.is_handler_running {
            time
        } else {
            NEVER
        }
    }

    fn send_due(&self) -> Ticks {
        self.when_free(TX_DONE, !self.sending.is_empty(), self.sent_at)
    }

    fn delivery_due(&self) -> Ticks {
        self.when_free(RX_DONE, !self.heard.is_empty(), self.next_delivery)
    }

    pub fn due(&self) -> Ticks {
        self.tsf_alarm.min(self.send_due()).min(self.delivery_due())
    }

    pub fn advance(
        &mut self,
        now: Ticks,
        registers: &mut Registers,
        memory: &mut Memory,
        outbox: &mut Outbox,
    ) {
        if self.tsf_alarm <= now {
            self.tsf_alarm = NEVER;
            registers[TSF_ALARM_CONTROL] &= !TSF_ALARM_ON;
            self.events |= TSF_MATCH;
        }
        if self.send_due() <= now {
            self.send(now, registers, memory, outbox);
        }
        if self.delivery_due() <= now {
            self.next_delivery = now + AIR_TIME;
            self.deliver(now, registers, memory);
        }
    }

    /// Every frame counts as acknowledged.
    fn send(
        &mut self,
        now: Ticks,
        registers: &mut Registers,
        memory: &Memory,
        outbox: &mut Outbox,
    ) {
        let Some(queue) = self.sending.pop_front() else {
            return;
        };
        let control = queue_control(queue);
        if is_clocked(registers)
            && let Some(bytes) = dma::gather(memory, registers[control], registers[control + 4])
        {
            outbox.push(Event::Frame(Frame {
                channel: self.channel,
                rssi: SIGNAL,
                bytes,
            }));
        }
        registers[control] &= !TX_START;
        registers[TX_RESULT] = queue << 12;
        self.events |= TX_STARTED | TX_DONE;
        self.sent_at = now + AIR_TIME;
    }

    fn deliver(&mut self, now: Ticks, registers: &mut Registers, memory: &mut Memory) {
        self.forget_stale(now);
        if !dma::has_room(memory, self.rx_descriptor) {
            return;
        }
        if let Some((frame, _)) = self.heard.pop_front()
            && frame.channel == self.channel
            && registers[RX_CONTROL] & RX_ON != 0
            && let Some(matches) = filter::matches(&frame.bytes, registers)
            && let Some(next) = dma::scatter(memory, self.rx_descriptor, &frame, matches)
        {
            registers[RX_LAST_DESCRIPTOR] = self.rx_descriptor;
            registers[RX_TIME] = self.microseconds(now) as u32;
            self.rx_descriptor = next;
            self.events |= RX_DONE;
        }
    }
}

pub fn is_clocked(registers: &Registers) -> bool {
    registers[CLOCKS] & BASEBAND_CLOCKS == BASEBAND_CLOCKS
}

fn queue_control(queue: u32) -> u32 {
    TX_QUEUE_0 - queue * TX_QUEUE_STRIDE
}
