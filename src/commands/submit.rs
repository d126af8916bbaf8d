//! `isard submit`.

use std::path::PathBuf;
use std::process::ExitCode;

use clap::Args;
use isard_shared::store::Address;

use super::options::FormatOption;
use super::run::{Engine, complete};
use super::support::print;
use crate::cluster::Connection;
use crate::export::{self, Destination};
use crate::failure::{Failure, patiently};
use crate::intake::{self, JobOptions};
use crate::placement;

pub(super) const EXAMPLES: &str = "\
Examples:
  isard submit job.toml --coordinator http://head:7700 --store s3://bucket/isard
  isard submit job.toml --coordinator http://head:7700 --store /shared/isard --out results
  isard submit job.toml --on slurm --store /shared/isard --workers 50 --out results
  isard submit job.toml --on kubernetes --store s3://bucket/isard --workers 50 --dry-run";

/// What a dry run shows when it is given no store.
const SOME_STORE: &str = "s3://bucket/isard";

#[derive(Args)]
pub(crate) struct Submit {
    #[command(flatten)]
    job: JobOptions,
    /// The store that the cluster uses: a folder, file://… or s3://bucket/prefix
    #[arg(long, env = "ISARD_STORE", value_name = "URL", required_unless_present = "dry_run")]
    store: Option<String>,
    /// Wait for the job, and write its results into this folder
    #[arg(long, env = "ISARD_OUT", value_name = "DIR")]
    out: Option<PathBuf>,
    #[command(flatten)]
    format: FormatOption,
    #[command(flatten)]
    connection: Connection,
    #[command(flatten)]
    placement: placement::Options,
}

impl Submit {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let jobs = intake::read(&self.job)?;
        let url = self.store.as_deref().unwrap_or(SOME_STORE);
        let address = Address::parse(url)?;
        if self.placement.dry_run {
            let id = jobs.upload(None).await?.definition.id();
            return print(self.placement.describe(&id, &address)?);
        }
        let destination =
            self.out.map(|out| Destination::check(&out, self.format.format)).transpose()?;
        let engine = match self.placement.placer(address).await? {
            Some(placer) => Engine::Placed(placer.into()),
            None => Engine::Cluster(self.connection.client().await?.into()),
        };
        let store = engine.open(url).await?;
        let uploaded = patiently(engine.patience(), || jobs.clone().upload(Some(&store))).await?;
        let Some(destination) = destination else {
            return print(format!("{}\n", engine.submit(&uploaded, &store).await?));
        };
        print(format!("{}\n", uploaded.definition.id()))?;
        let outcome = complete(uploaded, &store, &engine, &destination).await?;
        Ok(export::announce(&outcome, &destination))
    }
}
