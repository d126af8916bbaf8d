//! Which workers have the memory for a stage's tasks, as learnt from the deaths of others.

use super::job::Job;
use super::worker::Worker;
use super::{Scheduler, WorkerId};

/// A worker's death, counted against a task that it was running.
#[derive(Debug)]
pub(super) struct Strike {
    pub(super) worker: String,
    /// The bytes that the task needs, if it was for want of memory that the worker died.
    appetite: u64,
}

impl Strike {
    /// Such a worker is next given half as many of these tasks at once, or none if it had one.
    pub(super) fn of(dead: &Worker) -> Self {
        let appetite = match dead.running().len() as u64 / 2 {
            0 if dead.memory > 0 => dead.memory + 1,
            half => dead.memory / half.max(1),
        };
        Self { worker: dead.name.clone(), appetite }
    }
}

/// What one task's strikes say of its whole stage. A single death may be an eviction's or a
/// broken node's, and says nothing.
pub(super) fn appetite(strikes: &[Strike]) -> u64 {
    if strikes.len() < 2 { 0 } else { strikes.iter().map(|it| it.appetite).max().unwrap_or(0) }
}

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
