//! Four questions about a population, each answered with an honest interval.
//!
//! Data flows one way: `cli -> service -> formats -> mathematics -> service -> cli -> report`.
//! The mathematics modules know nothing of tokio, protobuf, files or each other, and so serve as a
//! library too; they see a job only through [`analysis::Handle`].

pub mod analysis;
pub mod branching;
pub mod census;
pub mod cli;
pub mod demography;
pub mod formats;
mod jobs;
pub mod numerics;
pub mod proto;
mod report;
pub mod richness;
mod service;
