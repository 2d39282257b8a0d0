//! A job as a stream of events. A slow watcher loses progress, never the result.

use std::sync::Arc;
use std::time::Duration;

use bytes::Bytes;
use futures_util::stream::{self, BoxStream};
use futures_util::{StreamExt, future};
use tokio::sync::broadcast::error::RecvError;

use super::{Digest, Engine, Failure, Running};
use crate::proto::raw_event::Event;
use crate::proto::{Accepted, Heartbeat, JobState};

const HEARTBEAT: Duration = Duration::from_secs(10);
const POLL: Duration = Duration::from_millis(500);

pub type Events = BoxStream<'static, Result<Event, Failure>>;

/// `accepted`, and then the events up to the result or the failure, with heartbeats in between.
fn framed(id: Digest, stored: bool, events: Events) -> Events {
    let rest = stream::unfold(Some(events), async |events| {
        let mut events = events?;
        let event =
            tokio::time::timeout(HEARTBEAT, events.next()).await.unwrap_or(Some(Ok(Event::Heartbeat(Heartbeat {}))))?;
        let more = !matches!(event, Ok(Event::Result(_)) | Err(_));
        Some((event, more.then_some(events)))
    });
    stream::iter([Ok(Event::Accepted(Accepted { job_id: id.to_string(), stored }))]).chain(rest).boxed()
}

pub(super) fn stored(id: Digest, result: Bytes) -> Events {
    framed(id, true, stream::once(future::ok(Event::Result(result))).boxed())
}

pub(super) fn local(job: &Running) -> Events {
    let live =
        stream::unfold((job.progress.subscribe(), job.outcome.subscribe()), async |(mut progress, mut outcome)| {
            let event = loop {
                tokio::select! {
                    biased;
                    report = progress.recv() => match report {
                        Ok(report) => break Ok(Event::Progress(report)),
                        Err(RecvError::Lagged(_)) => continue,
                        Err(RecvError::Closed) => {}
                    },
                    _ = outcome.wait_for(Option::is_some) => {}
                }
                let ended = outcome.borrow().clone();
                break ended.unwrap_or(Err(Failure::Interrupted("the server is shutting down"))).map(Event::Result);
            };
            Some((event, (progress, outcome)))
        });
    let so_far = job.status().progress.map(|progress| Ok(Event::Progress(progress)));
    framed(job.id, false, stream::iter(so_far).chain(live).boxed())
}

impl Engine {
    /// Follows a job by its id: directly if it runs here, and otherwise through the store.
    pub async fn watch(self: &Arc<Self>, id: Digest) -> Result<Events, Failure> {
        if let Some(job) = self.local(id) {
            return Ok(local(&job));
        }
        if let Some(events) = self.stored(id).await? {
            return Ok(events);
        }
        self.status(id).await?;
        let polled = stream::try_unfold((self.clone(), None), move |(engine, last)| async move {
            loop {
                if engine.is_draining() {
                    return Err(Failure::Interrupted("the server is shutting down"));
                }
                let status = engine.status(id).await?;
                // Tells the runner that the job is watched.
                _ = engine.store.renew(id).await;
                match (status.state(), status.progress) {
                    (JobState::Done, _) => {
                        let result = engine.result(id).await?.ok_or(Failure::UnknownJob(id))?;
                        return Ok(Some((Event::Result(result), (engine, last))));
                    }
                    (JobState::Cancelled, _) => return Err(Failure::Cancelled),
                    (JobState::Interrupted, _) => return Err(Failure::Interrupted("it is no longer running")),
                    (JobState::Failed | JobState::Unspecified, _) => return Err(Failure::FailedEarlier(status.error)),
                    (_, Some(progress)) if last.as_ref() != Some(&progress) => {
                        return Ok(Some((Event::Progress(progress.clone()), (engine, Some(progress)))));
                    }
                    _ => tokio::time::sleep(POLL).await,
                }
            }
        });
        Ok(framed(id, false, polled.boxed()))
    }
}
