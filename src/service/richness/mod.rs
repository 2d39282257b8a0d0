//! The SpeciesRichness service.

mod estimate;
mod merge;
mod messages;
mod settings;
mod simulate;

use tonic::{Request, Response, Status};

use super::{EventStream, Service};
use crate::proto::{
    SpeciesRichnessEstimateRequest as EstimateRequest, SpeciesRichnessEstimateResponse as EstimateResponse,
    SpeciesRichnessMergeRequest as MergeRequest, SpeciesRichnessMergeResponse as MergeResponse,
    SpeciesRichnessSimulateRequest as SimulateRequest, SpeciesRichnessSimulateResponse as SimulateResponse,
    species_richness_server::SpeciesRichness,
};

type Answer<E> = Result<Response<EventStream<E>>, Status>;

#[tonic::async_trait]
impl SpeciesRichness for Service {
    type EstimateStream = EventStream<EstimateResponse>;
    type MergeStream = EventStream<MergeResponse>;
    type SimulateStream = EventStream<SimulateResponse>;

    async fn estimate(&self, request: Request<EstimateRequest>) -> Answer<EstimateResponse> {
        self.analyse::<estimate::Estimating, _>(request).await
    }

    async fn merge(&self, request: Request<MergeRequest>) -> Answer<MergeResponse> {
        self.analyse::<merge::Merging, _>(request).await
    }

    async fn simulate(&self, request: Request<SimulateRequest>) -> Answer<SimulateResponse> {
        self.analyse::<simulate::Simulating, _>(request).await
    }
}
