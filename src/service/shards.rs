//! Reads the result of a shard, which comes back as a user's file and may have been edited.

use prost::Name;

use super::Job;
use crate::analysis::{Error, Limit, Result};
use crate::proto::{self, reflect};

/// The most memory that a byte of JSON takes once parsed.
const SWELLING: u64 = 8;

/// `held` counts the memory of the shards that the caller keeps.
pub(super) fn read<M: Name + Default>(job: &Job, file: &proto::File, held: &mut u64) -> Result<M> {
    let json = job.open(file)?.read_all()?;
    *held += SWELLING * json.len() as u64;
    job.limits.check(Limit::MemoryBytes, *held)?;
    let result: M = proto::from_json(&json).map_err(|error| error.in_file(&file.name))?;
    reflect::walk(&mut reflect::dynamic(&result)?, &mut |field, value| {
        if value.as_f64().is_some_and(f64::is_nan) {
            let cure = "Give each shard's result.json, unchanged.";
            return Err(Error::invalid(format!("{field} is not a number"), cure).in_file(&file.name));
        }
        Ok(())
    })?;
    Ok(result)
}
