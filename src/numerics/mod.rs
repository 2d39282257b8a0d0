//! Numerical tools that belong to no one analysis.

pub(crate) mod counts;
pub mod random;
pub(crate) mod weighted;
