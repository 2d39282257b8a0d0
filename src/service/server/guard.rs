//! Decides who may call: TLS, client certificates, bearer tokens and the origins of web pages.

use std::net::IpAddr;
use std::path::Path;
use std::sync::Arc;

use axum::extract::{Request, State};
use axum::middleware::Next;
use axum::response::Response;
use http::Uri;
use http::header::{AUTHORIZATION, HOST, ORIGIN};
use subtle::{Choice, ConstantTimeEq};
use tonic::Status;

use super::listener::Peer;
use crate::analysis::{Error, Result};
use crate::jobs::Digest;

#[derive(Default)]
pub struct Security {
    pub tls: Option<Arc<rustls::ServerConfig>>,
    pub needs_certificate: bool,
    /// Digests, so that comparing takes the same time whatever a token's length.
    pub tokens: Vec<Digest>,
}

/// The tokens in a file, one a line; blank lines and those that begin with `#` are passed over.
pub fn read_tokens(file: &Path) -> Result<Vec<String>> {
    let refuse = |cause: String| {
        Error::invalid(cause, "Give --token-file a file with one token a line.").in_file(&file.display().to_string())
    };
    let text = std::fs::read_to_string(file).map_err(|error| refuse(format!("cannot read the tokens: {error}")))?;
    let lines = text.trim_start_matches('\u{feff}').lines().map(str::trim);
    let tokens: Vec<_> = lines.filter(|line| !line.is_empty() && !line.starts_with('#')).map(String::from).collect();
    if tokens.is_empty() {
        return Err(refuse("there is no token in the file".into()));
    }
    if tokens.iter().any(|token| !token.bytes().all(|byte| byte.is_ascii_graphic())) {
        return Err(refuse("a token has a space or a character outside ASCII".into()));
    }
    Ok(tokens)
}

impl Security {
    pub fn authenticates(&self) -> bool {
        self.needs_certificate || !self.tokens.is_empty()
    }

    fn check(&self, request: &Request) -> std::result::Result<(), Status> {
        if request.uri().path().starts_with("/grpc.health.v1.Health/") {
            return Ok(());
        }
        self.check_origin(request)?;
        let peer = request.extensions().get::<Peer>().copied().unwrap_or_default();
        if self.tls.is_some() && !peer.encrypted {
            return Err(Status::unauthenticated("this server answers only over TLS. Use https://."));
        }
        if self.needs_certificate && !peer.certified {
            return Err(Status::unauthenticated(
                "this server needs a client certificate. Give --tls-cert and --tls-key.",
            ));
        }
        if !self.tokens.is_empty() {
            let header = request.headers().get(AUTHORIZATION).and_then(|value| value.to_str().ok()?.split_once(' '));
            let token =
                header.filter(|(scheme, _)| scheme.eq_ignore_ascii_case("bearer")).map_or("", |(_, token)| token);
            let offered = Digest::of(token.trim().as_bytes());
            let known = self.tokens.iter().fold(Choice::from(0), |known, token| known | token.0.ct_eq(&offered.0));
            if !bool::from(known) {
                return Err(Status::unauthenticated("the bearer token is missing or wrong. Give --token-file."));
            }
        }
        Ok(())
    }

    /// Browsers name the calling page's origin in every POST, and other clients name none.
    fn check_origin(&self, request: &Request) -> std::result::Result<(), Status> {
        let Some(origin) = request.headers().get(ORIGIN) else { return Ok(()) };
        let page = Uri::try_from(origin.as_bytes()).ok().filter(|uri| uri.scheme().is_some());
        let page = page.as_ref().and_then(Uri::authority);
        let host = request.headers().get(HOST).and_then(|host| host.to_str().ok());
        let host = host.or(request.uri().authority().map(|authority| authority.as_str()));
        let Some(page) = page.filter(|page| Some(page.as_str()) == host) else {
            return Err(Status::permission_denied("a page from another origin may not call this server"));
        };
        // A hostile site can point its own name at this machine, and so pass for the same origin.
        let is_address = page.host().trim_matches(['[', ']']).parse::<IpAddr>().is_ok();
        if !(self.authenticates() || is_address || page.host() == "localhost") {
            return Err(Status::permission_denied("without tokens, open the page by IP address or as localhost"));
        }
        Ok(())
    }
}

pub(super) async fn admit(State(security): State<Arc<Security>>, request: Request, next: Next) -> Response {
    match security.check(&request) {
        Ok(()) => next.run(request).await,
        Err(status) => status.into_http(),
    }
}

#[test]
fn only_the_server_s_own_page_may_call_it() {
    for (host, origin, allowed) in [
        ("127.0.0.1:8080", "http://127.0.0.1:8080", true),
        ("localhost:8080", "http://localhost:8080", true),
        ("[::1]:8080", "http://[::1]:8080", true),
        ("127.0.0.1:8080", "http://127.0.0.1:9000", false),
        ("127.0.0.1:8080", "https://other.example", false),
        ("127.0.0.1:8080", "null", false),
        ("rebound.example:8080", "http://rebound.example:8080", false),
    ] {
        let request = Request::post("/headcount.v1.Jobs/List").header(HOST, host).header(ORIGIN, origin);
        let verdict = Security::default().check(&request.body(Default::default()).unwrap());
        assert_eq!(verdict.is_ok(), allowed, "{origin} calling {host}");
    }
}
