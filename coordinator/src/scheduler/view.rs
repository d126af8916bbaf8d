//! The scheduler's state, as status reports show it.

use std::time::Duration;

use isard_proto::{Progress, WorkerStatus};
use isard_shared::JobId;
use isard_shared::plan::Stage;
use isard_shared::record::TaskCounts;

use super::Scheduler;
use super::job::Job;

/// The time left is scaled by how wrong the plan's estimate has been so far, but for later stages
/// by at most this factor.
const WORST_GUESS: f64 = 10.0;

pub(crate) struct JobView {
    pub(crate) tasks: TaskCounts,
    pub(crate) progress: Progress,
    /// What holds the job up.
    pub(crate) obstacle: Option<String>,
}

impl Scheduler {
    pub(crate) fn job(&self, id: &JobId, now: Duration) -> Option<JobView> {
        let (_, job) = self.find(id)?;
        let (tasks, progress) = (job.ledger.counts(), progress(job, now));
        Some(JobView { tasks, progress, obstacle: self.obstacle(job) })
    }

    pub(crate) fn workers(&self) -> Vec<WorkerStatus> {
        let statuses = self.workers.values().map(|worker| WorkerStatus {
            name: worker.name.clone(),
            build: worker.build.clone(),
            threads: worker.threads,
            running: worker.running().len() as u32 + worker.occupied,
            finished: worker.finished,
            draining: worker.draining,
        });
        statuses.collect()
    }

    fn obstacle(&self, job: &Job) -> Option<String> {
        if self.workers.values().any(|worker| worker.suits(job)) {
            return job.outage.as_ref().map(|outage| outage.cause.clone());
        }
        Some(match self.workers.values().next() {
            None => "no worker is connected".into(),
            Some(_) if self.workers.values().any(|worker| worker.build == job.build) => {
                "this job runs a program, and no worker was started with --allow-programs".into()
            }
            Some(other) => format!(
                "no worker has this job's build ({}); worker {} has {}. Run the same version of \
                 isard on both sides.",
                job.build, other.name, other.build
            ),
        })
    }
}

fn progress(job: &Job, now: Duration) -> Progress {
    let (stages, pass) = (&job.plan.stages, &job.pass);
    let before = &stages[..job.position.stage as usize];
    let seconds = |stages: &[Stage]| stages.iter().map(|stage| stage.seconds).sum::<f64>();
    let tasks = |stages: &[Stage]| stages.iter().map(Stage::tasks).sum::<u64>();
    let done_here = pass.tasks - pass.left;
    let done = tasks(before) + done_here;
    let cost_done = seconds(before) + job.stage().seconds * done_here as f64 / pass.tasks as f64;
    let fraction = Some(cost_done / seconds(stages)).filter(|fraction| fraction.is_finite());
    // Reused tasks take next to no time, so only computed ones set the pace.
    let seconds_left = job.pace.first_lease.map(|start| {
        let pace = (now - start).as_secs_f64() / job.pace.worked;
        let here = job.stage().seconds * pass.left as f64 / pass.tasks as f64;
        let later = seconds(&stages[job.position.stage as usize + 1..]);
        here * pace + later * pace.min(WORST_GUESS)
    });
    Progress {
        stage: job.stage().name.clone(),
        tasks: tasks(stages),
        done,
        leased: pass.leased,
        ready: pass.ready(),
        fraction: fraction.unwrap_or(done as f64 / tasks(stages) as f64).clamp(0.0, 1.0),
        seconds_left: seconds_left.filter(|seconds| seconds.is_finite()),
    }
}
