//! Progress on standard error: a bar on a terminal, and plain lines elsewhere.

use std::io::IsTerminal;
use std::time::{Duration, Instant};

use indicatif::{HumanDuration, ProgressBar, ProgressStyle};

use super::output::note;
use crate::proto::Progress;
use crate::report::{number, printable};

const LINE_EVERY: Duration = Duration::from_secs(2);

pub struct Meter {
    quiet: bool,
    bar: Option<ProgressBar>,
    last_line: Option<(Instant, String)>,
    told_of_resuming: bool,
}

impl Meter {
    pub fn new(quiet: bool) -> Self {
        let style = ProgressStyle::with_template("[{bar:30}] {wide_msg}").expect("the template is valid");
        let bar = (!quiet && std::io::stderr().is_terminal())
            .then(|| ProgressBar::new(1).with_style(style.progress_chars("=> ")));
        Self { quiet, bar, last_line: None, told_of_resuming: false }
    }

    pub fn say(&self, text: &str) {
        match &self.bar {
            Some(bar) => bar.println(text),
            None if self.quiet => {}
            None => note(text),
        }
    }

    pub fn show(&mut self, progress: &Progress) {
        if progress.resumed && !std::mem::replace(&mut self.told_of_resuming, true) {
            self.say("resuming from a checkpoint");
        }
        let line = describe(progress);
        if let Some(bar) = &self.bar {
            bar.set_length(progress.total.max(1));
            bar.set_position(progress.done.min(progress.total));
            bar.set_message(line);
        } else if self
            .last_line
            .as_ref()
            .is_none_or(|(then, stage)| then.elapsed() >= LINE_EVERY || *stage != progress.stage)
        {
            self.last_line = Some((Instant::now(), progress.stage.clone()));
            self.say(&line);
        }
    }
}

impl Drop for Meter {
    fn drop(&mut self) {
        if let Some(bar) = &self.bar {
            bar.finish_and_clear();
        }
    }
}

fn describe(progress: &Progress) -> String {
    let mut line = format!("{}: {}", progress.stage, progress.done);
    if progress.total > 0 {
        line += &format!(" of {}", progress.total);
    }
    if let Some(left) = progress.seconds_left.and_then(|seconds| Duration::try_from_secs_f64(seconds).ok()) {
        line += &format!(", at most {:#} left", HumanDuration(left));
    }
    for row in progress.estimates.iter().take(3) {
        if let Some(value) = row.estimate {
            line += &format!(", {} {}", row.quantity, number(value));
        }
    }
    printable(&line)
}
