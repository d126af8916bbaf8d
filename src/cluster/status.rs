//! `isard status` and `isard cancel`, through a coordinator or on the store alone.

use std::io::{self, Write};
use std::process::ExitCode;

use clap::Args;
use futures::{StreamExt, TryStreamExt, stream};
use isard_coordinator::status::{activity, recorded, remark, summary};
use isard_proto::{GetStatusResponse, JobState, JobStatus, WorkerStatus};
use isard_shared::record::{self, Ending, Outcome};
use isard_shared::{JobId, Store};
use jiff::Timestamp;
use serde::Serialize;

use super::Connection;
use super::client::Client;
use crate::failure::Failure;
use crate::terminal::aligned;

pub(super) const STATUS_EXAMPLES: &str = "\
Examples:
  isard status --coordinator http://127.0.0.1:7700
  isard status 5f0c1d2e3a4b6978 --store s3://bucket/isard --json";

pub(super) const CANCEL_EXAMPLES: &str = "\
Examples:
  isard cancel 5f0c1d2e3a4b6978 --coordinator http://127.0.0.1:7700
  isard cancel 5f0c1d2e3a4b6978 --store s3://bucket/isard";

const READS_AT_ONCE: usize = 16;
const INCIDENTS_SHOWN: usize = 10;

#[derive(Debug, Args)]
pub(crate) struct Status {
    /// The job, as `isard submit` printed it
    id: Option<JobId>,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, Args)]
pub(crate) struct Cancel {
    /// The job, as `isard submit` printed it
    id: JobId,
    #[command(flatten)]
    common: Common,
}

#[derive(Debug, Args)]
struct Common {
    #[command(flatten)]
    connection: Connection,
    /// Use this store, when no coordinator is named
    #[arg(long, env = "ISARD_STORE", value_name = "URL", hide_env_values = true)]
    store: Option<String>,
    /// Print JSON
    #[arg(long)]
    json: bool,
}

enum Source {
    Coordinator(Box<Client>),
    Store(Store),
}

impl Status {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let status = match self.common.source().await? {
            Source::Coordinator(client) => client.status(self.id.as_ref()).await?,
            Source::Store(store) => {
                let jobs = match &self.id {
                    Some(id) => vec![stored_job(&store, id).await?],
                    None => stored_jobs(&store).await?,
                };
                GetStatusResponse { jobs, ..Default::default() }
            }
        };
        match (&self.id, &*status.jobs) {
            (Some(_), [job]) => self.common.print(job, job_table(&status.jobs)),
            _ => self.common.print(&status, overview(&status)),
        }
    }
}

impl Cancel {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let job = match self.common.source().await? {
            Source::Coordinator(client) => client.cancel(&self.id).await?,
            Source::Store(store) => cancel_in_store(&store, &self.id).await?,
        };
        let text = match job.state() {
            JobState::Cancelled => format!("Job {} is cancelled.\n", job.id),
            state => format!("Job {} had ended already: {}.\n", job.id, state.word()),
        };
        self.common.print(&job, text)
    }
}

impl Common {
    async fn source(&self) -> Result<Source, Failure> {
        match (&self.connection.coordinator, &self.store) {
            (Some(_), _) => Ok(Source::Coordinator(self.connection.client().await?.into())),
            (None, Some(url)) => {
                Store::open_existing(url).await.map(Source::Store).map_err(Failure::system)
            }
            (None, None) => Err(Failure::refused("give --coordinator URL or --store URL")),
        }
    }

    fn print(&self, value: &impl Serialize, text: String) -> Result<ExitCode, Failure> {
        let json =
            || serde_json::to_string_pretty(value).map(|json| json + "\n").map_err(Failure::system);
        let text = if self.json { json()? } else { text };
        match io::stdout().write_all(text.as_bytes()) {
            Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::system(error)),
            _ => Ok(ExitCode::SUCCESS),
        }
    }
}

async fn find(store: &Store, id: &JobId) -> Result<Option<JobStatus>, Failure> {
    let Some(request) = record::request(store, id).await.map_err(Failure::system)? else {
        return Ok(None);
    };
    Ok(Some(recorded(
        id,
        &request,
        record::outcome(store, id).await.map_err(Failure::system)?.as_ref(),
    )))
}

async fn stored_job(store: &Store, id: &JobId) -> Result<JobStatus, Failure> {
    find(store, id)
        .await?
        .ok_or_else(|| Failure::system(format!("the store {} has no job {id}", store.url())))
}

/// The latest first.
async fn stored_jobs(store: &Store) -> Result<Vec<JobStatus>, Failure> {
    let listed = stream::iter(record::list(store).await.map_err(Failure::system)?);
    let found = listed.map(|job| async move { find(store, &job.id).await }).buffered(READS_AT_ONCE);
    let mut jobs: Vec<_> = found.try_collect::<Vec<_>>().await?.into_iter().flatten().collect();
    jobs.sort_by(|a, b| b.submitted.cmp(&a.submitted));
    Ok(jobs)
}

/// A coordinator that runs the job notices within seconds.
async fn cancel_in_store(store: &Store, id: &JobId) -> Result<JobStatus, Failure> {
    if stored_job(store, id).await?.state() == JobState::Unfinished {
        let (now, tasks, stages) = (Timestamp::now(), Default::default(), Vec::new());
        let outcome =
            Outcome { ending: Ending::Cancelled, tasks, started: now, ended: now, stages };
        record::end(store, id, &outcome).await.map_err(Failure::system)?;
    }
    stored_job(store, id).await
}

fn overview(GetStatusResponse { jobs, workers, incidents }: &GetStatusResponse) -> String {
    let mut sections = vec![if jobs.is_empty() { "No jobs.\n".into() } else { job_table(jobs) }];
    if !workers.is_empty() {
        let heading = ["WORKER", "STATE", "THREADS", "RUNNING", "FINISHED", "BUILD"];
        sections.push(aligned(heading, workers.iter().map(worker_row)));
    }
    if !incidents.is_empty() {
        let latest = incidents.iter().take(INCIDENTS_SHOWN);
        let rows = latest.map(|incident| [incident.time.clone(), incident.message.clone()]);
        sections.push(aligned(["TIME", "INCIDENT"], rows));
    }
    sections.join("\n")
}

fn job_table(jobs: &[JobStatus]) -> String {
    let row = |job: &JobStatus| {
        let notes = job.progress.as_ref().map(summary).into_iter().chain(remark(job));
        [
            job.id.clone(),
            job.title.clone(),
            job.state().word().into(),
            job.submitted.clone(),
            job.computed.to_string(),
            job.reused.to_string(),
            notes.collect::<Vec<_>>().join("; "),
        ]
    };
    aligned(["JOB", "TITLE", "STATE", "SUBMITTED", "COMPUTED", "REUSED", ""], jobs.iter().map(row))
}

fn worker_row(worker: &WorkerStatus) -> [String; 6] {
    let WorkerStatus { name, build, threads, running, finished, .. } = worker;
    let cells: [&dyn ToString; 6] = [name, &activity(worker), threads, running, finished, build];
    cells.map(ToString::to_string)
}
