//! Every atomic operation, on a value whose neighbours must not change.

use alloc::sync::Arc;
use core::hint::black_box;
use core::sync::atomic::Ordering::{Acquire, Relaxed, Release, SeqCst};
use core::sync::atomic::{self, AtomicBool};

use crate::{Random, Report};

macro_rules! atomic {
    ($report:ident, $($Atomic:ident)*) => {$(
        $report.digest(stringify!($Atomic), &mut |digest| {
            let mut random = Random::new();
            let all = [1, 2, 3].map(atomic::$Atomic::new);
            let cell = black_box(&all[1]);
            let mut next = || random.bits(32) as _;
            for _ in 0..30 {
                cell.store(next(), Release);
                digest.add([
                    cell.swap(next(), SeqCst),
                    cell.fetch_add(next(), Relaxed),
                    cell.fetch_sub(next(), Release),
                    cell.fetch_or(next(), Acquire),
                    cell.fetch_and(next(), SeqCst),
                    cell.fetch_xor(next(), SeqCst),
                    cell.fetch_nand(next(), SeqCst),
                    cell.fetch_max(next(), SeqCst),
                    cell.fetch_min(next(), SeqCst),
                ]);
                atomic::fence(SeqCst);
                digest.add(cell.compare_exchange(next(), next(), SeqCst, Relaxed));
                digest.add(cell.compare_exchange(cell.load(Acquire), next(), SeqCst, SeqCst));
                digest.add(all.each_ref().map(|cell| i64::from(cell.load(Relaxed))));
            }
        });
    )*};
}

pub fn run(report: &mut Report) {
    atomic!(report, AtomicU8 AtomicI8 AtomicU16 AtomicI16 AtomicU32 AtomicI32);
    report.digest("Arc", &mut |digest| {
        let first = Arc::new(AtomicBool::new(false));
        let (second, weak) = black_box((first.clone(), Arc::downgrade(&first)));
        digest.add((
            second.fetch_not(SeqCst),
            first.load(SeqCst),
            weak.strong_count(),
        ));
        drop((first, second));
        digest.add(weak.upgrade().is_none());
    });
}
