//! Takes leases from a coordinator, runs them on compute threads, and reports.
//!
//! `pool` owns the threads, `cores` lets them compute in turn, `session` is one stream, and this
//! file finds the coordinator again whenever a stream ends.

mod allotment;
mod cores;
mod pool;
mod session;
#[cfg(test)]
mod tests;

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::sync::Arc;
use std::time::Duration;

pub use allotment::allotted_threads;
use isard_proto::Hello;
use isard_shared::link::{self, Credentials, LinkError};
use isard_shared::task::{Executor, Trust};
use isard_shared::{JobId, Store, StoreError, record};
use pool::Pool;
use session::Parting;
use tokio::time::sleep;
use tokio_util::sync::CancellationToken;
use tonic::Code;

const MAX_THREADS: u32 = 4096;
const MAX_LOOKAHEAD: usize = 128;
const FIRST_RETRY: Duration = Duration::from_millis(50);
const LONGEST_RETRY: Duration = Duration::from_secs(2);

pub struct Config {
    pub coordinator: Location,
    pub credentials: Credentials,
    pub threads: NonZeroUsize,
    /// The executor's store, which must be the coordinator's. `None` where that is certain.
    pub store: Option<Store>,
    /// Exit when the coordinator is out of reach and `store` says that this job has ended.
    pub job: Option<JobId>,
}

pub enum Location {
    Url(String),
    /// A file that holds the URL, or will. It is read before each attempt to connect.
    File(PathBuf),
}

/// Why a worker gave up. After any other error it reconnects.
#[derive(Debug, thiserror::Error)]
pub enum WorkerError {
    #[error("{0}")]
    Refused(String),
    #[error(transparent)]
    Link(#[from] LinkError),
    #[error(transparent)]
    Store(#[from] StoreError),
    #[error("a worker has at most {MAX_THREADS} threads")]
    TooManyThreads,
    #[error("a compute thread cannot be started: {0}")]
    Thread(#[from] std::io::Error),
}

/// Works until the coordinator dismisses it, or `drain` is cancelled and the tasks that have
/// started are done.
pub async fn run(
    config: Config,
    executor: Arc<dyn Executor>,
    drain: CancellationToken,
) -> Result<(), WorkerError> {
    let threads = u32::try_from(config.threads.get()).ok().filter(|&count| count <= MAX_THREADS);
    let threads = threads.ok_or(WorkerError::TooManyThreads)?;
    let lookahead = (executor.lookahead() * config.threads.get()).min(MAX_LOOKAHEAD);
    let hello = Hello {
        name: name(),
        build: executor.build(),
        threads,
        memory: allotment::allotted_memory(),
        lookahead: lookahead as u32,
        allow_programs: executor.trust() == Trust::EveryJob,
        job: if let Trust::OneJob(job) = executor.trust() {
            job.to_string()
        } else {
            String::new()
        },
        ..Default::default()
    };
    let pool = Pool::start(executor, config.threads, lookahead)?;
    Worker { config, hello, pool, drain, pause: FIRST_RETRY, complaint: None }.work().await
}

struct Worker {
    config: Config,
    hello: Hello,
    pool: Pool,
    drain: CancellationToken,
    pause: Duration,
    /// The last thing logged about the coordinator's absence.
    complaint: Option<String>,
}

impl Worker {
    async fn work(mut self) -> Result<(), WorkerError> {
        while !self.drain.is_cancelled() {
            let parting = self.attend().await?;
            if let Some(cause) = self.pool.denial.take() {
                return Err(StoreError::Denied(cause).into());
            }
            let Some(cause) = parting else { return Ok(()) };
            if self.job_has_ended().await {
                tracing::info!("the job has ended");
                return Ok(());
            }
            if self.complaint.as_ref() != Some(&cause) && !self.drain.is_cancelled() {
                tracing::warn!("{cause}; trying again");
                self.complaint = Some(cause);
            }
            self.drain.run_until_cancelled(sleep(self.pause)).await;
            self.pause = (self.pause * 2).min(LONGEST_RETRY);
        }
        // Nobody hears of these tasks, but their results will be found in the store.
        self.pool.finish_started().await;
        Ok(())
    }

    /// Serves one connection. Returns why another is needed, if one is.
    async fn attend(&mut self) -> Result<Option<String>, WorkerError> {
        let url = match &self.config.coordinator {
            Location::Url(url) => url.clone(),
            Location::File(path) => match isard_shared::store::folder::read_afresh(path).await {
                Ok(text) if !text.trim().is_empty() => text.trim().to_owned(),
                Ok(_) => return Ok(Some(format!("{} is empty", path.display()))),
                Err(error) => return Ok(Some(format!("{}: {error}", path.display()))),
            },
        };
        let remote = self.config.credentials.remote(&url)?;
        if self.hello.store_identity.is_empty() {
            match self.identify_store().await {
                Err(StoreError::Unavailable(cause)) => return Ok(Some(cause)),
                other => other?,
            };
        }
        match session::attend(remote, self.hello.clone(), &mut self.pool, &self.drain).await {
            Parting::Done => Ok(None),
            Parting::Cut(status) => {
                (self.pause, self.complaint) = (FIRST_RETRY, None);
                Ok(Some(link::explain(&url, &status)))
            }
            Parting::NotAdmitted(status) => {
                let cause = link::explain(&url, &status);
                // The store may have been deleted and made again since its identity was read.
                let was_stale = status.code() == Code::FailedPrecondition
                    && self.identify_store().await.unwrap_or(true);
                if link::is_refusal(&status) && !was_stale {
                    return Err(WorkerError::Refused(cause));
                }
                Ok(Some(cause))
            }
        }
    }

    /// Reads the store's identity, and returns whether it differs from the one known before.
    async fn identify_store(&mut self) -> Result<bool, StoreError> {
        let Some(store) = &self.config.store else { return Ok(false) };
        let identity = link::store_identity(store).await?;
        Ok(std::mem::replace(&mut self.hello.store_identity, identity) != self.hello.store_identity)
    }

    async fn job_has_ended(&self) -> bool {
        let (Some(store), Some(job)) = (&self.config.store, &self.config.job) else { return false };
        matches!(record::outcome(store, job).await, Ok(Some(_)))
    }
}

/// Host and process, and a random tail, since every container has a process 1.
fn name() -> String {
    let host = rustix::system::uname().nodename().to_string_lossy().into_owned();
    format!("{host}:{}-{}", std::process::id(), &link::random_hex()[..8])
}
