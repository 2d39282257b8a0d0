//! The product from outside. Needs nothing but Rust.

#[path = "../support/mod.rs"]
mod support;

mod branching;
mod richness;
