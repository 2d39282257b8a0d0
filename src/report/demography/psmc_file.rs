//! PSMC's own text format, which `psmc_plot.pl` and its many descendants read.

use std::fmt::Write;

use crate::demography::psmc::Pattern;
use crate::proto::{HistoryFit, PsmcRun};

/// `fit.psmc`, and `bootstrap.psmc` with the fit and then its replicates, as the plot scripts want them.
pub(super) fn files(fit: &HistoryFit) -> Vec<(String, String)> {
    let Ok(pattern) = fit.pattern.parse() else { return Vec::new() };
    let texts: Vec<String> = fit.runs.iter().map(|run| text(fit, &pattern, run)).collect();
    let bootstrap = (texts.len() > 1).then(|| ("bootstrap.psmc".into(), texts.concat()));
    texts.into_iter().take(1).map(|text| ("fit.psmc".into(), text)).chain(bootstrap).collect()
}

/// Each replicate's generations and diploid sizes.
pub(super) fn replicates(fit: &HistoryFit) -> impl Iterator<Item = Vec<(f64, f64)>> {
    fit.runs.iter().skip(1).filter_map(|run| {
        let (pattern, bin_size) = (fit.pattern.parse().ok()?, fit.genomes.as_ref()?.bin_size);
        let history =
            run.rounds.last()?.parameters(&pattern)?.history(&pattern, fit.mutation_rate * f64::from(bin_size)).ok()?;
        Some(history.epochs().map(|(start, _, size)| (start, size.diploids())).collect())
    })
}

fn text(fit: &HistoryFit, pattern: &Pattern, run: &PsmcRun) -> String {
    let read = fit.genomes.clone().unwrap_or_default();
    let mut text = format!(
        "CC\tRD round; LK log likelihood; RI relative information; TR theta and rho; MT t_max; PA all parameters\n\
         CC\tRS interval, start, size, recombinations, share of bins by the model, share by the data\n\
         MM\tVersion: headcount {}\nMM\tpattern:{pattern}, n:{}, n_free_lambdas:{}\nMM\tn_iterations:{}, skip:1\n\
         MM\tis_decoding:0\nMM\tsum_L:{}, sum_n:{}\n",
        env!("CARGO_PKG_VERSION"),
        pattern.groups().len() - 1,
        pattern.free_sizes(),
        fit.iterations,
        read.called_bins,
        read.heterozygous_bins,
    );
    for (number, round) in run.rounds.iter().enumerate() {
        let Some(parameters) = round.parameters(pattern) else { continue };
        let (intervals, bins) = (parameters.intervals(pattern), read.called_bins as f64);
        let both = intervals.iter().zip(&round.occupancy);
        let information: f64 =
            both.clone().map(|(interval, seen)| interval.share * (interval.share / seen.max(1e-300)).ln()).sum();
        let recombining: f64 = intervals.iter().map(|interval| interval.recombinations).sum();
        _ = writeln!(text, "RD\t{number}\nLK\t{:.6}\nRI\t{information:.10}", round.log_likelihood);
        _ = writeln!(text, "TR\t{:.9}\t{:.9}\nMT\t{:.6}", round.theta, round.rho, round.t_max);
        _ = writeln!(
            text,
            "MM\tC_pi: {:.6}, n_recomb: {:.6}",
            recombining / round.rho / (1.0 - recombining / 2.0),
            recombining * bins
        );
        for (k, (at, seen)) in both.enumerate() {
            _ = writeln!(
                text,
                "RS\t{k}\t{:.6}\t{:.6}\t{:.6}\t{:.6}\t{seen:.6}",
                at.start,
                at.size,
                at.recombinations * bins,
                at.share
            );
        }
        let values: String = [round.theta, round.rho, round.t_max]
            .iter()
            .chain(&round.sizes)
            .map(|value| format!(" {value:.9}"))
            .collect();
        _ = writeln!(text, "PA\t{pattern}{values}\n//");
    }
    text
}
