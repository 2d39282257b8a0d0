//! The command line: a gRPC client that starts a server in its own process when none is named.

mod branching;
mod census;
mod connection;
mod demography;
mod exit;
mod files;
mod jobs;
mod limits;
mod output;
mod progress;
mod richness;
mod serve;
mod session;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, Subcommand};

use exit::{Exit, Outcome};
use session::{Common, Session};

/// Census size, species richness, Y-linked branching and demographic history, with honest intervals.
#[derive(Parser)]
#[command(
    version,
    max_term_width = 110,
    after_help = "Exit status: 0 done, 2 bad input or usage, 75 worth retrying, 1 anything else.\n\
                  Each command's --help has examples."
)]
struct Cli {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
#[allow(clippy::large_enum_variant, reason = "one value is made in a process")]
enum Command {
    /// Estimate how many species a community holds, seen and unseen
    Richness(richness::Args),
    /// Estimate how many individuals a population holds, from genotypes or recaptures
    Census(census::Args),
    /// Fit a Y-linked two-sex branching process: fertilities, sex ratio, mutation rate and sterility
    Branching(branching::Args),
    /// Infer how large a population was in the past, and what the data cannot show of it
    Demography(demography::Args),
    /// Run the gRPC server
    Serve(serve::Args),
    /// List, follow and cancel a server's jobs, or ask for its limits
    Jobs(jobs::Args),
    /// Print a shell's completion script
    #[command(
        after_help = "Example:\n  headcount completions bash > ~/.local/share/bash-completion/completions/headcount"
    )]
    Completions { shell: clap_complete::Shell },
}

async fn run(command: Command) -> Outcome<()> {
    match command {
        Command::Richness(args) => richness::run(args).await,
        Command::Census(args) => census::run(args).await,
        Command::Branching(args) => branching::run(args).await,
        Command::Demography(args) => demography::run(args).await,
        Command::Serve(args) => serve::run(args).await,
        Command::Jobs(args) => jobs::run(args).await,
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Cli::command(), "headcount", &mut script);
            output::print(&String::from_utf8_lossy(&script))
        }
    }
}

/// Runs the `headcount` program on this process's arguments.
pub fn main() -> ExitCode {
    let command = Cli::parse().command;
    let mut runtime = match command {
        Command::Serve(_) => tokio::runtime::Builder::new_multi_thread(),
        _ => tokio::runtime::Builder::new_current_thread(),
    };
    let outcome = runtime.enable_all().build().map_err(Exit::other).and_then(|runtime| {
        let outcome = runtime.block_on(run(command));
        runtime.shutdown_background();
        outcome
    });
    outcome.map_or_else(Exit::report, |()| ExitCode::SUCCESS)
}

#[test]
fn the_flags_are_consistent() {
    Cli::command().debug_assert();
    assert!(Cli::try_parse_from(["headcount", "serve", "--max-particles", "64"]).is_ok());
}
