//! The flags of `--on slurm`.

use std::path::PathBuf;

use crate::placement::order::first_given;

/// With these of a user's, the jobs would start out of order, lack their token, or not be found.
const RESERVED_OPTIONS: [&str; 5] = ["clusters", "dependency", "export", "job-name", "wait"];

#[derive(Clone, clap::Args)]
#[command(next_help_heading = "With --on slurm")]
#[group(id = "slurm")]
pub(crate) struct Options {
    /// The partition
    #[arg(long, value_name = "NAME", requires = "on")]
    pub(super) partition: Option<String>,
    /// The account to charge
    #[arg(long, value_name = "NAME", requires = "on")]
    pub(super) account: Option<String>,
    /// Any other option for sbatch, such as --sbatch=--qos=long; may be repeated
    #[arg(long, value_name = "OPTION", requires = "on", allow_hyphen_values = true, value_parser = option)]
    pub(super) sbatch: Vec<String>,
    /// The same for the workers alone, such as a partition that pre-empts
    #[arg(long, value_name = "OPTION", requires = "on", allow_hyphen_values = true, value_parser = option)]
    pub(super) worker_sbatch: Vec<String>,
    /// A folder that every node can write to [default: isard-logs]
    #[arg(long, value_name = "DIR", requires = "on")]
    pub(super) logs: Option<PathBuf>,
    /// Where the coordinator listens [default: a free port on all of its node's addresses]
    #[arg(long, value_name = "HOST:PORT", requires = "on")]
    pub(super) listen: Option<String>,
}

fn option(text: &str) -> Result<String, String> {
    // Anything else would be taken by `sbatch` for the name of a script.
    let long = text.strip_prefix("--").filter(|it| it.starts_with(char::is_alphabetic));
    let long = long.ok_or("give one long option, as in --qos=long")?;
    let name = long.split_once('=').map_or(long, |(name, _)| name);
    // `sbatch` accepts the start of a name for the whole.
    match RESERVED_OPTIONS.iter().find(|reserved| reserved.starts_with(name)) {
        Some(reserved) => Err(format!("isard cannot run its jobs with your --{reserved}")),
        None => Ok(text.to_owned()),
    }
}

impl Options {
    pub(crate) fn first_given(&self) -> Option<&'static str> {
        first_given([
            ("--partition", self.partition.is_some()),
            ("--account", self.account.is_some()),
            ("--sbatch", !self.sbatch.is_empty()),
            ("--worker-sbatch", !self.worker_sbatch.is_empty()),
            ("--logs", self.logs.is_some()),
            ("--listen", self.listen.is_some()),
        ])
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_option_that_would_break_the_cluster_is_refused() {
        for wrong in ["-p", "long", "--", "--dependency=afterok:7", "--job=mine", "--wait"] {
            assert!(option(wrong).is_err(), "{wrong}");
        }
        for right in ["--qos=long", "--hold", "--wait-all-nodes=1", "--exclusive"] {
            assert_eq!(option(right).unwrap(), right);
        }
    }
}
