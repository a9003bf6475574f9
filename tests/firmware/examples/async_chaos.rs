//! The async twin of `chaos`, whose lines it prints. Every future may be cancelled or leaked at
//! any of its await points.
#![no_std]
#![no_main]

extern crate alloc;

use alloc::boxed::Box;
use alloc::rc::Rc;
use alloc::vec::Vec;
use core::cell::{Cell, RefCell};
use core::future::poll_fn;
use core::mem::ManuallyDrop;
use core::net::SocketAddrV4;
use core::pin::Pin;
use core::task::Poll;

use embassy_time::{Duration, Timer, with_timeout};
use esp8266_nonos::executor::spawner;
use esp8266_nonos::net::tcp::Error;
use esp8266_nonos::net::{TcpListener, TcpStream, resolve};
use esp8266_nonos::{Sdk, println};
use esp8266_nonos_test_firmware::{GATEWAY, ask, stream_byte, when_settled};

const CALLS_PER_SEQUENCE: u32 = 150;
const WORKERS: usize = 5;

#[derive(Default)]
struct Chaos {
    random: Cell<u32>,
    calls_left: Cell<u32>,
    workers: Cell<usize>,
    listener: RefCell<Option<Rc<TcpListener>>>,
    /// Futures that own heap: as good as leaked until the sequence is over.
    parked: RefCell<Vec<Pin<Box<dyn Future<Output = ()>>>>>,
}

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let chaos: &Chaos = Box::leak(Box::default());
    when_settled(sdk, |_| spawner().spawn(sequences(chaos).unwrap()));
}

#[embassy_executor::task]
async fn sequences(chaos: &'static Chaos) {
    loop {
        let Ok(seed) = ask("seed?").parse() else {
            return;
        };
        chaos.random.set(seed);
        chaos.calls_left.set(CALLS_PER_SEQUENCE);
        chaos.listen();
        chaos.workers.set(WORKERS);
        (0..WORKERS).for_each(|_| spawner().spawn(worker(chaos).unwrap()));
        while chaos.workers.get() != 0 {
            Timer::after_millis(20).await;
        }
        println!("calls made");
        drop((chaos.listener.take(), chaos.parked.take()));
        Timer::after_secs(1).await;
        while ask("over?") != "yes" {
            Timer::after_secs(1).await;
        }
    }
}

#[embassy_executor::task(pool_size = WORKERS)]
async fn worker(chaos: &'static Chaos) {
    while let Some(choice) = chaos.next_call().await {
        let listener = chaos.listener.borrow().clone();
        // Nothing listens on the second port.
        let peer = SocketAddrV4::new(GATEWAY, 9000 + u16::from(chaos.below(6) == 0));
        match (choice, listener) {
            (0..4, _) => drop(chaos.listener.take()),
            (4..10, _) => {
                let answer = chaos.cancel_or_park(resolve("gateway.lan")).await;
                assert!(
                    answer
                        .and_then(Result::ok)
                        .is_none_or(|address| address == GATEWAY)
                );
            }
            (10..40, _) => {
                if let Some(Ok(stream)) = chaos.cancel_or_park(TcpStream::connect(peer)).await {
                    chaos.exercise(stream.local_port(), stream).await;
                }
            }
            (_, None) => chaos.listen(),
            (_, Some(listener)) => {
                let accepted = chaos.cancel_or_leak(listener.accept()).await;
                drop(listener);
                if let Some(stream) = accepted {
                    chaos.exercise(stream.peer_addr().port(), stream).await;
                }
            }
        }
    }
    chaos.workers.update(|workers| workers - 1);
}

impl Chaos {
    fn below(&self, bound: usize) -> usize {
        self.random
            .update(|state| state.wrapping_mul(747_796_405).wrapping_add(2_891_336_453));
        (self.random.get() >> 8) as usize % bound
    }

    async fn next_call(&self) -> Option<usize> {
        self.calls_left.set(self.calls_left.get().checked_sub(1)?);
        if self.below(2) == 0 {
            Timer::after_millis(self.below(60) as u64).await;
        }
        Some(self.below(100))
    }

    fn listen(&self) {
        self.listener
            .replace(TcpListener::bind(7).ok().map(Rc::new));
    }

    /// Gives up after a random number of polls, or a random time.
    async fn attempt<F: Future>(&self, mut future: Pin<&mut F>) -> Option<F::Output> {
        let mut polls_left = [1, 2, 3, 100, 100][self.below(5)];
        let polling = poll_fn(|context| {
            polls_left -= 1;
            match future.as_mut().poll(context) {
                Poll::Pending if polls_left == 0 => Poll::Ready(None),
                poll => poll.map(Some),
            }
        });
        with_timeout(Duration::from_millis(self.below(200) as u64), polling)
            .await
            .ok()?
    }

    async fn cancel_or_leak<F: Future>(&self, future: F) -> Option<F::Output> {
        let mut future = ManuallyDrop::new(future);
        // SAFETY: it does not move. Its memory may be used again without a drop, which is harsher
        // than any safe leak, and harmless while the library points into none of its futures.
        let output = self
            .attempt(unsafe { Pin::new_unchecked(&mut *future) })
            .await;
        if self.below(2) == 0 {
            // SAFETY: it is not used again.
            unsafe { ManuallyDrop::drop(&mut future) };
        }
        output
    }

    async fn cancel_or_park<F: Future + 'static>(&self, future: F) -> Option<F::Output> {
        if esp8266_nonos::system::free_heap() < 6000 {
            return None;
        }
        let mut future = Box::pin(future);
        let output = self.attempt(future.as_mut()).await;
        if output.is_none() && self.below(4) == 0 {
            self.parked
                .borrow_mut()
                .push(Box::pin(async { drop(future) }));
        }
        output
    }

    async fn exercise(&self, id: u16, mut stream: TcpStream) {
        println!("open {id}");
        let (mut written, mut read, mut is_closing, mut peer_finished) = (0, 0, false, false);
        while let Some(choice) = self.next_call().await {
            let (length, mut bytes) = (
                1 + self.below([4, 100, 1500, 3500][self.below(4)]),
                Vec::new(),
            );
            if bytes.try_reserve_exact(length).is_err() {
                continue;
            }
            bytes.extend((written..).take(length).map(|at| stream_byte(id, at)));
            match choice {
                0..7 => break,
                7..9 => stream.abort(),
                9..16 => {
                    is_closing = true;
                    if let Some(outcome) = self.cancel_or_leak(stream.close()).await {
                        assert_eq!(stream.write(b"x").await, outcome.and(Err(Error::Closed)));
                        return println!("ended {id} {written} {read} {peer_finished} {outcome:?}");
                    }
                }
                16..24 => drop(self.cancel_or_leak(stream.flush()).await),
                24..60 => {
                    if let Some(Ok(count)) =
                        self.cancel_or_leak(stream.split().0.read(&mut bytes)).await
                    {
                        let expected = (read..read + count).map(|at| stream_byte(id, at));
                        assert!(
                            expected.eq(bytes[..count].iter().copied()),
                            "wrong bytes on {id}"
                        );
                        read += count;
                        peer_finished |= count == 0 && !is_closing;
                    }
                }
                _ => {
                    written += self
                        .cancel_or_leak(stream.write(&bytes))
                        .await
                        .and_then(Result::ok)
                        .unwrap_or(0)
                }
            }
        }
        println!("dropped {id} {written}");
    }
}
