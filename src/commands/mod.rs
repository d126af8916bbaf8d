//! The commands, and the options that several of them share.

mod check;
mod diff;
mod example;
mod fetch;
mod gc;
mod options;
mod refresh;
mod run;
mod submit;
mod support;

use std::process::ExitCode;

use clap::Subcommand;
use options::kinds;
pub(crate) use support::print;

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
    /// `describe` gives the whole command line, for completions.
    pub(crate) async fn run(self, describe: fn() -> clap::Command) -> Result<ExitCode, Failure> {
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
                clap_complete::generate(shell, &mut describe(), "isard", &mut script);
                print(script)
            }
        }
    }
}
