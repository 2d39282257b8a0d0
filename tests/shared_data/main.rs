//! The product on the public data in `../shared/data`, and beside its peers.

#[path = "../support/mod.rs"]
mod support;

mod branching;
mod census;
mod demography;
mod richness;
