//! `isard example` and `isard demo`.

use std::fs;
use std::num::NonZeroUsize;
use std::path::{Path, PathBuf};
use std::process::ExitCode;

use clap::Args;

use super::options::{FormatOption, kinds};
use super::run::Run;
use super::support::print;
use crate::failure::Failure;
use crate::intake::JobOptions;
use crate::kinds::KINDS;

pub(super) const EXAMPLES: &str = "\
Example:
  isard example gravity trade && isard run trade/job.toml";

#[derive(Args)]
pub(crate) struct Example {
    #[arg(value_parser = kinds())]
    kind: String,
    /// The folder to write into. No file in it is replaced
    dir: PathBuf,
}

impl Example {
    pub(super) fn run(self) -> Result<ExitCode, Failure> {
        let files = KINDS.example(&self.kind)?;
        let differs = |(name, text): &&(&str, String)| {
            fs::read(self.dir.join(name)).is_ok_and(|present| present != text.as_bytes())
        };
        if let Some((name, _)) = files.iter().find(differs) {
            let path = self.dir.join(name);
            return Err(Failure::refused(format!(
                "{} exists already. Name another folder.",
                path.display()
            )));
        }
        write_missing(&self.dir, &files)?;
        let job = self.dir.join("job.toml");
        print(format!("Wrote {0}, with simulated data. Next: isard run {0}\n", job.display()))
    }
}

#[derive(Args)]
pub(crate) struct Demo {
    /// The folder for the job, its store and its results
    #[arg(default_value = "isard-demo")]
    dir: PathBuf,
    /// How many tasks run at once [default: the cores allotted to this process]
    #[arg(long, env = "ISARD_THREADS", value_name = "N")]
    threads: Option<NonZeroUsize>,
}

impl Demo {
    pub(super) async fn run(self) -> Result<ExitCode, Failure> {
        write_missing(&self.dir, &KINDS.example("gvar")?)?;
        let (job, out) = (self.dir.join("job.toml"), self.dir.join("results"));
        tracing::info!("running {}: a global VAR on simulated prices", job.display());
        let run = Run {
            job: JobOptions { job, overrides: Vec::new(), attached: None },
            out: out.clone(),
            store: self.dir.join(".isard").to_string_lossy().into_owned(),
            threads: self.threads,
            format: FormatOption::default(),
        };
        let code = run.run().await?;
        print(format!("The report is {}\n", out.join("report.html").display()))?;
        Ok(code)
    }
}

/// Each file appears whole, and one that the user has edited stays.
fn write_missing(dir: &Path, files: &[(&str, String)]) -> Result<(), Failure> {
    let write = |(name, text): &(&str, String)| {
        let (path, partial) =
            (dir.join(name), dir.join(format!(".{}.partial", std::process::id())));
        if path.exists() {
            return Ok(());
        }
        fs::create_dir_all(path.parent().unwrap_or(dir))?;
        fs::write(&partial, text)?;
        fs::rename(partial, path)
    };
    let written = files.iter().try_for_each(write);
    written
        .map_err(|error| Failure::refused(format!("{} cannot be written: {error}", dir.display())))
}
