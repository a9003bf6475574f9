//! The system calls, RTC memory and partitions, with microsecond timers on.
#![no_std]
#![no_main]
#![deny(unsafe_code)]

use esp8266_nonos::flash::{Error, TakeError, complete};
use esp8266_nonos::system::{self, CpuFrequency, RadioAtWake, ResetReason, watchdog};
use esp8266_nonos::time::{Duration, Instant};
use esp8266_nonos::timer::Timer;
use esp8266_nonos::{Sdk, exit, ota, println, rtc, sys};
use esp8266_nonos_test_firmware::{Counter, after, ask, busy, cases, finally, network, online};
use sequential_storage::cache::Cache;
use sequential_storage::map::{MapConfig, MapStorage};

#[esp8266_nonos::main(microsecond_timers)]
fn main(sdk: Sdk) {
    cases!(sdk;
        writes_only_clear_bits, raw_writes_only_clear_bits, restarts,
        any_alignment_works, partitions_are_confined, counts_in_flash, rtc_memory_is_confined,
        slow_clock_keeps_time, sleep_limits, adc_follows_its_pin, settings_are_restored,
        memory_info_is_printed, watchdog_can_be_fed_and_stopped, microsecond_timers_beside_wifi,
        microsecond_timers_count_a_light_sleep,
    );
}

fn any_alignment_works(sdk: Sdk) {
    let mut flash = sdk.flash.take("scratch").unwrap();
    let source: [u8; 604] = core::array::from_fn(|index| (index % 251) as u8);
    for length in [0, 1, 2, 3, 4, 5, 6, 7, 600] {
        for offset in 4092..4097 {
            let bytes = &source[offset % 4..][..length];
            flash.erase(0, 8192).unwrap();
            flash.write(offset as u32, bytes).unwrap();
            let mut found = [0; 612];
            flash
                .read(offset as u32 - 4, &mut found[1..length + 9])
                .unwrap();
            assert_eq!(found[..5], [0, 0xFF, 0xFF, 0xFF, 0xFF]);
            assert_eq!(&found[5..length + 5], bytes);
            assert_eq!(found[length + 5..length + 10], [0xFF, 0xFF, 0xFF, 0xFF, 0]);
        }
    }
    exit(0);
}

fn writes_only_clear_bits(sdk: Sdk) {
    let flash = sdk.flash.take("scratch").unwrap();
    let mut flash = flash.with_atomic_erase().unwrap();
    flash.erase(0, 4096).unwrap();
    // Each piece shares a word with the last, and the second round overwrites the first.
    for round in [0xF3, 0x3F] {
        for offset in (0..300).step_by(3) {
            flash.write(offset, &[round; 3]).unwrap();
        }
    }
    flash.write(1, &[0xFE; 299]).unwrap();
    let mut found = [0; 301];
    flash.read(0, &mut found).unwrap();
    assert_eq!((found[0], found[300]), (0x33, 0xFF));
    assert_eq!(found[1..300], [0x32; 299]);
    exit(0);
}

#[allow(unsafe_code, reason = "it is the raw API")]
fn raw_writes_only_clear_bits(sdk: Sdk) {
    let flash = sdk.flash.take("scratch").unwrap();
    for first in [0, 100] {
        let mut words: [u32; 51] =
            core::array::from_fn(|index| 0x0101_0101 * (first + index as u32));
        // SAFETY: the words are in RAM, and go to a partition of ours. The length is rounded up.
        let result = unsafe { sys::spi_flash_write(flash.offset() + 200, words.as_mut_ptr(), 197) };
        assert_eq!(result, sys::SPI_FLASH_RESULT_OK);
    }
    let mut found = [0; 201];
    flash.read(200, &mut found).unwrap();
    let expected: [u8; 200] = core::array::from_fn(|at| (at as u8 / 4) & (100 + at as u8 / 4));
    assert_eq!((&found[..200], found[200]), (&expected[..], 0xFF));
    exit(0);
}

fn restarts(_: Sdk) {
    println!("restarting {}", system::free_heap());
    system::restart();
}

fn partitions_are_confined(sdk: Sdk) {
    let mut flash = sdk.flash.take("scratch").unwrap();
    assert_eq!((flash.offset(), flash.size()), (0x3E_0000, 8192));
    assert_eq!(
        sdk.flash.take("scratch").err(),
        Some(TakeError::AlreadyTaken)
    );
    for name in ["scratc", ""] {
        assert_eq!(sdk.flash.take(name).err(), Some(TakeError::NotDeclared));
    }
    for offset in [8191, 8192, u32::MAX - 1, u32::MAX] {
        assert_eq!(flash.write(offset, &[0; 2]), Err(Error::OutOfBounds));
        assert_eq!(flash.read(offset, &mut [0; 2]), Err(Error::OutOfBounds));
    }
    assert_eq!(flash.erase(4096, 12288), Err(Error::OutOfBounds));
    assert_eq!(flash.erase(4096, 0), Err(Error::OutOfBounds));
    assert_eq!(flash.erase(1, 4096), Err(Error::NotAligned));
    assert_eq!(sdk.flash.id() >> 16, 22);
    assert_eq!(ota::Writer::new().err(), Some(ota::Error::NoSlots));
    exit(0);
}

fn counts_in_flash(sdk: Sdk) {
    let flash = sdk
        .flash
        .take("settings")
        .unwrap()
        .with_atomic_erase()
        .unwrap();
    let all = MapConfig::new(0..flash.size());
    let mut map = MapStorage::new(flash, all, Cache::new_uncached());
    let mut buffer = [0; 512];
    let found: Option<[u32; 100]> = complete(map.fetch_item(&mut buffer, &0u8)).unwrap();
    let found = found.unwrap_or([0; 100]);
    assert_eq!(found, [found[0]; 100]);
    println!("found {}", found[0]);
    for count in found[0] + 1.. {
        complete(map.store_item(&mut buffer, &0, &[count; 100])).unwrap();
        println!("stored {count}");
    }
}

fn rtc_memory_is_confined(sdk: Sdk) {
    let mut memory = sdk.rtc_memory;
    assert_eq!(memory.load::<u32>(1), None);
    memory.write(504, &[9; 8]).unwrap();
    memory.write(507, &[1, 2, 3]).unwrap();
    assert!(memory.write(510, &[0; 3]).is_err() && memory.read(usize::MAX, &mut [0]).is_err());
    let mut found = [0; 7];
    memory.read(505, &mut found).unwrap();
    assert_eq!(found, [9, 9, 1, 2, 3, 9, 9]);
    memory.store(1, &[1u8, 2, 3]);
    assert_eq!(memory.load(1), Some([1u8, 2, 3]));
    assert_eq!(
        (memory.load::<[u8; 3]>(2), memory.load::<u16>(1)),
        (None, None)
    );
    memory.write(13, &[0]).unwrap();
    assert_eq!(memory.load::<[u8; 3]>(1), None);
    exit(0);
}

fn slow_clock_keeps_time(_: Sdk) {
    assert_eq!(system::cpu_frequency(), CpuFrequency::Mhz80);
    system::set_cpu_frequency(CpuFrequency::Mhz160);
    assert_eq!(system::cpu_frequency(), CpuFrequency::Mhz160);
    let (calibration, start) = (rtc::Calibration::measure(), rtc::ticks());
    finally(1000, move || {
        let elapsed = calibration.duration_of(rtc::ticks() - start).as_millis();
        assert!((995..1005).contains(&elapsed), "{elapsed}");
    });
}

fn sleep_limits(sdk: Sdk) {
    let mut memory = sdk.rtc_memory;
    let step = memory.load(0).unwrap_or(0u8);
    memory.store(0, &(step + 1));
    println!("step {step}");
    for too_long in [Duration::from_secs(5 * 3600), Duration::MAX] {
        assert!(system::deep_sleep(too_long, RadioAtWake::Default).is_err());
    }
    match step {
        0 => system::deep_sleep(Duration::ZERO, RadioAtWake::Calibrated).unwrap(),
        1 => system::deep_sleep(Duration::from_secs(3 * 3600), RadioAtWake::Uncalibrated).unwrap(),
        _ => system::deep_sleep_until_reset(RadioAtWake::Default),
    }
}

fn adc_follows_its_pin(sdk: Sdk) {
    while ask("ready?") == "yes" {
        println!("adc {:?} {:?}", sdk.adc.read(), sdk.adc.supply_millivolts());
    }
}

fn settings_are_restored(sdk: Sdk) {
    let station = sdk.wifi.station();
    if system::reset_reason() != ResetReason::PowerOn {
        assert!(station.saved_config().is_none());
        exit(0);
    }
    station.join(&network()).unwrap();
    station.save_config(&network()).unwrap();
    assert!(station.saved_config().is_some());
    system::restore_defaults();
    system::restart();
}

fn memory_info_is_printed(_: Sdk) {
    system::print_memory_info();
    assert!(!system::sdk_log());
    system::set_sdk_log(true);
    assert!(system::sdk_log());
}

fn watchdog_can_be_fed_and_stopped(_: Sdk) {
    for _ in 0..10 {
        watchdog::feed();
        busy(1000);
    }
    watchdog::stop();
    busy(5000);
    watchdog::start();
    println!("survived");
    busy(10_000);
}

fn microsecond_timers_beside_wifi(sdk: Sdk) {
    online(&sdk.wifi, |_| {
        assert!(Timer::every(Duration::from_micros(99), |_| {}).is_err());
        let (ticks, start) = (Counter::new(), Instant::now());
        let timer = Timer::every(Duration::from_micros(500), move |_| _ = ticks.bump());
        after(100, move || {
            drop(timer.unwrap());
            assert!((190..=200).contains(&ticks.get()), "{}", ticks.get());
        });
        // Longer than the SDK's timers reach in this mode.
        finally(430_000, move || assert_eq!(start.elapsed().as_secs(), 430));
    });
}

fn microsecond_timers_count_a_light_sleep(_: Sdk) {
    let (start, woken) = (Instant::now(), Counter::new());
    let wake = system::WakeOn::timer(Duration::from_secs(300));
    system::light_sleep(wake, move |_| _ = woken.bump()).unwrap();
    finally(301_000, move || {
        assert!(woken.get() == 1 && start.elapsed().as_millis().abs_diff(301_000) < 15);
    });
}
