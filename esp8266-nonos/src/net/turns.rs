//! Requests that the SDK can serve only one at a time, and cannot call off.

use alloc::boxed::Box;
use core::cell::Cell;

use crate::runtime::OutOfMemory;
use crate::runtime::job::Job;
use crate::runtime::registry::{Registry, Slot};

type OnDone<A> = Box<dyn FnOnce(A)>;

struct Request<Q, A> {
    question: Q,
    /// Gone once it has been called, or the request is cancelled.
    on_done: Cell<Option<OnDone<A>>>,
    finished: Cell<bool>,
}

/// Questions of type `Q` that wait for answers of type `A`, oldest first.
pub struct Turns<Q, A> {
    requests: Registry<Request<Q, A>>,
    /// The request that the SDK is working on.
    current: Cell<Option<Slot<Request<Q, A>>>>,
    answer: Cell<Option<A>>,
    /// Calls [`serve`](Self::serve).
    job: &'static Job,
}

/// Dropping it cancels the request.
pub struct Ticket<Q, A> {
    request: Slot<Request<Q, A>>,
    job: &'static Job,
    cancels: bool,
}

impl<Q, A> Turns<Q, A> {
    pub const fn new(job: &'static Job) -> Self {
        Self {
            requests: Registry::new(),
            current: Cell::new(None),
            answer: Cell::new(None),
            job,
        }
    }

    pub fn add(&self, question: Q, on_done: OnDone<A>) -> Result<Ticket<Q, A>, OutOfMemory> {
        let request = self.requests.insert(Request {
            question,
            on_done: Cell::new(Some(on_done)),
            finished: Cell::new(false),
        })?;
        self.job.schedule();
        Ok(Ticket {
            request,
            job: self.job,
            cancels: true,
        })
    }

    /// Ends the current request. No user code runs inside this.
    pub fn answer(&self, answer: A) {
        self.answer.set(Some(answer));
        self.job.schedule();
    }

    /// Delivers an answer, or has `ask` start the next request, which must lead to one answer.
    pub fn serve(&self, ask: impl FnOnce(&Q)) {
        match (self.current.take(), self.answer.take()) {
            (Some(request), Some(answer)) => {
                self.job.schedule();
                request.finished.set(true);
                if let Some(on_done) = request.on_done.take() {
                    on_done(answer);
                }
            }
            (Some(request), None) => self.current.set(Some(request)),
            (None, _) => {
                let next = self.requests.iter().find(|request| !request.finished.get());
                if let Some(request) = next {
                    ask(&request.question);
                    self.current.set(Some(request));
                }
            }
        }
        self.requests.sweep(|request| request.finished.get());
    }
}

impl<Q, A> Ticket<Q, A> {
    pub fn detach(mut self) {
        self.cancels = false;
    }
}

impl<Q, A> Drop for Ticket<Q, A> {
    fn drop(&mut self) {
        if self.cancels {
            self.request.finished.set(true);
            self.request.on_done.take();
        }
        self.job.schedule();
    }
}
