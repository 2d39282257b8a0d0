//! One flag for each [`Limit`].

use clap::{Arg, ArgMatches, Command};

use crate::analysis::{Limit, Limits};

#[derive(Clone, Copy)]
pub struct LimitArgs(pub Limits);

/// A whole number, with an optional suffix: `k`, `M`, `G`, `T` (powers of 1,000) or `Ki` to `Ti` (of 1,024).
pub fn amount(text: &str) -> Result<u64, String> {
    let digits = text.trim_end_matches(char::is_alphabetic);
    let suffix = text[digits.len()..].to_ascii_lowercase();
    let suffix = suffix.strip_suffix('b').unwrap_or(&suffix);
    let (letter, base) = suffix.strip_suffix('i').map_or((suffix, 1_000f64), |letter| (letter, 1_024.0));
    let power = ["", "k", "m", "g", "t"].iter().position(|known| *known == letter);
    let value = digits.parse::<f64>().ok().zip(power).map(|(number, power)| number * base.powi(power as i32));
    let whole = value.filter(|value| *value >= 0.0 && value.fract() == 0.0 && value.is_finite());
    whole.map(|value| value as u64).ok_or_else(|| "give a whole number, such as 500, 1e7, 20M or 8Gi".into())
}

fn name(limit: Limit) -> &'static str {
    limit.flag().trim_start_matches('-')
}

impl clap::Args for LimitArgs {
    fn augment_args(command: Command) -> Command {
        command.args(Limit::ALL.iter().map(|&limit| {
            Arg::new(name(limit))
                .long(name(limit))
                .value_name("N")
                .value_parser(amount)
                .help(format!("Limit on {} [default: {}]", limit.what(), limit.default_value()))
                .help_heading("Limits (of this process's own server)")
                .hide_short_help(true)
        }))
    }

    fn augment_args_for_update(command: Command) -> Command {
        Self::augment_args(command)
    }
}

impl clap::FromArgMatches for LimitArgs {
    fn from_arg_matches(matches: &ArgMatches) -> Result<Self, clap::Error> {
        let mut limits = Self(Limits::default());
        limits.update_from_arg_matches(matches).map(|()| limits)
    }

    fn update_from_arg_matches(&mut self, matches: &ArgMatches) -> Result<(), clap::Error> {
        for &limit in Limit::ALL {
            if let Some(&allowed) = matches.get_one(name(limit)) {
                self.0 = self.0.with(limit, allowed);
            }
        }
        Ok(())
    }
}

#[test]
fn amounts_take_suffixes_and_exponents() {
    for (text, value) in [("500", 500), ("1e7", 10_000_000), ("20M", 20_000_000), ("8Gi", 8 << 30), ("1.5KiB", 1_536)] {
        assert_eq!(amount(text), Ok(value));
    }
    assert!(["", "-1", "0.5", "nan", "inf", "3x"].iter().all(|text| amount(text).is_err()));
}
