//! `headcount branching`.

use std::path::PathBuf;

use clap::{Subcommand, ValueEnum};

use super::{Common, Exit, Outcome, Session, session};
use crate::proto::reproduction_law::Family;
use crate::proto::{self, BranchingMethod, BranchingMetric, BranchingPrior, Couples, ReproductionLaw};

const EXAMPLES: &str = "Examples:
  headcount branching counts.csv --out results
  headcount branching counts.csv --law negative-binomial:2 --forecast 25
  headcount branching counts.csv --method rejection --metric weighted --new-mutants 3 --draws 1e8";

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    fit: FitArgs,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "one value is made in a process")]
enum Command {
    /// Run the process forward from known parameters
    #[command(after_help = "Example:\n  headcount branching simulate --original-fertility 2.4 --mutant-fertility 2.2 \
                            --beta 0.05 --founders 20,5 --out simulated")]
    Simulate(SimulateArgs),
    /// Join the shards of a rejection fit
    #[command(after_help = "Example:\n  headcount branching merge shard1 shard2 --out results")]
    Merge {
        /// Each shard's --out folder, or its result.json
        #[arg(required = true, value_name = "SHARD")]
        shards: Vec<PathBuf>,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// The true posterior, for Poisson laws
    Exact = BranchingMethod::Exact as isize,
    /// Rejection ABC, as its authors ran it
    Rejection = BranchingMethod::Rejection as isize,
    /// Adaptive sequential ABC, for any law
    Smc = BranchingMethod::Smc as isize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Metric {
    /// Between the square roots of the counts
    Hellinger = BranchingMetric::Hellinger as isize,
    /// The same, on shares of the total over all generations
    #[value(alias = "standardised")]
    Standardized = BranchingMetric::Standardized as isize,
    /// Standardized, with the last generation's new mutants
    Weighted = BranchingMetric::Weighted as isize,
    /// Between nearly sufficient summaries, in standard errors
    Score = BranchingMetric::Score as isize,
}

#[derive(clap::Args)]
struct LawArgs {
    /// Offspring of a couple: poisson, geometric, negative-binomial:SIZE or tabulated:P0,P1,... [default: poisson]
    #[arg(long, value_parser = law)]
    law: Option<ReproductionLaw>,
    /// The same for mutant couples [default: --law]
    #[arg(long, value_name = "LAW", value_parser = law)]
    mutant_law: Option<ReproductionLaw>,
}

#[derive(clap::Args)]
struct FitArgs {
    /// Counts by generation: generation, females, males_original, males_mutant (or n, F, MR, Mr); - is standard input
    #[arg(required = true)]
    file: Option<PathBuf>,
    /// New mutants among the last generation's mutant males, if the table lacks them
    #[arg(long, value_name = "N")]
    new_mutants: Option<u64>,
    /// The couples that bore the first row [default: start from the first row]
    #[arg(long, value_name = "ORIGINAL,MUTANT", value_parser = couples)]
    founders: Option<Couples>,
    #[command(flatten)]
    laws: LawArgs,
    /// Generations to forecast [default: 10]
    #[arg(long, value_name = "K")]
    forecast: Option<u32>,
    /// [default: exact where it applies, else smc; settings that the default has no use for choose rejection]
    #[arg(long, help_heading = "Method")]
    method: Option<Method>,
    /// [default: hellinger for rejection, score for smc]
    #[arg(long, help_heading = "Method")]
    metric: Option<Metric>,
    /// The weighted metric's share for the standardized distance [default: 0.5]
    #[arg(long, help_heading = "Method")]
    gamma: Option<f64>,
    /// Draws to make; for smc and exact, at most [default: 1e7; 1e6 for exact]
    #[arg(long, value_name = "N", value_parser = whole_number, help_heading = "Method")]
    draws: Option<u64>,
    /// The share of the draws that rejection keeps [default: 0.0001]
    #[arg(long, value_name = "Q", help_heading = "Method")]
    quantile: Option<f64>,
    /// The greatest distance to accept; the goal of smc [default: 0.7 for its score metric]
    #[arg(long, value_name = "DISTANCE", help_heading = "Method")]
    tolerance: Option<f64>,
    /// Particles in a round of smc; draws that exact lists [default: 2000]
    #[arg(long, value_name = "N", help_heading = "Method")]
    particles: Option<u32>,
    /// Make only part I of N of the rejection draws, for `headcount branching merge`
    #[arg(long, value_name = "I/N", value_parser = session::shard, help_heading = "Method")]
    shard: Option<proto::Shard>,
    /// Of m_R: uniform on LOW,HIGH, or a beta law stretched over it as LOW,HIGH,A,B [default: 0,10]
    #[arg(long, value_name = "PRIOR", value_parser = prior, help_heading = "Priors")]
    prior_original_fertility: Option<BranchingPrior>,
    /// Of m_r, when it is not 0 [default: 0,10]
    #[arg(long, value_name = "PRIOR", value_parser = prior, help_heading = "Priors")]
    prior_mutant_fertility: Option<BranchingPrior>,
    /// Of the share of females [default: 0,1]
    #[arg(long, value_name = "PRIOR", value_parser = prior, help_heading = "Priors")]
    prior_alpha: Option<BranchingPrior>,
    /// Of the mutation rate [default: 0,1]
    #[arg(long, value_name = "PRIOR", value_parser = prior, help_heading = "Priors")]
    prior_beta: Option<BranchingPrior>,
    /// The probability that m_r is 0 [default: 0.5]
    #[arg(long, value_name = "P", help_heading = "Priors")]
    prior_sterile: Option<f64>,
    #[command(flatten)]
    common: Common,
}

#[derive(clap::Args)]
struct SimulateArgs {
    /// m_R: mean offspring of a couple with the original allele [default: a tabulated law's own mean]
    #[arg(long, value_name = "M")]
    original_fertility: Option<f64>,
    /// m_r: the same with the mutant allele; 0 is sterility
    #[arg(long, value_name = "M")]
    mutant_fertility: Option<f64>,
    /// The probability that an offspring is female [default: 0.5]
    #[arg(long, value_name = "P")]
    alpha: Option<f64>,
    /// The probability that an original male's son is a mutant
    #[arg(long, value_name = "P", default_value_t = 0.0)]
    beta: f64,
    /// The couples of generation 0
    #[arg(long, value_name = "ORIGINAL,MUTANT", value_parser = couples)]
    founders: Couples,
    /// Generations to run [default: 15]
    #[arg(long, value_name = "N")]
    generations: Option<u32>,
    /// Independent paths [default: 1]
    #[arg(long, value_name = "N")]
    replicates: Option<u32>,
    #[command(flatten)]
    laws: LawArgs,
    #[command(flatten)]
    common: Common,
}

fn numbers(text: &str) -> Option<Vec<f64>> {
    text.split(',').map(|number| number.trim().parse().ok()).collect()
}

fn whole_number(text: &str) -> Result<u64, &'static str> {
    let spelled = || text.parse::<f64>().ok().filter(|n| n.fract() == 0.0 && (0.0..1e19).contains(n)).map(|n| n as u64);
    text.parse().ok().or_else(spelled).ok_or("give a whole number, such as 1000000 or 1e6")
}

fn couples(text: &str) -> Result<Couples, &'static str> {
    match numbers(text).as_deref() {
        Some(&[original, mutant]) => Ok(Couples { original, mutant }),
        _ => Err("give the original and the mutant couples, such as 20,5"),
    }
}

fn prior(text: &str) -> Result<BranchingPrior, &'static str> {
    match numbers(text).as_deref() {
        Some(&[lower, upper]) => Ok(BranchingPrior { lower, upper, shape_a: None, shape_b: None }),
        Some(&[lower, upper, a, b]) => Ok(BranchingPrior { lower, upper, shape_a: Some(a), shape_b: Some(b) }),
        _ => Err("give LOW,HIGH for a uniform prior, or LOW,HIGH,A,B for a beta prior on that range"),
    }
}

fn law(text: &str) -> Result<ReproductionLaw, &'static str> {
    let (name, settings) = text.split_once(':').map_or((text, Some(Vec::new())), |(name, rest)| (name, numbers(rest)));
    let (family, size, probabilities) = match (name.to_lowercase().as_str(), settings.as_deref()) {
        ("poisson", Some([])) => (Family::Poisson, 0.0, Vec::new()),
        ("geometric", Some([])) => (Family::Geometric, 0.0, Vec::new()),
        ("negative-binomial", Some(&[size])) => (Family::NegativeBinomial, size, Vec::new()),
        ("tabulated", Some(table @ [_, ..])) => (Family::Tabulated, 0.0, table.to_vec()),
        _ => return Err("give poisson, geometric, negative-binomial:SIZE or tabulated:P0,P1,..."),
    };
    Ok(ReproductionLaw { family: family.into(), size, probabilities })
}

pub async fn run(args: Args) -> Outcome<()> {
    match args.command {
        None => fit(args.fit).await,
        Some(Command::Simulate(args)) => simulate(args).await,
        Some(Command::Merge { shards, common }) => {
            let mut session = Session::new(common);
            let shards = session.shard_results(&shards)?;
            let request = proto::BranchingAbcMergeRequest { options: session.options(), shards };
            session.run(request).await
        }
    }
}

async fn fit(args: FitArgs) -> Outcome<()> {
    let mut session = Session::new(args.common);
    let file = session.file(&args.file.ok_or_else(|| Exit::usage("give a file of counts"))?)?;
    let request = proto::BranchingAbcFitRequest {
        options: session.options(),
        counts: Some(proto::branching_abc_fit_request::Counts::File(file)),
        new_mutants: args.new_mutants,
        founders: args.founders,
        method: args.method.map_or(0, |method| method as i32),
        metric: args.metric.map_or(0, |metric| metric as i32),
        gamma: args.gamma,
        draws: args.draws,
        quantile: args.quantile,
        tolerance: args.tolerance,
        particles: args.particles,
        law: args.laws.law,
        mutant_law: args.laws.mutant_law,
        prior_original_fertility: args.prior_original_fertility,
        prior_mutant_fertility: args.prior_mutant_fertility,
        prior_alpha: args.prior_alpha,
        prior_beta: args.prior_beta,
        prior_sterile: args.prior_sterile,
        forecast: args.forecast,
        shard: args.shard,
    };
    session.run(request).await
}

async fn simulate(args: SimulateArgs) -> Outcome<()> {
    let session = Session::new(args.common);
    let request = proto::BranchingAbcSimulateRequest {
        options: session.options(),
        original_fertility: args.original_fertility,
        mutant_fertility: args.mutant_fertility,
        alpha: args.alpha,
        beta: args.beta,
        founders: Some(args.founders),
        generations: args.generations,
        replicates: args.replicates,
        law: args.laws.law,
        mutant_law: args.laws.mutant_law,
    };
    session.run(request).await
}
