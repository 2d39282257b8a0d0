//! Bytes to typed data.

pub mod source;

pub use source::Source;
