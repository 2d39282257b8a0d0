//! The product from outside. Needs nothing but Rust.

#[path = "../support/mod.rs"]
mod support;

mod branching;
mod demography;
mod manual;
mod census;
mod richness;
mod security;
mod server;
