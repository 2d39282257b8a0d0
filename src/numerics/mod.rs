//! Numerical tools that belong to no one analysis.

pub mod random;
