//! Reads a lamp's settings with the SDK's libjson, and prints a reply.
#![no_std]
#![no_main]

use esp8266_nonos::json::{Error, Parser, Token, Tree, Value};
use esp8266_nonos::{Sdk, exit, println};

#[esp8266_nonos::main]
fn main(_sdk: Sdk) {
    for request in [r#"{"name": "hall \"A\"", "level": 70}"#, r#"{"level": -1}"#] {
        if let Err(error) = answer(request) {
            println!("refused: {error}");
        }
    }
    exit(0);
}

fn answer(request: &str) -> Result<(), Error> {
    let mut parser = Parser::new(request)?;
    let (mut name, mut name_buffer, mut level) = ("", [0; 32], 0);
    while parser.any(|token| token == Token::Name) {
        let (is_name, is_level) = (parser.value_is("name"), parser.value_is("level"));
        // Past the colon, to the value.
        parser.nth(1);
        if is_name {
            name = parser.copy_value(&mut name_buffer)?;
        } else if is_level {
            level = parser.value_as_int()?;
        }
    }

    let reply = [("lamp", Value::String(name)), ("level", Value::Int(level))];
    println!("{}", Tree::new(&Value::Object(&reply))?.print()?);
    Ok(())
}
