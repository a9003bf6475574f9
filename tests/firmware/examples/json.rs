//! libjson's parser and tree writer.
#![no_std]
#![no_main]
#![forbid(unsafe_code)]

extern crate alloc;

use alloc::vec::Vec;
use alloc::{format, vec};

use esp8266_nonos::json::{
    Container, Error, Kind, Output, Parser, Token, Tree, Unsupported, Value,
};
use esp8266_nonos::system::free_heap;
use esp8266_nonos::{Sdk, exit, print, println};
use esp8266_nonos_test_firmware::{after, ask, cases};

#[esp8266_nonos::main]
fn main(sdk: Sdk) {
    cases!(sdk;
        reads_values, refuses_by_name, searches_a_tree, keeps_to_the_limits_of_a_tree,
        survives_a_full_heap, random_texts, random_trees,
    );
}

fn at(token: Token, text: &str) -> Parser {
    let mut parser = Parser::new(text).unwrap();
    assert!(parser.any(|found| found == token));
    parser
}

fn reads_values(_: Sdk) {
    let mut parser = at(Token::Name, "{\t\"key\"\r\n: [\"abc\"]}");
    assert!(parser.value_is("key") && !parser.value_is("ke") && !parser.value_is("key\0"));
    assert_eq!(parser.value_as_int(), Err(Error::WrongType));
    assert_eq!(parser.copy_value(&mut []), Err(Error::BufferTooSmall));
    assert_eq!(parser.copy_value(&mut [0; 2]), Err(Error::BufferTooSmall));
    assert_eq!(parser.copy_value(&mut [0; 3]), Ok("key"));
    assert_eq!(parser.container(), Some(Container::Object));
    parser.next();
    assert_eq!(parser.container(), Some(Container::Pair));
    assert_eq!(parser.copy_value(&mut [0; 9]), Err(Error::WrongType));
    parser.next();
    assert_eq!(parser.container(), Some(Container::Array));
    assert_eq!(parser.by_ref().count(), 3);
    assert_eq!((parser.next(), parser.container()), (None, None));

    for (number, expected) in [
        ("0", Ok(0)),
        ("2147483647", Ok(i32::MAX)),
        ("2147483648", Err(Error::NotAnInt)),
        ("10000000000", Err(Error::NotAnInt)),
        ("1.5", Err(Error::NotAnInt)),
    ] {
        let parser = at(Token::Number, &format!("{{\"n\":{number}}}"));
        assert_eq!(
            (parser.value_as_int(), parser.value_as_long()),
            (expected, expected)
        );
    }

    let parser = at(
        Token::String,
        &format!("{{\"s\":\"{}\"}}", "\\\"".repeat(300)),
    );
    assert_eq!(
        parser.copy_value(&mut vec![0; 700]).unwrap(),
        "\"".repeat(300)
    );
    assert!(at(Token::Name, r#"{"\ud83d\ude00\n\/":1}"#).value_is("😀\n/"));
    exit(0);
}

fn refuses_by_name(_: Sdk) {
    for (text, error) in [
        ("[1]", Error::Unsupported(Unsupported::TopLevelValue, 0)),
        (
            r#"{"a":-1}"#,
            Error::Unsupported(Unsupported::NegativeNumber, 5),
        ),
        (r#"{"a":1e3}"#, Error::Unsupported(Unsupported::Exponent, 6)),
        (r#"{"a":true}"#, Error::Unsupported(Unsupported::Boolean, 5)),
        (r#"{"a":null}"#, Error::Unsupported(Unsupported::Null, 5)),
        (
            r#"{"\u0000":1}"#,
            Error::Unsupported(Unsupported::NulCharacter, 2),
        ),
        (r#"{"\udc00":1}"#, Error::Syntax(2)),
        (r#"{"a":1,}"#, Error::Syntax(7)),
        (r#"{"a":"\"#, Error::CutOff),
        ("", Error::CutOff),
        (r#"{"a":[[[[[[[[[]]]]]]]]]}"#, Error::TooDeep),
    ] {
        assert_eq!(Parser::new(text).unwrap_err(), error, "{text}");
    }
    assert_eq!(
        Parser::new(r#"{"a":[[[[[[[[]]]]]]]]}"#).unwrap().count(),
        20
    );
    exit(0);
}

fn own_name(output: Output<'_>) {
    let cursor = output.cursor();
    output.write_string(cursor.path_name(cursor.depth() - 1).unwrap());
}

fn searches_a_tree(_: Sdk) {
    const ROOT: Value = Value::Object(&[
        ("a\\", Value::Object(&[("b", Value::Callback(&own_name))])),
        (
            "c",
            Value::Array(&[Value::Int(7), Value::Callback(&|_| {})]),
        ),
    ]);
    let tree = Tree::new(&ROOT).unwrap();
    let mut cursor = tree.cursor();
    for expected in [[Some("a\\"), Some("b"), None], [Some("c"), None, None]] {
        assert!(cursor.find_next(Kind::Callback).is_some());
        assert_eq!(
            [0, 1, usize::MAX].map(|depth| cursor.path_name(depth)),
            expected
        );
    }
    assert!(cursor.find_next(Kind::Callback).is_none() && cursor.find_next(Kind::Int).is_none());
    cursor.reset();
    assert!(matches!(cursor.find_next(Kind::Int), Some(Value::Int(7))));

    assert_eq!(
        tree.print().unwrap().replace('\n', ""),
        r#"{"a\\":{"b":"b"},"c":[7,""]}"#
    );
    let mut printer = tree.printer();
    while printer.print_next().unwrap().is_some() {}
    assert_eq!(printer.print_next(), Ok(None));
    printer.reset();
    assert_eq!(printer.print_next(), Ok(Some("{\n\"a\\\\\":")));
    exit(0);
}

fn nested(arrays: usize, inner: Value<'_>) -> Result<usize, Error> {
    match arrays {
        0 => Ok(Tree::new(&inner)?.print()?.matches('[').count()),
        _ => nested(arrays - 1, Value::Array(&[inner])),
    }
}

fn keeps_to_the_limits_of_a_tree(_: Sdk) {
    assert_eq!(nested(9, Value::Int(0)), Ok(9));
    assert_eq!(nested(10, Value::Int(0)), Err(Error::TooDeep));
    let values = vec![Value::Int(1); 256];
    assert_eq!(nested(0, Value::Array(&values[1..])), Ok(1));
    assert_eq!(nested(0, Value::Array(&values)), Err(Error::TooManyMembers));
    let inner = Tree::new(&Value::Int(5)).unwrap();
    let reprint = |output: Output<'_>| output.write_string(&inner.print().unwrap());
    assert_eq!(
        Tree::new(&Value::Callback(&reprint))
            .unwrap()
            .print()
            .unwrap(),
        "\"5\""
    );
    exit(0);
}

fn survives_a_full_heap(_: Sdk) {
    let before = free_heap();
    {
        let text = "\x01".repeat(20_000);
        let write = |output: Output<'_>| output.write_string(&text);
        assert_eq!(nested(1, Value::String(&text)), Err(Error::OutOfMemory));
        assert_eq!(nested(1, Value::Callback(&write)), Err(Error::OutOfMemory));
    }
    assert_eq!(
        Parser::new(vec![b' '; 30_000]).unwrap_err(),
        Error::OutOfMemory
    );
    assert_eq!(free_heap(), before);
    exit(0);
}

fn random_texts(_: Sdk) {
    read_one();
}

fn random_trees(_: Sdk) {
    print_one();
}

/// Asks for bytes in hex.
fn ask_bytes() -> Vec<u8> {
    let line = ask("bytes?");
    let byte = |index| u8::from_str_radix(&line[index..index + 2], 16).unwrap();
    (0..line.len()).step_by(2).map(byte).collect()
}

/// Prints each text again from its tokens, with names and strings in hex.
fn read_one() {
    match Parser::new(ask_bytes()) {
        Err(error) => println!("result error {error:?}"),
        Ok(mut parser) => {
            print!("result ");
            while let Some(token) = parser.next() {
                let mut buffer = vec![0; parser.value_len() + 1];
                let value = parser.copy_value(&mut buffer).unwrap_or("");
                match token {
                    Token::ObjectStart => print!("{{"),
                    Token::ObjectEnd => print!("}}"),
                    Token::ArrayStart => print!("["),
                    Token::ArrayEnd => print!("]"),
                    Token::Colon => print!(":"),
                    Token::Comma => print!(","),
                    Token::Number => print!("{value}"),
                    _ => {
                        assert!(parser.value_is(value));
                        print!("\"");
                        value.bytes().for_each(|byte| print!("{byte:02x}"));
                        print!("\"");
                    }
                }
            }
            println!();
        }
    }
    after(0, read_one);
}

/// Prints a string and some numbers in each way that a tree can.
fn print_one() {
    let (text, words) = (ask_bytes(), ask_bytes());
    let text = str::from_utf8(&text).unwrap();
    let numbers: Vec<_> = words
        .as_chunks()
        .0
        .iter()
        .copied()
        .map(i32::from_le_bytes)
        .collect();
    let values: Vec<_> = numbers.iter().copied().map(Value::Int).collect();
    let root = [
        Value::Object(&[(text, Value::String(text))]),
        Value::Callback(&|output| output.write_string(text)),
        Value::Array(&values),
        Value::Callback(&|output| output.write_int_array(&numbers)),
        Value::Callback(&|output| output.write_int(numbers.len() as i32)),
    ];
    println!(
        "begin\n{}\nend",
        Tree::new(&Value::Array(&root)).unwrap().print().unwrap()
    );
    after(0, print_one);
}
