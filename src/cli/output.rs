//! Where a result goes: standard output, standard error and `--out`.

use std::io::{self, Write};
use std::path::{Path, PathBuf};

use super::{Exit, Outcome};
use crate::proto::JobResult;
use crate::report::{Rendered, printable};

const MOST_WARNINGS: usize = 20;

#[derive(clap::Args)]
#[command(next_help_heading = "Output")]
pub struct OutputArgs {
    /// Write report.html, estimates.tsv, result.json and the plots to this folder
    #[arg(long, value_name = "DIR")]
    out: Option<PathBuf>,
    /// Print the result as protobuf JSON, in place of the summary
    #[arg(long)]
    json: bool,
    /// Show no progress; warnings are still shown
    #[arg(long)]
    pub quiet: bool,
}

/// Prints to standard output. A reader that has had enough, such as `head`, is no fault.
pub fn print(text: &str) -> Outcome<()> {
    let mut stdout = io::stdout().lock();
    match stdout.write_all(text.as_bytes()).and_then(|()| stdout.flush()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Exit::other(format!("cannot print: {error}"))),
        _ => Ok(()),
    }
}

/// Prints a line to standard error, if it can.
pub fn note(line: &str) {
    _ = writeln!(io::stderr(), "{line}");
}

fn unwritable(path: &Path, error: io::Error) -> Exit {
    let message =
        format!("cannot write {}: {error}. Give --out a folder that can be written and has room.", path.display());
    match error.kind() {
        io::ErrorKind::StorageFull | io::ErrorKind::QuotaExceeded => Exit::retry(message),
        _ => Exit::usage(message),
    }
}

/// Writes a file whole or not at all.
fn write_whole(folder: &Path, name: &str, content: &str) -> Outcome<()> {
    let (path, partial) = (folder.join(name), folder.join(format!(".{name}.{}.partial", std::process::id())));
    std::fs::write(&partial, content).and_then(|()| std::fs::rename(&partial, &path)).map_err(|error| {
        _ = std::fs::remove_file(&partial);
        unwritable(&path, error)
    })
}

impl OutputArgs {
    /// Finds out before the work, and not after it, that its result could not be written.
    pub fn prepare(&self) -> Outcome<()> {
        let Some(folder) = &self.out else { return Ok(()) };
        let probe = std::fs::create_dir_all(folder).and_then(|()| tempfile::tempfile_in(folder));
        probe.map(drop).map_err(|error| unwritable(folder, error))
    }

    pub fn write(&self, result: &JobResult) -> Outcome<()> {
        let rendered = Rendered::of(result)?;
        let warnings = rendered.warnings();
        for warning in warnings.iter().take(MOST_WARNINGS) {
            note(&printable(&format!("warning [{}]: {}", warning.code, warning.message)));
        }
        if warnings.len() > MOST_WARNINGS {
            note(&format!("... and {} more warnings, which the report lists", warnings.len() - MOST_WARNINGS));
        }
        print(&if self.json { rendered.json()? } else { rendered.summary() })?;
        if let Some(folder) = &self.out {
            rendered.files()?.iter().try_for_each(|(name, content)| write_whole(folder, name, content))?;
            let line = format!("Report: {}", folder.join("report.html").display());
            if self.json { note(&line) } else { print(&format!("{line}\n"))? }
        }
        Ok(())
    }
}
