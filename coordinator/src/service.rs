//! The gRPC calls.

use std::sync::{Arc, PoisonError};
use std::time::Duration;

use futures::StreamExt;
use futures::stream::{self, BoxStream};
use isard_proto::coordinator_service_server::CoordinatorService;
use isard_proto::report::Verdict;
use isard_proto::{
    CancelJobRequest, CancelJobResponse, GetStatusRequest, GetStatusResponse, Hello,
    SubmitJobRequest, SubmitJobResponse, WatchJobRequest, WatchJobResponse, WorkRequest,
    WorkResponse,
};
use isard_shared::store::Traffic;
use isard_shared::task::{Done, TaskError};
use isard_shared::{InvalidId, JobId, StoreError, link};
use tokio::time::timeout;
use tokio_stream::wrappers::UnboundedReceiverStream;
use tonic::{Request, Response, Status, Streaming};

use crate::JobError;
use crate::hub::Hub;
use crate::scheduler::{Event, Report, WorkerId};

const WATCH_INTERVAL: Duration = Duration::from_millis(200);

pub(crate) struct Service(pub(crate) Arc<Hub>);

type Reply<T> = Result<Response<T>, Status>;

#[tonic::async_trait]
impl CoordinatorService for Service {
    type WatchJobStream = BoxStream<'static, Result<WatchJobResponse, Status>>;
    type WorkStream = BoxStream<'static, Result<WorkResponse, Status>>;

    async fn submit_job(&self, request: Request<SubmitJobRequest>) -> Reply<SubmitJobResponse> {
        let SubmitJobRequest { job, store_identity } = request.into_inner();
        self.check_store(&store_identity).await?;
        let ticket = self.0.submit(&job_id(&job)?).await?;
        Ok(SubmitJobResponse { job: Some(self.0.describe(&ticket)) }.into())
    }

    async fn watch_job(&self, request: Request<WatchJobRequest>) -> Reply<Self::WatchJobStream> {
        let WatchJobRequest { job, store_identity } = request.into_inner();
        self.check_store(&store_identity).await?;
        let ticket = self.0.adopt(&job_id(&job)?).await?;
        let updates = stream::unfold(Some((self.0.clone(), ticket, true)), |state| async {
            let (hub, ticket, is_first) = state?;
            if !is_first {
                let _ = timeout(WATCH_INTERVAL, ticket.ended()).await;
            }
            let outcome_json = (ticket.outcome.borrow().as_ref()).map(|outcome| {
                serde_json::to_string(outcome).expect("records have only text keys")
            });
            let update = WatchJobResponse { job: Some(hub.describe(&ticket)), outcome_json };
            let next = update.outcome_json.is_none().then_some((hub, ticket, false));
            Some((Ok(update), next))
        });
        Ok(self.until_stopped(updates))
    }

    async fn cancel_job(&self, request: Request<CancelJobRequest>) -> Reply<CancelJobResponse> {
        let ticket = self.0.cancel(&job_id(&request.get_ref().job)?).await?;
        Ok(CancelJobResponse { job: Some(self.0.describe(&ticket)) }.into())
    }

    async fn get_status(&self, request: Request<GetStatusRequest>) -> Reply<GetStatusResponse> {
        let Some(job) = &request.get_ref().job else { return Ok(self.0.status().0.into()) };
        let ticket = self.0.look_up(&job_id(job)?).await?;
        let job = match self.0.ticket(&ticket.id) {
            Some(_) => self.0.describe(&ticket),
            None => crate::status::recorded(
                &ticket.id,
                &ticket.request,
                ticket.outcome.borrow().as_ref(),
            ),
        };
        Ok(GetStatusResponse { jobs: vec![job], ..Default::default() }.into())
    }

    async fn work(&self, request: Request<Streaming<WorkRequest>>) -> Reply<Self::WorkStream> {
        let mut requests = request.into_inner();
        let first = requests.message().await?.unwrap_or_default();
        let Some(hello @ Hello { threads: 1.., .. }) = first.hello else {
            return Err(Status::invalid_argument("a worker starts with a hello, and has a thread"));
        };
        self.check_store(&hello.store_identity).await?;
        let name = hello.name.clone();
        tracing::info!(worker = name, threads = hello.threads, "worker joined");
        let (worker, responses) = self.0.connect();
        self.0.tell(Event::Joined { worker, hello, occupied: first.occupied_threads });
        self.0.spawn(listen(self.0.clone(), worker, name, requests));
        Ok(self.until_stopped(UnboundedReceiverStream::new(responses).map(Ok)))
    }
}

impl Service {
    /// A caller with another store would look for objects that are not there.
    async fn check_store(&self, theirs: &str) -> Result<(), Status> {
        let known = || self.0.store_identity.lock().unwrap_or_else(PoisonError::into_inner);
        if theirs.is_empty() || *known() == theirs {
            return Ok(());
        }
        let ours = link::store_identity(&self.0.store).await.map_err(JobError::from)?;
        known().clone_from(&ours);
        if ours == theirs {
            return Ok(());
        }
        Err(Status::failed_precondition(format!(
            "it uses another store, {}. Give every process the same --store.",
            self.0.store.url()
        )))
    }

    fn until_stopped<S>(&self, stream: S) -> Response<BoxStream<'static, S::Item>>
    where
        S: futures::Stream + Send + 'static,
    {
        Response::new(stream.take_until(self.0.stopped.clone().cancelled_owned()).boxed())
    }
}

async fn listen(hub: Arc<Hub>, worker: WorkerId, name: String, mut from: Streaming<WorkRequest>) {
    while let Ok(Some(request)) = from.message().await {
        let reports = request.reports.into_iter().map(report).collect();
        let (occupied, draining) = (request.occupied_threads, request.draining);
        hub.tell(Event::Heard { worker, reports, occupied, draining });
    }
    tracing::info!(worker = name, "worker left");
    hub.tell(Event::Left(worker));
}

fn report(report: isard_proto::Report) -> Report {
    let garbled = |error: InvalidId| TaskError::Fatal(error.to_string());
    let result = match report.verdict {
        Some(Verdict::Returned(_)) => None,
        Some(Verdict::Done(done)) => Some(Done::try_from(done).map_err(garbled)),
        Some(Verdict::Refused(cause)) => Some(Err(TaskError::Refused(cause))),
        Some(Verdict::Lost(cause)) => Some(Err(TaskError::Lost(cause))),
        Some(Verdict::Unavailable(cause)) => Some(Err(TaskError::Unavailable(cause))),
        Some(Verdict::Denied(cause)) => Some(Err(TaskError::Denied(cause))),
        Some(Verdict::Fatal(cause)) => Some(Err(TaskError::Fatal(cause))),
        None => Some(Err(TaskError::Fatal("its worker gave an unknown verdict".into()))),
    };
    let isard_proto::Report { lease, requests, bytes_read, bytes_written, .. } = report;
    let [took, cpu] = [report.micros, report.cpu_micros].map(Duration::from_micros);
    Report { lease, took, cpu, traffic: Traffic { requests, bytes_read, bytes_written }, result }
}

fn job_id(text: &str) -> Result<JobId, Status> {
    text.parse().map_err(|error: InvalidId| Status::invalid_argument(error.to_string()))
}

impl From<JobError> for Status {
    fn from(error: JobError) -> Self {
        let message = error.to_string();
        match error {
            JobError::Unknown { .. } => Self::not_found(message),
            JobError::Store(StoreError::Unavailable(_)) => Self::unavailable(message),
            JobError::NotServed(_) | JobError::Store(_) => Self::failed_precondition(message),
        }
    }
}
