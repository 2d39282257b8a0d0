//! The BranchingABC service.

mod fit;
mod merge;
mod messages;
mod simulate;

use tonic::{Request, Response, Status};

use super::{EventStream, Service};
use crate::proto;

type Answer<E> = Result<Response<EventStream<E>>, Status>;

#[tonic::async_trait]
impl proto::branching_abc_server::BranchingAbc for Service {
    type FitStream = EventStream<proto::BranchingAbcFitResponse>;
    type MergeStream = EventStream<proto::BranchingAbcMergeResponse>;
    type SimulateStream = EventStream<proto::BranchingAbcSimulateResponse>;

    async fn fit(&self, request: Request<proto::BranchingAbcFitRequest>) -> Answer<proto::BranchingAbcFitResponse> {
        self.analyse::<fit::Fitting, _>(request).await
    }

    async fn merge(
        &self,
        request: Request<proto::BranchingAbcMergeRequest>,
    ) -> Answer<proto::BranchingAbcMergeResponse> {
        self.analyse::<merge::Merging, _>(request).await
    }

    async fn simulate(
        &self,
        request: Request<proto::BranchingAbcSimulateRequest>,
    ) -> Answer<proto::BranchingAbcSimulateResponse> {
        self.analyse::<simulate::Simulating, _>(request).await
    }
}
