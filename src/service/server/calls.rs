//! Counts and logs each gRPC call by its status, which a stream tells only in its trailers.

use std::collections::HashMap;
use std::pin::Pin;
use std::sync::LazyLock;
use std::task::{Context, Poll, ready};
use std::time::Instant;

use axum::body::Body;
use axum::extract::Request;
use axum::middleware::Next;
use axum::response::Response;
use bytes::Bytes;
use http::HeaderMap;
use http_body::Frame;

use crate::jobs::telemetry;
use crate::proto::reflect;

const STATUS_NAMES: [&str; 17] = [
    "OK",
    "CANCELLED",
    "UNKNOWN",
    "INVALID_ARGUMENT",
    "DEADLINE_EXCEEDED",
    "NOT_FOUND",
    "ALREADY_EXISTS",
    "PERMISSION_DENIED",
    "RESOURCE_EXHAUSTED",
    "FAILED_PRECONDITION",
    "ABORTED",
    "OUT_OF_RANGE",
    "UNIMPLEMENTED",
    "INTERNAL",
    "UNAVAILABLE",
    "DATA_LOSS",
    "UNAUTHENTICATED",
];

/// A path that is not here is labelled `other`, so a client cannot write into the metrics or the log.
static METHODS: LazyLock<HashMap<String, String>> = LazyLock::new(|| {
    let ours = reflect::methods().map(|method| (reflect::path(&method), reflect::short_name(&method)));
    ours.chain([("/grpc.health.v1.Health/Check".into(), "Health.Check".into())]).collect()
});

/// Recorded when it is dropped; a call that never told a status was abandoned by its client.
struct Call {
    method: &'static str,
    status: &'static str,
    started: Instant,
}

impl Call {
    fn read_status(&mut self, headers: &HeaderMap) {
        if let Some(code) = headers.get("grpc-status") {
            self.status = STATUS_NAMES[tonic::Code::from_bytes(code.as_bytes()) as usize];
        }
    }
}

impl Drop for Call {
    fn drop(&mut self) {
        telemetry::call_ended(self.method, self.status);
        let (method, status, seconds) = (self.method, self.status, self.started.elapsed().as_secs_f64());
        if status == "OK" {
            tracing::debug!(method, status, seconds, "call ended");
        } else {
            tracing::info!(method, status, seconds, "call ended");
        }
    }
}

struct Counted(Body, Call);

impl http_body::Body for Counted {
    type Data = Bytes;
    type Error = axum::Error;

    fn poll_frame(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
    ) -> Poll<Option<Result<Frame<Bytes>, axum::Error>>> {
        let frame = ready!(Pin::new(&mut self.0).poll_frame(context));
        if let Some(trailers) = frame.as_ref().and_then(|frame| frame.as_ref().ok()?.trailers_ref()) {
            self.1.read_status(trailers);
        }
        Poll::Ready(frame)
    }

    fn is_end_stream(&self) -> bool {
        self.0.is_end_stream()
    }
}

pub(super) async fn count(request: Request, next: Next) -> Response {
    let method = METHODS.get(request.uri().path()).map_or("other", String::as_str);
    let mut call = Call { method, status: "CANCELLED", started: Instant::now() };
    let response = next.run(request).await;
    call.read_status(response.headers());
    response.map(|body| Body::new(Counted(body, call)))
}
