//! `CensusSize.Plan`.

use super::messages;
use crate::analysis::{Estimate, Limits, Result};
use crate::census::{Goal, plan};
use crate::jobs::Lane;
use crate::proto;
use crate::service::{Analysis, Job};

pub(super) struct Planning(Goal);

impl Analysis for Planning {
    type Request = proto::CensusSizePlanRequest;
    type Output = proto::CensusPlan;

    fn check(request: Self::Request, _: &Limits) -> Result<Self> {
        let usual = Goal::usual(request.size);
        let coefficient_of_variation = request.cv.unwrap_or(usual.coefficient_of_variation);
        Ok(Self(Goal { coefficient_of_variation, detection: request.detection.unwrap_or(usual.detection), ..usual }))
    }

    fn lane(&self, _: u64) -> Lane {
        Lane::Short
    }

    fn run(self, job: &Job) -> Result<Self::Output> {
        let Self(goal) = self;
        job.setting("size", goal.size);
        job.setting("cv", goal.coefficient_of_variation);
        job.setting("detection", goal.detection);
        let effort = plan(goal, job.level)?;
        let estimates = [
            ("kin", "adults", effort.adults),
            ("kin", "juveniles", effort.juveniles),
            ("kin", "parent_offspring_pairs", effort.parent_offspring_pairs),
            ("recapture", "samples", effort.samples),
            ("recapture", "recaptures", effort.recaptures),
        ];
        let sizes = (-4..=4).map(|step| (goal.size * 2_f64.powf(f64::from(step) / 2.0)).round());
        Ok(proto::CensusPlan {
            estimates: estimates
                .map(|(method, quantity, value)| Estimate::new(method, quantity).value(value).into())
                .into(),
            effort: Some(messages::effort(effort)),
            // A neighbouring size may be out of range, and is then left out.
            by_size: sizes
                .filter_map(|size| plan(Goal { size, ..goal }, job.level).ok())
                .map(messages::effort)
                .collect(),
            ..Default::default()
        })
    }
}
