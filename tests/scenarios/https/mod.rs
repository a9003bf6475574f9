//! The TLS client, against nginx, mosquitto and `openssl s_server` on loopback.

mod chains;
mod examples;
mod rig;
mod servers;
mod soak;
mod streams;
mod trust;

use libtest_mimic::Trial;
use streams::*;
use trust::*;

use crate::harness::Suite;
use crate::scripted;

pub fn trials() -> Vec<Trial> {
    let suite = scripted!(
        Suite::new("https").emulator_only();
        fetches_a_megabyte_under_each_chain,
        speaks_each_cipher_and_curve,
        sends_and_says_goodbye,
        agrees_a_protocol,
        carries_reqwless,
        keeps_to_its_memory_and_lets_tasks_run,
        is_fast_enough_at_160_mhz,
        pauses_beside_a_chain_that_fills_a_record,
        outlives_a_leaked_handshake,
        never_takes_a_full_heap_for_distrust,
        refuses_each_bad_chain_and_goes_on,
        checks_names_and_addresses,
        each_waiver_waives_one_thing,
        pins_a_key,
        needs_the_time_of_day,
        resumes_only_what_it_may,
        names_each_fault_of_a_stream,
        names_what_a_server_lacks,
        shows_a_client_certificate,
    );
    let suite = (suite.case("soak/each_allocation_fails", soak::each_allocation_fails))
        .case("soak/connections", soak::connections);
    let lacks_servers = !servers::are_installed();
    let with_servers = |trial: Trial| {
        let is_ignored = trial.has_ignored_flag() || lacks_servers;
        trial.with_ignored_flag(is_ignored)
    };
    let trials = suite.trials().into_iter().chain(examples::trials());
    trials.map(with_servers).collect()
}
