//! The objects that outlive a job, in a folder, in S3 or in memory.
//!
//! Every object begins with [`HEADER`], whose last four bytes are the format version. An upload's
//! bytes follow, and its name is their digest. In any other object the payload's digest comes
//! next, and then the payload. So damage is always seen, and a damaged object counts as absent.

use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::BoxStream;
use futures_util::{Stream, StreamExt, TryStreamExt};
use object_store::aws::AmazonS3Builder;
use object_store::buffered::BufWriter;
use object_store::local::LocalFileSystem;
use object_store::memory::InMemory;
use object_store::path::Path;
use object_store::prefix::PrefixStore;
use object_store::{ClientConfigKey, ObjectMeta, ObjectStore, ObjectStoreExt, PutPayload, RetryConfig};
use tokio::io::AsyncWriteExt;

use super::{Digest, Hasher, telemetry};
use crate::analysis::{Error, Result};

pub const HEADER: &[u8] = b"headcount\0\0\0\x01\0\0\0";

/// A kind of object, each in a folder of its own and named by a digest.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Shelf {
    Upload,
    /// Empty; its age is the time since the upload or job of the same name was last wanted.
    LastUse,
    Checkpoint,
    Result,
    Status,
    /// Empty; asks whoever runs the job to stop.
    Cancel,
}

impl Shelf {
    pub const ALL: [Self; 6] =
        [Self::Upload, Self::LastUse, Self::Checkpoint, Self::Result, Self::Status, Self::Cancel];

    fn folder(self) -> &'static str {
        match self {
            Self::Upload => "uploads",
            Self::LastUse => "last-use",
            Self::Checkpoint => "checkpoints",
            Self::Result => "results",
            Self::Status => "status",
            Self::Cancel => "cancel",
        }
    }

    fn path(self, name: Digest) -> Path {
        Path::from(format!("{}/{name}", self.folder()))
    }
}

#[derive(Clone)]
pub struct Store {
    objects: Arc<dyn ObjectStore>,
    /// Files of a command that runs the server in its own process; they are read where they lie.
    lent: Arc<Mutex<HashMap<Digest, PathBuf>>>,
}

fn unreachable(error: impl std::fmt::Display) -> Error {
    telemetry::store_failed();
    Error::Unavailable(format!("the store failed: {error}. Check that it is reachable and has room, and try again."))
}

fn found<T>(result: object_store::Result<T>) -> Result<Option<T>> {
    match result {
        Ok(value) => Ok(Some(value)),
        Err(object_store::Error::NotFound { .. }) => Ok(None),
        Err(error) => Err(unreachable(error)),
    }
}

impl Store {
    fn over(objects: impl ObjectStore) -> Self {
        Self { objects: Arc::new(objects), lent: Arc::default() }
    }

    pub fn in_memory() -> Self {
        Self::over(InMemory::new())
    }

    /// Opens a folder, a `file://` URL, or `s3://bucket/prefix` with the usual `AWS_*` variables.
    pub fn open(location: &str) -> Result<Self> {
        let refuse = |cause: String| {
            let cure = "Give --store a folder that can be written, or s3://bucket/prefix.";
            Error::invalid(format!("the store cannot be opened: {cause}"), cure)
        };
        match location.split_once("://") {
            Some(("s3", rest)) => {
                let (bucket, prefix) = rest.split_once('/').unwrap_or((rest, ""));
                Ok(Self::over(PrefixStore::new(s3(bucket).map_err(|error| refuse(error.to_string()))?, prefix)))
            }
            Some(("file", folder)) => Self::open(folder),
            Some((scheme, _)) => Err(refuse(format!("{scheme}:// is not supported"))),
            None => {
                std::fs::create_dir_all(location).map_err(|error| refuse(format!("{location}: {error}")))?;
                let folder = LocalFileSystem::new_with_prefix(location).map_err(|error| refuse(error.to_string()))?;
                Ok(Self::over(folder.with_fsync(true)))
            }
        }
    }

    pub fn lend(&self, digest: Digest, file: PathBuf) {
        self.lent.lock().expect("no holder panics").insert(digest, file);
    }

    pub(super) fn lent(&self, digest: Digest) -> Option<PathBuf> {
        self.lent.lock().expect("no holder panics").get(&digest).cloned()
    }

    pub async fn put(&self, shelf: Shelf, name: Digest, payload: Bytes) -> Result<()> {
        let seal = Bytes::copy_from_slice(&Digest::of(&payload).0);
        let object = PutPayload::from_iter([Bytes::from_static(HEADER), seal, payload]);
        self.objects.put(&shelf.path(name), object).await.map(drop).map_err(unreachable)
    }

    pub async fn get(&self, shelf: Shelf, name: Digest) -> Result<Option<Bytes>> {
        let Some(object) = found(self.objects.get(&shelf.path(name)).await)? else { return Ok(None) };
        let object = object.bytes().await.map_err(unreachable)?;
        match object.strip_prefix(HEADER).and_then(|rest| rest.split_first_chunk()) {
            Some((seal, payload)) if Digest::of(payload) == Digest(*seal) => Ok(Some(object.slice_ref(payload))),
            _ => {
                self.discard_damaged(shelf, name).await;
                Ok(None)
            }
        }
    }

    pub(super) async fn discard_damaged(&self, shelf: Shelf, name: Digest) {
        tracing::warn!(object = %shelf.path(name), "a stored object is damaged, and is discarded");
        telemetry::object_damaged();
        // If this fails the damage is seen again at the next reading.
        _ = self.delete(shelf, name).await;
    }

    pub async fn head(&self, shelf: Shelf, name: Digest) -> Result<Option<ObjectMeta>> {
        found(self.objects.head(&shelf.path(name)).await)
    }

    pub async fn delete(&self, shelf: Shelf, name: Digest) -> Result<()> {
        found(self.objects.delete(&shelf.path(name)).await).map(drop)
    }

    /// Objects that headcount did not name are left out, and so are never evicted.
    pub async fn list(&self, shelf: Shelf) -> Result<Vec<(Digest, ObjectMeta)>> {
        let all: Vec<_> = self.objects.list(Some(&shelf.folder().into())).try_collect().await.map_err(unreachable)?;
        Ok(all.into_iter().filter_map(|meta| Some((meta.location.filename()?.parse().ok()?, meta))).collect())
    }

    /// Renews an upload's age and gives its size, if it is here.
    pub async fn use_upload(&self, digest: Digest) -> Result<Option<u64>> {
        if let Some(file) = self.lent(digest) {
            return Ok(std::fs::metadata(file).ok().map(|meta| meta.len()));
        }
        let Some(meta) = self.head(Shelf::Upload, digest).await? else { return Ok(None) };
        self.renew(digest).await?;
        Ok(Some(meta.size.saturating_sub(HEADER.len() as u64)))
    }

    /// Stores the chunks only if they add up to the declared size and digest.
    pub async fn put_upload(&self, digest: Digest, size: u64, chunks: impl Stream<Item = Result<Bytes>>) -> Result<()> {
        // S3 takes at most 10,000 parts.
        let part = (size / 9_000).max(10 << 20) as usize;
        let mut writer =
            BufWriter::with_capacity(self.objects.clone(), Shelf::Upload.path(digest), part).with_max_concurrency(2);
        let written = async {
            writer.put(Bytes::from_static(HEADER)).await.map_err(unreachable)?;
            let (mut hasher, mut seen) = (Hasher::default(), 0);
            let mut chunks = std::pin::pin!(chunks);
            while seen <= size
                && let Some(chunk) = chunks.try_next().await?
            {
                seen += chunk.len() as u64;
                hasher.update(&chunk);
                writer.put(chunk).await.map_err(unreachable)?;
            }
            let cause = match (seen == size, hasher.digest() == digest) {
                (true, true) => return Ok(()),
                (true, false) => format!("the upload's SHA-256 digest is {}, not the one declared", hasher.digest()),
                (false, _) => format!("the upload declared {size} bytes, and {seen} came"),
            };
            Err(Error::invalid(cause, "Check that the file is not changing, and send it again.").in_field("header"))
        };
        match written.await {
            Ok(()) => writer.shutdown().await.map_err(unreachable),
            Err(error) => {
                _ = writer.abort().await;
                Err(error)
            }
        }
    }

    /// An upload as it is stored, header included.
    pub(super) async fn stream_upload(&self, digest: Digest) -> Result<Option<BoxStream<'static, Result<Bytes>>>> {
        let object = found(self.objects.get(&Shelf::Upload.path(digest)).await)?;
        Ok(object.map(|object| object.into_stream().map_err(unreachable).boxed()))
    }
}

fn s3(bucket: &str) -> object_store::Result<impl ObjectStore> {
    _ = Arc::unwrap_or_clone(super::cryptography()).install_default();
    // Clients retry too, so a store that is down is reported within seconds.
    let retry = RetryConfig { max_retries: 3, retry_timeout: Duration::from_secs(10), ..RetryConfig::default() };
    let client = object_store::aws::AmazonS3ConfigKey::Client;
    let mut builder = AmazonS3Builder::from_env().with_bucket_name(bucket).with_retry(retry);
    let endpoint =
        ["AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT"].iter().find_map(|v| std::env::var(v).ok());
    if endpoint.is_some_and(|url| url.starts_with("http://")) {
        builder = builder.with_allow_http(true);
    }
    // A genome is parsed as it is downloaded, so only silence, and not length, ends a request.
    builder
        .with_config(client(ClientConfigKey::Timeout), "24h")
        .with_config(client(ClientConfigKey::ReadTimeout), "30s")
        .build()
}

#[cfg(test)]
mod tests {
    use futures_util::stream;

    use super::*;

    #[tokio::test]
    async fn damage_to_any_byte_makes_an_object_absent() {
        let (store, name) = (Store::in_memory(), Digest::of(b"job"));
        let path = Shelf::Result.path(name);
        store.put(Shelf::Result, name, "numbers".into()).await.unwrap();
        assert_eq!(store.get(Shelf::Result, name).await.unwrap().unwrap(), "numbers");
        let whole = store.objects.get(&path).await.unwrap().bytes().await.unwrap().to_vec();
        for place in 0..whole.len() {
            let mut flipped = whole.clone();
            flipped[place] ^= 1;
            for damaged in [flipped, whole[..place].to_vec()] {
                store.objects.put(&path, damaged.into()).await.unwrap();
                assert_eq!(store.get(Shelf::Result, name).await.unwrap(), None);
            }
        }
    }

    #[tokio::test]
    async fn an_upload_is_kept_only_if_it_is_what_was_declared() {
        let (store, digest) = (Store::in_memory(), Digest::of(b"genome"));
        for (sent, kept) in [("geno", None), ("genomes", None), ("gnomes", None), ("genome", Some(6))] {
            let outcome = store.put_upload(digest, 6, stream::iter([Ok(sent.into())])).await;
            assert_eq!(outcome.is_ok(), kept.is_some());
            assert_eq!(store.use_upload(digest).await.unwrap(), kept);
        }
    }
}
