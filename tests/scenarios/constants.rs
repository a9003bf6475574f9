//! Constants in flash. The differential suite checks the values that are read from them.

use cargo_nonos::Constants;
use esp8266_nonos_chip::Drive;
use libtest_mimic::Trial;

use crate::harness::{Bench, Image, Suite, ms};
use crate::scripted;

pub fn trials() -> Vec<Trial> {
    let image = Image::of_tests("constants").with_constants(Constants::Flash);
    let suite = Suite::of(image).on_both_roms().self_checking(&[
        "go_where_they_are_asked_to",
        "narrow_loads_keep_the_interrupt_level",
        "are_written_to_flash",
        "handler_holds_them_through_erases",
        "handler_names_them_through_erases",
    ]);
    scripted!(suite; level_handler_holds_them_through_erases).trials()
}

fn level_handler_holds_them_through_erases(bench: &mut Bench) {
    bench.expect("erasing");
    let mut longest = ms(0);
    for _ in 0..5 {
        bench.wait(ms(17));
        bench.pin_changes.clear();
        let start = bench.now();
        bench.drive(4, Drive::Low);
        bench.until("the answer", |bench| !bench.pin_changes.is_empty());
        longest = longest.max(bench.now() - start);
        bench.drive(4, Drive::High);
    }
    assert!(longest > ms(5), "no request met an erase");
    assert_eq!(bench.expect("calls"), "5");
}
