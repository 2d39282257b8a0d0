//! The `--http` port: probes, metrics and gRPC-web.

use std::sync::Arc;

use axum::Router;
use axum::routing::{get, post_service};
use http::StatusCode;
use http::header::CONTENT_TYPE;
use metrics_exporter_prometheus::PrometheusHandle;
use tower::Layer;

use crate::jobs::Engine;

/// `services` come with their guard; what is added here holds no user's data, and is open.
pub(super) fn site(services: Router, engine: Arc<Engine>, metrics: PrometheusHandle) -> Router {
    let ready = move || {
        let answer = if engine.is_draining() {
            (StatusCode::SERVICE_UNAVAILABLE, "draining\n")
        } else {
            (StatusCode::OK, "ready\n")
        };
        std::future::ready(answer)
    };
    let metrics = move || std::future::ready(([(CONTENT_TYPE, "text/plain; version=0.0.4")], metrics.render()));
    Router::new()
        .route("/healthz", get(async || "ok\n"))
        .route("/readyz", get(ready))
        .route("/metrics", get(metrics))
        .route("/{service}/{method}", post_service(tonic_web::GrpcWebLayer::new().layer(services)))
        .fallback(async || StatusCode::NOT_FOUND)
}
