//! From a result in the store to a folder of tables, a report and `run.json`.

mod folder;
mod names;
mod report;
mod run_json;
mod staging;
mod terminal;

use std::fs;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use folder::Folder;
pub(crate) use folder::files_under;
use futures::{StreamExt, TryStreamExt, stream};
use isard_engine::results::{Results, TableSchema};
use isard_shared::record::{Delivered, Ending, Outcome};
use isard_shared::{JobId, Store};
use isard_tables::{Format, TableWriter};
pub(crate) use names::{REPORT, RUN_JSON};
pub(crate) use report::open_report_with;
pub(crate) use terminal::main_table;

use crate::failure::{Failure, blocking};

pub(crate) const FAILURES: &str = "failures.csv";
const LOGGED_WARNINGS: usize = 20;
/// Of the jobs of a chain.
const RESULTS_AT_ONCE: usize = 8;

#[derive(Clone)]
pub(crate) struct Destination {
    given: PathBuf,
    folder: Folder,
    format: Format,
}

impl Destination {
    /// Fails now, and not after hours of work, if the folder cannot be written.
    pub(crate) fn check(path: &Path, format: Format) -> Result<Self, Failure> {
        Ok(Self { given: path.to_owned(), folder: Folder::check(path)?, format })
    }
}

/// The result of a job that has one.
pub(crate) fn delivered(id: &JobId, outcome: &Outcome) -> Result<Delivered, Failure> {
    match &outcome.ending {
        Ending::Delivered(delivered) => Ok(*delivered),
        Ending::Refused(cause) => Err(Failure::refused(cause)),
        Ending::Failed(cause) => Err(Failure::system(cause)),
        Ending::Cancelled => Err(Failure::system(format!("job {id} was cancelled."))),
    }
}

/// Writes the job's results, or returns why it has none.
pub(crate) async fn write(
    store: &Store,
    id: &JobId,
    outcome: &Outcome,
    destination: &Destination,
) -> Result<(), Failure> {
    let key = delivered(id, outcome)?.result;
    let Destination { given, folder, format } = destination.clone();
    let open = |key| {
        let store = store.clone();
        blocking(move || Ok(Results::open(&store, key)?))
    };
    let own = open(key).await?;
    let keys = stream::iter(own.manifest.upstream.clone());
    let others: Vec<Results> = keys.map(open).buffered(RESULTS_AT_ONCE).try_collect().await?;
    let mut upstream = Vec::new();
    for Results { manifest, .. } in &others {
        upstream.push((upstream_folder(&manifest.job.name, &upstream), manifest.clone()));
    }
    let run = run_json::describe(id, outcome, &own.manifest, &upstream);
    let warnings = own.manifest.warnings.clone();
    let staging = folder.stage()?;
    let roots = upstream.iter().map(|(place, _)| staging.path().join(place));
    let own = (staging.path().to_owned(), own, report::links(&run["upstream"]));
    let others = roots.zip(others).map(|(root, results)| (root, results, Vec::new()));
    let all = others.chain([own]).map(|(root, results, links)| {
        let files = Files { root, shown: given.clone(), format, links };
        blocking(move || files.write(&results))
    });
    // Every writer ends before the staging folder goes, even if one of them fails.
    let written: Vec<_> = stream::iter(all).buffered(RESULTS_AT_ONCE).collect().await;
    written.into_iter().collect::<Result<(), _>>()?;
    blocking(move || folder.publish(staging, run)).await?;
    log_warnings(&warnings);
    Ok(())
}

/// Says where the results are, and returns the job's exit code.
pub(crate) fn announce(outcome: &Outcome, destination: &Destination) -> ExitCode {
    let (tasks, folder) = (outcome.tasks, &destination.given);
    tracing::info!(
        "{} tasks computed and {} reused; the tables and {REPORT} are in {}",
        tasks.computed,
        tasks.reused,
        folder.display()
    );
    if let Ending::Delivered(Delivered { failures: failures @ 1.., .. }) = outcome.ending {
        tracing::warn!(
            "{failures} of the groups or sweep points failed: see {}",
            folder.join(FAILURES).display()
        );
    }
    outcome.ending.exit_code().into()
}

fn log_warnings(warnings: &[String]) {
    for warning in warnings.iter().take(LOGGED_WARNINGS) {
        tracing::warn!("{warning}");
    }
    if warnings.len() > LOGGED_WARNINGS {
        tracing::warn!("{} more warnings are in {RUN_JSON}", warnings.len() - LOGGED_WARNINGS);
    }
}

/// `upstream/wages` for `../steps/wages.toml`, and `upstream/wages` for `wages/job.toml` too.
fn upstream_folder<T>(job: &str, taken: &[(String, T)]) -> String {
    let path = Path::new(job);
    let folder = path.parent().and_then(Path::file_name).filter(|_| path.ends_with("job.toml"));
    let stem = folder.or(path.file_stem()).unwrap_or_default().to_string_lossy();
    let stem = stem.replace(|letter: char| !letter.is_alphanumeric() && letter != '_', "-");
    let names = (1..).map(|copy| {
        if copy == 1 { format!("upstream/{stem}") } else { format!("upstream/{stem}-{copy}") }
    });
    names
        .take(taken.len() + 1)
        .find(|name| taken.iter().all(|(known, _)| known != name))
        .unwrap_or_default()
}

/// Writes one result's files into a staging folder.
struct Files {
    root: PathBuf,
    shown: PathBuf,
    format: Format,
    /// For its report.
    links: Vec<(String, String)>,
}

impl Files {
    fn write(&self, results: &Results) -> Result<(), Failure> {
        fs::create_dir_all(&self.root).map_err(|error| self.failure(error))?;
        self.write_tables(results)?;
        let failures = results.failures()?;
        let mut report = report::compose(&results.manifest, results.sections()?, &failures);
        report.links.clone_from(&self.links);
        let mut texts = report.files();
        texts.push((REPORT.to_owned(), report.html()));
        texts.extend((failures.rows() > 0).then(|| (FAILURES.to_owned(), failures.to_csv())));
        for (name, text) in texts {
            let path = self.root.join(name);
            let folder = fs::create_dir_all(path.parent().unwrap_or(&self.root));
            folder.and_then(|()| fs::write(path, text)).map_err(|error| self.failure(error))?;
        }
        Ok(())
    }

    fn write_tables(&self, results: &Results) -> Result<(), Failure> {
        let create = |table: &TableSchema| {
            let format = if table.parquet { Format::Parquet } else { self.format };
            let path = self.root.join(format!("{}.{}", table.name, format.extension()));
            TableWriter::create(path, format, &table.columns).map_err(|error| self.failure(error))
        };
        let mut writers =
            results.manifest.tables.iter().map(create).collect::<Result<Vec<_>, _>>()?;
        results.stream(|table, rows| {
            writers[table].write(rows).map_err(|error| self.failure(error))
        })?;
        writers.into_iter().try_for_each(TableWriter::finish).map_err(|error| self.failure(error))
    }

    fn failure(&self, error: std::io::Error) -> Failure {
        folder::unwritten(&self.shown, &error)
    }
}
