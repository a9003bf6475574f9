//! Events on a pin: callbacks, futures and true interrupt handlers.

use alloc::boxed::Box;
use alloc::rc::Rc;
use core::convert::Infallible;
use core::marker::PhantomData;
use core::mem;
use core::ops::Deref;
use core::pin::Pin;
use core::task::{Context, Poll};

use embedded_hal::digital::{ErrorType, InputPin};

use super::dispatch::{self, Listener};
use super::{AnyPin, Input, Level, MainPin, Pull};
use crate::interrupt::BoxedRoutine;
use crate::runtime::TaskOnly;
use crate::runtime::handler::Handler;

/// What counts as an event on a pin.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
#[doc(alias("GPIO_INT_TYPE", "gpio_pin_intr_state_set"))]
pub enum Trigger {
    /// It goes high.
    Rising = 1,
    /// It goes low.
    Falling = 2,
    /// It changes.
    AnyEdge = 3,
    /// It is low: the event comes again and again until it no longer is.
    Low = 4,
    /// It is high, likewise.
    High = 5,
}

/// An input with events. Its first one takes over the GPIO interrupt from any C code.
#[derive(Debug)]
pub struct EdgeInput(Input);

impl EdgeInput {
    /// Makes `pin` an input.
    pub fn new(pin: impl Into<MainPin>, pull: Pull) -> Self {
        Self(Input::new(pin.into(), pull))
    }

    /// Calls `callback` from a task after an event, with the pin's level by then. Events that come
    /// before it has run count as one.
    pub fn on_event(self, trigger: Trigger, callback: impl FnMut(Level) + 'static) -> Watch {
        let handler = Rc::new(Handler::<dyn FnMut(Level)>::new());
        handler.set(Box::new(callback));
        self.watch(trigger, Listener::Callback(trigger, handler))
    }

    /// Calls `handler` at once on each event, as a true [interrupt](crate::interrupt) handler.
    ///
    /// With a level trigger it must end that level, or no task runs again.
    #[doc(alias("ETS_GPIO_INTR_ATTACH", "ETS_GPIO_INTR_ENABLE"))]
    pub fn on_interrupt(
        self,
        trigger: Trigger,
        mut handler: impl FnMut(&Input) + Send + 'static,
    ) -> Watch {
        let input = Input(self.0.0.duplicate());
        let routine = BoxedRoutine::new(move || handler(&input));
        self.watch(trigger, Listener::Interrupt(routine))
    }

    /// A future for the first event after this call. Dropping it forgets the event.
    pub fn wait_for(&mut self, trigger: Trigger) -> Wait<'_> {
        dispatch::listen(self.number(), trigger, Listener::Future(None));
        Wait(self, PhantomData)
    }

    /// Disconnects the pull-up, and gives the pin back.
    pub fn release(self) -> AnyPin {
        // A future may have been leaked.
        dispatch::ignore(self.number());
        self.0.release()
    }

    fn watch(self, trigger: Trigger, listener: Listener) -> Watch {
        dispatch::listen(self.number(), trigger, listener);
        Watch(self, PhantomData)
    }

    fn number(&self) -> u8 {
        self.0.0.number()
    }
}

impl Deref for EdgeInput {
    type Target = Input;

    fn deref(&self) -> &Input {
        &self.0
    }
}

/// A pin's callback or handler. Dropping it ends the events.
#[derive(Debug)]
#[must_use = "dropping it ends the events; keep it, or call `detach`"]
pub struct Watch(EdgeInput, TaskOnly);

impl Watch {
    /// The pin, to read.
    pub fn input(&self) -> &Input {
        &self.0
    }

    /// Ends the events, and gives the input back.
    #[doc(alias = "ETS_GPIO_INTR_DISABLE")]
    pub fn stop(self) -> EdgeInput {
        EdgeInput(Input(self.0.0.0.duplicate()))
    }

    /// Lets the events go on for good.
    pub fn detach(self) {
        mem::forget(self);
    }
}

impl Drop for Watch {
    fn drop(&mut self) {
        dispatch::ignore(self.0.number());
    }
}

/// The future of [`EdgeInput::wait_for`].
#[derive(Debug)]
#[must_use = "a future does nothing unless it is awaited"]
pub struct Wait<'a>(&'a mut EdgeInput, TaskOnly);

impl Future for Wait<'_> {
    type Output = ();

    fn poll(self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<()> {
        let waker = context.waker().clone();
        let slot = dispatch::listener(self.0.number());
        if let Listener::Future(_) = slot.take() {
            slot.set(Listener::Future(Some(waker)));
            return Poll::Pending;
        }
        Poll::Ready(())
    }
}

impl Drop for Wait<'_> {
    fn drop(&mut self) {
        dispatch::ignore(self.0.number());
    }
}

impl ErrorType for EdgeInput {
    type Error = Infallible;
}

impl InputPin for EdgeInput {
    fn is_high(&mut self) -> Result<bool, Infallible> {
        Ok(self.0.0.read())
    }

    fn is_low(&mut self) -> Result<bool, Infallible> {
        Ok(!self.0.0.read())
    }
}

#[cfg(feature = "async")]
macro_rules! waits {
    ($($name:ident: $trigger:ident),*) => {$(
        async fn $name(&mut self) -> Result<(), Infallible> {
            self.wait_for(Trigger::$trigger).await;
            Ok(())
        }
    )*};
}

#[cfg(feature = "async")]
impl embedded_hal_async::digital::Wait for EdgeInput {
    waits! {
        wait_for_high: High,
        wait_for_low: Low,
        wait_for_rising_edge: Rising,
        wait_for_falling_edge: Falling,
        wait_for_any_edge: AnyEdge
    }
}
