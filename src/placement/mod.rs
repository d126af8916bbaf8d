//! A cluster for one job, placed by Kubernetes or Slurm.
//!
//! The job is in the store before its cluster starts, and its progress and outcome are read from there. So the
//! client never calls the coordinator, and may leave and come back.

mod kubernetes;
mod order;
mod slurm;
mod units;

use std::collections::HashSet;
use std::time::Duration;

use futures::future::join;
use isard_shared::record::{self, Outcome};
use isard_shared::store::Address;
use isard_shared::{JobId, Store, StoreError};
use tokio::time::{Instant, sleep};

use crate::cluster::Progress;
use crate::failure::Failure;
use crate::intake::Uploaded;
use kubernetes::Kubernetes;
pub(crate) use kubernetes::tidy_no_proxy;
use order::{Order, Survey};

const STORE_POLL: Duration = Duration::from_secs(1);
/// Administrators ask that their schedulers not be polled often.
const SURVEY_POLL: Duration = Duration::from_secs(20);

#[derive(Clone, Copy, Debug, PartialEq, Eq, clap::ValueEnum)]
enum On {
    Kubernetes,
    Slurm,
}

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "A cluster for this job")]
#[group(id = "placement")]
pub(crate) struct Options {
    /// Start a coordinator and workers here; they end with the job
    #[arg(long, value_name = "WHERE")]
    on: Option<On>,
    /// Print the manifests or batch scripts, and neither upload nor start anything
    #[arg(long, requires = "on")]
    pub(crate) dry_run: bool,
    /// How many workers
    #[arg(long, value_name = "N", requires = "on", default_value_t = 4)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=100_000))]
    workers: u32,
    /// CPUs for each worker
    #[arg(long, value_name = "N", requires = "on", default_value_t = 2)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..=4096))]
    threads: u32,
    /// Memory for each worker, such as 8G [default: 1G for each thread, and 1G more]
    #[arg(long, value_name = "SIZE", requires = "on", value_parser = units::mebibytes)]
    memory: Option<u32>,
    /// Memory for the coordinator [default: 512M, and 1M more for every 8 workers]
    #[arg(long, value_name = "SIZE", requires = "on", value_parser = units::mebibytes)]
    coordinator_memory: Option<u32>,
    /// Stop the cluster after this long, such as 90m, 12h or 2d; finished tasks are kept
    #[arg(long, value_name = "TIME", requires = "on", value_parser = units::minutes)]
    time_limit: Option<u32>,
    #[command(flatten)]
    kubernetes: kubernetes::Options,
    #[command(flatten)]
    slurm: slurm::Options,
}

enum Platform {
    Kubernetes(Box<Kubernetes>),
    Slurm(slurm::Options),
}

impl Platform {
    async fn survey(&self, order: &Order) -> Result<Survey, Failure> {
        match self {
            Self::Kubernetes(kubernetes) => kubernetes.survey(order).await,
            Self::Slurm(_) => slurm::survey(order).await,
        }
    }

    /// Starts everything, or leaves nothing behind.
    async fn start(&self, order: &Order) -> Result<(), Failure> {
        match self {
            Self::Kubernetes(kubernetes) => kubernetes.start(order).await,
            Self::Slurm(options) => options.start(order).await,
        }
    }

    /// Stops a coordinator, and with it its workers.
    async fn stop(&self, coordinator: &str) -> Result<(), Failure> {
        match self {
            Self::Kubernetes(kubernetes) => kubernetes.stop(coordinator).await,
            Self::Slurm(_) => slurm::cancel(coordinator).await,
        }
    }

    /// After the job's end: stops what still waits for a node, and says why processes died.
    async fn clear_up(&self, order: &Order) -> Vec<String> {
        match self {
            Self::Kubernetes(kubernetes) => kubernetes.clear_up(order).await,
            // A job of Slurm's own cancels the workers.
            Self::Slurm(_) => Vec::new(),
        }
    }

    fn logs(&self, order: &Order) -> String {
        match self {
            Self::Kubernetes(kubernetes) => format!("For its logs: {}", kubernetes.logs(order)),
            Self::Slurm(options) => format!("Its logs are in {}", options.folder(order).display()),
        }
    }
}

impl Options {
    fn check(&self, store: &Address) -> Result<(), Failure> {
        let (foreign, owner) = match self.on {
            Some(On::Slurm) => (self.kubernetes.first_given(), "kubernetes"),
            _ => (self.slurm.first_given(), "slurm"),
        };
        match foreign {
            Some(flag) => Err(Failure::refused(format!("{flag} belongs to --on {owner}."))),
            None => self.kubernetes.check(store),
        }
    }

    fn order(&self, job: &JobId, store: &Address) -> Order {
        Order {
            job: job.clone(),
            store: store.clone(),
            workers: self.workers,
            threads: self.threads,
            mebibytes: self.memory.unwrap_or((self.threads + 1) * 1024),
            coordinator_mebibytes: (self.coordinator_memory)
                .unwrap_or(order::coordinator_mebibytes(self.workers, self.threads)),
            minutes: self.time_limit,
        }
    }

    /// What would be created for a job, without its token.
    pub(crate) fn describe(&self, job: &JobId, store: &Address) -> Result<String, Failure> {
        self.check(store)?;
        match self.on {
            Some(On::Slurm) => self.slurm.describe(&self.order(job, store)),
            _ => self.kubernetes.describe(&self.order(job, store)),
        }
    }

    /// `None` without `--on`.
    pub(crate) async fn placer(self, store: Address) -> Result<Option<Placer>, Failure> {
        let Some(on) = self.on else { return Ok(None) };
        self.check(&store)?;
        let platform = match on {
            On::Kubernetes => Platform::Kubernetes(self.kubernetes.connect().await?.into()),
            On::Slurm => Platform::Slurm(self.slurm.clone()),
        };
        Ok(Some(Placer { options: self, store, platform }))
    }
}

/// Starts clusters on one platform, for the jobs of one store.
pub(crate) struct Placer {
    options: Options,
    store: Address,
    platform: Platform,
}

impl Placer {
    /// Records the job in the store, and sees that a cluster works on it.
    pub(crate) async fn submit(&self, job: &Uploaded, store: &Store) -> Result<JobId, Failure> {
        let (platform, order) =
            (&self.platform, self.options.order(&job.definition.id(), &self.store));
        // The cluster of a job that has ended is on its way out, even if it still shows.
        let had_ended = record::outcome(store, &order.job).await?.is_some();
        let survey = if had_ended { Survey::default() } else { platform.survey(&order).await? };
        let id = job.submit(store).await?;
        if survey.can_finish() {
            tracing::info!("this job has a cluster already. {}", platform.logs(&order));
            return Ok(id);
        }
        for idle in &survey.coordinators {
            platform.stop(idle).await?;
        }
        // An earlier cluster's progress is not this one's.
        record::set_progress(store, &id, &record::Progress::default()).await?;
        platform.start(&order).await?;
        tracing::info!("the cluster is queued. {}", platform.logs(&order));
        Ok(id)
    }

    /// Waits for the job's end, or fails once nothing is left that could bring it about.
    pub(crate) async fn wait(&self, job: &JobId, store: &Store) -> Result<Outcome, Failure> {
        let order = self.options.order(job, &self.store);
        let mut troubles = Troubles { progress: Progress::of_new_cluster(), told: HashSet::new() };
        let mut next_survey = Instant::now() + SURVEY_POLL / 4;
        loop {
            // The survey comes first, so that a cluster which ended well has left its outcome.
            let mut is_gone = false;
            if Instant::now() >= next_survey {
                match self.platform.survey(&order).await {
                    Ok(survey) => {
                        is_gone = !survey.can_finish();
                        survey.troubles.into_iter().for_each(|trouble| troubles.report(trouble));
                    }
                    Err(error) => troubles.report(format!("{error}; still waiting")),
                }
                next_survey = Instant::now() + SURVEY_POLL;
            }
            let (outcome, now) =
                join(record::outcome(store, job), record::progress(store, job)).await;
            match outcome {
                Ok(Some(outcome)) => {
                    let last = self.platform.clear_up(&order).await;
                    last.into_iter().for_each(|trouble| troubles.report(trouble));
                    return Ok(outcome);
                }
                Ok(None) if is_gone => {
                    return Err(Failure::system(format!(
                        "the cluster stopped before the job ended. Finished tasks are kept, and \
                         the same command resumes. {}",
                        self.platform.logs(&order)
                    )));
                }
                Ok(None) => {
                    if let Some(now) = now.ok().flatten().filter(|it| !it.summary.is_empty()) {
                        troubles.progress.show(now);
                    }
                }
                Err(StoreError::Unavailable(cause)) => {
                    troubles.report(format!("{cause}; still waiting"))
                }
                Err(error) => return Err(error.into()),
            }
            sleep(STORE_POLL).await;
        }
    }
}

/// Logs each trouble once, beside the progress bar.
struct Troubles {
    progress: Progress,
    told: HashSet<String>,
}

impl Troubles {
    fn report(&mut self, trouble: String) {
        if self.told.insert(trouble.clone()) {
            self.progress.warn(&trouble);
        }
    }
}
