//! Files that once crashed a parser or were misread: what the fuzzer found, and forms that people save.

use headcount::analysis::{Limits, Result};
use headcount::demography::Spectrum;
use headcount::formats::genomes::{Options, Reader, Regions, read_population};
use headcount::formats::{Source, history};

use crate::support::parsers::parse;
use crate::support::project;

fn source(text: &str) -> Source<'_> {
    Source::from_bytes("file", text.as_bytes()).unwrap()
}

#[track_caller]
fn assert_refused<T: std::fmt::Debug>(outcome: Result<T>, words: &str) {
    let message = outcome.unwrap_err().to_string();
    assert!(message.contains(words), "{message}");
}

fn bed(text: &str) -> Result<Regions> {
    let mut regions = Regions::default();
    regions.add(source(text)).map(|()| regions)
}

fn spectrum(text: &str, haplotypes: Option<usize>) -> Result<Option<Spectrum>> {
    let mut reader =
        Reader::new(Options { sequence_length: Some(1e4), haplotypes, ..Options::default() }, Limits::default());
    reader.read(source(text))?;
    Ok(reader.finish()?.genomes.spectrum)
}

#[test]
fn a_region_is_not_cut_at_its_thousands_separator() {
    for text in
        ["c 0 12,000", "c,0,\"12,000\"", "c, 0, 12000", "c;0;12 000", "c\t0.0\t12000.0", "c\t0\t1.2e+04\tCALLABLE"]
    {
        assert_eq!(bed(text), bed("c\t0\t12000"), "{text}");
    }
    for text in ["c\t0\t12.000", "c\t0\t12.5", "c\t-1\t12"] {
        assert_refused(bed(text), "line 1: this is not a line of a BED file");
    }
}

#[test]
fn regions_of_every_state_are_not_all_taken_for_callable() {
    assert_refused(
        bed("c\t0\t9\tREF_N\nc\t9\t20\tLOW_COVERAGE\nc\t20\t90\tCALLABLE\n"),
        "line 3: the file lists callable and",
    );
    assert_eq!(bed("c\t0\t9\tREF_N\nc\t9\t20\tLOW_COVERAGE\n"), bed("c\t0\t20"));
}

#[test]
fn a_population_keeps_its_samples_however_it_is_typed() {
    let north = |text: &str| read_population(source(text), Some("north"));
    assert_eq!(north("a\tnorth\nb\tNorth\nc\tsouth\nd\tnorth.\n").unwrap(), ["a", "b", "d"]);
    assert_refused(north("sample,pop\na,north\nb,north\na,south\n"), "line 2: a sample is in two populations");
    assert_refused(north("sample,pop\na,north\n,north\n"), "line 3: a sample has no name");
}

#[test]
fn a_mistyped_first_number_is_not_taken_for_a_header() {
    let times = |text: &str| history::read_times(source(text), &mut Vec::new());
    for first in ["12O5", "inf", "#REF!", "about 30", "time\n12O5"] {
        assert_refused(times(&format!("{first}\n20\n30\n")), "not a number");
        assert_refused(spectrum(&format!("{first}\n20\n30\n"), None), "not a count");
    }
    assert_eq!(times("T2\n20\n30\n").unwrap(), [20.0, 30.0]);
}

#[test]
fn a_spectrum_s_columns_are_found_by_name() {
    for text in ["sites,copies\n12,1\n6,2\n4,3\n", "note,AC,SNPs\nx,1,12\ny,2,6\nz,3,4\n"] {
        assert_eq!(spectrum(text, None).unwrap(), spectrum("12\n6\n4\n", None).unwrap());
    }
    assert_refused(spectrum("copies\n1\n2\n3\n", None), "no sites");
    assert_eq!(spectrum("0 9 6 4 3", Some(6)).unwrap(), spectrum("0 0 9 6 4 3 0", Some(6)).unwrap());
}

#[test]
fn every_seed_of_the_fuzzer_is_a_file_that_its_parser_accepts() {
    // The published package has no fuzzer.
    for seed in std::fs::read_dir(project(".fuzz/seeds")).into_iter().flatten().map(|entry| entry.unwrap().path()) {
        let input = std::fs::read(&seed).unwrap();
        assert_eq!(parse(input[0], input[1], &input[2..]), Ok(()), "{}", seed.display());
    }
}
