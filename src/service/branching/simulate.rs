//! `BranchingABC.Simulate`.

use super::messages;
use crate::analysis::{Error, Estimate, Limits, Result};
use crate::branching::{self, Counts, Law, Parameters, Simulation};
use crate::jobs::Lane;
use crate::proto;
use crate::service::{Analysis, Job};

pub(super) struct Simulating(Simulation);

impl Analysis for Simulating {
    type Request = proto::BranchingAbcSimulateRequest;
    type Output = proto::BranchingSimulation;

    fn check(request: Self::Request, limits: &Limits) -> Result<Self> {
        let absent = |field: &str| {
            Error::invalid(format!("{field} is not given"), format!("Give --{}.", field.replace('_', "-")))
                .in_field(field)
        };
        let laws = messages::laws(request.law.as_ref(), request.mutant_law.as_ref())?;
        let fertility = |given: Option<f64>, law: &Law, field| given.or(law.own_mean()).ok_or_else(|| absent(field));
        let simulation = Simulation {
            parameters: Parameters {
                original_fertility: fertility(request.original_fertility, &laws.original, "original_fertility")?,
                mutant_fertility: fertility(request.mutant_fertility, &laws.mutant, "mutant_fertility")?,
                female_share: request.alpha.unwrap_or(0.5),
                mutation_rate: request.beta,
            },
            laws,
            founders: messages::couples(request.founders.ok_or_else(|| absent("founders"))?),
            generations: request.generations.unwrap_or(15),
            replicates: request.replicates.unwrap_or(1),
        };
        simulation.check(limits)?;
        Ok(Self(simulation))
    }

    fn lane(&self, _: u64) -> Lane {
        if u64::from(self.0.generations) * u64::from(self.0.replicates) <= 100_000 { Lane::Short } else { Lane::Long }
    }

    fn run(self, job: &Job) -> Result<Self::Output> {
        let Self(simulation) = self;
        Parameters::NAMES
            .into_iter()
            .zip(simulation.parameters.values())
            .for_each(|(name, value)| job.setting(name, value));
        messages::record_model(job, &simulation.laws, Some(simulation.founders));
        job.setting("generations", simulation.generations);
        job.setting("replicates", simulation.replicates);
        let paths = branching::simulate(&simulation, job.seed, job.level, job.handle)?;
        let mut estimates = Vec::new();
        if let Some(last) = paths.outlooks.last() {
            let is_one = simulation.replicates == 1;
            for (class, band) in Counts::NAMES.into_iter().zip(last.prediction.bands) {
                let row = Estimate::new("simulation", class).value(band.median);
                let row = if is_one { row } else { row.interval(band.lower, band.upper) };
                estimates.push(row.note(format!("median in generation {}", last.prediction.generation)));
            }
            estimates.extend(messages::losses("simulation", last).into_iter().filter(|_| !is_one));
        }
        Ok(proto::BranchingSimulation {
            estimates: estimates.into_iter().map(Into::into).collect(),
            warnings: simulation.warnings(&paths).into_iter().map(Into::into).collect(),
            provenance: None,
            paths: messages::paths(&paths),
            outlooks: paths.outlooks.iter().map(messages::outlook).collect(),
        })
    }
}
