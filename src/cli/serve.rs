//! `headcount serve`.

use std::io::IsTerminal;
use std::net::{SocketAddr, ToSocketAddrs};
use std::path::PathBuf;
use std::time::Duration;

use tracing_subscriber::EnvFilter;

use super::limits::{LimitArgs, amount};
use super::{Exit, Outcome};
use crate::jobs::{Config, Digest, Engine, Retention, Store};
use crate::service::server::{self, Network, Security};

const EXAMPLES: &str = "Examples:
  headcount serve --http 127.0.0.1:8080
  headcount serve --listen 0.0.0.0:50051 --store s3://bucket/headcount \\
      --tls-cert server.pem --tls-key server.key --token-file tokens";

#[derive(clap::Args)]
#[command(after_help = EXAMPLES)]
pub struct Args {
    /// Where to listen for gRPC
    #[arg(long, value_name = "ADDR", default_value = "127.0.0.1:50051", value_parser = address)]
    listen: SocketAddr,
    /// Where to serve the dashboard, /metrics, /healthz and /readyz [default: nowhere]
    #[arg(long, value_name = "ADDR", value_parser = address)]
    http: Option<SocketAddr>,
    /// A folder or s3://bucket/prefix for uploads, checkpoints and results [default: ~/.cache/headcount]
    #[arg(long, value_name = "DIR|URL", env = "HEADCOUNT_STORE")]
    store: Option<String>,
    /// Evict the longest unused objects past this many bytes
    #[arg(long, value_name = "BYTES", default_value = "100Gi", value_parser = amount)]
    store_max_bytes: u64,
    /// Evict objects unused for this long
    #[arg(long, value_name = "DAYS", default_value_t = 30)]
    store_max_days: u32,
    /// The most threads for one job [default: the CPUs, or the container's CPU limit]
    #[arg(long, value_name = "N", env = "HEADCOUNT_THREADS", value_parser = clap::value_parser!(u16).range(1..))]
    threads: Option<u16>,
    /// How many long jobs run at once; short jobs have a lane of their own
    #[arg(long, value_name = "N", default_value_t = 2, value_parser = clap::value_parser!(u16).range(1..))]
    jobs: u16,
    /// How many jobs may wait in each lane
    #[arg(long, value_name = "N", default_value_t = 256)]
    queue: u16,
    /// How long a job runs on once nobody watches it, unless it is detached
    #[arg(long, value_name = "SECONDS", default_value_t = 10)]
    grace_seconds: u32,
    /// The longest that shutting down may take
    #[arg(long, value_name = "SECONDS", default_value_t = 20)]
    drain_seconds: u32,
    /// How to write the log, on standard error; RUST_LOG sets its level
    #[arg(long, value_enum, default_value_t = LogFormat::Text)]
    log_format: LogFormat,
    #[command(flatten)]
    security: SecurityArgs,
    #[command(flatten)]
    limits: LimitArgs,
}

#[derive(clap::Args)]
#[command(next_help_heading = "Security")]
struct SecurityArgs {
    /// The server's certificate chain, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// Its private key, in PEM
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Require client certificates signed by this authority
    #[arg(long, value_name = "FILE", requires = "tls_cert")]
    client_ca: Option<PathBuf>,
    /// Require one of the bearer tokens in this file, one a line
    #[arg(long, value_name = "FILE")]
    token_file: Option<PathBuf>,
    /// Listen beyond loopback without both TLS and authentication
    #[arg(long)]
    insecure: bool,
}

#[derive(Clone, Copy, clap::ValueEnum)]
enum LogFormat {
    Text,
    Json,
}

fn address(text: &str) -> Result<SocketAddr, String> {
    let resolved: Vec<_> = text.to_socket_addrs().map_err(|error| format!("{error}; give HOST:PORT"))?.collect();
    resolved.into_iter().min_by_key(SocketAddr::is_ipv6).ok_or_else(|| "the host has no address".into())
}

/// The CPUs that this process may use; the standard library heeds affinity and cgroup quotas.
pub(super) fn available_threads() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl SecurityArgs {
    fn checked(&self, addresses: impl IntoIterator<Item = SocketAddr>) -> Outcome<Security> {
        let identity = self.tls_cert.as_deref().zip(self.tls_key.as_deref());
        let tokens = self.token_file.as_deref().map(server::read_tokens).transpose()?.unwrap_or_default();
        let security = Security {
            tls: identity.map(|(cert, key)| server::tls_config(cert, key, self.client_ca.as_deref())).transpose()?,
            needs_certificate: self.client_ca.is_some(),
            tokens: tokens.iter().map(|token| Digest::of(token.as_bytes())).collect(),
        };
        let protected = security.tls.is_some() && security.authenticates();
        match addresses.into_iter().find(|address| !address.ip().is_loopback()) {
            Some(address) if !protected && !self.insecure => Err(Exit::usage(format!(
                "{address} can be reached from other machines. Give --tls-cert and --tls-key with --token-file or \
                 --client-ca, or accept the risk with --insecure."
            ))),
            _ => Ok(security),
        }
    }
}

fn default_store() -> String {
    let cache =
        std::env::var_os("XDG_CACHE_HOME").map(PathBuf::from).or(std::env::home_dir().map(|home| home.join(".cache")));
    cache.unwrap_or_default().join("headcount").display().to_string()
}

fn start_logging(format: LogFormat) {
    let filter = EnvFilter::try_from_default_env().unwrap_or_else(|_| EnvFilter::new("warn,headcount=info"));
    let log = tracing_subscriber::fmt().with_env_filter(filter).with_target(false).with_writer(std::io::stderr);
    match format {
        LogFormat::Text => log.with_ansi(std::io::stderr().is_terminal()).init(),
        LogFormat::Json => log.json().flatten_event(true).init(),
    }
}

/// Listens from the moment it is called, so that no signal is missed during start-up.
fn termination() -> std::io::Result<impl Future<Output = ()>> {
    #[cfg(unix)]
    {
        use tokio::signal::unix::{SignalKind, signal};
        let (mut terminate, mut interrupt) = (signal(SignalKind::terminate())?, signal(SignalKind::interrupt())?);
        Ok(async move {
            tokio::select! { _ = terminate.recv() => {}, _ = interrupt.recv() => {} }
        })
    }
    #[cfg(not(unix))]
    Ok(async { _ = tokio::signal::ctrl_c().await })
}

pub async fn run(args: Args) -> Outcome<()> {
    let security = args.security.checked(args.http.into_iter().chain([args.listen]))?;
    start_logging(args.log_format);
    let store = Store::open(&args.store.unwrap_or_else(default_store))?;
    let config = Config {
        threads: args.threads.map_or_else(available_threads, usize::from),
        long_jobs: args.jobs.into(),
        queue: args.queue.into(),
        grace: Duration::from_secs(args.grace_seconds.into()),
        long_jobs_yield: true,
        limits: args.limits.0,
    };
    tracing::info!(version = env!("CARGO_PKG_VERSION"), threads = config.threads, "starting");
    let age = Duration::from_secs(u64::from(args.store_max_days) * 86_400);
    let network = Network {
        listen: args.listen,
        http: args.http,
        security,
        retention: Retention { bytes: args.store_max_bytes, age },
        drain: Duration::from_secs(args.drain_seconds.into()),
    };
    Ok(server::serve(Engine::new(config, store), network, termination().map_err(Exit::other)?).await?)
}
