//! The way down to a restart or a deep sleep.

use core::cell::Cell;

use super::drain::Drain;
use crate::runtime::TaskLocal;
use crate::runtime::alarm::Alarm;
use crate::sys;
use crate::wifi::state::{self, Power};

const POLL_MS: u32 = 5;
/// What lwIP has let go of is still in the radio's queue.
const MARGIN_MS: u32 = 20;

type Step = fn();

static PLAN: TaskLocal<Cell<Option<(Step, Drain)>>> = TaskLocal::new(Cell::new(None));
static POLL: Alarm = Alarm::new(poll);
static HASTY_POLL: Alarm = Alarm::new(poll_hastily);

/// `last_step` stops Wi-Fi, and arms the SDK's timer. False if an earlier call has decided.
pub fn begin(last_step: Step) -> bool {
    plan(last_step, &POLL)
}

/// As [`begin`], for a `last_step` that acts at once. The station does not take its leave.
pub fn begin_hastily(last_step: Step) -> bool {
    plan(last_step, &HASTY_POLL)
}

fn plan(last_step: Step, poll: &'static Alarm) -> bool {
    let is_first = PLAN.get().get().is_none();
    if is_first {
        PLAN.get().set(Some((last_step, Drain::begin())));
        state::go_down(Power::Draining);
        poll.start(1);
    }
    is_first
}

fn poll() {
    let Some((last_step, mut drain)) = PLAN.get().get() else {
        return;
    };
    if !drain.is_over(POLL_MS, MARGIN_MS) && state::power() == Power::Draining {
        PLAN.get().set(Some((last_step, drain)));
        return POLL.start(POLL_MS);
    }
    state::go_down(Power::Down);
    last_step();
}

fn poll_hastily() {
    let Some((last_step, mut drain)) = PLAN.get().get() else {
        return;
    };
    // SAFETY: this is a task.
    let is_sending = || unsafe { sys::nonos_radio_is_sending() };
    if !drain.is_over(1, 0) || is_sending() && !drain.is_late() {
        PLAN.get().set(Some((last_step, drain)));
        return HASTY_POLL.start(1);
    }
    state::let_go();
    last_step();
}
