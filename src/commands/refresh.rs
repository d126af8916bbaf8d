//! `isard refresh`.

use std::num::NonZeroUsize;
use std::process::ExitCode;

use clap::Args;
use futures::future::try_join;
use isard_shared::Store;

use super::options::FormatOption;
use super::run::{Engine, complete};
use super::support::{print, scratch};
use crate::cluster::Connection;
use crate::export::{self, Destination};
use crate::failure::{Failure, patiently};
use crate::intake::{self, JobOptions, Uploaded};
use crate::vintages::{
    Guard, Latest, Publication, REVISIONS, ResultFiles, Summary, count_revisions, is_repetition,
    write_changes,
};

pub(super) const EXAMPLES: &str = "\
Examples:
  isard refresh job.toml --store .isard --publish published
  isard refresh job.toml --store s3://bucket/isard --publish s3://bucket/gvar --coordinator http://head:7700";

/// How often a refresh starts over because another one published first.
const ROUNDS: usize = 5;

#[derive(Args)]
pub(crate) struct Refresh {
    #[command(flatten)]
    job: JobOptions,
    /// Where finished tasks are kept: a folder, file://… or s3://bucket/prefix
    #[arg(long, env = "ISARD_STORE", value_name = "URL", default_value = ".isard")]
    store: String,
    /// Where `vintages/` and `latest` are written: a folder or s3://bucket/prefix
    #[arg(long, env = "ISARD_PUBLISH", value_name = "URL")]
    publish: String,
    /// Without --coordinator, how many tasks run at once here
    #[arg(long, env = "ISARD_THREADS", value_name = "N")]
    threads: Option<NonZeroUsize>,
    #[command(flatten)]
    format: FormatOption,
    #[command(flatten)]
    guard: Guard,
    #[command(flatten)]
    connection: Connection,
}

impl Refresh {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let jobs = intake::read(&self.job)?;
        let engine = match self.connection.coordinator {
            Some(_) => Engine::Cluster(self.connection.client().await?.into()),
            None => Engine::Here(self.threads),
        };
        let (publication, patience) = (Publication::create(&self.publish)?, engine.patience());
        for _ in 0..ROUNDS {
            // Read before the data, so that older data can never be published over newer.
            let newest = patiently(patience.at_first_contact(), || newest(&publication));
            let (store, (latest, before)) = try_join(engine.open(&self.store), newest).await?;
            let uploaded = patiently(patience, || jobs.clone().upload(Some(&store))).await?;
            let round = Round { store, engine: &engine, publication: &publication, latest, before };
            if let Some(code) = self.round(uploaded, round).await? {
                return Ok(code);
            }
            tracing::info!("another refresh published first; looking at the data again");
        }
        Err(Failure::system(format!("other refreshes kept moving `latest` in {}.", self.publish)))
    }

    /// The exit code, or `None` if `latest` moved meanwhile.
    async fn round(&self, job: Uploaded, round: Round<'_>) -> Result<Option<ExitCode>, Failure> {
        let Round { store, engine, publication, latest, before } = round;
        let (id, format, patience) = (job.definition.id(), self.format.format, engine.patience());
        let is_current = |it: &ResultFiles| {
            // A program's failures are tried again.
            let is_final = !job.definition.has_programs() || it.run["failures"] == 0;
            it.run["id"] == id.as_str() && it.has_format(format) && is_final
        };
        if before.as_ref().is_some_and(is_current) {
            tracing::info!("neither the job nor its data has changed, so nothing is published");
            return Ok(Some(ExitCode::SUCCESS));
        }
        let scratch = scratch()?;
        let folder = scratch.path().join("results");
        let outcome = complete(job, &store, engine, &Destination::check(&folder, format)?).await?;
        let mut after = Publication::open(&folder.to_string_lossy())?.results().await?;
        if before.as_ref().is_some_and(|before| is_repetition(before, &after)) {
            tracing::info!("the results are those of the latest vintage, so nothing is published");
            return Ok(Some(ExitCode::SUCCESS));
        }
        let list = folder.join("changes.csv");
        let changes =
            patiently(patience, || write_changes(before.as_ref(), &after, 0.0, &list)).await?;
        if let Some((before, name)) = before.as_ref().zip(latest.vintage.as_ref()) {
            self.guard.check(&before.run, &after.run, &changes)?;
            let revisions = count_revisions(&store, &before.run, &after.run).await;
            after.run[REVISIONS] = serde_json::json!(revisions);
            let summary = Summary::new(&before.run, &after.run, &changes);
            let opening = summary.section(format!("What moved since vintage {name}"));
            let result = export::delivered(&id, &outcome)?.result;
            patiently(patience, || {
                export::open_report_with(&opening, &after.run, &store, result, &folder)
            })
            .await?;
        }
        if patiently(patience, || publication.latest()).await? != latest {
            return Ok(None);
        }
        let vintage = latest.successor(&id);
        patiently(patience, || publication.add(&vintage, &folder)).await?;
        if !patiently(patience, || publication.advance(&latest, &vintage)).await? {
            return Ok(None);
        }
        let moved =
            before.map(|_| format!(", in which {} cells differ from the last", changes.cells));
        tracing::info!("published vintage {vintage}{}", moved.unwrap_or_default());
        print(format!("{vintage}\n"))?;
        Ok(Some(outcome.ending.exit_code().into()))
    }
}

/// One attempt to publish.
struct Round<'a> {
    store: Store,
    engine: &'a Engine,
    publication: &'a Publication,
    latest: Latest,
    /// The vintage that `latest` names.
    before: Option<ResultFiles>,
}

async fn newest(publication: &Publication) -> Result<(Latest, Option<ResultFiles>), Failure> {
    let latest = publication.latest().await?;
    let vintage = match &latest.vintage {
        Some(name) => Some(publication.vintage(name).await?),
        None => None,
    };
    Ok((latest, vintage))
}
