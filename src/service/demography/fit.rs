//! `DemographyHistory.Fit`.

use super::input::{Data, GenomeInput, spectrum_fit};
use super::psmc::Psmc;
use super::{Unit, dated, generation_time, known, messages, mutation_rate, within};
use crate::analysis::{Error, Estimate, Limit, Limits, Result};
use crate::demography::limits::{Bound, Evidence};
use crate::demography::posterior::{self, Settings};
use crate::demography::{Genomes, History};
use crate::jobs::Lane;
use crate::proto::{DemographyHistoryFitRequest, FitMethod, HistoryFit, HistoryParticle};
use crate::service::{Analysis, Job};

pub struct Fit {
    genomes: GenomeInput,
    mutation_rate: f64,
    generation_time: Option<f64>,
    method: Method,
}

enum Method {
    Posterior(Settings),
    Psmc(Psmc),
}

/// A setting of the other method would be silently ignored.
fn refuse_given(settings: &[(&str, bool)], method: &str) -> Result<()> {
    match settings.iter().find(|(_, given)| *given) {
        Some((field, _)) => {
            let cure = format!("Leave it out, or give --method {method}.");
            Err(Error::invalid(format!("--{} belongs to another method", field.replace('_', "-")), cure)
                .in_field(field))
        }
        None => Ok(()),
    }
}

fn posterior_settings(request: &DemographyHistoryFitRequest, mutation_rate: f64, limits: &Limits) -> Result<Settings> {
    let mut settings = Settings::new(mutation_rate);
    let count = |value: Option<u32>, default: usize| value.map_or(default, |value| value as usize);
    settings.epochs = count(within("epochs", request.epochs, 4..=128)?, settings.epochs);
    settings.states = count(within("states", request.states, 8..=128)?, settings.states);
    settings.iterations = count(within("iterations", request.iterations, 1..=u32::MAX)?, settings.iterations);
    settings.particles = count(request.particles, Settings::usual_particles(settings.epochs));
    settings.roughness = within("roughness", request.roughness, 0.01..=10.0)?;
    settings.weighted = !request.unweighted;
    limits.check(Limit::Particles, settings.particles as u64)?;
    limits.check(Limit::Iterations, settings.iterations as u64)?;
    settings.check().map(|()| settings)
}

impl Analysis for Fit {
    type Request = DemographyHistoryFitRequest;
    type Output = HistoryFit;

    fn check(mut request: Self::Request, limits: &Limits) -> Result<Self> {
        let mutation_rate = mutation_rate(request.mutation_rate)?;
        let (genomes, given) = (GenomeInput::check(request.genomes.take())?, &request);
        let (genomes, method) = if known::<FitMethod>(request.method, "method")? == FitMethod::Psmc {
            let others = [
                ("particles", given.particles.is_some()),
                ("epochs", given.epochs.is_some()),
                ("states", given.states.is_some()),
                ("roughness", given.roughness.is_some()),
                ("unweighted", given.unweighted),
            ];
            refuse_given(&others, "posterior")?;
            (genomes.diploids_only()?, Method::Psmc(Psmc::check(given, mutation_rate, limits)?))
        } else {
            let others = [
                ("pattern", !given.pattern.is_empty()),
                ("t_max", given.t_max.is_some()),
                ("theta_over_rho", given.theta_over_rho.is_some()),
                ("bootstrap", given.bootstrap > 0),
                ("shard", given.shard.is_some()),
            ];
            refuse_given(&others, "psmc")?;
            (genomes, Method::Posterior(posterior_settings(given, mutation_rate, limits)?))
        };
        Ok(Self { genomes, mutation_rate, generation_time: generation_time(request.generation_time)?, method })
    }

    fn lane(&self, _: u64) -> Lane {
        Lane::Long
    }

    fn run(self, job: &Job) -> Result<HistoryFit> {
        let Data { genomes, summary, warnings } = self.genomes.read(job)?;
        job.setting("mutation_rate", format!("{:e}", self.mutation_rate));
        self.generation_time.iter().for_each(|years| job.setting("generation_time", years));
        let fit = HistoryFit {
            warnings: messages(warnings),
            mutation_rate: self.mutation_rate,
            generation_time: self.generation_time,
            genomes: Some(summary),
            ..HistoryFit::default()
        };
        match self.method {
            Method::Posterior(settings) => fit_posterior(fit, &genomes, settings, job),
            Method::Psmc(psmc) => psmc.run(fit, &genomes, job),
        }
    }
}

fn fit_posterior(mut fit: HistoryFit, genomes: &Genomes, mut settings: Settings, job: &Job) -> Result<HistoryFit> {
    (settings.seed, settings.level) = (job.seed, job.level);
    let posterior = posterior::fit(genomes, &settings, job.handle)?;
    job.setting("method", "posterior");
    job.setting("particles", settings.particles);
    job.setting("epochs", settings.epochs);
    job.setting("states", settings.states);
    job.setting("iterations", settings.iterations);
    job.setting("roughness", settings.roughness.map_or("learned".into(), |roughness| roughness.to_string()));
    job.setting("unweighted", !settings.weighted);

    let row = |quantity| Estimate::new("posterior", quantity);
    let mut estimates = vec![row("diversity").value(genomes.diversity()).note("observed, for each base")];
    estimates.push(match posterior.recombination_rate {
        Some([mean, lower, upper]) => {
            row("recombination_rate").value(mean).interval(lower, upper).note("for each base in each generation")
        }
        None => row("recombination_rate").note("a spectrum says nothing of it"),
    });
    estimates.extend(posterior.hmm_weight.map(|weight| {
        row("hmm_weight").value(weight).note("1 would take the diploids as independent and the model as exact")
    }));
    estimates.extend(posterior.spectrum_weight.map(|weight| {
        row("spectrum_weight").value(weight).note("1 would take the sites as unlinked and the model as exact")
    }));
    let particle = |particle: posterior::Particle| HistoryParticle {
        sizes: particle.sizes.iter().map(|size| size.diploids()).collect(),
        recombination_rate: particle.recombination_rate,
    };
    fit.set_method(FitMethod::Posterior);
    fit.estimates = messages(estimates);
    fit.warnings.extend(posterior.warnings.into_iter().map(Into::into));
    fit.history = dated(posterior.rows, fit.generation_time);
    fit.particles = posterior.particles.into_iter().map(particle).collect();
    fit.spectrum = spectrum_fit(genomes, posterior.classes);
    (fit.iterations, fit.converged) = (posterior.iterations as u32, Some(posterior.converged));
    if let Some([rate, ..]) = posterior.recombination_rate {
        add_limits(&mut fit, &posterior.median, rate, job.level);
    }
    Ok(fit)
}

/// What the fitted history's pairwise coalescence times could not reveal, even if they were known.
pub(super) fn add_limits(fit: &mut HistoryFit, history: &History, recombination_rate: f64, level: f64) {
    let bases = fit.genomes.as_ref().map_or(0.0, |read| read.called_bins as f64 * f64::from(read.bin_size));
    fit.loci = (1.0 + bases * 2.0 * recombination_rate * history.mean_coalescence_time()).round();
    let evidence = Evidence { loci: fit.loci, confidence: level };
    let range = |(start, end, _)| Unit::DIPLOID.range(evidence.sizes(history, start, end, Bound::Exact));
    fit.indistinguishable = history.epochs().map(range).collect();
    let method = fit.estimates.first().map(|row| row.method.clone()).unwrap_or_default();
    let row = Estimate::new(&method, "independent_loci")
        .value(fit.loci)
        .note("expected recombination segments; a generous count");
    fit.estimates.push(row.into());
}
