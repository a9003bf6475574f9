//! One test of each kind that `cargo nonos test` must tell apart. Several fail on purpose.
#![no_std]
#![no_main]

#[esp8266_nonos::tests]
mod verdicts {
    use esp8266_nonos::{Sdk, println};
    use esp8266_nonos_test_firmware::busy;

    #[test]
    fn passes_with_the_sdk(sdk: Sdk) {
        println!("only shown on request");
        assert_eq!(sdk.tasks.low.number(), 0);
    }

    #[test]
    #[should_panic(expected = "too many")]
    fn passes_by_panicking() {
        panic!("far too many");
    }

    #[test]
    #[cfg(any())]
    fn is_not_compiled() {}

    #[test]
    #[ignore]
    fn is_ignored() {}

    #[test]
    fn fails_by_panicking() {
        assert_eq!(core::hint::black_box(1 + 1), 3);
    }

    #[test]
    fn fails_with_an_error() -> Result<(), &'static str> {
        Err("no luck")
    }

    #[test]
    #[timeout(1)]
    fn fails_by_taking_too_long() {
        busy(2000);
    }
}
