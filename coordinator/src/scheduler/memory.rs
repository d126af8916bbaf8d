//! Decides whether a worker has enough memory for another task. A stage's need is estimated from
//! the workers that died while running its tasks.

use super::job::Job;
use super::{Scheduler, WorkerId};

impl Scheduler {
    /// Whether the worker may be given one more task of the job's open stage.
    pub(super) fn has_room(&self, id: WorkerId, job: &Job) -> bool {
        let worker = &self.workers[&id];
        if !worker.suits(job) || job.appetite == 0 {
            return worker.suits(job);
        }
        let used: u64 = worker.leases().map(|held| held.appetite).sum();
        // A task that fits nowhere is tried where it has the best chance.
        let is_largest = || {
            let mut others = self.workers.values().filter(|it| it.suits(job) && !it.draining);
            others.all(|other| other.memory <= worker.memory)
        };
        used.saturating_add(job.appetite) <= worker.memory || (used == 0 && is_largest())
    }
}
