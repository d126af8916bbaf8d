//! `isard worker`.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;
use std::sync::Arc;

use clap::Args;
use isard_shared::store::Patience;
use isard_shared::task::{Executor, Trust};
use isard_shared::{JobId, Store};
use isard_worker::{Config, Location, allotted_threads};
use tokio_util::sync::CancellationToken;

use super::Connection;
use super::signals::{STOPPED_EARLY, Signals};
use crate::failure::{Failure, IN_A_CLUSTER, patiently};
use crate::kinds::KINDS;

pub(super) const EXAMPLES: &str = "\
Examples:
  isard worker --coordinator http://127.0.0.1:7700 --store /shared/isard
  isard worker --coordinator https://head:7700 --store s3://bucket/isard --token-file token

On SIGTERM or Ctrl-C a worker finishes the tasks that it has started, and exits.";

#[derive(Debug, Args)]
pub(crate) struct Options {
    #[command(flatten)]
    connection: Connection,
    /// Read the coordinator's URL from this file, waiting for it if need be
    #[arg(long, env = "ISARD_ADDRESS_FILE", value_name = "FILE")]
    address_file: Option<PathBuf>,
    /// The coordinator's store: a folder, file://… or s3://bucket/prefix
    #[arg(long, env = "ISARD_STORE", value_name = "URL", hide_env_values = true)]
    store: String,
    /// Compute threads [default: the CPUs that the cgroup or Slurm allows]
    #[arg(long, env = "ISARD_THREADS", value_name = "N")]
    threads: Option<NonZeroUsize>,
    /// Run the commands of `program` jobs, which are not sandboxed
    #[arg(long, env = "ISARD_ALLOW_PROGRAMS")]
    allow_programs: bool,
    /// Run this job's programs, and exit once the coordinator is gone and the job has ended
    #[arg(long, env = "ISARD_JOB", value_name = "ID")]
    job: Option<JobId>,
}

impl Options {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let (coordinator, credentials) = (self.location()?, self.connection.credentials()?);
        let patience = Patience::of(IN_A_CLUSTER);
        let patience = if self.job.is_some() { patience } else { patience.at_first_contact() };
        let store = patiently(patience, || Store::open(&self.store)).await?;
        let threads = self.threads.unwrap_or_else(allotted_threads);
        let (mut signals, drain) = (Signals::catch()?, CancellationToken::new());
        tracing::info!(threads, store = store.url(), "worker started");
        let own_job = self.job.clone().map_or(Trust::NoJob, Trust::OneJob);
        let executor =
            executor(&store, if self.allow_programs { Trust::EveryJob } else { own_job });
        let job = self.job.clone();
        let config = Config { coordinator, credentials, threads, store: Some(store), job };
        // Slurm and some shells send SIGTERM more than once, so only Ctrl-C cuts a drain short.
        let stop = async {
            signals.next().await;
            tracing::info!("draining: the tasks that have started are finished first");
            drain.cancel();
            signals.next_interrupt().await;
        };
        tokio::select! {
            worked = isard_worker::run(config, executor, drain.clone()) => worked.map_err(Failure::system)?,
            () = stop => return Err(Failure::system("interrupted. Other workers take over its tasks.")),
        }
        Ok(if self.job.is_some() && drain.is_cancelled() { STOPPED_EARLY } else { 0 }.into())
    }

    fn location(&self) -> Result<Location, Failure> {
        match (&self.address_file, &self.connection.coordinator) {
            (Some(path), _) => Ok(Location::File(path.clone())),
            (None, Some(url)) => Ok(Location::Url(url.clone())),
            (None, None) => Err(Failure::refused("give --coordinator URL or --address-file FILE")),
        }
    }
}

pub(super) fn executor(store: &Store, trust: Trust) -> Arc<dyn Executor> {
    Arc::new(isard_engine::Runner::new(KINDS, store.clone()).trusting(trust))
}
