//! `isard fetch`.

use std::path::PathBuf;
use std::process::ExitCode;
use std::str::FromStr;

use clap::Args;
use isard_shared::record::{self, Outcome};
use isard_shared::store::Patience;
use isard_shared::{JobId, Store};

use super::options::FormatOption;
use super::support::print;
use crate::export::{self, Destination};
use crate::failure::{AT_A_TERMINAL, Failure, patiently};

pub(super) const EXAMPLES: &str = "\
Example:
  isard fetch 3f2a9c41d07be655 --store s3://bucket/isard --out results";

#[derive(Args)]
pub(crate) struct Fetch {
    /// The id that `submit` printed, or the vintage that `refresh` did; `isard status` lists ids
    #[arg(value_parser = id_or_vintage)]
    id: JobId,
    /// The folder for the tables and the report
    #[arg(long, env = "ISARD_OUT", value_name = "DIR", default_value = "results")]
    out: PathBuf,
    /// The store that the job ran on
    #[arg(long, env = "ISARD_STORE", value_name = "URL", default_value = ".isard")]
    store: String,
    #[command(flatten)]
    format: FormatOption,
    /// Print the job's id, folder and counts as JSON
    #[arg(long)]
    json: bool,
}

impl Fetch {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let Self { id, out, .. } = &self;
        let patience = Patience::of(AT_A_TERMINAL);
        let open = || Store::open_existing(&self.store);
        let store = patiently(patience.at_first_contact(), open).await?;
        let outcome = patiently(patience, || ending(&store, id)).await?;
        let destination = Destination::check(out, self.format.format)?;
        patiently(patience, || export::write(&store, id, &outcome, &destination)).await?;
        if self.json {
            let failures = export::delivered(id, &outcome)?.failures;
            let out = out.to_string_lossy();
            let answer = serde_json::json!({ "id": id, "out": out, "failures": failures, "tasks": outcome.tasks });
            print(format!("{answer:#}\n"))?;
        }
        Ok(export::announce(&outcome, &destination))
    }
}

/// A vintage's name is its number and its job's id.
fn id_or_vintage(text: &str) -> Result<JobId, <JobId as FromStr>::Err> {
    let vintage = text.split_once('-').filter(|(number, _)| number.parse::<u64>().is_ok());
    vintage.map_or(text, |(_, id)| id).parse()
}

/// The job's result, even if a later run of it was cancelled or failed. Otherwise how it ended.
async fn ending(store: &Store, id: &JobId) -> Result<Outcome, Failure> {
    if let Some(result) = record::result(store, id).await? {
        return Ok(result);
    }
    if let Some(outcome) = record::outcome(store, id).await? {
        return Ok(outcome);
    }
    Err(match record::request(store, id).await? {
        Some(_) => {
            Failure::system(format!("job {id} has not ended. `isard status {id}` follows it."))
        }
        None => Failure::refused(format!(
            "the store {} has no job {id}. `isard status --store …` lists its jobs.",
            store.url()
        )),
    })
}
