//! Bounded queues. Rayon has no priorities, so short jobs get a lane of their own.

use std::sync::Arc;

use tokio::sync::{OwnedSemaphorePermit, Semaphore};

use super::Failure;
use super::telemetry::{self, Counted};

#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Lane {
    /// Expected to end within a second or two.
    Short,
    Long,
}

impl Lane {
    pub(super) fn name(self) -> &'static str {
        match self {
            Self::Short => "short",
            Self::Long => "long",
        }
    }
}

pub(super) struct Queue {
    lane: Lane,
    length: usize,
    /// One for each job that runs or waits.
    places: Arc<Semaphore>,
    /// One for each job that runs.
    slots: Arc<Semaphore>,
}

/// A place in the queue, held until the job ends.
pub(super) struct Place {
    lane: Lane,
    slots: Arc<Semaphore>,
    _place: OwnedSemaphorePermit,
}

impl Queue {
    pub fn new(lane: Lane, slots: usize, length: usize) -> Self {
        Self { lane, length, places: Arc::new(Semaphore::new(slots + length)), slots: Arc::new(Semaphore::new(slots)) }
    }

    pub fn admit(&self) -> Result<Place, Failure> {
        let place = self.places.clone().try_acquire_owned().map_err(|_| Failure::QueueFull(self.length))?;
        Ok(Place { lane: self.lane, slots: self.slots.clone(), _place: place })
    }
}

impl Place {
    /// Waits for the job's turn, first come first served. The job may run while it holds the answer.
    pub async fn turn(&self) -> (OwnedSemaphorePermit, Counted) {
        let _waiting = telemetry::waiting(self.lane);
        let slot = self.slots.clone().acquire_owned().await.expect("the semaphore is never closed");
        (slot, telemetry::running(self.lane))
    }
}
