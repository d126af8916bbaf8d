//! `isard coordinator`.

use std::io;
use std::net::SocketAddr;
use std::path::{Path, PathBuf};
use std::process::ExitCode;
use std::time::Duration;

use clap::Args;
use isard_coordinator::{Config, Coordinator, Timing, Tls};
use isard_shared::store::Patience;
use isard_shared::{JobId, Store};
use tokio::net::{TcpListener, lookup_host};

use super::connection::{Secret, read};
use super::signals::{STOPPED_EARLY, Signals};
use crate::failure::{Failure, patiently};

pub(super) const EXAMPLES: &str = "\
Examples:
  isard coordinator --store /shared/isard
  isard coordinator --store s3://bucket/isard --listen 0.0.0.0:7700 --token-file token \\
      --tls-cert cert.pem --tls-key key.pem

The same port serves a status page at /, metrics at /metrics and health at /healthz.";

#[derive(Debug, Args)]
pub(crate) struct Options {
    /// Where to listen. [::] is every address, IPv4 too, and port 0 a free one. Off loopback a token is required
    #[arg(long, env = "ISARD_LISTEN", value_name = "HOST:PORT", default_value = "127.0.0.1:7700")]
    listen: String,
    /// The store: a folder, file://… or s3://bucket/prefix
    #[arg(long, env = "ISARD_STORE", value_name = "URL", hide_env_values = true)]
    store: String,
    #[command(flatten)]
    secret: Secret,
    /// Serve TLS with this PEM certificate chain
    #[arg(long, env = "ISARD_TLS_CERT", value_name = "FILE", requires = "tls_key")]
    tls_cert: Option<PathBuf>,
    /// The certificate's PEM private key
    #[arg(long, env = "ISARD_TLS_KEY", value_name = "FILE", requires = "tls_cert")]
    tls_key: Option<PathBuf>,
    /// Serve this job alone. When it ends, dismiss the workers and exit with its exit code
    #[arg(long, env = "ISARD_JOB", value_name = "ID")]
    job: Option<JobId>,
    /// Write the coordinator's URL to this file, for `isard worker --address-file`
    #[arg(long, env = "ISARD_ADDRESS_FILE", value_name = "FILE")]
    address_file: Option<PathBuf>,
    /// A worker that is silent for this long loses its tasks
    #[arg(long, env = "ISARD_LEASE", value_name = "SECONDS", default_value = "20", value_parser = seconds)]
    lease: Duration,
    /// A job fails when the store has been down or full for this long
    #[arg(long, env = "ISARD_STORE_PATIENCE", value_name = "SECONDS", default_value = "3600", value_parser = seconds)]
    store_patience: Duration,
}

impl Options {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let (token, tls) = (self.secret.token()?, self.tls()?);
        isard_coordinator::allow_many_connections();
        let listener = self.bind(token.is_some()).await?;
        // A job's own cluster was started by a client that has reached the store.
        let patience = Patience::of(self.store_patience);
        let patience = if self.job.is_some() { patience } else { patience.at_first_contact() };
        let store = patiently(patience, || Store::open(&self.store)).await?;
        let mut signals = Signals::catch()?;
        self.announce(listener.local_addr().map_err(Failure::system)?, &store)?;
        let timing = Timing { lease: self.lease, patience: self.store_patience };
        let config = Config { store, token, tls, only: self.job.clone(), timing };
        let coordinator = Coordinator::start(listener, config);
        let Some(job) = &self.job else {
            signals.next().await;
            tracing::info!("stopping: unfinished jobs resume at the next start");
            return Ok(ExitCode::SUCCESS);
        };
        coordinator.record_progress(job);
        let outcome = tokio::select! {
            outcome = coordinator.see_through(job) => outcome,
            () = signals.next() => return Ok(STOPPED_EARLY.into()),
        };
        let outcome =
            outcome.map_err(|error| Failure::system(format!("the coordinator stops: {error}")))?;
        coordinator.dismiss_workers().await;
        Ok(outcome.ending.exit_code().into())
    }

    fn tls(&self) -> Result<Option<Tls>, Failure> {
        let (Some(chain), Some(key)) = (&self.tls_cert, &self.tls_key) else { return Ok(None) };
        let tls = Tls::from_pem(&read("--tls-cert", chain)?, &read("--tls-key", key)?);
        tls.map(Some).map_err(|error| Failure::system(format!("--tls-cert and --tls-key: {error}")))
    }

    async fn bind(&self, has_token: bool) -> Result<TcpListener, Failure> {
        let failure = |error| Failure::system(format!("--listen {}: {error}", self.listen));
        let addresses: Vec<_> = lookup_host(&self.listen).await.map_err(failure)?.collect();
        if !has_token && !addresses.iter().all(is_loopback) {
            return Err(Failure::system(format!(
                "--listen {} is not loopback, so a token is required. Set ISARD_TOKEN or give \
                 --token-file, here and on every worker and client.",
                self.listen
            )));
        }
        super::listen::bind(&addresses).await.map_err(failure)
    }

    fn announce(&self, address: SocketAddr, store: &Store) -> Result<(), Failure> {
        let scheme = if self.tls_cert.is_some() { "https" } else { "http" };
        let url = if address.ip().is_unspecified() {
            let host = rustix::system::uname();
            format!("{scheme}://{}:{}", host.nodename().to_string_lossy(), address.port())
        } else {
            format!("{scheme}://{address}")
        };
        tracing::info!(store = store.url(), "listening at {url}");
        if self.tls_cert.is_none() && !is_loopback(&address) {
            tracing::warn!("without TLS, anyone who can read this network can read the token");
        }
        let Some(path) = &self.address_file else { return Ok(()) };
        write_whole(path, &format!("{url}\n"))
            .map_err(|error| Failure::system(format!("--address-file {}: {error}", path.display())))
    }
}

fn is_loopback(address: &SocketAddr) -> bool {
    address.ip().to_canonical().is_loopback()
}

/// So that no reader sees half of it.
fn write_whole(path: &Path, text: &str) -> io::Result<()> {
    let draft = path.with_added_extension(std::process::id().to_string());
    std::fs::write(&draft, text)?;
    std::fs::rename(&draft, path).inspect_err(|_| drop(std::fs::remove_file(&draft)))
}

fn seconds(text: &str) -> Result<Duration, &'static str> {
    let seconds = text.parse().ok().filter(|seconds| (0.1..=1e7).contains(seconds));
    seconds.map(Duration::from_secs_f64).ok_or("give a number of seconds from 0.1 to 10000000")
}
