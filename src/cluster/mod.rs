//! The commands that run and steer a cluster, and the client that the others submit through.

mod client;
mod connection;
mod coordinator;
mod here;
mod listen;
mod progress;
mod signals;
mod status;
mod worker;

use std::process::ExitCode;

use clap::Subcommand;
pub(crate) use client::Client;
pub(crate) use connection::Connection;
pub(crate) use here::run_here;
pub(crate) use progress::Progress;

use crate::failure::Failure;

#[derive(Debug, Subcommand)]
pub(crate) enum Command {
    /// Serve jobs to workers, and pick up the unfinished ones in the store
    #[command(after_help = coordinator::EXAMPLES)]
    Coordinator(coordinator::Options),
    /// Compute a coordinator's tasks, and reconnect whenever it goes away
    #[command(after_help = worker::EXAMPLES)]
    Worker(worker::Options),
    /// Show one job, or every job and worker
    #[command(after_help = status::STATUS_EXAMPLES)]
    Status(status::Status),
    /// End a job. Submitting it again reuses the tasks that it finished
    #[command(after_help = status::CANCEL_EXAMPLES)]
    Cancel(status::Cancel),
}

impl Command {
    pub(crate) async fn run(self) -> Result<ExitCode, Failure> {
        match self {
            Self::Coordinator(options) => options.run().await,
            Self::Worker(options) => options.run().await,
            Self::Status(options) => options.run().await,
            Self::Cancel(options) => options.run().await,
        }
    }
}
