//! Calls to a coordinator.

use std::time::{Duration, Instant};

use isard_proto::{
    CancelJobRequest, GetStatusRequest, GetStatusResponse, JobStatus, SubmitJobRequest,
    WatchJobRequest,
};
use isard_shared::link::{self, Credentials, Remote};
use isard_shared::record::{self, Outcome};
use isard_shared::{JobId, Store};
use tokio::time::{sleep, timeout};
use tonic::{Response, Status};

use super::progress::Progress;
use crate::failure::Failure;

/// How long a call is repeated, which is enough for a coordinator to start or restart.
const PATIENCE: Duration = Duration::from_secs(4);
/// Long enough for the coordinator to find that its own store is down, and say so.
const CALL_TIMEOUT: Duration = Duration::from_secs(15);
const RETRY: Duration = Duration::from_millis(250);
const LONGEST_RETRY: Duration = Duration::from_secs(2);

pub(crate) struct Client {
    url: String,
    remote: Remote,
}

impl Client {
    pub(super) fn new(url: &str, credentials: &Credentials) -> Result<Self, Failure> {
        Ok(Self { remote: credentials.remote(url).map_err(Failure::system)?, url: url.to_owned() })
    }

    /// Starts a job whose request is in the store.
    pub(crate) async fn submit(&self, id: &JobId, store: &Store) -> Result<(), Failure> {
        let identity = &link::store_identity(store).await?;
        let request = || SubmitJobRequest { job: id.to_string(), store_identity: identity.clone() };
        self.call(|mut remote| async move { remote.submit_job(request()).await }).await.map(drop)
    }

    pub(super) async fn status(&self, id: Option<&JobId>) -> Result<GetStatusResponse, Failure> {
        let request = || GetStatusRequest { job: id.map(JobId::to_string) };
        self.call(|mut remote| async move { remote.get_status(request()).await }).await
    }

    pub(super) async fn cancel(&self, id: &JobId) -> Result<JobStatus, Failure> {
        let request = || CancelJobRequest { job: id.to_string() };
        let reply = self.call(|mut remote| async move { remote.cancel_job(request()).await }).await;
        Ok(reply?.job.unwrap_or_default())
    }

    /// Shows the job's progress until it ends, through any number of coordinator restarts.
    pub(crate) async fn wait(&self, id: &JobId, store: &Store) -> Result<Outcome, Failure> {
        let (mut progress, mut pause) = (Progress::new(), RETRY);
        loop {
            // A store that is down now is no reason to stop waiting.
            let identity = link::store_identity(store).await.unwrap_or_default();
            let status = match self.watch(id, identity, &mut progress).await {
                Ok(outcome) => return Ok(outcome),
                Err(status) => status,
            };
            if let Ok(Some(outcome)) = record::outcome(store, id).await {
                return Ok(outcome);
            }
            let cause = link::explain(&self.url, &status);
            if link::is_refusal(&status) {
                return Err(Failure::system(cause));
            }
            progress.hold_up(Some(cause));
            sleep(pause).await;
            pause = (pause * 2).min(LONGEST_RETRY);
        }
    }

    /// Follows the job for as long as one connection lasts.
    pub(super) async fn watch(
        &self,
        id: &JobId,
        store_identity: String,
        progress: &mut Progress,
    ) -> Result<Outcome, Status> {
        let request = WatchJobRequest { job: id.to_string(), store_identity };
        let mut updates = self.remote.clone().watch_job(request).await?.into_inner();
        while let Some(update) = updates.message().await? {
            if let Some(outcome) = update.outcome_json {
                return serde_json::from_str(&outcome).map_err(|error| {
                    Status::failed_precondition(format!("it is another version of isard: {error}"))
                });
            }
            if let Some(now) = update.job.and_then(isard_coordinator::status::progress) {
                progress.show(now);
            }
        }
        Err(Status::unavailable("it has stopped"))
    }

    /// Every call is safe to repeat.
    async fn call<T, F>(&self, attempt: impl Fn(Remote) -> F) -> Result<T, Failure>
    where
        F: Future<Output = Result<Response<T>, Status>>,
    {
        let start = Instant::now();
        loop {
            let reply = timeout(CALL_TIMEOUT, attempt(self.remote.clone())).await;
            match reply.unwrap_or_else(|_| Err(Status::deadline_exceeded("it does not answer"))) {
                Ok(reply) => return Ok(reply.into_inner()),
                Err(status) if link::is_refusal(&status) || start.elapsed() > PATIENCE => {
                    return Err(Failure::system(link::explain(&self.url, &status)));
                }
                Err(_) => sleep(RETRY).await,
            }
        }
    }
}
