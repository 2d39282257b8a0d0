//! `headcount demography`.

mod fit;
mod genomes;
mod theory;

use std::path::PathBuf;

use super::{Common, Outcome, Session};
use crate::proto;

const EXAMPLES: &str = "Examples:
  headcount demography fit genome.psmcfa.gz --mutation-rate 1.25e-8 --generation-time 25 --out out
  headcount demography limits history.yaml --loci 100,1000 --out out";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    action: Action,
}

#[derive(clap::Subcommand)]
#[allow(clippy::large_enum_variant, reason = "one value is made in a process")]
enum Action {
    /// Fit a size history to genomes or to a frequency spectrum
    Fit(fit::FitArgs),
    /// Estimate a history from pairwise coalescence times
    Times(theory::TimesArgs),
    /// Tell what no method could learn of a history from so many loci
    Limits(theory::LimitsArgs),
    /// Draw pairwise coalescence times from a history
    Simulate(theory::SimulateArgs),
    /// Give the log likelihood of one history
    Likelihood(fit::LikelihoodArgs),
    /// Join the shards of a PSMC bootstrap
    #[command(after_help = "Example:\n  headcount demography merge shard-1 shard-2 --out out")]
    Merge {
        /// Each shard's --out folder, or its result.json
        #[arg(required = true, value_name = "SHARD")]
        shards: Vec<PathBuf>,
        #[command(flatten)]
        common: Common,
    },
}

pub async fn run(args: Args) -> Outcome<()> {
    match args.action {
        Action::Fit(args) => args.run().await,
        Action::Times(args) => args.run().await,
        Action::Limits(args) => args.run().await,
        Action::Simulate(args) => args.run().await,
        Action::Likelihood(args) => args.run().await,
        Action::Merge { shards, common } => {
            let mut session = Session::new(common);
            let shards = session.shard_results(&shards)?;
            let request = proto::DemographyHistoryMergeRequest { options: session.options(), shards };
            session.run(request).await
        }
    }
}

fn history(session: &mut Session, path: &std::path::Path, deme: &Option<String>) -> Outcome<proto::HistoryInput> {
    Ok(proto::HistoryInput {
        file: Some(session.file(path)?),
        epochs: Vec::new(),
        deme: deme.clone().unwrap_or_default(),
    })
}
