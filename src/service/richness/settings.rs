//! The settings that estimating and simulating share.

use crate::analysis::{Error, Limit, Limits, Result};
use crate::proto::{RichnessIntegration, RichnessLikelihood, RichnessSettings};
use crate::richness::{Likelihood, Method, Settings};
use crate::service::{Job, known};

const DEFAULT_DRAWS: u32 = 20_000;
/// The memory that one draw of each chain takes, while it is summarised.
const BYTES_A_DRAW: u64 = 256;

pub(super) fn check(settings: Option<RichnessSettings>, limits: &Limits) -> Result<Settings> {
    let RichnessSettings { methods, cutoff, likelihood, posterior, draws } = settings.unwrap_or_default();
    let likelihood = match known(likelihood, "likelihood")? {
        RichnessLikelihood::Unspecified | RichnessLikelihood::Truncated => Likelihood::Truncated,
        RichnessLikelihood::Paper => Likelihood::Paper,
    };
    let draws = match known(posterior, "posterior")? {
        RichnessIntegration::Quadrature if draws.is_some() => {
            let cure = "Leave out --draws, or use --posterior sampler.";
            return Err(Error::invalid("quadrature makes no draws", cure).in_field("draws"));
        }
        RichnessIntegration::Unspecified | RichnessIntegration::Quadrature => draws,
        RichnessIntegration::Sampler => draws.or(Some(DEFAULT_DRAWS)),
    };
    let settings = Settings { methods: Method::parse(&methods)?, cutoff, likelihood, draws, ..Settings::default() };
    settings.check(*limits)?;
    Ok(settings)
}

/// Adds the job's seed and level, and records all in its provenance.
pub(super) fn settle(settings: Settings, job: &Job) -> Result<Settings> {
    let draws = u64::from(settings.draws.unwrap_or(0));
    job.limits.check(Limit::MemoryBytes, draws * BYTES_A_DRAW * rayon::current_num_threads() as u64)?;
    let names: Vec<_> = settings.methods.iter().map(|method| method.name()).collect();
    job.setting("methods", if names.is_empty() { "all".to_owned() } else { names.join(",") });
    job.setting("cutoff", settings.cutoff.map_or("chi-square".to_owned(), |cutoff| cutoff.to_string()));
    job.setting("likelihood", if settings.likelihood == Likelihood::Paper { "paper" } else { "truncated" });
    job.setting("posterior", if draws > 0 { "sampler" } else { "quadrature" });
    if draws > 0 {
        job.setting("draws", draws);
    }
    Ok(Settings { seed: job.seed, level: job.level, ..settings })
}
