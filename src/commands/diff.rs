//! `isard diff`.

use std::process::ExitCode;

use clap::Args;
use futures::future::try_join;

use super::support::{print, scratch};
use crate::failure::Failure;
use crate::vintages::{Publication, Summary, write_changes};

pub(super) const EXAMPLES: &str = "\
Examples:
  isard diff results-march results-june > changes.csv
  isard diff results-march results-june --summary
  isard diff s3://bucket/gvar/vintages/0003-3f2a9c41d07be655 s3://bucket/gvar --tolerance 1e-6";

#[derive(Args)]
pub(crate) struct Diff {
    /// A folder of results, a vintage, or a publication, which stands for its latest vintage
    before: String,
    /// The same, to compare with
    after: String,
    /// Leave out numbers that moved by no more than this
    #[arg(long, value_name = "NUMBER", default_value_t = 0.0)]
    tolerance: f64,
    /// Print one page of what moved and why, in place of every cell
    #[arg(long)]
    summary: bool,
}

impl Diff {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let (before, after) = (Publication::open(&self.before)?, Publication::open(&self.after)?);
        let (before, after) = try_join(before.results(), after.results()).await?;
        let scratch = scratch()?;
        let path = scratch.path().join("changes.csv");
        let changes = write_changes(Some(&before), &after, self.tolerance, &path).await?;
        if self.summary {
            return print(Summary::new(&before.run, &after.run, &changes).text());
        }
        tracing::info!("{} cells differ; --summary ranks them", changes.cells);
        print(std::fs::read(path).map_err(Failure::system)?)
    }
}
