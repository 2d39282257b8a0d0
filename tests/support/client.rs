//! A gRPC client that makes any analysis's call by its descriptor, and the requests kept as fixtures.

use std::collections::BTreeMap;
use std::sync::LazyLock;

use headcount::proto::jobs_client::JobsClient;
use headcount::proto::raw_event::Event;
use headcount::proto::{DESCRIPTORS, RawEvent};
use prost_reflect::{DescriptorPool, DynamicMessage, MethodDescriptor, ReflectMessage};
use tonic::transport::Channel;
use tonic::{Request, Status, Streaming};

use super::{Server, project};

static POOL: LazyLock<DescriptorPool> = LazyLock::new(|| DescriptorPool::decode(DESCRIPTORS).unwrap());

/// Every call that runs an analysis, by a name such as `DemographyHistory.Fit`.
pub fn analyses() -> BTreeMap<String, MethodDescriptor> {
    let methods = POOL.services().flat_map(|service| service.methods().collect::<Vec<_>>());
    let named = |method: MethodDescriptor| (format!("{}.{}", method.parent_service().name(), method.name()), method);
    methods.filter(|method| method.input().get_field_by_name("options").is_some()).map(named).collect()
}

/// The call that takes this request.
pub fn method(request: &DynamicMessage) -> MethodDescriptor {
    analyses().into_values().find(|method| method.input() == request.descriptor()).unwrap()
}

/// The requests in `tests/compatibility/requests`, each named after its call and perhaps a label.
pub fn requests() -> BTreeMap<String, DynamicMessage> {
    let analyses = analyses();
    let read = |entry: std::io::Result<std::fs::DirEntry>| {
        let path = entry.unwrap().path();
        let name = path.file_stem().unwrap().to_str().unwrap().to_owned();
        let kind = analyses[&name.split('.').take(2).collect::<Vec<_>>().join(".")].input();
        let json = std::fs::read(&path).unwrap();
        let request = DynamicMessage::deserialize(kind, &mut serde_json::Deserializer::from_slice(&json));
        let request = request.unwrap_or_else(|error| panic!("{name}: {error}"));
        (name, request)
    };
    std::fs::read_dir(project("tests/compatibility/requests")).unwrap().map(read).collect()
}

pub struct Client(pub Channel);

/// A job that the server has accepted.
pub struct Call {
    pub job_id: String,
    method: MethodDescriptor,
    events: Streaming<RawEvent>,
}

impl Client {
    pub async fn of(server: &Server) -> Self {
        Self(Channel::from_shared(server.url()).unwrap().connect().await.unwrap())
    }

    pub fn jobs(&self) -> JobsClient<Channel> {
        JobsClient::new(self.0.clone()).max_decoding_message_size(usize::MAX)
    }

    pub async fn start(&self, request: &DynamicMessage) -> Result<Call, Status> {
        let method = method(request);
        let path = format!("/{}/{}", method.parent_service().full_name(), method.name()).parse().unwrap();
        let mut grpc = tonic::client::Grpc::new(self.0.clone()).max_decoding_message_size(usize::MAX);
        grpc.ready().await.map_err(|error| Status::unavailable(error.to_string()))?;
        let codec = tonic_prost::ProstCodec::<DynamicMessage, RawEvent>::default();
        let mut events = grpc.server_streaming(Request::new(request.clone()), path, codec).await?.into_inner();
        match events.message().await?.and_then(|event| event.event) {
            Some(Event::Accepted(accepted)) => Ok(Call { job_id: accepted.job_id, method, events }),
            other => panic!("the stream began with {other:?}"),
        }
    }

    pub async fn run(&self, request: &DynamicMessage) -> Result<DynamicMessage, Status> {
        self.start(request).await?.result().await
    }
}

impl Call {
    pub async fn result(&mut self) -> Result<DynamicMessage, Status> {
        loop {
            if let Some(Event::Result(bytes)) = self.events.message().await?.expect("the stream had no result").event {
                return Ok(DynamicMessage::decode(result_type(&self.method), bytes).unwrap());
            }
        }
    }
}

pub fn result_type(method: &MethodDescriptor) -> prost_reflect::MessageDescriptor {
    method.output().get_field_by_name("result").unwrap().kind().as_message().unwrap().clone()
}
