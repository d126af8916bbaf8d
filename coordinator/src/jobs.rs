//! Keeps the hub's jobs in step with their records in the store.

use std::sync::{Arc, Once};
use std::time::Duration;

use futures::future::try_join;
use futures::{StreamExt, stream};
use isard_shared::record::{self, Ending, Outcome};
use isard_shared::store::{Patience, REQUESTS_AT_ONCE};
use isard_shared::{JobId, StoreError};
use tokio::time::sleep;

use crate::hub::{Hub, Ticket};
use crate::scheduler::Event;

const PROGRESS_INTERVAL: Duration = Duration::from_secs(1);
/// How long to retry recording a job's failure. It is short, because the store is often what
/// failed, and an unrecorded failure only means that a restarted coordinator tries the job again.
const FAILURE_PATIENCE: Duration = Duration::from_secs(1);

#[derive(Debug, thiserror::Error)]
pub enum JobError {
    #[error("its store, {store}, has no job {id}. Check the id, and that both use one store.")]
    Unknown { id: JobId, store: String },
    #[error("it serves job {0} alone")]
    NotServed(JobId),
    #[error(transparent)]
    Store(#[from] StoreError),
}

impl Hub {
    /// The job's ticket, from the coordinator's memory or else from the store. This starts nothing.
    pub(crate) async fn look_up(&self, id: &JobId) -> Result<Ticket, JobError> {
        if let Some((ticket, _)) = self.ticket(id) {
            return Ok(ticket);
        }
        let unknown = || JobError::Unknown { id: id.clone(), store: self.store.url().into() };
        let (request, outcome) =
            try_join(record::request(&self.store, id), record::outcome(&self.store, id)).await?;
        Ok(Ticket::new(id.clone(), request.ok_or_else(unknown)?, outcome))
    }

    /// Starts the job, unless it runs already or the store says that it has ended.
    pub(crate) async fn adopt(self: &Arc<Self>, id: &JobId) -> Result<Ticket, JobError> {
        if let Some(only) = self.only.as_ref().filter(|&only| only != id) {
            return Err(JobError::NotServed(only.clone()));
        }
        let _turn = self.admission.lock().await;
        if let Some((ticket, _)) = self.ticket(id) {
            return Ok(ticket);
        }
        let ticket = self.look_up(id).await?;
        if ticket.outcome.borrow().is_none() {
            tracing::info!(job = %id, title = ticket.request.title, "job started");
            self.start(ticket.clone());
        }
        Ok(ticket)
    }

    pub(crate) async fn submit(self: &Arc<Self>, id: &JobId) -> Result<Ticket, JobError> {
        // The submitter may have cleared the very outcome that is being written. Once the writing
        // is over, the store tells.
        if let Some((ticket, true)) = self.ticket(id) {
            ticket.ended().await;
        }
        self.adopt(id).await
    }

    pub(crate) async fn cancel(self: &Arc<Self>, id: &JobId) -> Result<Ticket, JobError> {
        let ticket = self.adopt(id).await?;
        self.tell(Event::Cancelled(id.clone()));
        ticket.ended().await;
        Ok(ticket)
    }

    /// Picks up every unfinished job, as soon as the store answers.
    pub(crate) async fn resume(self: Arc<Self>) {
        let adopt_all = || async {
            for listed in record::list(&self.store).await?.iter().filter(|listed| !listed.ended) {
                match self.adopt(&listed.id).await {
                    Ok(_) => {}
                    Err(JobError::Store(error @ StoreError::Unavailable(_))) => return Err(error),
                    Err(error) => self.warn(format!("job {} is not resumed: {error}", listed.id)),
                }
            }
            Ok(())
        };
        // `persist` has given the cause, and a job is also picked up when anyone waits for it.
        let _ = self.persist("unfinished jobs cannot be read", Duration::MAX, adopt_all).await;
    }

    /// Ends the jobs that another coordinator finished, or that were cancelled in the store.
    pub(crate) async fn heed_others(self: Arc<Self>) {
        loop {
            sleep(self.timing.heartbeat()).await;
            let hub = &self;
            let looks = stream::iter(self.running());
            looks
                .for_each_concurrent(REQUESTS_AT_ONCE, |ticket| async move {
                    if let Ok(Some(outcome)) = record::outcome(&hub.store, &ticket.id).await {
                        hub.supersede(&ticket, outcome);
                    }
                })
                .await;
        }
    }

    pub(crate) async fn record_progress(self: Arc<Self>, id: JobId) {
        let mut recorded = None;
        loop {
            sleep(PROGRESS_INTERVAL).await;
            let job = self.ticket(&id).map(|(ticket, _)| self.describe(&ticket));
            let Some(now) = job.and_then(crate::status::progress) else { continue };
            // Whoever waits hears of a failing store by itself.
            if recorded.as_ref() != Some(&now)
                && record::set_progress(&self.store, &id, &now).await.is_ok()
            {
                recorded = Some(now);
            }
        }
    }

    /// Writes the outcome, and only then reports the job as ended.
    pub(crate) async fn record(self: Arc<Self>, id: JobId, mut outcome: Outcome) {
        let has_failed = matches!(outcome.ending, Ending::Failed(_) | Ending::Refused(_));
        let patience = if has_failed { FAILURE_PATIENCE } else { self.timing.patience };
        let what = format!("the end of job {id} cannot be recorded");
        let written =
            self.persist(&what, patience, || record::end(&self.store, &id, &outcome)).await;
        if let Err(error) = written
            && !has_failed
        {
            outcome.ending = Ending::Failed(format!("{what}: {error}"));
        }
        self.close(&id, outcome);
    }

    /// Repeats `attempt` while the store is unavailable, and warns once.
    async fn persist<F: Future<Output = Result<(), StoreError>>>(
        &self,
        what: &str,
        patience: Duration,
        attempt: impl Fn() -> F,
    ) -> Result<(), StoreError> {
        let first = Once::new();
        Patience::of(patience)
            .repeat(attempt, |error| {
                first.call_once(|| self.warn(format!("{what}: {error}")));
                Some(error)
            })
            .await
    }
}
