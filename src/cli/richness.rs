//! `headcount richness`.

use std::path::PathBuf;

use clap::{Subcommand, ValueEnum};

use super::{Common, Outcome, Session, session};
use crate::proto::{self, AbundanceLayout, RichnessIntegration, RichnessLikelihood};

const EXAMPLES: &str = "Examples:
  headcount richness otu_table.tsv --out results
  headcount richness frequencies.csv --pooled-last --cutoff 10
  headcount richness plots.xlsx --layout samples-in-rows --methods recommended,chao1,ace
  headcount richness presences.csv --incidence";

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    /// Frequency tables, abundance lists or tables of taxa by samples (text, xlsx, BIOM JSON, mothur); - is standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// How the table lies [default: recognised]
    #[arg(long)]
    layout: Option<Layout>,
    /// The last row of the frequency table stands for its count or more
    #[arg(long)]
    pooled_last: bool,
    /// The data are presences: taxa by sampling units, or incidence frequencies below the number of units
    #[arg(long)]
    incidence: bool,
    /// The data are incidence frequencies out of this many sampling units
    #[arg(long, value_name = "T")]
    units: Option<u64>,
    /// Analyse only this sample; may be repeated
    #[arg(long, value_name = "SAMPLE")]
    only: Vec<String>,
    /// Analyse only part I of N of the samples, for `headcount richness merge`
    #[arg(long, value_name = "I/N", value_parser = session::shard)]
    shard: Option<proto::Shard>,
    #[command(flatten)]
    settings: SettingsArgs,
    #[command(flatten)]
    common: Common,
}

#[derive(Subcommand)]
enum Command {
    /// Measure the bias, RMSE and coverage of estimators on simulated Poisson-Xgamma communities
    #[command(after_help = "Example:\n  headcount richness simulate --species 90 --phi 1.5 --time 0.8 --cutoff 6")]
    Simulate {
        /// The true number of species
        #[arg(long, value_name = "S")]
        species: u64,
        /// The Xgamma parameter; the larger, the rarer the species
        #[arg(long)]
        phi: f64,
        /// The stopping time, which multiplies every abundance [default: 1]
        #[arg(long, value_name = "T")]
        time: Option<f64>,
        /// Samples to draw [default: 1000]
        #[arg(long, value_name = "N")]
        replicates: Option<u64>,
        #[command(flatten)]
        settings: SettingsArgs,
        #[command(flatten)]
        common: Common,
    },
    /// Join the shards of a table's samples
    #[command(after_help = "Example:\n  headcount richness merge part1 part2 --out results")]
    Merge {
        /// The --out folder or result.json of every shard
        #[arg(required = true, value_name = "SHARD")]
        shards: Vec<PathBuf>,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(clap::Args)]
#[command(next_help_heading = "Estimators")]
struct SettingsArgs {
    /// Any of recommended, observed, pxg-profile, pxg-conditional, pxg-jeffreys, pxg-reference (pxg for all four),
    /// poisson, geometric, poisson-lindley, negative-binomial, poisson-lognormal, two-geometrics, three-geometrics,
    /// chao1, chao1-classic, ichao1, ace, chao-bunge, chao2, chao2-corrected, ice, jackknife1, jackknife2, jackknife,
    /// coverage, rarefaction [default: all that suit the data; pxg in a simulation]
    #[arg(long, alias = "method", value_name = "NAME,...", value_delimiter = ',')]
    methods: Vec<String>,
    /// Fit models to the species seen at most J times [default: chosen by the chi-square test]
    #[arg(long, value_name = "J")]
    cutoff: Option<u32>,
    /// How models treat the species above the cutoff [default: truncated]
    #[arg(long)]
    likelihood: Option<Likelihood>,
    /// How the Jeffreys and reference posteriors are computed [default: quadrature]
    #[arg(long)]
    posterior: Option<Integration>,
    /// Draws to keep from each of the sampler's four chains [default: 20000]
    #[arg(long, value_name = "N")]
    draws: Option<u32>,
}

#[derive(Clone, Copy, ValueEnum)]
enum Layout {
    /// A count, and the number of species with that count
    Frequencies = AbundanceLayout::Frequencies as isize,
    /// Each column lists one sample's abundances
    Lists = AbundanceLayout::Lists as isize,
    /// A row for each taxon
    TaxaInRows = AbundanceLayout::TaxaInRows as isize,
    /// A row for each sample
    SamplesInRows = AbundanceLayout::SamplesInRows as isize,
    /// Columns sample, taxon and count
    Long = AbundanceLayout::Long as isize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Likelihood {
    /// Condition the model on a count at or below the cutoff
    Truncated = RichnessLikelihood::Truncated as isize,
    /// Drop them and leave the model as it is, which overestimates
    Paper = RichnessLikelihood::Paper as isize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Integration {
    /// Numerical integration
    Quadrature = RichnessIntegration::Quadrature as isize,
    /// Metropolis-Hastings, with R-hat and effective sample size
    Sampler = RichnessIntegration::Sampler as isize,
}

impl SettingsArgs {
    fn message(self) -> Option<proto::RichnessSettings> {
        Some(proto::RichnessSettings {
            methods: self.methods,
            cutoff: self.cutoff,
            likelihood: self.likelihood.map_or(0, |likelihood| likelihood as i32),
            posterior: self.posterior.map_or(0, |posterior| posterior as i32),
            draws: self.draws,
        })
    }
}

pub async fn run(args: Args) -> Outcome<()> {
    match args.command {
        None => {
            let mut session = Session::new(args.common);
            let request = proto::SpeciesRichnessEstimateRequest {
                options: session.options(),
                files: session.files(&args.files)?,
                samples: Vec::new(),
                layout: args.layout.map_or(0, |layout| layout as i32),
                pooled_last: args.pooled_last,
                incidence: args.incidence,
                units: args.units,
                only: args.only,
                settings: args.settings.message(),
                shard: args.shard,
            };
            session.run(request).await
        }
        Some(Command::Simulate { species, phi, time, replicates, settings, common }) => {
            let session = Session::new(common);
            let (options, settings) = (session.options(), settings.message());
            session
                .run(proto::SpeciesRichnessSimulateRequest { options, species, phi, time, replicates, settings })
                .await
        }
        Some(Command::Merge { shards, common }) => {
            let mut session = Session::new(common);
            let request = proto::SpeciesRichnessMergeRequest {
                shards: session.shard_results(&shards)?,
                options: session.options(),
            };
            session.run(request).await
        }
    }
}
