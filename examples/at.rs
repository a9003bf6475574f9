//! Espressif's AT firmware, with one more command: try `AT+GREET="world",2` and `AT+GMR`.
#![no_std]
#![no_main]

use esp8266_nonos::Sdk;
use esp8266_nonos::at::{self, Command, Error, Quoted};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    let greet = Command::new("+GREET")
        .on_test(|port| {
            port.line("+GREET:\"name\"[,(1-9)]");
            Ok(())
        })
        .on_set(|port, arguments| {
            let mut buffer = [0; 32];
            let name = arguments.string(&mut buffer)?;
            let times = arguments.optional_int()?.unwrap_or(1);
            arguments.finish()?;
            if !(1..=9).contains(&times) {
                return Err(Error::Failed);
            }
            for _ in 0..times {
                port.line(format_args!("+GREET:{}", Quoted(name)));
            }
            Ok(())
        });
    match at::start(sdk.tasks, sdk.wifi, sdk.uart0, [greet]) {
        Ok(port) => port.line("ready"),
        Err(error) => panic!("{error}"),
    }
}
