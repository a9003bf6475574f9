//! `examples/iot_demo`.

pub mod browser;
pub mod client;
mod devices;
mod owner;
mod page;
mod requests;
mod storage;
mod wifi;

use std::sync::LazyLock;

use esp8266_nonos_lan::Config;
use libtest_mimic::Trial;

use crate::harness::{Image, Suite};

static PLUG: LazyLock<Image> = LazyLock::new(|| Image::example("iot_demo"));

pub fn trials() -> Vec<Trial> {
    let web = || Config::default().with_forwards(["tcp:0:80".parse().unwrap()]);
    let plug = Suite::example("iot_demo")
        .case("switches_and_remembers", devices::plug)
        .case("has_a_button", devices::button)
        .case("takes_any_form_of_request", requests::any_form)
        .case("refuses_bad_requests_quickly", requests::bad_ones)
        .case("outlasts_idle_clients", requests::idle_clients)
        .case("is_discovered", wifi::discovery)
        .case_on("scans", wifi::crowded_air(), wifi::scan)
        .case_on("is_set_up", wifi::new_home(), wifi::set_up)
        .case("changes_its_access_point", wifi::access_point)
        .case("demands_its_token", owner::token)
        .emulator_only()
        .case("takes_upgrades", owner::upgrade)
        .case("opens_version_1", storage::version_1)
        .case("keeps_a_later_version", storage::later_version)
        .case("replaces_foreign_data", storage::foreign_data)
        .case("survives_power_cuts", storage::power_cuts)
        .case_on("curl", web(), requests::curl)
        .case_on("chromium", page::hostile_air(web()), page::plug);
    let light = Suite::example("iot_light")
        .emulator_only()
        .case("dims_and_remembers", devices::light)
        .case("opens_version_1", storage::light_of_version_1)
        .case_on("chromium", web(), page::light);
    let sensor = Suite::example("iot_sensor")
        .emulator_only()
        .case("reads_humidity_and_sleeps", devices::humidity)
        .case("reads_gas", devices::gas)
        .case_on("chromium", web(), page::sensor);

    let trials = [plug, light, sensor].into_iter().flat_map(Suite::trials);
    trials
        .map(|trial| {
            let needs = |program| trial.name().contains(&format!("::{program}::"));
            let is_missing = |program| needs(program) && !is_installed(program);
            let is_ignored =
                trial.has_ignored_flag() || is_missing("curl") || is_missing("chromium");
            trial.with_ignored_flag(is_ignored)
        })
        .collect()
}

fn is_installed(program: &str) -> bool {
    let path = std::env::var_os("PATH").unwrap_or_default();
    std::env::split_paths(&path).any(|folder| folder.join(program).is_file())
}
