//! `headcount demography fit` and `likelihood`.

use std::path::PathBuf;

use super::genomes::GenomeArgs;
use crate::cli::session::shard;
use crate::cli::{Common, Outcome, Session};
use crate::proto::{self, FitMethod};

const EXAMPLES: &str = "Examples:
  headcount demography fit genome.psmcfa.gz --mutation-rate 1.25e-8 --generation-time 25 --out out
  headcount demography fit chr*.vcf.gz --callable called.bed --mutation-rate 1.25e-8 --out out
  headcount demography fit joint.fs --population YRI --sequence-length 4e6 --mutation-rate 2e-8
  headcount demography fit genome.psmcfa.gz --method psmc --bootstrap 100 --mutation-rate 1.25e-8 --out out";

#[derive(Clone, Copy, clap::ValueEnum)]
enum Method {
    /// A posterior from every diploid and the spectrum, with a band
    Posterior,
    /// The classic PSMC
    Psmc,
}

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct FitArgs {
    #[command(flatten)]
    genomes: GenomeArgs,
    /// Years in a generation, to give times in years too
    #[arg(long, value_name = "YEARS", allow_hyphen_values = true)]
    generation_time: Option<f64>,
    /// How to fit
    #[arg(long, value_enum, default_value_t = Method::Posterior)]
    method: Method,
    /// The most steps of the posterior [default: 400], or the rounds of PSMC [default: 25]
    #[arg(long, short = 'N', value_name = "N")]
    iterations: Option<u32>,
    /// An even number, at least twice (epochs + 1) [default: three times the epochs]
    #[arg(long, value_name = "N", help_heading = "Posterior")]
    particles: Option<u32>,
    /// The epochs of the history [default: 32]
    #[arg(long, value_name = "N", help_heading = "Posterior")]
    epochs: Option<u32>,
    /// The states of the hidden Markov model [default: 16]
    #[arg(long, value_name = "N", help_heading = "Posterior")]
    states: Option<u32>,
    /// The prior's SD of the change in log size over a tenfold span of time [default: learned]
    #[arg(long, value_name = "SD", help_heading = "Posterior")]
    roughness: Option<f64>,
    /// Add the likelihoods as they are, though linkage and shared ancestry make them overconfident
    #[arg(long, help_heading = "Posterior")]
    unweighted: bool,
    /// Which intervals share a size [default: 4+25*2+4+6]
    #[arg(long, short = 'p', help_heading = "PSMC")]
    pattern: Option<String>,
    /// The start of the last interval at first, in 2 N0 generations [default: 15]
    #[arg(long, short = 't', value_name = "T", help_heading = "PSMC")]
    t_max: Option<f64>,
    /// Mutation over recombination at first [default: 5]
    #[arg(long, short = 'r', value_name = "RATIO", help_heading = "PSMC")]
    theta_over_rho: Option<f64>,
    /// Replicates of the block bootstrap
    #[arg(long, value_name = "N", default_value_t = 0, help_heading = "PSMC")]
    bootstrap: u32,
    /// Fit only part I of N of the replicates; `demography merge` joins the parts
    #[arg(long, value_name = "I/N", value_parser = shard, help_heading = "PSMC")]
    shard: Option<proto::Shard>,
    #[command(flatten)]
    common: Common,
}

impl FitArgs {
    pub async fn run(self) -> Outcome<()> {
        let mut session = Session::new(self.common);
        let request = proto::DemographyHistoryFitRequest {
            options: session.options(),
            mutation_rate: self.genomes.mutation_rate,
            genomes: self.genomes.input(&mut session)?,
            generation_time: self.generation_time,
            method: match self.method {
                Method::Posterior => FitMethod::Posterior,
                Method::Psmc => FitMethod::Psmc,
            }
            .into(),
            iterations: self.iterations,
            particles: self.particles,
            epochs: self.epochs,
            states: self.states,
            roughness: self.roughness,
            unweighted: self.unweighted,
            pattern: self.pattern.unwrap_or_default(),
            t_max: self.t_max,
            theta_over_rho: self.theta_over_rho,
            bootstrap: self.bootstrap,
            shard: self.shard,
        };
        session.run(request).await
    }
}

#[derive(clap::Args)]
#[command(
    after_help = "Example:\n  headcount demography likelihood genomes.vcf.gz --history history.yaml \\\n      --mutation-rate 1.25e-8 --recombination-rate 1e-8"
)]
pub struct LikelihoodArgs {
    #[command(flatten)]
    genomes: GenomeArgs,
    /// Demes YAML, or a table of generation and diploid size
    #[arg(long, value_name = "FILE")]
    history: PathBuf,
    /// Which deme of a Demes model
    #[arg(long, value_name = "NAME")]
    deme: Option<String>,
    /// Recombinations for each base in each generation
    #[arg(long, value_name = "R")]
    recombination_rate: Option<f64>,
    /// The states of the hidden Markov model [default: 64]
    #[arg(long, value_name = "N")]
    states: Option<u32>,
    #[command(flatten)]
    common: Common,
}

impl LikelihoodArgs {
    pub async fn run(self) -> Outcome<()> {
        let mut session = Session::new(self.common);
        let request = proto::DemographyHistoryLikelihoodRequest {
            options: session.options(),
            mutation_rate: self.genomes.mutation_rate,
            genomes: self.genomes.input(&mut session)?,
            history: Some(super::history(&mut session, &self.history, &self.deme)?),
            recombination_rate: self.recombination_rate,
            states: self.states,
        };
        session.run(request).await
    }
}
