#![no_main]

#[esp8266_nonos::main(task_priority = 3)]
fn first(_: esp8266_nonos::Sdk) {}

#[esp8266_nonos::main(baud = 0)]
fn second(_: esp8266_nonos::Sdk) {}

#[esp8266_nonos::main]
unsafe fn third(_: esp8266_nonos::Sdk) {}

#[esp8266_nonos::main]
unsafe fn fourth(_: esp8266_nonos::Sdk) -> Result<(), ()> {
    Ok(())
}

#[esp8266_nonos::main]
fn fifth(_: esp8266_nonos::Sdk) -> u8 {
    0
}
