//! The AT library, with commands in Rust.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::vec;

use esp8266_nonos::at::{self, Arguments, Command, Error, Port, Quoted};
use esp8266_nonos::net::ping;
use esp8266_nonos::wifi::sniffer::Sniffer;
use esp8266_nonos::wifi::{Mode, ScanConfig};
use esp8266_nonos::{Sdk, println};
use esp8266_nonos_test_firmware::{GATEWAY, after, ask, cases};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    cases!(sdk; serves, shares_the_network, refuses_a_name, refuses_swapped_priorities, refuses_a_full_heap, refuses_a_lent_radio);
}

fn says(text: &'static str) -> impl Fn(Port) -> Result<(), Error> {
    move |port| {
        port.line(text);
        Ok(())
    }
}

fn show(port: Port, arguments: &mut Arguments<'_>) -> Result<(), Error> {
    // On the heap, where the memory checker sees a byte too many.
    let mut buffer = vec![0; 8];
    let number = arguments.optional_int()?;
    let text = arguments.optional_string(&mut buffer)?;
    arguments.finish()?;
    match text {
        Some(text) => port.line(format_args!("{number:?} {}", Quoted(text))),
        None => port.line(format_args!("{number:?} None")),
    }
    Ok(())
}

/// The scan's callback is lent a `Wifi` after AT has taken the radio.
fn shares_the_network(sdk: Sdk) {
    fn watch() {
        let absent = [192, 168, 1, 9].into();
        ping::send(absent, |_| watch()).unwrap().detach();
    }
    let scanning = sdk.wifi.station().scan(&ScanConfig::default(), |wifi, _| {
        wifi.on_event(|_, _| panic!("AT has the events"));
        println!("\nlent {:?}", wifi.set_mode(Mode::Off));
    });
    scanning.unwrap();
    let check = Command::new("+CHECK").on_execute(|port| {
        let on_done =
            move |result: Result<_, _>| port.line(format_args!("reply {}", result.is_ok()));
        ping::send(GATEWAY, on_done).unwrap().detach();
        Ok(())
    });
    at::start(sdk.tasks, sdk.wifi, sdk.uart0, [check]).unwrap();
    watch();
}

fn serves(sdk: Sdk) {
    let commands = [
        Command::new("+SHOW")
            .on_test(says("test"))
            .on_query(says("query"))
            .on_execute(says("a\r\nOK\0"))
            .on_set(|port, arguments| {
                show(port, arguments).inspect_err(|error| port.line(format_args!("{error:?}")))
            }),
        Command::new("+LONG").on_set(|port, arguments| {
            let width = arguments.int()? as usize;
            port.line(format_args!("{:x<width$}", ""));
            Ok(())
        }),
        Command::new("+LATER").on_execute(|port| {
            after(100, move || port.line("later"));
            Ok(())
        }),
    ];
    at::start(sdk.tasks, sdk.wifi, sdk.uart0, commands)
        .unwrap()
        .line("ready");
}

fn report(sdk: Sdk, names: &[&'static str]) {
    let commands = names.iter().copied().map(Command::new);
    println!(
        "result {:?}",
        at::start(sdk.tasks, sdk.wifi, sdk.uart0, commands)
    );
}

fn refuses_a_name(sdk: Sdk) {
    report(sdk, &["+MINE", ask("name?").leak()]);
}

fn refuses_swapped_priorities(mut sdk: Sdk) {
    core::mem::swap(&mut sdk.tasks.low, &mut sdk.tasks.high);
    report(sdk, &[]);
}

fn refuses_a_full_heap(sdk: Sdk) {
    let mut blocks = vec![];
    while esp8266_nonos::system::free_heap() > 8000 {
        blocks.push(core::hint::black_box(vec![0u8; 1000]));
    }
    report(sdk, &[]);
}

fn refuses_a_lent_radio(sdk: Sdk) {
    let _sniffer = Sniffer::start(sdk.wifi.clone(), |_, _| ()).unwrap();
    report(sdk, &[]);
}
