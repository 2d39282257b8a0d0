//! The CensusSize service.

mod estimate;
mod messages;
mod plan;

use tonic::{Request, Response, Status};

use super::{EventStream, Service};
use crate::proto::{self, CensusSizeEstimateRequest, CensusSizePlanRequest};

#[tonic::async_trait]
impl proto::census_size_server::CensusSize for Service {
    type EstimateStream = EventStream<proto::CensusSizeEstimateResponse>;
    type PlanStream = EventStream<proto::CensusSizePlanResponse>;

    async fn estimate(
        &self,
        request: Request<CensusSizeEstimateRequest>,
    ) -> Result<Response<Self::EstimateStream>, Status> {
        self.analyse::<estimate::Estimating, _>(request).await
    }

    async fn plan(&self, request: Request<CensusSizePlanRequest>) -> Result<Response<Self::PlanStream>, Status> {
        self.analyse::<plan::Planning, _>(request).await
    }
}
