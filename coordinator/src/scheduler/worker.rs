//! What the scheduler knows of one connected worker.

use std::collections::VecDeque;
use std::time::Duration;

use isard_proto::Hello;
use isard_shared::task::Trust;

use super::job::{Job, TaskId};

const FIRST_REST: Duration = Duration::from_millis(100);
const LONGEST_REST: Duration = Duration::from_secs(4);

#[derive(Debug, Default)]
pub(super) struct Worker {
    pub(super) name: String,
    pub(super) build: String,
    trust: Trust,
    pub(super) threads: u32,
    /// In bytes, or 0 if unknown.
    pub(super) memory: u64,
    /// How many leases it can start beyond its threads, which then wait for the store together.
    pub(super) lookahead: u32,
    /// Threads that are still on tasks of an earlier connection.
    pub(super) occupied: u32,
    pub(super) draining: bool,
    pub(super) heard: Duration,
    pub(super) finished: u64,
    /// In the order in which the worker starts them, so the first few are the running ones.
    leases: VecDeque<Held>,
    /// The estimated time of all of them.
    pub(super) backlog: Duration,
    /// A quarantined task that starts here once the worker is empty.
    pub(super) reserved_for: Option<TaskId>,
    /// Set while it backs off from a failing store.
    pub(super) resting_until: Option<Duration>,
    pub(super) last_rest: Duration,
}

#[derive(Clone, Copy, Debug)]
pub(super) struct Held {
    pub(super) lease: u64,
    pub(super) task: TaskId,
    pub(super) since: Duration,
    pub(super) estimate: Duration,
    pub(super) alone: bool,
    /// The memory, in bytes, that the task is thought to need.
    pub(super) appetite: u64,
}

impl Worker {
    pub(super) fn new(hello: Hello, occupied: u32, heard: Duration) -> Self {
        let Hello { name, build, threads, memory, lookahead, allow_programs, job, .. } = hello;
        let own_job = job.parse().map_or(Trust::NoJob, Trust::OneJob);
        let trust = if allow_programs { Trust::EveryJob } else { own_job };
        Self { name, build, trust, threads, memory, lookahead, occupied, heard, ..Self::default() }
    }

    /// Whether it may run the job's tasks at all.
    pub(super) fn suits(&self, job: &Job) -> bool {
        self.build == job.build && (!job.runs_programs || self.trust.covers(&job.id))
    }

    pub(super) fn leases(&self) -> impl Iterator<Item = &Held> {
        self.leases.iter()
    }

    pub(super) fn capacity(&self) -> usize {
        self.threads.saturating_sub(self.occupied) as usize
    }

    pub(super) fn running(&self) -> impl ExactSizeIterator<Item = &Held> {
        self.leases.iter().take(self.capacity())
    }

    pub(super) fn waiting(&self) -> impl ExactSizeIterator<Item = &Held> {
        self.leases.iter().skip(self.capacity())
    }

    pub(super) fn takes_work(&self) -> bool {
        let is_quarantine = self.leases.front().is_some_and(|held| held.alone);
        !(self.draining || is_quarantine)
            && self.reserved_for.is_none()
            && self.resting_until.is_none()
    }

    pub(super) fn is_idle(&self) -> bool {
        self.takes_work() && self.leases.len() < self.capacity()
    }

    pub(super) fn is_empty(&self) -> bool {
        self.leases.is_empty() && self.occupied == 0
    }

    pub(super) fn hold(&mut self, held: Held) {
        self.backlog += held.estimate;
        self.leases.push_back(held);
    }

    pub(super) fn let_go(&mut self, lease: u64) -> Option<Held> {
        let place = self.leases.binary_search_by_key(&lease, |held| held.lease).ok()?;
        self.leases.remove(place).inspect(|held| self.backlog -= held.estimate)
    }

    /// Pauses this worker after a store error. The job goes on, so one bad mount does not stall the
    /// cluster.
    pub(super) fn rest(&mut self, now: Duration) {
        if self.resting_until.is_none() {
            self.last_rest = (self.last_rest * 2).clamp(FIRST_REST, LONGEST_REST);
            self.resting_until = Some(now + self.last_rest);
        }
    }
}
