//! Keeps the store within its size cap and age limit.

use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use object_store::ObjectMeta;

use super::store::{Shelf, Store};
use super::{Digest, telemetry};
use crate::analysis::Result;

/// Running jobs renew their inputs, status and checkpoint more often than this, on every replica,
/// so sparing all that is younger never takes anything from under one.
const IN_USE: Duration = Duration::from_secs(300);

#[derive(Clone, Copy, Debug)]
pub struct Retention {
    pub bytes: u64,
    pub age: Duration,
}

fn age(meta: &ObjectMeta, now: SystemTime) -> Duration {
    now.duration_since(meta.last_modified.into()).unwrap_or_default()
}

impl Store {
    /// Sweeps now and then, for as long as the server runs.
    pub async fn keep_within(self, retention: Retention) {
        loop {
            let started = tokio::time::Instant::now();
            match self.sweep(retention, SystemTime::now()).await {
                Ok(bytes) => telemetry::stored_bytes(bytes),
                Err(error) => tracing::warn!(%error, "the store could not be swept"),
            }
            // A large store is listed less often.
            tokio::time::sleep(Duration::from_secs(2) + started.elapsed() * 200).await;
        }
    }

    /// Deletes what is too old, and then the longest unused until the rest fits. Gives the bytes left.
    async fn sweep(&self, retention: Retention, now: SystemTime) -> Result<u64> {
        let mut objects = Vec::new();
        for shelf in Shelf::ALL {
            let listed = self.list(shelf).await?;
            objects.extend(listed.into_iter().map(|(name, meta)| (age(&meta, now), shelf, name, meta.size)));
        }
        let last_use: HashMap<_, _> =
            objects.iter().filter(|object| object.1 == Shelf::LastUse).map(|&(age, _, name, _)| (name, age)).collect();
        for (age, shelf, name, _) in &mut objects {
            if matches!(shelf, Shelf::Upload | Shelf::Result) {
                *age = last_use.get(name).map_or(*age, |&used| used.min(*age));
            }
        }
        objects.sort_by_key(|object| std::cmp::Reverse(object.0));
        let mut total: u64 = objects.iter().map(|object| object.3).sum();
        for (unused, shelf, name, size) in objects {
            if unused < IN_USE || (unused <= retention.age && total <= retention.bytes) {
                break;
            }
            // A job may have taken it up since the listing.
            if self.unused_for(name, now).await?.is_none_or(|unused| unused >= IN_USE) {
                self.delete(shelf, name).await?;
                total -= size;
            }
        }
        Ok(total)
    }

    /// Notes that an upload or a job is wanted now.
    pub(super) async fn renew(&self, name: Digest) -> Result<()> {
        self.put(Shelf::LastUse, name, bytes::Bytes::new()).await
    }

    /// The time since [`Store::renew`] was last called for this name, on any replica.
    pub(super) async fn unused_for(&self, name: Digest, now: SystemTime) -> Result<Option<Duration>> {
        Ok(self.head(Shelf::LastUse, name).await?.map(|meta| age(&meta, now)))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[tokio::test]
    async fn an_old_input_in_use_outlives_newer_objects() {
        let folder = tempfile::tempdir().unwrap();
        let store = Store::open(folder.path().to_str().unwrap()).unwrap();
        let [used, idle] = ["used", "idle"].map(|text| Digest::of(text.as_bytes()));
        for (text, digest, hours) in [("used", used, 9), ("idle", idle, 1)] {
            store.put_upload(digest, 4, futures_util::stream::iter([Ok(text.into())])).await.unwrap();
            let file = std::fs::File::open(folder.path().join(format!("uploads/{digest}"))).unwrap();
            file.set_modified(SystemTime::now() - Duration::from_secs(3600 * hours)).unwrap();
        }
        std::fs::write(folder.path().join("uploads/notes.txt"), "not ours").unwrap();
        store.use_upload(used).await.unwrap();
        let job = Digest::of(b"job");
        store.put(Shelf::Result, job, "fresh".into()).await.unwrap();
        let present = async |digest| store.head(Shelf::Upload, digest).await.unwrap().is_some();

        let roomy = Retention { bytes: 1 << 20, age: Duration::from_secs(7200) };
        store.sweep(roomy, SystemTime::now()).await.unwrap();
        assert!(present(used).await && present(idle).await);
        store.sweep(Retention { bytes: 0, ..roomy }, SystemTime::now()).await.unwrap();
        assert!(present(used).await && !present(idle).await);
        assert!(store.get(Shelf::Result, job).await.unwrap().is_some());
        assert_eq!(store.sweep(roomy, SystemTime::now() + Duration::from_secs(7300)).await.unwrap(), 0);
        assert!(folder.path().join("uploads/notes.txt").exists());
    }
}
