//! The flags that say which genomes to read, and how.

use std::path::PathBuf;

use crate::cli::{Outcome, Session};
use crate::proto::{AncestralAllele, GenomeInput, LikelihoodParts, VcfSites};

#[derive(clap::Args)]
pub struct GenomeArgs {
    /// VCF, BCF, gVCF, psmcfa, multihetsep or a spectrum; plain or gzip; - for standard input
    #[arg(required = true, value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Mutations for each base in each generation, such as 1.25e-8 for humans (required)
    #[arg(long, value_name = "MU", allow_hyphen_values = true)]
    pub mutation_rate: Option<f64>,
    /// The regions that were called; may be repeated
    #[arg(long, value_name = "BED", help_heading = "Genomes")]
    callable: Vec<PathBuf>,
    /// Regions to leave out; may be repeated
    #[arg(long, value_name = "BED", help_heading = "Genomes")]
    exclude: Vec<PathBuf>,
    /// The samples to use, separated by commas [default: all]
    #[arg(long = "sample", alias = "samples", value_name = "NAMES", value_delimiter = ',', help_heading = "Genomes")]
    samples: Vec<String>,
    /// A sheet of samples and their populations, or a list of samples
    #[arg(long, value_name = "FILE", help_heading = "Genomes")]
    populations: Option<PathBuf>,
    /// Which population of the sheet, or of a joint spectrum (a name, or a number from 1)
    #[arg(long, value_name = "NAME", help_heading = "Genomes")]
    population: Option<String>,
    /// Bases in a bin; for psmcfa, what it was made with [default: 100]
    #[arg(long, value_name = "BASES", help_heading = "Genomes")]
    bin_size: Option<u32>,
    /// Join each two haploid or inbred samples, in their order, into a diploid
    #[arg(long, help_heading = "Genomes")]
    pair_haploids: bool,
    /// What a VCF holds [default: recognised from its records]
    #[arg(long, value_enum, help_heading = "Genomes")]
    sites: Option<Sites>,
    /// Which likelihoods to use [default: all that the data support]
    #[arg(long, value_enum, help_heading = "Genomes")]
    likelihood: Option<Parts>,
    /// Which allele is ancestral [default: unknown, so the spectrum is folded]
    #[arg(long, value_enum, help_heading = "Spectrum")]
    ancestral: Option<Ancestral>,
    /// The sample size: what a plain list has, or what calls are projected down to
    #[arg(long, value_name = "N", help_heading = "Spectrum")]
    haplotypes: Option<u32>,
    /// The bases, variable or not, in which the sites were found (for a spectrum alone, or RAD data)
    #[arg(long, value_name = "BASES", help_heading = "Spectrum")]
    sequence_length: Option<f64>,
    /// Leave out alleles with fewer copies than this [default: 1]
    #[arg(long, value_name = "N", help_heading = "Spectrum")]
    min_count: Option<u32>,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Sites {
    /// Bases without a record are homozygous, where callable
    Variants,
    /// Bases without a record were not called
    All,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Parts {
    Both,
    Hmm,
    #[value(alias = "sfs")]
    Spectrum,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum Ancestral {
    /// The reference allele; for a spectrum, the allele that is not counted
    Reference,
    /// The VCF's INFO/AA
    Annotated,
}

impl GenomeArgs {
    pub fn input(self, session: &mut Session) -> Outcome<Option<GenomeInput>> {
        Ok(Some(GenomeInput {
            files: session.files(&self.files)?,
            callable: session.files(&self.callable)?,
            exclude: session.files(&self.exclude)?,
            samples: self.samples,
            populations: session.optional_file(self.populations.as_ref())?,
            population: self.population.unwrap_or_default(),
            bin_size: self.bin_size,
            pair_haploids: self.pair_haploids,
            sites: match self.sites {
                None => VcfSites::Unspecified,
                Some(Sites::Variants) => VcfSites::Variants,
                Some(Sites::All) => VcfSites::All,
            }
            .into(),
            ancestral: match self.ancestral {
                None => AncestralAllele::Unspecified,
                Some(Ancestral::Reference) => AncestralAllele::Reference,
                Some(Ancestral::Annotated) => AncestralAllele::Annotated,
            }
            .into(),
            haplotypes: self.haplotypes,
            sequence_length: self.sequence_length,
            min_count: self.min_count,
            likelihood: match self.likelihood {
                None => LikelihoodParts::Unspecified,
                Some(Parts::Both) => LikelihoodParts::Both,
                Some(Parts::Hmm) => LikelihoodParts::Hmm,
                Some(Parts::Spectrum) => LikelihoodParts::Spectrum,
            }
            .into(),
        }))
    }
}
