//! libjson, judged by serde_json.

use std::ops::Range;

use fastrand::Rng;
use libtest_mimic::Trial;
use serde_json::{Value, json};

use crate::harness::{Bench, Suite};
use crate::scripted;

pub fn trials() -> Vec<Trial> {
    let suite = Suite::new("json").emulator_only().self_checking(&[
        "reads_values",
        "refuses_by_name",
        "searches_a_tree",
        "keeps_to_the_limits_of_a_tree",
        "survives_a_full_heap",
    ]);
    let mut trials = scripted!(suite; random_texts, random_trees).trials();
    trials.extend(
        Suite::example("json")
            .emulator_only()
            .case("example", example)
            .trials(),
    );
    trials
}

/// `usual` seeds from 0, unless the environment asks for others.
pub fn seeds(usual: u64) -> Range<u64> {
    let variable = |name| {
        std::env::var(name)
            .ok()
            .map(|text| text.parse().expect(name))
    };
    let first = variable("NONOS_SEED").unwrap_or(0);
    first..first + variable("NONOS_SEQUENCES").unwrap_or(usual)
}

fn example(bench: &mut Bench) {
    assert_eq!(bench.expect("\"lamp\":"), r#""hall \"A\"","#);
    assert_eq!(bench.expect("\"level\":"), "70");
    bench.expect("refused: libjson cannot read a negative number");
    assert_eq!(bench.exit_status(), 0);
}

fn hex(bytes: &[u8]) -> String {
    bytes.iter().map(|byte| format!("{byte:02x}")).collect()
}

fn string(rng: &mut Rng) -> String {
    let alphabet = ['a', '"', '\\', '/', '\n', '\u{1}', '{', ':', ' ', 'é', '😀'];
    (0..rng.usize(..5))
        .map(|_| rng.choice(alphabet).unwrap())
        .collect()
}

/// A value that libjson can read with `levels` of its stack.
fn value(rng: &mut Rng, levels: usize) -> Value {
    match rng.u8(..6) {
        0 | 1 if levels >= 2 => object(rng, levels),
        2 if levels >= 1 => (0..rng.usize(..3))
            .map(|_| value(rng, levels - 1))
            .collect(),
        3 => json!(rng.u32(..)),
        4 => json!(f64::from(rng.u8(..)) / 4.0),
        _ => json!(string(rng)),
    }
}

fn object(rng: &mut Rng, levels: usize) -> Value {
    let members = (0..rng.usize(..3)).map(|_| (string(rng), value(rng, levels - 2)));
    Value::Object(members.collect())
}

fn damage(rng: &mut Rng, text: &mut Vec<u8>) {
    let place = rng.usize(..text.len());
    match rng.u8(..4) {
        0 => text.truncate(place),
        1 => text[place] = rng.u8(..),
        2 => text.insert(place, *rng.choice(b"{}[]:,\"\\\0 \t\r0.-eu").unwrap()),
        _ => {
            let opener = rng.choice(["[", "{", ":", "{\"a\":"]).unwrap();
            text.splice(place..place, opener.repeat(rng.usize(5..40)).bytes());
        }
    }
}

fn with_hex_strings(value: Value) -> Value {
    match value {
        Value::String(text) => hex(text.as_bytes()).into(),
        Value::Array(values) => values.into_iter().map(with_hex_strings).collect(),
        Value::Object(members) => {
            let member =
                |(name, value): (String, _)| (hex(name.as_bytes()), with_hex_strings(value));
            Value::Object(members.into_iter().map(member).collect())
        }
        other => other,
    }
}

fn random_texts(bench: &mut Bench) {
    for seed in seeds(400) {
        let rng = &mut Rng::with_seed(seed);
        let mut text = object(rng, 10).to_string().into_bytes();
        let is_damaged = seed % 3 != 0;
        if is_damaged {
            damage(rng, &mut text);
        }
        bench.answer("bytes?", &hex(&text));
        let result = bench.expect("result");
        let context = format!("seed {seed}: {} gave {result}", text.escape_ascii());
        match (serde_json::from_slice(&text), result.strip_prefix("error ")) {
            (Ok(expected), None) => {
                let tokens = serde_json::from_str(&result).ok();
                assert_eq!(tokens, Some(with_hex_strings(expected)), "{context}");
            }
            (Ok(_), Some(error)) => {
                let is_limit = error.starts_with("Unsupported") || error == "TooDeep";
                assert!(is_damaged && is_limit, "{context}");
            }
            (Err(_), error) => assert!(error.is_some(), "{context}"),
        }
    }
}

fn random_trees(bench: &mut Bench) {
    for seed in seeds(100) {
        let rng = &mut Rng::with_seed(seed);
        let text = format!("{}{}{}", string(rng), char::from(seed as u8), string(rng));
        let mut number = || {
            let any = rng.i32(..);
            rng.choice([i32::MIN, i32::MAX, 0, -1, any, any]).unwrap()
        };
        let numbers: Vec<_> = (0..seed % 4).map(|_| number()).collect();
        let words: Vec<_> = numbers
            .iter()
            .flat_map(|number| number.to_le_bytes())
            .collect();
        bench.answer("bytes?", &hex(text.as_bytes()));
        bench.answer("bytes?", &hex(&words));
        bench.expect("end");
        let output = String::from_utf8(std::mem::take(&mut bench.output)).unwrap();
        let printed = output
            .split_once("begin\n")
            .unwrap()
            .1
            .split_once("\nend")
            .unwrap()
            .0;
        let expected = json!([{ &text: text }, text, numbers, numbers, numbers.len()]);
        assert_eq!(
            serde_json::from_str(printed).ok(),
            Some(expected),
            "seed {seed}: {printed}"
        );
    }
}
