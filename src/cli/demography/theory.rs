//! `headcount demography times`, `simulate` and `limits`.

use std::path::PathBuf;

use super::history;
use crate::cli::limits::amount;
use crate::cli::{Common, Outcome, Session};
use crate::proto::{self, IntervalSpacing};

#[derive(Clone, Copy, clap::ValueEnum)]
enum Spacing {
    Growing,
    Equal,
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  headcount demography times times.tsv --out out\n  headcount demography times times.tsv --breaks 500,2000,10000 --haploid"
)]
pub struct TimesArgs {
    /// Pairwise coalescence times at independent loci, in generations; - for standard input
    file: PathBuf,
    /// How many intervals [default: the cube root of the number of times]
    #[arg(long, value_name = "N")]
    intervals: Option<u32>,
    /// How their lengths go [default: growing]
    #[arg(long, value_enum)]
    spacing: Option<Spacing>,
    /// Equal intervals of this many generations
    #[arg(long, value_name = "GENERATIONS")]
    width: Option<f64>,
    /// The intervals' ends in generations, separated by commas
    #[arg(long, value_name = "ENDS", value_delimiter = ',')]
    breaks: Vec<f64>,
    /// Give sizes as gene copies, as Kim et al. do, and not as diploid individuals
    #[arg(long)]
    haploid: bool,
    /// Years in a generation, to give times in years too
    #[arg(long, value_name = "YEARS")]
    generation_time: Option<f64>,
    #[command(flatten)]
    common: Common,
}

impl TimesArgs {
    pub async fn run(self) -> Outcome<()> {
        let mut session = Session::new(self.common);
        let request = proto::DemographyHistoryTimesRequest {
            options: session.options(),
            file: Some(session.file(&self.file)?),
            times: Vec::new(),
            spacing: match self.spacing {
                None => IntervalSpacing::Unspecified,
                Some(Spacing::Growing) => IntervalSpacing::Growing,
                Some(Spacing::Equal) => IntervalSpacing::Equal,
            }
            .into(),
            intervals: self.intervals,
            width: self.width,
            breaks: self.breaks,
            haploid: self.haploid,
            generation_time: self.generation_time,
        };
        session.run(request).await
    }
}

#[derive(clap::Args)]
struct HistoryArgs {
    /// Demes YAML, or a table of generation and size
    history: PathBuf,
    /// Which deme of a Demes model
    #[arg(long, value_name = "NAME")]
    deme: Option<String>,
    /// A table's sizes, and those of the result, are gene copies; a Demes model's are always diploid
    #[arg(long)]
    haploid: bool,
}

#[derive(clap::Args)]
#[command(after_help = "Example:\n  headcount demography simulate history.yaml --loci 10000 --out simulated")]
pub struct SimulateArgs {
    #[command(flatten)]
    history: HistoryArgs,
    /// How many independent loci
    #[arg(long, value_name = "N", default_value = "1000", value_parser = amount)]
    loci: u64,
    #[command(flatten)]
    common: Common,
}

impl SimulateArgs {
    pub async fn run(self) -> Outcome<()> {
        let mut session = Session::new(self.common);
        let request = proto::DemographyHistorySimulateRequest {
            options: session.options(),
            history: Some(history(&mut session, &self.history.history, &self.history.deme)?),
            loci: self.loci,
            haploid: self.history.haploid,
        };
        session.run(request).await
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Examples:\n  headcount demography limits history.yaml --loci 100,1000 --generation-time 25 --out out\n  headcount demography limits history.yaml --versus other.tsv"
)]
pub struct LimitsArgs {
    #[command(flatten)]
    history: HistoryArgs,
    /// Another history: how many loci does it take to tell the two apart?
    #[arg(long, value_name = "FILE")]
    versus: Option<PathBuf>,
    /// Counts of independent loci, separated by commas [default: 100,1000,10000]
    #[arg(long, value_name = "COUNTS", value_delimiter = ',')]
    loci: Vec<f64>,
    /// For a constant size: the haplotypes in each locus's tree [default: 2]
    #[arg(long, value_name = "N")]
    haplotypes: Option<u32>,
    /// Years in a generation, to give times in years too
    #[arg(long, value_name = "YEARS")]
    generation_time: Option<f64>,
    #[command(flatten)]
    common: Common,
}

impl LimitsArgs {
    pub async fn run(self) -> Outcome<()> {
        let (mut session, HistoryArgs { history: path, deme, haploid }) = (Session::new(self.common), self.history);
        let request = proto::DemographyHistoryLimitsRequest {
            options: session.options(),
            history: Some(history(&mut session, &path, &deme)?),
            versus: self.versus.map(|path| history(&mut session, &path, &deme)).transpose()?,
            loci: self.loci,
            haplotypes: self.haplotypes,
            haploid,
            generation_time: self.generation_time,
        };
        session.run(request).await
    }
}
