//! What an analysis's `run` has to work with.

use std::io::{self, Read};
use std::sync::Mutex;
use std::sync::atomic::{AtomicU64, Ordering::Relaxed};

use crate::analysis::{Error, Handle, Limits, Result};
use crate::formats::Source;
use crate::jobs::Inputs;
use crate::proto::{self, Provenance, file};

pub struct Job<'a> {
    /// For the mathematics.
    pub handle: &'a dyn Handle,
    pub seed: u64,
    /// The probability that intervals are meant to hold the truth.
    pub level: f64,
    pub limits: Limits,
    inputs: &'a Inputs,
    input_bytes: u64,
    bytes_read: AtomicU64,
    provenance: Mutex<Provenance>,
}

impl<'a> Job<'a> {
    pub(super) fn new(
        handle: &'a dyn Handle,
        inputs: &'a Inputs,
        provenance: Provenance,
        limits: Limits,
        input_bytes: u64,
    ) -> Self {
        let (seed, level) = (provenance.seed, provenance.level);
        Self { handle, seed, level, limits, inputs, input_bytes, bytes_read: 0.into(), provenance: provenance.into() }
    }

    /// Opens one of the request's files. Reading it reports progress, and ends when the job stops.
    pub fn open<'s>(&'s self, file: &'s proto::File) -> Result<Source<'s>> {
        let raw: Box<dyn Read + Send> = match &file.source {
            Some(file::Source::Content(content)) => Box::new(&content[..]),
            Some(file::Source::Digest(digest)) => self.inputs.open(digest.parse()?)?,
            None => return Err(Error::invalid("a file has no bytes", "Give its content or its digest.")),
        };
        let name = if file.name.is_empty() { "the input" } else { &file.name };
        Source::open(name, Watched { raw, job: self }, self.limits)
    }

    /// Records a setting, default or not, in the result's provenance.
    pub fn setting(&self, name: &str, value: impl ToString) {
        self.provenance.lock().expect("no holder panics").settings.insert(name.to_owned(), value.to_string());
    }

    /// For a merge: the result is that of the shards' seed, level, settings and inputs.
    pub fn continues(&self, origin: &Provenance) {
        let own = &mut *self.provenance.lock().expect("no holder panics");
        (own.seed, own.level) = (origin.seed, origin.level);
        own.settings.extend(origin.settings.clone());
        own.inputs.clone_from(&origin.inputs);
    }

    pub(super) fn into_provenance(self) -> Provenance {
        self.provenance.into_inner().expect("no holder panics")
    }
}

struct Watched<'a> {
    raw: Box<dyn Read + Send + 'a>,
    job: &'a Job<'a>,
}

impl Read for Watched<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        let Job { handle, input_bytes, bytes_read, .. } = self.job;
        handle.tick("reading", bytes_read.load(Relaxed).min(*input_bytes), *input_bytes).map_err(io::Error::other)?;
        // Small reads keep a stop prompt even when each byte inflates a thousandfold.
        let most = buffer.len().min(64 << 10);
        let read = self.raw.read(&mut buffer[..most])?;
        bytes_read.fetch_add(read as u64, Relaxed);
        Ok(read)
    }
}
