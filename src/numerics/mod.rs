//! Numerical tools that belong to no one analysis.

pub(crate) mod counts;
pub mod diagnostics;
pub(crate) mod optimise;
pub mod random;
pub(crate) mod special;
pub(crate) mod weighted;
