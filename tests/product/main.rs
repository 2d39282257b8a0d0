//! The product from outside. Needs nothing but Rust.

#[path = "../support/mod.rs"]
mod support;

mod branching;
mod census;
mod compatibility;
mod demography;
mod findings;
mod manual;
mod requests;
mod richness;
mod security;
mod server;
