//! The workspace's root package. It owns `examples/` and `tests/`, and has no code of its own.
#![no_std]
