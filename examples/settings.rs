//! Keeps a count of boots in flash, with sequential-storage. The partition is in Cargo.toml.
//!
//! `scripts/run settings`
#![no_std]
#![no_main]

use esp8266_nonos::flash::complete;
use esp8266_nonos::{Sdk, exit, println, system};
use sequential_storage::cache::Cache;
use sequential_storage::map::{MapConfig, MapStorage};

const BOOTS: u8 = 0;

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let partition = sdk.flash.take("settings").expect("Cargo.toml declares it");
    let partition = partition
        .with_atomic_erase()
        .expect("it has room for a log");
    let all = MapConfig::new(0..partition.size());
    let mut settings = MapStorage::new(partition, all, Cache::new_uncached());
    let mut buffer = [0; 32];

    let stored = complete(settings.fetch_item(&mut buffer, &BOOTS)).expect("the flash is read");
    let boots = stored.unwrap_or(0u32) + 1;
    complete(settings.store_item(&mut buffer, &BOOTS, &boots)).expect("the flash is written");
    println!("boots: {boots}");

    if boots.is_multiple_of(3) {
        exit(0);
    }
    system::restart();
}
