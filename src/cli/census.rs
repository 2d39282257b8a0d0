//! `headcount census`.

use std::path::{Path, PathBuf};

use clap::{Subcommand, ValueEnum};

use super::{Common, Exit, Outcome, Session};
use crate::proto::census_size_estimate_request::Input;
use crate::proto::{self, CensusMethod, SearchGrid, bhg_options};

const EXAMPLES: &str = "Examples:
  headcount census genotypes.vcf.gz --samples stages.tsv --out results
  headcount census scats.csv --method recapture
  headcount census plan --size 5000 --cv 0.1";
const BHG: &str = "Beta-Hypergeometric method";

#[derive(clap::Args)]
#[command(args_conflicts_with_subcommands = true, subcommand_negates_reqs = true, after_help = EXAMPLES)]
pub struct Args {
    #[command(subcommand)]
    command: Option<Command>,
    #[command(flatten)]
    estimate: EstimateArgs,
}

#[derive(Subcommand)]
enum Command {
    /// Before fieldwork: the samples that a wanted precision needs
    #[command(after_help = "Example:\n  headcount census plan --size 5000 --cv 0.1")]
    Plan {
        /// The size that you think the population has
        #[arg(long, value_name = "N")]
        size: f64,
        /// The wanted standard error, as a share of the estimate [default: 0.15]
        #[arg(long)]
        cv: Option<f64>,
        /// The share of parent-offspring pairs that your markers detect [default: 1]
        #[arg(long, value_name = "P")]
        detection: Option<f64>,
        #[command(flatten)]
        common: Common,
    },
}

#[derive(Clone, Copy, ValueEnum)]
enum Method {
    /// All that the sample supports; never assumes recaptures
    Auto = CensusMethod::Auto as isize,
    /// Beta-Hypergeometric: theta, but no census size
    Bhg = CensusMethod::Bhg as isize,
    /// Close-kin mark-recapture, from adults and juveniles
    Kin = CensusMethod::Kin as isize,
    /// Repeated samples of the same individuals, such as hair or scat
    Recapture = CensusMethod::Recapture as isize,
    /// Effective size, from linkage disequilibrium
    Ld = CensusMethod::Ld as isize,
}

#[derive(Clone, Copy, ValueEnum)]
enum Distance {
    Wasserstein = bhg_options::Distance::Wasserstein as isize,
    BufferedHistogram = bhg_options::Distance::BufferedHistogram as isize,
}

#[derive(clap::Args)]
struct EstimateArgs {
    /// VCF, BCF, PLINK .bed, GENEPOP, FSTAT, STRUCTURE, a table of genotypes or of captures; - is standard input
    #[arg(required = true)]
    file: Option<PathBuf>,
    /// A sample sheet with the columns sample and stage (adult or juvenile)
    #[arg(long, value_name = "TSV")]
    samples: Option<PathBuf>,
    /// [default: auto]
    #[arg(long)]
    method: Option<Method>,
    /// Where a table's genotypes begin, counted from 1 [default: found from names or values]
    #[arg(long, value_name = "N")]
    first_locus_column: Option<u32>,
    /// Recapture: the most that one capture rate may be of the other [default: no limit]
    #[arg(long, value_name = "R")]
    rate_ratio: Option<f64>,
    /// Effective size: the least allele frequency to use [default: 0.05]
    #[arg(long, value_name = "P")]
    minor_allele_floor: Option<f64>,
    /// The coancestry of strangers [default: the sample's theta]
    #[arg(long, help_heading = "Comparing samples")]
    theta: Option<f64>,
    /// The chance that a call is wrong [default: 0.01; recapture learns it]
    #[arg(long, value_name = "P", help_heading = "Comparing samples")]
    error_rate: Option<f64>,
    /// The chance that a heterozygote loses an allele [default: 0 for close kin, else 0.05; recapture learns it]
    #[arg(long, value_name = "P", help_heading = "Comparing samples")]
    dropout_rate: Option<f64>,
    /// Pairs of strangers expected to pass for each relationship, over all pairs [default: 0.1]
    #[arg(long, value_name = "N", help_heading = "Comparing samples")]
    false_positives: Option<f64>,
    /// The share of the individuals in a subsample [default: 0.8]
    #[arg(long, value_name = "P", help_heading = BHG)]
    jackknife_fraction: Option<f64>,
    /// [default: 15 sizes, from the subsample to five times the sample]
    #[arg(long, value_name = "LOW,HIGH,POINTS", value_parser = grid, help_heading = BHG)]
    size_grid: Option<SearchGrid>,
    /// [default: 0.01,0.99,25]
    #[arg(long, value_name = "LOW,HIGH,POINTS", value_parser = grid, help_heading = BHG)]
    frequency_grid: Option<SearchGrid>,
    /// [default: 0.001,0.5,20]
    #[arg(long, value_name = "LOW,HIGH,POINTS", value_parser = grid, help_heading = BHG)]
    theta_grid: Option<SearchGrid>,
    /// [default: wasserstein]
    #[arg(long, help_heading = BHG)]
    distance: Option<Distance>,
    /// The reach of the buffered histogram's triangle, in allele copies [default: 1]
    #[arg(long, value_name = "N", help_heading = BHG)]
    buffer_width: Option<u32>,
    /// Sum over K at every grid point, as the paper does: far slower, and the same
    #[arg(long, help_heading = BHG)]
    summed: bool,
    #[command(flatten)]
    common: Common,
}

fn grid(text: &str) -> Result<SearchGrid, &'static str> {
    let parse = || {
        let [lowest, highest, points] = text.split(',').map(str::trim).collect::<Vec<_>>()[..] else { return None };
        Some(SearchGrid { lowest: lowest.parse().ok()?, highest: highest.parse().ok()?, points: points.parse().ok()? })
    };
    parse().ok_or("give LOW,HIGH,POINTS, such as 100,1000,10")
}

/// A PLINK fileset may be named by any of its three files, or by their common stem.
fn input(session: &mut Session, path: &Path) -> Outcome<Input> {
    let is_member = path.extension().is_some_and(|extension| ["bed", "bim", "fam"].iter().any(|own| extension == *own));
    let stem = if is_member { path.with_extension("") } else { path.to_owned() };
    let member = |extension| stem.with_added_extension(extension);
    if !is_member && (path.exists() || !member("bed").exists()) {
        return Ok(Input::File(session.file(path)?));
    }
    let mut file = |extension| session.file(&member(extension)).map(Some);
    Ok(Input::Plink(proto::PlinkFiles { bed: file("bed")?, bim: file("bim")?, fam: file("fam")? }))
}

pub async fn run(Args { command, estimate: args }: Args) -> Outcome<()> {
    if let Some(Command::Plan { size, cv, detection, common }) = command {
        let session = Session::new(common);
        let request = proto::CensusSizePlanRequest { options: session.options(), size, cv, detection };
        return session.run(request).await;
    }
    let mut session = Session::new(args.common);
    let request = proto::CensusSizeEstimateRequest {
        options: session.options(),
        input: Some(input(&mut session, &args.file.ok_or_else(|| Exit::usage("give a file of genotypes"))?)?),
        samples: session.optional_file(args.samples.as_ref())?,
        method: args.method.map_or(0, |method| method as i32),
        first_locus_column: args.first_locus_column,
        theta: args.theta,
        error_rate: args.error_rate,
        dropout_rate: args.dropout_rate,
        false_positives: args.false_positives,
        rate_ratio: args.rate_ratio,
        minor_allele_floor: args.minor_allele_floor,
        bhg: Some(proto::BhgOptions {
            jackknife_fraction: args.jackknife_fraction,
            size_grid: args.size_grid,
            frequency_grid: args.frequency_grid,
            theta_grid: args.theta_grid,
            distance: args.distance.map_or(0, |distance| distance as i32),
            buffer_width: args.buffer_width,
            summed: args.summed,
        }),
    };
    session.run(request).await
}
