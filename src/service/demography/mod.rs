//! `headcount.v1.DemographyHistory`.

mod fit;
mod input;
mod likelihood;
mod limits;
mod psmc;
mod times;

use std::fmt::Debug;
use std::ops::RangeInclusive;

use tonic::{Request, Response, Status};

use super::{EventStream, Service, known};
use crate::analysis::{self, Error, Limit, Result};
use crate::demography::Size;
use crate::proto::demography_history_server::DemographyHistory;
use crate::proto::{self, *};

type Answer<E> = std::result::Result<Response<EventStream<E>>, Status>;

#[tonic::async_trait]
impl DemographyHistory for Service {
    type FitStream = EventStream<DemographyHistoryFitResponse>;
    type MergeStream = EventStream<DemographyHistoryMergeResponse>;
    type LikelihoodStream = EventStream<DemographyHistoryLikelihoodResponse>;
    type TimesStream = EventStream<DemographyHistoryTimesResponse>;
    type SimulateStream = EventStream<DemographyHistorySimulateResponse>;
    type LimitsStream = EventStream<DemographyHistoryLimitsResponse>;

    async fn fit(&self, request: Request<DemographyHistoryFitRequest>) -> Answer<DemographyHistoryFitResponse> {
        self.analyse::<fit::Fit, _>(request).await
    }

    async fn merge(&self, request: Request<DemographyHistoryMergeRequest>) -> Answer<DemographyHistoryMergeResponse> {
        self.analyse::<psmc::Merge, _>(request).await
    }

    async fn likelihood(
        &self,
        request: Request<DemographyHistoryLikelihoodRequest>,
    ) -> Answer<DemographyHistoryLikelihoodResponse> {
        self.analyse::<likelihood::Likelihood, _>(request).await
    }

    async fn times(&self, request: Request<DemographyHistoryTimesRequest>) -> Answer<DemographyHistoryTimesResponse> {
        self.analyse::<times::Times, _>(request).await
    }

    async fn simulate(
        &self,
        request: Request<DemographyHistorySimulateRequest>,
    ) -> Answer<DemographyHistorySimulateResponse> {
        self.analyse::<times::Simulate, _>(request).await
    }

    async fn limits(
        &self,
        request: Request<DemographyHistoryLimitsRequest>,
    ) -> Answer<DemographyHistoryLimitsResponse> {
        self.analyse::<limits::Bounds, _>(request).await
    }
}

/// Passes a setting on if it is absent or in its range.
fn within<T: PartialOrd + Debug>(field: &str, value: Option<T>, range: RangeInclusive<T>) -> Result<Option<T>> {
    value.map(|value| analysis::within(field, value, range)).transpose()
}

fn mutation_rate(value: Option<f64>) -> Result<f64> {
    within("mutation_rate", value, 1e-12..=1e-3)?.ok_or_else(|| {
        let cure = "Give --mutation-rate, for each base in each generation: about 1.25e-8 for humans.";
        Error::invalid("the mutation rate is missing, and every size and time scales with it", cure)
            .in_field("mutation_rate")
    })
}

fn generation_time(value: Option<f64>) -> Result<Option<f64>> {
    within("generation_time", value, 1e-6..=1e6)
}

/// Refuses a grid whose points, each of which becomes some rows of the result, are too many.
fn check_grid(limits: &analysis::Limits, points: u64) -> Result<()> {
    /// What those rows cost as messages, while the result is checked and encoded.
    const BYTES_A_POINT: u64 = 4_096;
    limits.check(Limit::GridPoints, points)?;
    limits.check(Limit::MemoryBytes, points.saturating_mul(BYTES_A_POINT))
}

/// The unit in which a request counts a population.
#[derive(Clone, Copy)]
struct Unit {
    haploid: bool,
}

impl Unit {
    const DIPLOID: Self = Self { haploid: false };

    fn size(self, count: f64) -> Size {
        if self.haploid { Size::from_gene_copies(count) } else { Size::from_diploids(count) }
    }

    fn count(self, size: Size) -> f64 {
        if self.haploid { size.gene_copies() } else { size.diploids() }
    }

    fn range(self, (lower, upper): (Size, Size)) -> SizeRange {
        SizeRange { lower: self.count(lower), upper: self.count(upper) }
    }

    fn name(self) -> &'static str {
        if self.haploid { "gene copies" } else { "diploid individuals" }
    }
}

fn dated(rows: impl IntoIterator<Item = analysis::HistoryRow>, generation_time: Option<f64>) -> Vec<proto::HistoryRow> {
    let date = |row: analysis::HistoryRow| HistoryRow {
        years: generation_time.map(|years| years * row.generation),
        ..row.into()
    };
    rows.into_iter().map(date).collect()
}

fn messages<A: Into<B>, B>(items: Vec<A>) -> Vec<B> {
    items.into_iter().map(Into::into).collect()
}
