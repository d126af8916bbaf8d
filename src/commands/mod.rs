//! The commands, and the options that several of them share.

mod check;
mod diff;
mod example;
mod fetch;
mod gc;
mod refresh;
mod run;
mod submit;

use std::io::{self, Write};
use std::path::PathBuf;
use std::process::ExitCode;

use clap::builder::{PossibleValue, PossibleValuesParser, TypedValueParser};
use clap::{Args, CommandFactory, Subcommand};
use isard_tables::Format;

use crate::cluster;
use crate::failure::Failure;
use crate::kinds::KINDS;

#[derive(Subcommand)]
pub(crate) enum Command {
    /// Run a GVAR on simulated data, in seconds, and say where the report is
    Demo(example::Demo),
    /// Write a commented job.toml, with simulated data
    #[command(after_help = example::EXAMPLES)]
    Example(example::Example),
    /// Validate a job and its data, and print the plan with its size. Computes nothing
    #[command(after_help = check::EXAMPLES)]
    Check(check::Check),
    /// Run a job on this machine. The same command again resumes it
    #[command(after_help = run::EXAMPLES)]
    Run(run::Run),
    /// Hand a job to a cluster, and print its id
    #[command(after_help = submit::EXAMPLES)]
    Submit(Box<submit::Submit>),
    /// Write a finished job's results, from the store alone
    #[command(after_help = fetch::EXAMPLES)]
    Fetch(fetch::Fetch),
    /// Estimate again if the data or the job changed, and publish a new vintage
    #[command(after_help = refresh::EXAMPLES)]
    Refresh(refresh::Refresh),
    /// Print what moved between two sets of results: every cell as CSV, or one page
    #[command(after_help = diff::EXAMPLES)]
    Diff(diff::Diff),
    /// Drop the stored objects that no kept job refers to
    #[command(after_help = gc::EXAMPLES)]
    Gc(gc::Gc),
    #[command(flatten)]
    Cluster(cluster::Command),
    /// Print the job file's JSON Schema, for editors
    #[command(after_help = "Example:\n  isard schema > isard.schema.json")]
    Schema {
        /// Only this kind's keys
        #[arg(value_parser = kinds(), hide_possible_values = true)]
        kind: Option<String>,
    },
    /// Print a script that completes isard's commands in a shell
    #[command(after_help = "Example:\n  source <(isard completions bash)")]
    Completions { shell: clap_complete::Shell },
}

impl Command {
    pub(crate) async fn run(self) -> Result<ExitCode, Failure> {
        match self {
            Self::Demo(demo) => demo.run().await,
            Self::Example(example) => example.run(),
            Self::Check(check) => check.run().await,
            Self::Run(run) => run.run().await,
            Self::Submit(submit) => submit.run().await,
            Self::Fetch(fetch) => fetch.run().await,
            Self::Refresh(refresh) => refresh.run().await,
            Self::Diff(diff) => diff.run().await,
            Self::Gc(gc) => gc.run().await,
            Self::Cluster(command) => command.run().await,
            Self::Schema { kind } => {
                print(format!("{:#}\n", isard_engine::schema(KINDS, kind.as_deref())?))
            }
            Self::Completions { shell } => {
                let mut script = Vec::new();
                clap_complete::generate(shell, &mut crate::Cli::command(), "isard", &mut script);
                print(script)
            }
        }
    }
}

#[derive(Args, Clone)]
pub(crate) struct JobOptions {
    /// The job file
    pub(crate) job: PathBuf,
    /// Change one key of the job, as in --set model.lags=2. May be repeated
    #[arg(long = "set", value_name = "KEY=VALUE")]
    pub(crate) overrides: Vec<String>,
    /// A folder whose files count as lying beside the job, for the Python and R packages
    #[arg(long, value_name = "DIR", hide = true)]
    pub(crate) attached: Option<PathBuf>,
}

#[derive(Args, Clone, Copy, Default)]
pub(crate) struct FormatOption {
    /// The format of the result tables
    #[arg(long, env = "ISARD_FORMAT", default_value = "csv", value_parser = formats())]
    pub(crate) format: Format,
}

fn formats() -> impl TypedValueParser<Value = Format> {
    PossibleValuesParser::new(Format::ALL.map(Format::extension))
        .try_map(|name| name.parse::<Format>())
}

fn kinds() -> PossibleValuesParser {
    PossibleValuesParser::new(
        KINDS.summaries().map(|(name, help)| PossibleValue::new(name).help(help)),
    )
}

fn scratch() -> Result<tempfile::TempDir, Failure> {
    tempfile::tempdir().map_err(|error| {
        Failure::system(format!("no temporary folder can be made: {error}. Set TMPDIR."))
    })
}

/// Writes a command's answer. A reader that has had enough, such as `head`, is no failure.
pub(crate) fn print(text: impl AsRef<[u8]>) -> Result<ExitCode, Failure> {
    match io::stdout().write_all(text.as_ref()) {
        Err(error) if error.kind() != io::ErrorKind::BrokenPipe => Err(Failure::system(error)),
        _ => Ok(ExitCode::SUCCESS),
    }
}
