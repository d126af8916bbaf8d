//! A coordinator job, an array of workers and a job that clears up, submitted with `sbatch`.

mod options;
mod scripts;

use std::path::PathBuf;
use std::process::Stdio;

use isard_shared::link::random_hex;
use tokio::io::AsyncWriteExt;
use tokio::process::Command;

use super::order::{Order, Survey};
use crate::failure::Failure;
pub(super) use options::Options;
use scripts::{Allocation, COORDINATOR, Scripts, WORKER};

const DEFAULT_LOGS: &str = "isard-logs";
/// The starts of variables that users set for their own jobs. They would hide ours from `squeue`
/// and `scancel`, the sweeper's included, or make `sbatch` block, multiply a job or move its log.
const IGNORED_VARIABLES: [&str; 5] =
    ["SQUEUE_", "SCANCEL_", "SBATCH_WAIT", "SBATCH_ARRAY_INX", "SBATCH_ERROR"];

impl Options {
    pub(super) fn describe(&self, order: &Order) -> Result<String, Failure> {
        let scripts = Scripts::new(self, order, self.folder(order))?;
        let batches = [
            scripts.coordinator(),
            scripts.workers("COORDINATOR"),
            scripts.sweeper("COORDINATOR", "WORKERS"),
        ];
        Ok(format!(
            "# COORDINATOR and WORKERS stand for the ids that the first two calls return. Each \
             call has\n# this environment, with a random ISARD_TOKEN added.\n\n{}",
            batches.map(|batch| batch.to_string()).join("\n")
        ))
    }

    pub(super) fn folder(&self, order: &Order) -> PathBuf {
        self.logs.clone().unwrap_or_else(|| DEFAULT_LOGS.into()).join(order.name())
    }

    pub(super) async fn start(&self, order: &Order) -> Result<(), Failure> {
        // Each cluster has its own folder, so that no worker reads an earlier one's address.
        let folder = self
            .folder(order)
            .join(jiff::Timestamp::now().strftime("%Y%m%dT%H%M%S%.3fZ").to_string());
        let scripts = Scripts::new(self, order, folder.clone())?;
        std::fs::create_dir_all(&folder)
            .map_err(|error| Failure::system(format!("--logs {}: {error}", folder.display())))?;
        let mut started = Vec::new();
        let Err(error) = submit_all(&scripts, &mut started).await else { return Ok(()) };
        let mut error = error.to_string();
        for job in &started {
            if cancel(job).await.is_err() {
                error = format!("{error}. Run scancel {job}");
            }
        }
        Err(Failure::system(error))
    }
}

pub(super) async fn survey(order: &Order) -> Result<Survey, Failure> {
    let [coordinator, worker] = [COORDINATOR, WORKER].map(|part| scripts::job_name(order, part));
    let mut squeue = Command::new("squeue");
    squeue.args(["--noheader", "--me", "--all", "--format=%j %A %r"]);
    squeue.arg(format!("--name={coordinator},{worker}"));
    let mut survey = Survey::default();
    for line in call(&mut squeue, "").await?.lines() {
        let [name, id, reason] = line.splitn(3, ' ').collect::<Vec<_>>()[..] else { continue };
        survey.has_workers |= name == worker;
        survey.coordinators.extend((name == coordinator).then(|| id.to_owned()));
        if !matches!(reason, "None" | "Dependency" | "Prolog") {
            survey.troubles.push(format!("Slurm keeps {name} waiting: {reason}"));
        }
    }
    Ok(survey)
}

pub(super) async fn cancel(job: &str) -> Result<(), Failure> {
    call(Command::new("scancel").arg(job), "").await.map(drop)
}

async fn submit_all(scripts: &Scripts<'_>, started: &mut Vec<String>) -> Result<(), Failure> {
    let token = random_hex();
    let coordinator = submit(scripts.coordinator(), &token).await?;
    started.push(coordinator.clone());
    let workers = submit(scripts.workers(&coordinator), &token).await?;
    started.push(workers.clone());
    submit(scripts.sweeper(&coordinator, &workers), &token).await.map(drop)
}

/// Returns the job's id. The token travels in the environment, which only the job's user can read.
async fn submit(batch: Allocation, token: &str) -> Result<String, Failure> {
    let mut sbatch = Command::new("sbatch");
    sbatch.args(&batch.arguments).env("ISARD_TOKEN", token);
    let reply = call(&mut sbatch, &batch.script).await?;
    // The last line is `ID` or `ID;CLUSTER`; a site's wrapper may print others before it.
    let id = reply.trim().lines().last().and_then(|line| line.split(';').next());
    let id = id.filter(|id| id.parse::<u64>().is_ok()).map(str::to_owned);
    id.ok_or_else(|| Failure::system(format!("sbatch gave no job id, but {reply:?}")))
}

/// Returns the command's output.
async fn call(command: &mut Command, input: &str) -> Result<String, Failure> {
    let name = command.as_std().get_program().display().to_string();
    let unusable = |error| {
        Failure::system(format!("{name} cannot be run: {error}. Submit from a Slurm login node."))
    };
    for (variable, _) in std::env::vars_os() {
        if IGNORED_VARIABLES.iter().any(|&start| variable.to_string_lossy().starts_with(start)) {
            command.env_remove(variable);
        }
    }
    command.stdin(Stdio::piped()).stdout(Stdio::piped()).stderr(Stdio::piped());
    let mut child = command.spawn().map_err(unusable)?;
    if let Some(mut stdin) = child.stdin.take() {
        // A command that exits without reading has a message of its own.
        let _ = stdin.write_all(input.as_bytes()).await;
    }
    let output = child.wait_with_output().await.map_err(unusable)?;
    if !output.status.success() {
        let message = String::from_utf8_lossy(&output.stderr);
        return Err(Failure::system(format!("{name} failed: {}", message.trim())));
    }
    Ok(String::from_utf8_lossy(&output.stdout).into_owned())
}
