//! Keeps the store within its size cap and age limit.

use std::collections::HashMap;
use std::time::{Duration, SystemTime};

use object_store::ObjectMeta;

use super::store::{Shelf, Store};
use super::telemetry;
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
            if *shelf == Shelf::Upload {
                *age = last_use.get(name).map_or(*age, |&used| used.min(*age));
            }
        }
        objects.sort_by_key(|object| std::cmp::Reverse(object.0));
        let mut total: u64 = objects.iter().map(|object| object.3).sum();
        for (unused, shelf, name, size) in objects {
            if unused <= retention.age && total <= retention.bytes {
                break;
            }
            let in_use = match shelf {
                Shelf::Result => false,
                // A job may have taken the upload up since the listing.
                Shelf::Upload | Shelf::LastUse => {
                    unused < IN_USE || self.head(Shelf::LastUse, name).await?.is_some_and(|m| age(&m, now) < IN_USE)
                }
                Shelf::Checkpoint | Shelf::Status | Shelf::Cancel => unused < IN_USE,
            };
            if !in_use {
                self.delete(shelf, name).await?;
                total -= size;
            }
        }
        Ok(total)
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::jobs::Digest;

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
        let present = async |digest| store.head(Shelf::Upload, digest).await.unwrap().is_some();

        let roomy = Retention { bytes: 1 << 20, age: Duration::from_secs(7200) };
        store.sweep(roomy, SystemTime::now()).await.unwrap();
        assert!(present(used).await && present(idle).await);
        store.sweep(Retention { bytes: 0, ..roomy }, SystemTime::now()).await.unwrap();
        assert!(present(used).await && !present(idle).await);
        assert_eq!(store.sweep(roomy, SystemTime::now() + Duration::from_secs(7300)).await.unwrap(), 0);
        assert!(folder.path().join("uploads/notes.txt").exists());
    }
}
