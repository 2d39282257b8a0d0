//! The product from outside. Needs nothing but Rust.

#[path = "../support/mod.rs"]
mod support;

mod branching;
mod census;
mod demography;
mod manual;
mod richness;
mod security;
mod server;
