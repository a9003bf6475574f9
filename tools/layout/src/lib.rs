//! Reads `[package.metadata.nonos]`, for `cargo nonos` and the simulator alike.
//!
//! This crate serves those two, and has no stable interface of its own.
#![forbid(unsafe_code)]
#![allow(missing_docs)]

pub mod config;
pub mod layout;
mod partitions;

pub use partitions::{Layout, Partition};

/// A sentence that offers the nearest of `choices`, if one is near.
fn suggestion<'a>(word: &str, choices: impl IntoIterator<Item = &'a str>) -> String {
    let scored = choices
        .into_iter()
        .map(|choice| (strsim::damerau_levenshtein(word, choice), choice));
    match scored.min() {
        Some((0..=2, choice)) => format!(" Did you mean `{choice}`?"),
        _ => String::new(),
    }
}
