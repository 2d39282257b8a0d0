//! Runs the real binary as a user would.
#![allow(dead_code, reason = "each suite uses a part")]

pub mod client;
pub mod parsers;
mod server;

use std::collections::BTreeMap;
use std::ffi::OsStr;
use std::path::{Path, PathBuf};
use std::process::Command;

#[allow(unused_imports, reason = "each suite uses a part")]
pub use server::Server;
use tempfile::TempDir;

pub const BINARY: &str = env!("CARGO_BIN_EXE_headcount");

pub type Row = BTreeMap<String, String>;

/// A path from the root of the project.
pub fn project(path: &str) -> String {
    format!("{}/{path}", env!("CARGO_MANIFEST_DIR"))
}

/// A path under `../shared`.
pub fn shared(path: &str) -> String {
    project(&format!("../shared/{path}"))
}

/// The binary, deaf to the settings of whoever runs the tests.
pub fn command() -> Command {
    let mut command = Command::new(BINARY);
    for (name, _) in std::env::vars().filter(|(name, _)| name.starts_with("HEADCOUNT_") || name.starts_with("AWS_")) {
        command.env_remove(name);
    }
    command
}

/// A folder for a test's own input files.
pub struct Scratch(TempDir);

impl Scratch {
    pub fn new() -> Self {
        Self(TempDir::new().unwrap())
    }

    pub fn path(&self, name: &str) -> String {
        self.0.path().join(name).display().to_string()
    }

    /// Writes a file, and gives its path.
    pub fn write(&self, name: &str, content: impl AsRef<[u8]>) -> String {
        std::fs::write(self.path(name), content).unwrap();
        self.path(name)
    }
}

/// A finished analysis, and its `--out` folder.
pub struct Run {
    pub status: Option<i32>,
    pub stdout: String,
    pub stderr: String,
    out: TempDir,
}

/// Runs `headcount ARGS --out <a new folder>`.
pub fn run(args: impl IntoIterator<Item = impl AsRef<OsStr>>) -> Run {
    let out = TempDir::new().unwrap();
    let output = command().args(args).arg("--out").arg(out.path()).output().unwrap();
    let text = |bytes: &[u8]| String::from_utf8_lossy(bytes).into_owned();
    Run { status: output.status.code(), stdout: text(&output.stdout), stderr: text(&output.stderr), out }
}

impl Run {
    /// Asserts exit status 0.
    #[track_caller]
    pub fn succeeded(self) -> Self {
        assert_eq!(self.status, Some(0), "{}", self.stderr);
        self
    }

    /// Asserts exit status 2, with a message that holds each of `words`.
    #[track_caller]
    pub fn refused(&self, words: &[&str]) {
        assert_eq!(self.status, Some(2), "{}{}", self.stdout, self.stderr);
        for word in words {
            assert!(self.stderr.contains(word), "{word:?} is not in: {}", self.stderr);
        }
    }

    pub fn out(&self) -> &Path {
        self.out.path()
    }

    pub fn path(&self, name: &str) -> PathBuf {
        self.out().join(name)
    }

    pub fn file(&self, name: &str) -> String {
        std::fs::read_to_string(self.path(name)).unwrap_or_else(|error| panic!("{name}: {error}\n{}", self.stderr))
    }

    pub fn json(&self) -> serde_json::Value {
        serde_json::from_str(&self.file("result.json")).unwrap()
    }

    pub fn table(&self, name: &str) -> Vec<Row> {
        let text = self.file(name);
        let mut reader = csv::ReaderBuilder::new().delimiter(b'\t').from_reader(text.as_bytes());
        reader.deserialize().map(Result::unwrap).collect()
    }

    pub fn column(&self, table: &str, column: &str) -> Vec<f64> {
        self.table(table).iter().map(|row| row[column].parse().unwrap()).collect()
    }

    /// The estimate, lower and upper limit of the first such row; NaN for an empty cell.
    #[track_caller]
    pub fn estimate(&self, method: &str, quantity: &str) -> [f64; 3] {
        let rows = self.table("estimates.tsv");
        let row = rows.iter().find(|row| row["method"] == method && row["quantity"] == quantity);
        let row = row.unwrap_or_else(|| panic!("no row {method}, {quantity} in {rows:?}"));
        ["estimate", "lower", "upper"].map(|column| row[column].parse().unwrap_or(f64::NAN))
    }

    pub fn warned(&self, code: &str) -> bool {
        self.json()["warnings"].as_array().unwrap().iter().any(|warning| warning["code"] == code)
    }
}

/// Waits for something that is bound to happen.
#[track_caller]
pub fn until(mut happened: impl FnMut() -> bool) {
    for _ in 0..2_000 {
        if happened() {
            return;
        }
        std::thread::sleep(std::time::Duration::from_millis(50));
    }
    panic!("it never happened");
}
