//! `isard run`, and the round of submitting, waiting and fetching that other commands share.

use std::num::NonZeroUsize;
use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use isard_shared::record::{Ending, Outcome};
use isard_shared::store::Patience;
use isard_shared::{JobId, Store};

use super::options::FormatOption;
use super::support::print;
use crate::cluster::{self, Client};
use crate::export::{self, Destination};
use crate::failure::{AT_A_TERMINAL, Failure, IN_A_CLUSTER, patiently};
use crate::intake::{self, JobOptions, Uploaded};
use crate::placement::Placer;

pub(super) const EXAMPLES: &str = "\
Examples:
  isard run job.toml
  isard run job.toml --set bootstrap.replicates=20000 --out results-20000
  isard run job.toml --store s3://bucket/isard --format dta";

/// How often a job is submitted again because the store lost something under it.
const REPAIRS: usize = 3;

#[derive(Args)]
pub(crate) struct Run {
    #[command(flatten)]
    pub(super) job: JobOptions,
    /// The folder for the tables and the report
    #[arg(long, env = "ISARD_OUT", value_name = "DIR", default_value = "results")]
    pub(super) out: PathBuf,
    /// Where finished tasks are kept: a folder, file://… or s3://bucket/prefix
    #[arg(long, env = "ISARD_STORE", value_name = "URL", default_value = ".isard")]
    pub(super) store: String,
    /// How many tasks run at once [default: the cores allotted to this process]
    #[arg(long, env = "ISARD_THREADS", value_name = "N")]
    pub(super) threads: Option<NonZeroUsize>,
    #[command(flatten)]
    pub(super) format: FormatOption,
}

impl Run {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let jobs = intake::read(&self.job)?;
        let destination = Destination::check(&self.out, self.format.format)?;
        let engine = Engine::Here(self.threads);
        let store = engine.open(&self.store).await?;
        let uploaded = patiently(engine.patience(), || jobs.clone().upload(Some(&store))).await?;
        let outcome = complete(uploaded, &store, &engine, &destination).await?;
        export::main_table(&self.out, self.format.format).map(print).transpose()?;
        Ok(export::announce(&outcome, &destination))
    }
}

/// What computes a job.
pub(super) enum Engine {
    Here(Option<NonZeroUsize>),
    Cluster(Box<Client>),
    Placed(Box<Placer>),
}

impl Engine {
    /// The client waits for the store as long as the job's own coordinator would.
    pub(super) fn patience(&self) -> Patience {
        Patience::of(if matches!(self, Self::Here(_)) { AT_A_TERMINAL } else { IN_A_CLUSTER })
    }

    pub(super) async fn open(&self, store: &str) -> Result<Store, Failure> {
        patiently(self.patience().at_first_contact(), || Store::open(store)).await
    }

    /// Records a job in the store, and tells whatever computes it.
    pub(super) async fn submit(&self, job: &Uploaded, store: &Store) -> Result<JobId, Failure> {
        patiently(self.patience(), || self.submit_once(job, store)).await
    }

    async fn submit_once(&self, job: &Uploaded, store: &Store) -> Result<JobId, Failure> {
        match self {
            Self::Here(_) => job.submit(store).await,
            Self::Cluster(client) => {
                let id = job.submit(store).await?;
                client.submit(&id, store).await?;
                Ok(id)
            }
            Self::Placed(placer) => placer.submit(job, store).await,
        }
    }
}

/// Runs a job to its end and writes its results.
pub(super) async fn complete(
    mut uploaded: Uploaded,
    store: &Store,
    engine: &Engine,
    destination: &Destination,
) -> Result<Outcome, Failure> {
    let (mut repairs, verifying) = (0, store.verifying());
    loop {
        let id = engine.submit(&uploaded, if repairs == 0 { store } else { &verifying }).await?;
        let outcome = match engine {
            Engine::Here(threads) => cluster::run_here(store, &id, *threads).await?,
            Engine::Cluster(client) => client.wait(&id, store).await?,
            Engine::Placed(placer) => placer.wait(&id, store).await?,
        };
        let write = || export::write(store, &id, &outcome, destination);
        let failure = match patiently(engine.patience(), write).await {
            Ok(()) => return Ok(outcome),
            Err(failure) => failure,
        };
        let is_repairable = match outcome.ending {
            Ending::Failed(_) => uploaded.definition.is_intact(store).await == Ok(false),
            _ => matches!(failure, Failure::Lost(_)),
        };
        if !is_repairable || repairs == REPAIRS {
            return Err(failure);
        }
        repairs += 1;
        tracing::warn!("the store lost an object of this job, so it is submitted again");
        uploaded = uploaded.again(&verifying).await?;
    }
}
