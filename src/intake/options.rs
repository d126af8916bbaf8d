//! How a command names its job.

use std::path::PathBuf;

use clap::Args;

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
