//! Fuzzes every parser. The library's modules are included by path, which spares the instrumented
//! build the server and its dependencies.

#![no_main]
#![allow(dead_code, unused_imports)]

extern crate self as headcount;

#[path = "../../src/analysis/mod.rs"]
mod analysis;
#[path = "../../src/branching/mod.rs"]
mod branching;
#[path = "../../src/census/mod.rs"]
mod census;
#[path = "../../src/demography/mod.rs"]
mod demography;
#[path = "../../src/formats/mod.rs"]
mod formats;
#[path = "../../src/numerics/mod.rs"]
mod numerics;
#[path = "../../tests/support/parsers.rs"]
mod parsers;
#[path = "../../src/richness/mod.rs"]
mod richness;

libfuzzer_sys::fuzz_target!(|input: &[u8]| {
    if let [parser, options, file @ ..] = input {
        _ = parsers::parse(*parser, *options, file);
    }
});
