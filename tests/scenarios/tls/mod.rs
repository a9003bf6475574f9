//! TLS, against `openssl` on loopback.

mod client;
mod examples;
mod misuse;
mod openssl;
mod peer;
mod rig;
mod server;

use client::*;
use libtest_mimic::Trial;
use misuse::*;
use server::*;

use crate::harness::Suite;
use crate::scripted;

pub fn trials() -> Vec<Trial> {
    let suite = scripted!(
        Suite::new("tls").emulator_only();
        client_exchanges_100_kb,
        client_refuses_the_wrong_authority,
        client_is_refused_its_handshake,
        client_gets_an_overlong_record,
        client_meets_broken_peers,
        client_holds_the_peer_back,
        client_writes_and_is_dropped_before_the_handshake,
        client_acts_inside_callbacks,
        server_exchanges_100_kb,
        async_server_reports_a_failure_then_exchanges_100_kb,
        server_sends_its_chain,
        server_sends_a_long_certificate,
        server_outlives_each_failure,
        server_takes_clients_in_turn,
        server_acts_inside_callbacks,
        keys_are_checked,
        a_large_file_is_refused,
        ignores_the_settings_of_others,
        survives_a_chain_that_fills_the_heap,
        exchanges_on_a_tight_heap,
        survives_a_full_heap,
    );
    let lacks_openssl = !openssl::is_installed();
    let with_openssl = |trial: Trial| {
        let is_ignored = trial.has_ignored_flag() || lacks_openssl;
        trial.with_ignored_flag(is_ignored)
    };
    let trials = suite.trials().into_iter().chain(examples::trials());
    trials.map(with_openssl).collect()
}
