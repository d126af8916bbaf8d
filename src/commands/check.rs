//! `isard check`.

use std::fmt;
use std::process::ExitCode;

use clap::Args;
use indicatif::{DecimalBytes, HumanCount};
use isard_engine::{Preview, Work};
use isard_shared::Store;

use super::support::{print, scratch};
use crate::failure::{Failure, blocking};
use crate::intake::{self, JobOptions};
use crate::kinds::KINDS;

pub(super) const EXAMPLES: &str = "\
Examples:
  isard check job.toml
  isard check job.toml --set 'sweep.model.lags=[1, 2, 4]'";

#[derive(Args)]
pub(crate) struct Check {
    #[command(flatten)]
    job: JobOptions,
}

impl Check {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        let jobs = intake::read(&self.job)?;
        // The files take the path that they take in a run, through a store that is thrown away.
        let scratch = scratch()?;
        let store = Store::open(&scratch.path().to_string_lossy()).await?;
        let definition = jobs.upload(Some(&store)).await?.definition;
        let previews =
            blocking(move || Ok(isard_engine::preview(KINDS, &store, &definition)?)).await?;
        let pages: Vec<String> = previews.iter().map(|preview| Page(preview).to_string()).collect();
        print(pages.join("\n"))
    }
}

struct Page<'a>(&'a Preview);

impl fmt::Display for Page<'_> {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let Preview { name, kind, points, work } = self.0;
        let Some(Work { files, warnings, stages, tables }) = work else {
            return writeln!(
                f,
                "{name}: the keys of this {kind} job are valid ({}). It reads another job's \
                 result, so its data is checked when that job has run.",
                counted(*points, "sweep point")
            );
        };
        writeln!(f, "{name} is a valid {kind} job.")?;
        for file in files {
            writeln!(f, "\n{}", file.to_string().trim_end())?;
        }
        let tasks = stages.iter().map(|stage| stage.tasks()).sum();
        writeln!(f, "\nPlan: {}, {}", counted(*points, "sweep point"), counted(tasks, "task"))?;
        for stage in stages {
            writeln!(f, "  {:<28}{:>12}", stage.name, HumanCount(stage.tasks()).to_string())?;
        }
        let bytes = tables.iter().fold(0_u64, |sum, (_, _, bytes)| sum.saturating_add(*bytes));
        writeln!(f, "\nOutput: roughly {} as CSV", DecimalBytes(bytes))?;
        for (name, rows, _) in tables {
            writeln!(f, "  {name:<28}{:>12} rows", HumanCount(*rows).to_string())?;
        }
        warnings.iter().try_for_each(|warning| writeln!(f, "\nWarning: {warning}"))
    }
}

fn counted(count: u64, thing: &str) -> String {
    format!("{} {thing}{}", HumanCount(count), if count == 1 { "" } else { "s" })
}
