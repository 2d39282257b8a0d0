//! `DemographyHistory.Limits`.

use super::input::HistoryInput;
use super::{Unit, check_grid, generation_time, messages, within};
use crate::analysis::{Estimate, Limits, Result};
use crate::demography::History;
use crate::demography::limits::{self, Bound, Evidence};
use crate::jobs::Lane;
use crate::proto::{DemographyHistoryLimitsRequest, Epoch, InferenceLimits, LimitBound, SizeLimit, TimeLimit};
use crate::service::{Analysis, Job};

const BOUNDS: [(Bound, LimitBound); 3] =
    [(Bound::Exact, LimitBound::Exact), (Bound::Simple, LimitBound::Simple), (Bound::Surviving, LimitBound::Surviving)];
const TREE_THEOREMS: [&str; 2] = ["theorem-3.2", "theorem-3.2-simple"];

pub struct Bounds {
    history: HistoryInput,
    versus: Option<HistoryInput>,
    loci: Vec<f64>,
    haplotypes: u32,
    unit: Unit,
    generation_time: Option<f64>,
}

impl Analysis for Bounds {
    type Request = DemographyHistoryLimitsRequest;
    type Output = InferenceLimits;

    fn check(request: Self::Request, _: &Limits) -> Result<Self> {
        let unit = Unit { haploid: request.haploid };
        request.loci.iter().try_for_each(|&loci| within("loci", Some(loci), 1.0..=1e15).map(drop))?;
        Ok(Self {
            history: HistoryInput::check("history", request.history, unit)?,
            versus: request.versus.map(|versus| HistoryInput::check("versus", Some(versus), unit)).transpose()?,
            loci: if request.loci.is_empty() { vec![1e2, 1e3, 1e4] } else { request.loci },
            haplotypes: within("haplotypes", request.haplotypes, 2..=u32::MAX)?.unwrap_or(2),
            unit,
            generation_time: generation_time(request.generation_time)?,
        })
    }

    fn lane(&self, _: u64) -> Lane {
        if self.loci.len() <= 20 { Lane::Short } else { Lane::Long }
    }

    fn run(self, job: &Job) -> Result<InferenceLimits> {
        let (unit, mut warnings) = (self.unit, Vec::new());
        let history = self.history.read(job, &mut warnings)?.merged();
        let versus = self.versus.map(|versus| versus.read(job, &mut warnings).map(History::merged)).transpose()?;
        check_grid(&job.limits, (self.loci.len() * history.starts().len() * BOUNDS.len()) as u64)?;
        job.setting("loci", self.loci.iter().map(f64::to_string).collect::<Vec<_>>().join(","));
        job.setting("haplotypes", self.haplotypes);
        job.setting("haploid", unit.haploid);
        self.generation_time.iter().for_each(|years| job.setting("generation_time", years));
        let epochs = |history: &History| -> Vec<Epoch> {
            history.epochs().map(|(generation, _, size)| Epoch { generation, size: unit.count(size) }).collect()
        };
        let mut result = InferenceLimits {
            warnings: messages(warnings),
            history: epochs(&history),
            versus: versus.as_ref().map(epochs).unwrap_or_default(),
            haploid: unit.haploid,
            generation_time: self.generation_time,
            ..InferenceLimits::default()
        };

        let distances = versus.map(|versus| distances(&history, &versus, self.haplotypes)).unwrap_or_default();
        let needed = |&(method, distance): &(&str, f64)| {
            let row = Estimate::new(method, "loci_needed").note("at least; fewer cannot tell the two histories apart");
            row.value(limits::loci_needed(distance, job.level).ceil())
        };
        let mut rows: Vec<Estimate> = distances.iter().map(needed).collect();
        for &loci in &self.loci {
            let (evidence, sample) = (Evidence { loci, confidence: job.level }, format!("{loci} loci"));
            for &(method, distance) in &distances {
                let row = Estimate::new(method, "best_chance").note("at most, of choosing the right history");
                rows.push(row.sample(&sample).value(limits::best_chance(distance, loci)));
            }
            if history.starts().len() == 1 {
                for (method, excess) in
                    TREE_THEOREMS.into_iter().zip(<[f64; 2]>::from(evidence.constant_excess(self.haplotypes)))
                {
                    let row = Estimate::new(method, "relative_change")
                        .note("a constant size larger by less than this share cannot be seen");
                    rows.push(row.sample(&sample).value(excess));
                }
            }
            for (bound, name) in BOUNDS {
                for (index, (start, end, size)) in history.epochs().enumerate() {
                    job.handle.check()?;
                    let (epoch, sizes) = (
                        Epoch { generation: start, size: unit.count(size) },
                        unit.range(evidence.sizes(&history, start, end, bound)),
                    );
                    result.sizes.push(SizeLimit { loci, bound: name.into(), epoch: Some(epoch), sizes: Some(sizes) });
                    let row = |quantity: &str| Estimate::new(name.theorem(), quantity).sample(&sample);
                    rows.push(
                        row(&format!("size_{}", index + 1))
                            .value(epoch.size)
                            .interval(sizes.lower, sizes.upper)
                            .note(unit.name()),
                    );
                    // Theorem 2.4 ignores a period's length, and so says nothing of timing.
                    if let Some((more_recent_by, older_by)) =
                        evidence.timing(&history, index, bound).filter(|_| bound != Bound::Surviving)
                    {
                        result.times.push(TimeLimit {
                            loci,
                            bound: name.into(),
                            generation: start,
                            more_recent_by,
                            older_by,
                        });
                        let row = row(&format!("time_{index}")).value(start).note("generations");
                        rows.push(row.interval((start - more_recent_by).max(0.0), start + older_by));
                    }
                }
            }
        }
        Ok(InferenceLimits { estimates: messages(rows), ..result })
    }
}

/// The squared distance between two histories, by each theorem that applies to them.
fn distances(first: &History, second: &History, haplotypes: u32) -> Vec<(&'static str, f64)> {
    let pairwise =
        BOUNDS.into_iter().filter_map(|(bound, name)| Some((name.theorem(), limits::between(first, second, bound)?)));
    let mut distances: Vec<_> = pairwise.collect();
    if first.starts().len() == 1 && second.starts().len() == 1 {
        let ratio = first.size_at(0.0).gene_copies() / second.size_at(0.0).gene_copies();
        distances
            .extend(TREE_THEOREMS.into_iter().zip(limits::tree_distances(ratio.max(ratio.recip()) - 1.0, haplotypes)));
    }
    distances
}
