//! Accepts connections, with TLS where it is set up, and notes what each peer has proved.

use std::io;
use std::path::Path;
use std::pin::Pin;
use std::sync::Arc;
use std::task::{Context, Poll};
use std::time::Duration;

use futures_util::{Stream, StreamExt};
use rustls::pki_types::pem::PemObject;
use rustls::pki_types::{CertificateDer, PrivateKeyDer};
use rustls::server::WebPkiClientVerifier;
use rustls::{RootCertStore, ServerConfig};
use tokio::io::{AsyncRead, AsyncWrite, ReadBuf};
use tokio::net::{TcpListener, TcpStream};
use tokio_rustls::TlsAcceptor;
use tokio_rustls::server::TlsStream;
use tokio_stream::wrappers::TcpListenerStream;
use tokio_util::either::Either;
use tonic::transport::server::Connected;

use crate::analysis::{Error, Result};
use crate::jobs::cryptography;

const HANDSHAKE: Duration = Duration::from_secs(10);
const HANDSHAKES_AT_ONCE: usize = 4_096;
/// The first byte of every TLS connection.
const TLS_RECORD: u8 = 0x16;

#[derive(Clone, Copy, Default)]
pub(super) struct Peer {
    pub encrypted: bool,
    /// It showed a certificate that the client authority signed.
    pub certified: bool,
}

/// A client without a certificate may connect, so that probes reach health; the guard refuses the rest.
pub fn tls_config(certificate: &Path, key: &Path, client_authority: Option<&Path>) -> Result<Arc<ServerConfig>> {
    let refuse = |file: &Path, error: &dyn std::fmt::Display| {
        let cure = "Give PEM files: a certificate, its key, and for --client-ca the authority's certificate.";
        Error::invalid(format!("TLS cannot be set up: {error}"), cure).in_file(&file.display().to_string())
    };
    let certificates = |file: &Path| -> Result<Vec<CertificateDer<'static>>> {
        CertificateDer::pem_file_iter(file).and_then(Iterator::collect).map_err(|error| refuse(file, &error))
    };
    let verifier = match client_authority {
        None => WebPkiClientVerifier::no_client_auth(),
        Some(file) => {
            let mut roots = RootCertStore::empty();
            roots.add_parsable_certificates(certificates(file)?);
            let verifier =
                WebPkiClientVerifier::builder_with_provider(roots.into(), cryptography()).allow_unauthenticated();
            verifier.build().map_err(|error| refuse(file, &error))?
        }
    };
    let private = PrivateKeyDer::from_pem_file(key).map_err(|_| refuse(key, &"no private key could be read"))?;
    let mut config = ServerConfig::builder_with_provider(cryptography())
        .with_safe_default_protocol_versions()
        .map_err(|error| refuse(certificate, &error))?
        .with_client_cert_verifier(verifier)
        .with_single_cert(certificates(certificate)?, private)
        .map_err(|error| refuse(certificate, &error))?;
    config.alpn_protocols = vec![b"h2".into(), b"http/1.1".into()];
    Ok(Arc::new(config))
}

/// With `plain_too`, a TLS port also takes plaintext, for probes and scrapes.
pub(super) fn incoming(
    listener: TcpListener,
    tls: Option<Arc<ServerConfig>>,
    plain_too: bool,
) -> impl Stream<Item = io::Result<Connection>> {
    TcpListenerStream::new(listener)
        .then(|accepted| async {
            // Out of file descriptors, accepting fails at once and would spin.
            if accepted.is_err() {
                tokio::time::sleep(Duration::from_millis(100)).await;
            }
            accepted
        })
        .map(move |accepted| tokio::time::timeout(HANDSHAKE, greet(accepted, tls.clone(), plain_too)))
        .buffer_unordered(HANDSHAKES_AT_ONCE)
        .filter_map(|greeted| std::future::ready(greeted.ok().and_then(io::Result::ok).map(Ok)))
}

async fn greet(
    accepted: io::Result<TcpStream>,
    tls: Option<Arc<ServerConfig>>,
    plain_too: bool,
) -> io::Result<Connection> {
    let stream = accepted?;
    stream.set_nodelay(true)?;
    if let Some(tls) = tls {
        let mut first = [0];
        stream.peek(&mut first).await?;
        if first == [TLS_RECORD] || !plain_too {
            return Ok(Connection(Either::Right(Box::new(TlsAcceptor::from(tls).accept(stream).await?))));
        }
    }
    Ok(Connection(Either::Left(stream)))
}

pub(super) struct Connection(Either<TcpStream, Box<TlsStream<TcpStream>>>);

impl Connected for Connection {
    type ConnectInfo = Peer;

    fn connect_info(&self) -> Peer {
        match &self.0 {
            Either::Left(_) => Peer::default(),
            Either::Right(tls) => Peer { encrypted: true, certified: tls.get_ref().1.peer_certificates().is_some() },
        }
    }
}

impl AsyncRead for Connection {
    fn poll_read(
        mut self: Pin<&mut Self>,
        context: &mut Context<'_>,
        buffer: &mut ReadBuf<'_>,
    ) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_read(context, buffer)
    }
}

impl AsyncWrite for Connection {
    fn poll_write(mut self: Pin<&mut Self>, context: &mut Context<'_>, bytes: &[u8]) -> Poll<io::Result<usize>> {
        Pin::new(&mut self.0).poll_write(context, bytes)
    }

    fn poll_flush(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_flush(context)
    }

    fn poll_shutdown(mut self: Pin<&mut Self>, context: &mut Context<'_>) -> Poll<io::Result<()>> {
        Pin::new(&mut self.0).poll_shutdown(context)
    }
}
