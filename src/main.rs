//! The command line.

mod cluster;
mod commands;
mod export;
mod failure;
mod intake;
mod kinds;
#[cfg(test)]
mod manual;
mod placement;
mod terminal;
mod vintages;

use std::process::ExitCode;

use clap::{CommandFactory, Parser, ValueEnum};
use isard_shared::logging;

const AFTER_HELP: &str = "\
Examples:
  isard demo                        Run a GVAR on simulated data, and write its report
  isard example regress study       Write a commented job and its data into study/
  isard check study/job.toml        See how the files are read, and how large the job is
  isard run study/job.toml          Run it here, into results/

Exit codes:
  0 done   1 the system failed   2 the job or its data is wrong   3 done, but for failures.csv";

/// A batch cluster for regional econometrics: a TOML job file in, tidy tables and a report out
#[derive(Parser)]
#[command(name = "isard", version, after_help = AFTER_HELP, max_term_width = 100)]
struct Cli {
    #[command(subcommand)]
    command: commands::Command,
    /// How logs are written, on standard error
    #[arg(long, global = true, env = "ISARD_LOG_FORMAT", default_value = "plain")]
    #[arg(value_name = "FORMAT", display_order = 900)]
    log_format: LogFormat,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
enum LogFormat {
    Plain,
    Json,
}

fn main() -> ExitCode {
    if let Some(code) = isard_program::keeper::serve() {
        return code;
    }
    placement::tidy_no_proxy();
    let Cli { command, log_format } = Cli::parse();
    let style = match log_format {
        LogFormat::Plain => logging::Style::Plain,
        LogFormat::Json => logging::Style::Json,
    };
    logging::start(style, matches!(command, commands::Command::Cluster(_)));
    isard_shared::install_tls_provider();
    // These threads only move messages and bytes; a worker computes on threads of its own.
    let runtime =
        tokio::runtime::Builder::new_multi_thread().worker_threads(2).enable_all().build();
    let outcome = runtime.map_err(failure::Failure::system).and_then(|runtime| {
        let outcome = runtime.block_on(command.run(Cli::command));
        runtime.shutdown_background();
        outcome
    });
    outcome.unwrap_or_else(|failure| {
        match log_format {
            LogFormat::Plain => eprintln!("error: {failure}"),
            LogFormat::Json => tracing::error!("{failure}"),
        }
        failure.exit_code()
    })
}
