//! Bytes to typed data.

pub mod abundance;
pub mod generations;
pub mod genomes;
pub mod genotypes;
pub mod history;
pub mod source;
pub mod table;
pub mod text;
pub mod variants;

pub use source::Source;
