//! Exact waits, and pin changes that the NMI makes. The code is in `asm/timing.S` and `asm/waveform.S`.

/// One change of some pins.
#[repr(C)]
#[derive(Clone, Copy, Debug, Default)]
pub struct nonos_step {
    /// The time to the track's next step, in ticks of 12.5 ns: at least 32, and at most 2^29.
    pub ticks: u32,
    /// What is written.
    pub pins: u16,
    /// `GPIO_OUT_W1TS_ADDRESS` or `GPIO_OUT_W1TC_ADDRESS`.
    pub register: u8,
    /// The bytes from this step to the next; 0 for a period's last.
    pub stride: u8,
}

/// How far a track has got.
#[repr(C)]
#[derive(Clone, Copy, Debug)]
pub struct nonos_cursor {
    /// The next step; null between two periods.
    pub step: *const nonos_step,
    /// Where each period starts. The NMI only reads this.
    pub first: *const nonos_step,
    /// The ticks from when FRC1 runs out to the next step.
    pub due: u32,
}

unsafe extern "C" {
    /// The CPU's cycle counter.
    pub safe fn nonos_cycle_count() -> u32;

    /// Waits for up to 2^29 ticks of 12.5 ns. Outside a handler, a wait of a millisecond or more
    /// feeds the watchdog.
    pub safe fn nonos_delay(ticks: u32);

    /// Puts FRC1 on the NMI, which from then on plays the two tracks at `cursors`, or nothing if
    /// that is null. The caller starts FRC1, undivided. One track's steps are under 2^23 ticks.
    pub fn nonos_waveform_play(cursors: *mut [nonos_cursor; 2]);
}
