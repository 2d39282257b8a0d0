//! `BranchingABC.Fit`.

use super::messages;
use crate::analysis::{Error, Limits, Result, Warning};
use crate::branching::{self, Method, Metric, Observation, Plan, Prior, Priors, Series, Settings};
use crate::formats::generations;
use crate::jobs::Lane;
use crate::proto::branching_abc_fit_request::Counts;
use crate::proto::{self, BranchingAbcFitRequest, BranchingMethod, BranchingMetric};
use crate::service::{self, Analysis, Job, known};

pub(super) struct Fitting {
    request: BranchingAbcFitRequest,
    settings: Settings,
}

impl Analysis for Fitting {
    type Request = BranchingAbcFitRequest;
    type Output = proto::BranchingResult;

    fn check(request: Self::Request, _: &Limits) -> Result<Self> {
        let method = match known(request.method, "method")? {
            BranchingMethod::Unspecified => None,
            BranchingMethod::Exact => Some(Method::Exact),
            BranchingMethod::Rejection => Some(Method::Rejection),
            BranchingMethod::Smc => Some(Method::Smc),
        };
        let metric = match known(request.metric, "metric")? {
            BranchingMetric::Unspecified => None,
            BranchingMetric::Hellinger => Some(Metric::Hellinger),
            BranchingMetric::Standardized => Some(Metric::Standardized),
            BranchingMetric::Weighted => Some(Metric::Weighted),
            BranchingMetric::Score => Some(Metric::Score),
        };
        let (index, count) = service::shard(request.shard)?;
        let BranchingAbcFitRequest { gamma, draws, quantile, tolerance, particles, forecast, .. } = request;
        let settings = Settings {
            method,
            laws: messages::laws(request.law.as_ref(), request.mutant_law.as_ref())?,
            priors: priors(&request),
            metric,
            gamma,
            draws,
            quantile,
            tolerance,
            particles,
            forecast,
            shard: request.shard.map(|_| (index + 1, count)),
            seed: request.options.and_then(|options| options.seed),
            level: None,
        };
        Ok(Self { request, settings })
    }

    fn lane(&self, _: u64) -> Lane {
        Lane::Long
    }

    fn run(self, job: &Job) -> Result<Self::Output> {
        let (series, plan, warnings) = self.prepare(job)?;
        let fit = branching::fit(&series, &plan, job.handle)?;
        let mut result = messages::result(&series, &plan, fit, warnings);
        result.shard_request = plan.shard.map(|_| BranchingAbcFitRequest {
            options: Some(proto::Options { seed: Some(job.seed), level: Some(job.level), ..Default::default() }),
            counts: result.observed.clone().map(Counts::Series),
            new_mutants: None,
            ..self.request
        });
        Ok(result)
    }
}

impl Fitting {
    /// Reads the counts, checks the settings against them, and records those settings.
    pub(super) fn prepare(&self, job: &Job) -> Result<(Series, Plan, Vec<Warning>)> {
        let founders = self.request.founders.map(messages::couples);
        let series = |rows| Series::new(with_new_mutants(rows, self.request.new_mutants)?, founders);
        let (series, warnings) = match &self.request.counts {
            Some(Counts::File(file)) => {
                let source = job.open(file)?;
                let name = source.name().to_owned();
                let (rows, warnings) = generations::read(source)?;
                (series(rows).map_err(|error| error.in_file(&name))?, warnings)
            }
            Some(Counts::Series(given)) => {
                (series(given.generations.iter().map(messages::observation).collect())?, Vec::new())
            }
            None => return Err(Error::invalid("there are no counts", "Give a file or a series.").in_field("file")),
        };
        let plan = Settings { level: Some(job.level), ..self.settings.clone() }.check(&series, &job.limits)?;
        record(job, &series, &plan);
        Ok((series, plan, warnings))
    }
}

fn priors(request: &BranchingAbcFitRequest) -> Priors {
    let or = |given: Option<proto::BranchingPrior>, default| {
        given.map_or(default, |proto::BranchingPrior { lower, upper, shape_a, shape_b }| Prior {
            lower,
            upper,
            shapes: [shape_a.unwrap_or(1.0), shape_b.unwrap_or(1.0)],
        })
    };
    let default = Priors::default();
    Priors {
        original_fertility: or(request.prior_original_fertility, default.original_fertility),
        mutant_fertility: or(request.prior_mutant_fertility, default.mutant_fertility),
        female_share: or(request.prior_alpha, default.female_share),
        mutation_rate: or(request.prior_beta, default.mutation_rate),
        sterile: request.prior_sterile.unwrap_or(default.sterile),
    }
}

fn with_new_mutants(mut rows: Vec<Observation>, new_mutants: Option<u64>) -> Result<Vec<Observation>> {
    if let (Some(given), Some(last)) = (new_mutants, rows.iter_mut().max_by_key(|row| row.generation)) {
        let listed = *last.counts.newly_mutant.get_or_insert(given as f64);
        if listed != given as f64 {
            let cause = format!(
                "generation {} has {listed} new mutants in the counts, and {given} as a setting",
                last.generation
            );
            return Err(Error::invalid(cause, "Give the number once.").in_field("new_mutants"));
        }
    }
    Ok(rows)
}

fn record(job: &Job, series: &Series, plan: &Plan) {
    job.setting("method", plan.method.name());
    job.setting("draws", plan.draws);
    job.setting(if plan.method == Method::Rejection { "most_kept" } else { "particles" }, plan.kept);
    job.setting("forecast", plan.forecast);
    messages::record_model(job, &plan.laws, series.founders());
    for (field, Prior { lower, upper, shapes: [a, b] }) in Priors::FIELDS.into_iter().zip(plan.priors.each()) {
        job.setting(field, format!("{lower},{upper},{a},{b}"));
    }
    job.setting("prior_sterile", plan.priors.sterile);
    let is_abc = plan.method != Method::Exact;
    let sometimes = [
        ("metric", is_abc.then(|| plan.metric.name().to_owned())),
        ("gamma", (is_abc && plan.metric == Metric::Weighted).then(|| plan.gamma.to_string())),
        ("tolerance", plan.tolerance.map(|tolerance| tolerance.to_string())),
        ("new_mutants", series.rows().last().and_then(|row| row.counts.newly_mutant).map(|new| new.to_string())),
        ("shard", plan.shard.map(|(index, count)| format!("{index}/{count}"))),
    ];
    sometimes
        .into_iter()
        .filter_map(|(name, value)| Some((name, value?)))
        .for_each(|(name, value)| job.setting(name, value));
}
