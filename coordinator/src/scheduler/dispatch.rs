//! Hands tasks out to workers: first to idle threads, then as short tasks to queue on busy workers
//! (prefetching), and last as second copies of tasks that are running late (stragglers).

use std::ops::Bound::{Excluded, Unbounded};
use std::time::Duration;

use isard_proto::Lease;

use super::job::{Job, RunId, TaskId};
use super::pass::Handling;
use super::worker::{Held, Worker};
use super::{Action, Scheduler, WorkerId};

/// How much work may be queued for one thread. For longer tasks a round trip to the coordinator is
/// negligible, so they are not prefetched.
const PREFETCH_TIME: Duration = Duration::from_millis(250);
const PREFETCH_PER_THREAD: u64 = 128;
/// The same for a worker on S3, which starts queued tasks early so that their downloads overlap.
const LOOKAHEAD_TIME: Duration = Duration::from_millis(1500);
/// A prefetched task is recalled once it has waited this many times longer than intended, since it
/// blocks other jobs.
const STUCK_FACTOR: u32 = 4;
/// The time that a task is assumed to take, for fair shares, until one task of its stage has
/// finished.
const FIRST_ESTIMATE: Duration = Duration::from_secs(1);
/// A straggler has run this many times as long as its stage's typical task.
const STRAGGLER_FACTOR: u32 = 3;

impl Scheduler {
    /// Deals one task to each idle worker in turn, until workers or tasks run out.
    pub(super) fn fill_idle_threads(&mut self) {
        let (mut after, mut dealt) = (Unbounded, false);
        while self.jobs.values().any(|job| job.pass.ready() > 0) {
            match self.idle.range((after, Unbounded)).next() {
                Some(&id) => {
                    dealt |= self.neediest(id).is_some_and(|run| self.deal(run, id));
                    after = Excluded(id);
                }
                None if dealt => (after, dealt) = (Unbounded, false),
                None => return,
            }
        }
    }

    /// Gives a busy worker short tasks to go on with.
    pub(super) fn prefetch(&mut self, id: WorkerId) {
        while let Some(run) = self.neediest(id)
            && self.should_prefetch(&self.workers[&id], &self.jobs[&run])
        {
            self.deal(run, id);
            self.backlogged.insert(id);
        }
    }

    fn should_prefetch(&self, worker: &Worker, job: &Job) -> bool {
        let (pass, threads) = (&job.pass, worker.capacity() as u64);
        let waiting = worker.waiting().len() as u64;
        let ends_within =
            |time: Duration, estimate| worker.backlog + estimate <= time * threads as u32;
        // Never more than half its share, so that a stage's tail is dealt to free threads.
        let share = pass.prefetchable() * threads / (2 * self.threads).max(1);
        let is_short = waiting < share.min(PREFETCH_PER_THREAD * threads)
            && pass.estimate.is_some_and(|estimate| ends_within(PREFETCH_TIME, estimate));
        let can_start_early =
            waiting < worker.lookahead.into() && ends_within(LOOKAHEAD_TIME, job.estimate(worker));
        let may_wait = worker.takes_work() && pass.prefetchable() > 0 && job.appetite == 0;
        may_wait && (is_short || can_start_early)
    }

    /// Of the jobs that the worker could run now, the one that has been served least.
    fn neediest(&self, id: WorkerId) -> Option<RunId> {
        self.workers.get(&id)?;
        let ready =
            self.jobs.iter().filter(|(_, job)| job.pass.ready() > 0 && self.has_room(id, job));
        ready.min_by_key(|(_, job)| job.served).map(|(&run, _)| run)
    }

    /// Gives the worker the job's next task, and returns whether there was one.
    fn deal(&mut self, run: RunId, id: WorkerId) -> bool {
        let Some(job) = self.jobs.get_mut(&run) else { return false };
        let Some((index, handling)) = job.pass.take() else { return false };
        let task = TaskId { run, epoch: job.epoch, position: job.position, index };
        if handling == Handling::Quarantined {
            self.reserve(task, id);
        } else {
            self.lease(task, id, false);
        }
        true
    }

    /// Sets a worker aside for a quarantined task: an empty one if there is any.
    fn reserve(&mut self, task: TaskId, fallback: WorkerId) {
        let job = &self.jobs[&task.run];
        let suits = |id: &&WorkerId| self.workers[id].is_empty() && self.has_room(**id, job);
        let id = *self.idle.iter().find(suits).unwrap_or(&fallback);
        self.workers.entry(id).and_modify(|worker| worker.reserved_for = Some(task));
        self.honour_reservation(id);
        self.reindex(id);
    }

    pub(super) fn honour_reservation(&mut self, id: WorkerId) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        let (is_empty, draining) = (worker.is_empty(), worker.draining);
        match worker.reserved_for.take_if(|_| is_empty || draining) {
            Some(task) if draining => self.release(task, Handling::Ordinary),
            Some(task) => self.lease(task, id, true),
            None => {}
        }
    }

    fn lease(&mut self, task: TaskId, id: WorkerId, alone: bool) {
        let (lease, now, fair_clock) = (self.next_serial(), self.now, self.fair_clock);
        let estimate = self.jobs.get(&task.run).map(|job| job.estimate(&self.workers[&id]));
        let (Some(job), Some(estimate)) = (self.job_awaiting(task), estimate) else { return };
        let served = job.served.max(fair_clock);
        job.served = served + estimate;
        job.pace.first_lease.get_or_insert(now);
        let message = Lease {
            id: lease,
            job: job.id.to_string(),
            context: job.plan.context.clone(),
            stage: task.position.stage,
            stage_name: job.stage().name.clone(),
            index: task.index,
            verify: job.epoch > 0,
        };
        let appetite = job.appetite;
        self.fair_clock = served;
        self.actions.push(Action::Lease(id, message));
        let held = Held { lease, task, since: now, estimate, alone, appetite };
        self.workers.entry(id).and_modify(|worker| worker.hold(held));
        self.reindex(id);
    }

    /// Asks busy workers to return prefetched tasks, if a thread is idle and nothing else is left
    /// for it.
    pub(super) fn recall_for_idle_threads(&mut self) {
        if self.backlogged.is_empty() {
            return;
        }
        let is_wanted = |job: &&Job| self.idle.iter().any(|&id| self.has_room(id, job));
        let builds: Vec<String> =
            self.jobs.values().filter(is_wanted).map(|job| job.build.clone()).collect();
        if !builds.is_empty() {
            self.recall(|worker| builds.contains(&worker.build));
        }
    }

    pub(super) fn recall_stuck_leases(&mut self) {
        let now = self.now;
        self.recall(|worker| {
            let allowed = if worker.lookahead > 0 { LOOKAHEAD_TIME } else { PREFETCH_TIME };
            worker.waiting().next().is_some_and(|held| now - held.since > allowed * STUCK_FACTOR)
        });
    }

    pub(super) fn recall(&mut self, chosen: impl Fn(&Worker) -> bool) {
        let recalled = self.backlogged.extract_if(.., |id| chosen(&self.workers[id]));
        self.actions.extend(recalled.map(Action::Recall));
    }

    /// Starts a second copy of each late task, on another worker that has nothing else to do.
    pub(super) fn double_stragglers(&mut self) {
        if self.idle.is_empty() {
            return;
        }
        let mut late = Vec::new();
        for (&id, worker) in &self.workers {
            let is_late = |held: &&Held| {
                self.jobs.get(&held.task.run).is_some_and(|job| self.is_straggler(held, job))
            };
            late.extend(worker.running().filter(is_late).map(|held| (id, held.task)));
        }
        for (slow, task) in late {
            let job = &self.jobs[&task.run];
            let other = self.idle.iter().find(|&&id| id != slow && self.has_room(id, job));
            if let Some(&other) = other
                && self.job_awaiting(task).is_some_and(|job| job.pass.double(task.index))
            {
                self.lease(task, other, false);
            }
        }
    }

    fn is_straggler(&self, held: &Held, job: &Job) -> bool {
        let typical = job.pass.typical().unwrap_or(self.timing.lease);
        job.awaits(held.task)
            && job.strikes_against(held.task.index) == 0
            && self.now - held.since > (typical * STRAGGLER_FACTOR).max(self.timing.lease / 4)
    }
}

impl Job {
    /// How long a task of the current stage is expected to take. Before one has been measured, a
    /// worker that starts tasks early uses the plan's estimate, so as not to wait for that
    /// measurement.
    fn estimate(&self, worker: &Worker) -> Duration {
        let planned = Duration::try_from_secs_f64(self.stage().seconds / self.pass.tasks as f64);
        let guess = planned.ok().filter(|_| worker.lookahead > 0);
        self.pass.estimate.or(guess.map(|it| it.min(FIRST_ESTIMATE))).unwrap_or(FIRST_ESTIMATE)
    }
}
