//! `SpeciesRichness.Estimate`.

use std::collections::HashSet;

use super::{EstimateRequest, messages, settings};
use crate::analysis::{Error, Limit, Limits, Result, Warning};
use crate::formats::abundance::{self, Hints, Layout};
use crate::jobs::Lane;
use crate::proto::{self, AbundanceLayout, AbundanceReading, AbundanceSample, RichnessResult};
use crate::richness::{self, Sample, Settings};
use crate::service::{Analysis, Job, shard};

/// Among more samples than this, each posterior is kept in few bins.
const FEW_SAMPLES: usize = 10;
const FEW_BINS: usize = 40;
/// The memory that one method's result for one sample takes on its way to the client.
const BYTES_A_METHOD: u64 = 6 << 10;

const LAYOUTS: [(AbundanceLayout, Layout, &str); 5] = [
    (AbundanceLayout::Frequencies, Layout::Frequencies, "frequencies"),
    (AbundanceLayout::Lists, Layout::Lists, "lists"),
    (AbundanceLayout::TaxaInRows, Layout::TaxaInRows, "taxa-in-rows"),
    (AbundanceLayout::SamplesInRows, Layout::SamplesInRows, "samples-in-rows"),
    (AbundanceLayout::Long, Layout::Long, "long"),
];

pub struct Estimating {
    files: Vec<proto::File>,
    samples: Vec<Sample>,
    hints: Hints,
    only: Vec<String>,
    settings: Settings,
    shard: Option<proto::Shard>,
}

impl Analysis for Estimating {
    type Request = EstimateRequest;
    type Output = RichnessResult;

    fn check(request: EstimateRequest, limits: &Limits) -> Result<Self> {
        let EstimateRequest {
            files, samples, layout, pooled_last, incidence, units, only, settings, shard: part, ..
        } = request;
        if files.is_empty() && samples.is_empty() {
            return Err(Error::invalid("there are no counts", "Give a file or a sample.").in_field("files"));
        }
        limits.check(Limit::Samples, (files.len() + samples.len()) as u64)?;
        if let Some(units @ ..2) = units {
            return Err(Error::invalid("there are too few sampling units", "Give 2 or more.")
                .in_field("units")
                .with_value(units));
        }
        let known = crate::service::known::<AbundanceLayout>(layout, "layout")?;
        let layout = LAYOUTS.iter().find(|layout| layout.0 == known).map(|layout| layout.1);
        shard(part)?;
        let samples =
            samples.into_iter().map(|sample| typed(sample, *limits).map_err(|error| error.in_field("samples")));
        Ok(Self {
            files,
            samples: samples.collect::<Result<_>>()?,
            hints: Hints { layout, pooled_last, incidence, units },
            only,
            settings: settings::check(settings, limits)?,
            shard: part,
        })
    }

    fn lane(&self, input_bytes: u64) -> Lane {
        let small = input_bytes < 32 << 10 && self.samples.len() + self.files.len() <= 50;
        if small && self.settings.draws.is_none() && self.settings.cutoff <= Some(50) {
            Lane::Short
        } else {
            Lane::Long
        }
    }

    fn run(mut self, job: &Job) -> Result<RichnessResult> {
        let (samples, readings, warnings) = self.read(job)?;
        let mut settings = settings::settle(self.settings, job)?;
        if samples.len() > FEW_SAMPLES {
            settings.posterior_bins = FEW_BINS;
        }
        let (index, count) = shard(self.shard)?;
        let [from, to] = [index, index + 1].map(|index| samples.len() * index as usize / count as usize);
        let methods = if settings.methods.is_empty() { richness::Method::ALL.len() } else { settings.methods.len() };
        job.limits.check(Limit::MemoryBytes, ((to - from) * methods) as u64 * BYTES_A_METHOD)?;

        let mut result = RichnessResult {
            input_warnings: warnings.len() as u32,
            warnings: warnings.into_iter().map(Into::into).collect(),
            readings,
            level: job.level,
            shard: self.shard,
            ..RichnessResult::default()
        };
        for mut sample in richness::estimate(&samples[from..to], &settings, job.handle)? {
            result.estimates.extend(sample.estimates.drain(..).map(Into::into));
            result.samples.push(messages::sample(sample));
        }
        messages::gather_warnings(&mut result, samples.len());
        Ok(result)
    }
}

impl Estimating {
    fn read(&mut self, job: &Job) -> Result<(Vec<Sample>, Vec<AbundanceReading>, Vec<Warning>)> {
        let (mut samples, mut readings, mut warnings) = (Vec::new(), Vec::new(), Vec::new());
        let mut layouts = Vec::new();
        for file in &self.files {
            let mut read = abundance::read(job.open(file)?, self.hints)?;
            if self.files.len() + self.samples.len() > 1 {
                read.samples
                    .iter_mut()
                    .filter(|sample| sample.name().is_empty())
                    .for_each(|one| one.rename(file.name.clone()));
            }
            Sample::mark_denoised(&mut read.samples);
            read.samples.iter().try_for_each(|sample| sample.check(job.limits))?;
            samples.append(&mut read.samples);
            job.limits.check(Limit::Samples, (samples.len() + self.samples.len()) as u64)?;
            warnings.append(&mut read.warnings);
            for &(layout, _, name) in LAYOUTS.iter().filter(|layout| layout.1 == read.layout) {
                let description = read.description.clone();
                readings.push(AbundanceReading { file: file.name.clone(), layout: layout.into(), description });
                layouts.push(name);
            }
        }
        samples.append(&mut self.samples);
        warnings.extend(abundance::distinguish(&mut samples));

        let names: HashSet<_> = samples.iter().map(Sample::name).collect();
        if let Some(missing) = self.only.iter().find(|name| !names.contains(name.as_str())) {
            let cure = format!("Give its name as the result does, such as {:?}.", samples[0].name());
            return Err(Error::invalid("there is no such sample", cure).in_field("only").with_value(missing));
        }
        if !self.only.is_empty() {
            let only: HashSet<_> = self.only.iter().map(String::as_str).collect();
            samples.retain(|sample| only.contains(sample.name()));
            job.setting("only", self.only.join(","));
        }
        layouts.dedup();
        job.setting("layout", layouts.join(","));
        job.setting("pooled_last", self.hints.pooled_last);
        job.setting("incidence", self.hints.incidence || self.hints.units.is_some());
        self.hints.units.into_iter().for_each(|units| job.setting("units", units));
        // Shards of typed samples have no file's digest to show that they belong together.
        let counts = postcard::to_stdvec(&samples).map_err(|error| Error::Internal(error.to_string()))?;
        job.setting("digest_of_counts", crate::jobs::Digest::of(&counts));
        Ok((samples, readings, warnings))
    }
}

fn typed(sample: AbundanceSample, limits: Limits) -> Result<Sample> {
    let AbundanceSample { name, abundances, frequencies, pooled_from, units } = sample;
    let pairs =
        frequencies.iter().map(|row| (row.count, row.species)).chain(abundances.iter().map(|&count| (count, 1)));
    if let Some((count, _)) = pairs.clone().find(|pair| pair.0 >= 1 << 53) {
        return Err(Error::invalid("a count is too large", "Correct it: counts are below 2^53.").with_value(count));
    }
    let sample = pooled_from.into_iter().try_fold(Sample::from_frequencies(name, pairs), Sample::pooled_from)?;
    sample.check(limits)?;
    units.into_iter().try_fold(sample, Sample::in_units)
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;
    use proptest::test_runner::RngSeed;

    use super::*;
    use crate::analysis::Unwatched;
    use crate::proto::{RichnessSettings, SpeciesFrequency};

    fn count() -> impl Strategy<Value = u64> {
        prop_oneof![8 => 0..12u64, 1 => prop::sample::select(&[1 << 52, 1 << 63, u64::MAX][..])]
    }

    proptest! {
        #![proptest_config(ProptestConfig { rng_seed: RngSeed::Fixed(1), cases: 150, ..ProptestConfig::default() })]

        #[test]
        fn a_request_is_refused_or_answered_without_nan(
            abundances in prop::collection::vec(count(), 0..8),
            (count, species) in (count(), count()),
            (pooled_from, units) in (prop::option::weighted(0.2, count()), prop::option::weighted(0.3, count())),
            cutoff in prop::option::weighted(0.3, prop::sample::select(&[0, 2, 3, 60, u32::MAX][..])),
            likelihood in 0..4,
        ) {
            let frequencies = vec![SpeciesFrequency { count, species }];
            let request = EstimateRequest {
                samples: vec![AbundanceSample { name: String::new(), abundances, frequencies, pooled_from, units }],
                settings: Some(RichnessSettings { cutoff, likelihood, ..RichnessSettings::default() }),
                ..EstimateRequest::default()
            };
            if let Ok(checked) = Estimating::check(request, &Limits::default()) {
                let results = richness::estimate(&checked.samples, &checked.settings, &Unwatched).unwrap();
                let shown = format!("{results:?}");
                prop_assert!(!shown.contains("NaN"), "{shown}");
            }
        }
    }
}
