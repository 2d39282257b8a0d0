//! A job's uploads as blocking readers, checked against their digests.

use std::collections::HashMap;
use std::io::{self, Read};
use std::sync::Mutex;

use bytes::{Buf, Bytes};
use futures_util::TryStreamExt;
use futures_util::stream::BoxStream;
use tokio::runtime;

use super::store::{HEADER, Shelf, Store};
use super::{Digest, Hasher};
use crate::analysis::{Error, Handle, Result};

pub struct Inputs {
    store: Store,
    runtime: runtime::Handle,
    /// For each upload that was opened, whether it has been read to its end and found whole.
    verified: Mutex<HashMap<Digest, bool>>,
}

impl Inputs {
    pub(super) fn new(store: Store) -> Self {
        Self { store, runtime: runtime::Handle::current(), verified: Mutex::default() }
    }

    /// Must be called off tokio's threads.
    pub fn open(&self, digest: Digest) -> Result<Box<dyn Read + Send + '_>> {
        let gone = || Error::Unavailable(format!("the upload {digest} is gone. Upload the file again."));
        if let Some(file) = self.store.lent(digest) {
            return Ok(Box::new(std::fs::File::open(file).map_err(|_| gone())?));
        }
        let chunks = self.runtime.block_on(self.store.stream_upload(digest))?.ok_or_else(gone)?;
        self.verified.lock().expect("no holder panics").entry(digest).or_insert(false);
        let (chunk, hasher) = (Bytes::new(), Hasher::default());
        Ok(Box::new(Upload { inputs: self, digest, chunks, chunk, hasher, header_left: HEADER.len() }))
    }

    /// Reads through what a parser left unfinished, so that damage in the store is never blamed on
    /// the user's file and never reaches a result.
    pub(super) fn verify(&self, handle: &dyn Handle) -> Result<()> {
        let opened = self.verified.lock().expect("no holder panics").clone();
        let mut buffer = vec![0; 64 << 10];
        for (digest, _) in opened.into_iter().filter(|(_, whole)| !whole) {
            let mut reader = self.open(digest)?;
            let explain = |error: io::Error| error.downcast().unwrap_or_else(|e| Error::Unavailable(e.to_string()));
            while reader.read(&mut buffer).map_err(explain)? > 0 {
                handle.check()?;
            }
        }
        Ok(())
    }
}

struct Upload<'a> {
    inputs: &'a Inputs,
    digest: Digest,
    chunks: BoxStream<'static, Result<Bytes>>,
    chunk: Bytes,
    hasher: Hasher,
    header_left: usize,
}

impl Upload<'_> {
    /// False at the end.
    fn refill(&mut self) -> Result<bool> {
        let Inputs { store, runtime, verified } = self.inputs;
        if let Some(mut chunk) = runtime.block_on(self.chunks.try_next())? {
            let header = self.header_left.min(chunk.len());
            chunk.advance(header);
            self.header_left -= header;
            self.hasher.update(&chunk);
            self.chunk = chunk;
            return Ok(true);
        }
        self.chunks = Box::pin(futures_util::stream::empty());
        if self.hasher.digest() != self.digest {
            runtime.block_on(store.discard_damaged(Shelf::Upload, self.digest));
            return Err(Error::Unavailable(format!("the stored upload {} was damaged. Upload it again.", self.digest)));
        }
        verified.lock().expect("no holder panics").insert(self.digest, true);
        Ok(false)
    }
}

impl Read for Upload<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        while self.chunk.is_empty() && self.refill().map_err(io::Error::other)? {}
        (&mut self.chunk).reader().read(buffer)
    }
}
