//! `DemographyHistory.Likelihood`.

use super::input::{Data, GenomeInput, HistoryInput, spectrum_fit};
use super::{Unit, messages, mutation_rate, within};
use crate::analysis::{Error, Estimate, Limits, Result};
use crate::demography::likelihood::{self, Rates};
use crate::jobs::Lane;
use crate::proto::{DemographyHistoryLikelihoodRequest, HistoryLikelihood};
use crate::service::{Analysis, Job};

pub struct Likelihood {
    genomes: GenomeInput,
    history: HistoryInput,
    mutation_rate: f64,
    recombination_rate: Option<f64>,
    states: u32,
}

impl Analysis for Likelihood {
    type Request = DemographyHistoryLikelihoodRequest;
    type Output = HistoryLikelihood;

    fn check(request: Self::Request, _: &Limits) -> Result<Self> {
        Ok(Self {
            mutation_rate: mutation_rate(request.mutation_rate)?,
            genomes: GenomeInput::check(request.genomes)?,
            history: HistoryInput::check("history", request.history, Unit::DIPLOID)?,
            recombination_rate: within("recombination_rate", request.recombination_rate, 1e-14..=1e-3)?,
            states: within("states", request.states, 8..=128)?.unwrap_or(64),
        })
    }

    fn lane(&self, input_bytes: u64) -> Lane {
        if input_bytes < 1 << 20 { Lane::Short } else { Lane::Long }
    }

    fn run(self, job: &Job) -> Result<HistoryLikelihood> {
        let mut warnings = Vec::new();
        let history = self.history.read(job, &mut warnings)?;
        let Data { genomes, summary, warnings: of_data } = self.genomes.read(job)?;
        warnings.extend(of_data);
        if self.recombination_rate.is_none() && !genomes.tracks.is_empty() {
            let cure = "Give --recombination-rate, for each base in each generation, or --likelihood spectrum.";
            return Err(Error::invalid("the recombination rate is missing", cure).in_field("recombination_rate"));
        }
        job.setting("mutation_rate", format!("{:e}", self.mutation_rate));
        self.recombination_rate.iter().for_each(|rate| job.setting("recombination_rate", format!("{rate:e}")));
        job.setting("states", self.states);
        let rates = Rates {
            mutation: self.mutation_rate,
            recombination: self.recombination_rate.unwrap_or(self.mutation_rate),
        };
        let found = likelihood::of(&history, &genomes, rates, self.states as usize, job.handle)?;
        let log_likelihood = found.hmm.into_iter().chain(found.spectrum).sum();
        let parts = [("composite", Some(log_likelihood)), ("hmm", found.hmm), ("spectrum", found.spectrum)];
        let rows =
            parts.into_iter().filter_map(|(part, value)| Some(Estimate::new(part, "log_likelihood").value(value?)));
        Ok(HistoryLikelihood {
            estimates: messages(rows.collect()),
            warnings: messages(warnings),
            provenance: None,
            log_likelihood,
            hmm_log_likelihood: found.hmm,
            spectrum_log_likelihood: found.spectrum,
            spectrum: spectrum_fit(&genomes, found.classes),
            genomes: Some(summary),
        })
    }
}
