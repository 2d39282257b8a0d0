//! Finds, lists and cancels jobs, whichever replica runs them.

use std::time::{SystemTime, UNIX_EPOCH};

use bytes::Bytes;
use futures_util::{StreamExt, TryStreamExt, stream};
use prost::Message;

use super::store::Shelf;
use super::{Digest, Engine, Failure};
use crate::proto::{self, JobState};

/// A runner renews its job's status every second; after this many seconds it is taken for dead.
const SILENCE: f64 = 20.0;

pub(super) fn now() -> f64 {
    SystemTime::now().duration_since(UNIX_EPOCH).unwrap_or_default().as_secs_f64()
}

impl JobState {
    /// Whether the job is queued or running.
    pub(crate) fn is_active(self) -> bool {
        matches!(self, Self::Queued | Self::Running)
    }

    pub(crate) fn word(self) -> &'static str {
        match self {
            Self::Unspecified => "unknown",
            Self::Queued => "queued",
            Self::Running => "running",
            Self::Done => "done",
            Self::Failed => "failed",
            Self::Cancelled => "cancelled",
            Self::Interrupted => "interrupted",
        }
    }
}

impl Engine {
    async fn stored_status(&self, id: Digest) -> Result<Option<proto::Job>, Failure> {
        let stored = self.store.get(Shelf::Status, id).await?;
        Ok(stored.and_then(|bytes| proto::Job::decode(bytes).ok()).map(|mut job| {
            if job.state().is_active() && now() - job.updated > SILENCE {
                job.set_state(JobState::Interrupted);
                job.error = Failure::Interrupted("its server has gone").to_string();
            }
            job
        }))
    }

    pub async fn status(&self, id: Digest) -> Result<proto::Job, Failure> {
        if let Some(job) = self.local(id) {
            return Ok(job.status());
        }
        if let Some(job) = self.stored_status(id).await? {
            return Ok(job);
        }
        let result = self.result(id).await?.and_then(|result| proto::Outline::decode(result).ok());
        let method = result.and_then(|outline| outline.provenance).ok_or(Failure::UnknownJob(id))?.method;
        Ok(proto::Job { id: id.to_string(), method, state: JobState::Done.into(), ..proto::Job::default() })
    }

    pub async fn result(&self, id: Digest) -> Result<Option<Bytes>, Failure> {
        Ok(self.store.get(Shelf::Result, id).await?)
    }

    /// Jobs that have not ended come first, and then the latest.
    pub async fn list(&self, most: usize) -> Result<Vec<proto::Job>, Failure> {
        let local: Vec<_> = self.jobs().values().cloned().collect();
        let mut stored = self.store.list(Shelf::Status).await?;
        stored.retain(|(id, _)| local.iter().all(|job| job.id != *id));
        stored.sort_by_key(|(_, meta)| std::cmp::Reverse(meta.last_modified));
        let ids: Vec<Digest> = stored.into_iter().take(most).map(|(id, _)| id).collect();
        let found: Vec<_> = stream::iter(ids).map(|id| self.stored_status(id)).buffered(16).try_collect().await?;
        let mut jobs: Vec<_> = local.iter().map(|job| job.status()).chain(found.into_iter().flatten()).collect();
        jobs.sort_by(|a, b| b.state().is_active().cmp(&a.state().is_active()).then(b.started.total_cmp(&a.started)));
        jobs.truncate(most);
        Ok(jobs)
    }

    pub async fn cancel(&self, id: Digest) -> Result<proto::Job, Failure> {
        let status = self.status(id).await?;
        if status.state().is_active() {
            if let Some(job) = self.local(id) {
                job.cancel();
            }
            // Another replica may be running it too.
            self.store.put(Shelf::Cancel, id, Bytes::new()).await?;
        }
        Ok(status)
    }
}
