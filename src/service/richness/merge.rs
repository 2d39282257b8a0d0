//! `SpeciesRichness.Merge`.

use std::collections::BTreeMap;

use super::{MergeRequest, messages};
use crate::analysis::{Error, Limits, Result};
use crate::jobs::Lane;
use crate::proto::{self, Provenance, RichnessResult};
use crate::service::{Analysis, Job, shard, shards};

pub struct Merging(Vec<proto::File>);

impl Analysis for Merging {
    type Request = MergeRequest;
    type Output = RichnessResult;

    fn check(request: MergeRequest, _: &Limits) -> Result<Self> {
        if request.shards.is_empty() {
            return Err(Error::invalid("no shard was given", "Give the result of each.").in_field("shards"));
        }
        Ok(Self(request.shards))
    }

    fn lane(&self, input_bytes: u64) -> Lane {
        if input_bytes < 4 << 20 { Lane::Short } else { Lane::Long }
    }

    fn run(self, job: &Job) -> Result<RichnessResult> {
        let (mut parts, mut common, mut memory) = (BTreeMap::new(), None, 0);
        for file in &self.0 {
            let refuse = |cause: &str, cure: &str| Error::invalid(cause, cure).in_file(&file.name);
            let mut part: RichnessResult = shards::read(job, file, &mut memory)?;
            let (Some(place), Some(provenance)) = (part.shard.take(), part.provenance.take()) else {
                return Err(refuse("this is not a shard's result", "Give results that were made with --shard."));
            };
            let (index, count) = shard(Some(place)).map_err(|error| error.in_file(&file.name))?;
            let Provenance { build, seed, level, settings, .. } = &provenance;
            let (first, first_count) = common.get_or_insert_with(|| (provenance.clone(), count));
            if (build, seed, level, settings, count)
                != (&first.build, &first.seed, &first.level, &first.settings, *first_count)
            {
                let cause = format!("its counts, settings or version differ from those of {}", self.0[0].name);
                return Err(refuse(&cause, "Run every shard with the same command, but for the I of --shard I/N."));
            }
            if parts.insert(index, part).is_some() {
                return Err(refuse(&format!("shard {} comes twice", place.index), "Give each shard once."));
            }
        }
        let (provenance, count) = common.unwrap_or_default();
        if let Some(missing) = (0..count).find(|index| !parts.contains_key(index)) {
            let cause = format!("shard {}/{count} is missing", missing + 1);
            return Err(Error::invalid(cause, "Give the result of every shard.").in_field("shards"));
        }
        job.continues(&provenance);
        job.setting("shards", count);

        let mut parts = parts.into_values();
        let mut whole = parts.next().unwrap_or_default();
        for part in parts {
            whole.estimates.extend(part.estimates);
            whole.samples.extend(part.samples);
        }
        let total = whole.samples.len();
        messages::gather_warnings(&mut whole, total);
        Ok(whole)
    }
}
