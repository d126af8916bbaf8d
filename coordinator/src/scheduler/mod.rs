//! The scheduler: a state machine that does no I/O and reads no clock.
//!
//! `settle` takes tasks back from workers, `dispatch` hands them out, `memory` says which fit
//! where, and `view` describes the result. Times are durations since any fixed moment.

mod bitmap;
mod dispatch;
mod frontier;
mod job;
mod ledger;
mod memory;
mod pass;
mod settle;
mod strike;
#[cfg(test)]
mod tests;
mod view;
mod worker;

use std::collections::{BTreeMap, BTreeSet};
use std::time::Duration;

use isard_proto::{Hello, Lease};
use isard_shared::JobId;
use isard_shared::plan::Plan;
use isard_shared::record::{Ending, StageTime, TaskCounts};
use job::{Job, RunId};
pub(crate) use ledger::Report;
use worker::Worker;

use crate::Timing;

/// One connection of a worker.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(crate) struct WorkerId(pub(crate) u64);

#[derive(Clone, Debug)]
pub(crate) enum Event {
    Submitted {
        job: JobId,
        build: String,
        runs_programs: bool,
        plan: Plan,
    },
    Cancelled(JobId),
    Joined {
        worker: WorkerId,
        hello: Hello,
        occupied: u32,
    },
    Heard {
        worker: WorkerId,
        reports: Vec<Report>,
        occupied: u32,
        draining: bool,
    },
    Left(WorkerId),
    /// Due every [`Timing::tick`].
    Tick,
}

#[derive(Clone, Debug, PartialEq)]
pub(crate) enum Action {
    Lease(WorkerId, Lease),
    /// Ask for the leases that the worker has not started.
    Recall(WorkerId),
    /// Cut short the task of a job that has ended.
    Stop(WorkerId, u64),
    /// Close the connection. Its leases have been taken back.
    Disconnect(WorkerId),
    Warn(String),
    End {
        job: JobId,
        ending: Ending,
        tasks: TaskCounts,
        stages: Vec<StageTime>,
    },
}

#[derive(Debug, Default)]
pub(crate) struct Scheduler {
    timing: Timing,
    now: Duration,
    last_tick: Duration,
    jobs: BTreeMap<RunId, Job>,
    workers: BTreeMap<WorkerId, Worker>,
    /// The workers with a free thread.
    idle: BTreeSet<WorkerId>,
    /// The workers with prefetched leases that have not been recalled.
    backlogged: BTreeSet<WorkerId>,
    threads: u64,
    /// The thread time that the most recently served job had received. Every job is counted as
    /// having had at least this much, so that none builds up credit while it has nothing to run.
    fair_clock: Duration,
    /// The counter from which runs and leases get their ids.
    serial: u64,
    actions: Vec<Action>,
}

impl Scheduler {
    pub(crate) fn new(timing: Timing) -> Self {
        Self { timing, ..Self::default() }
    }

    /// The caller performs the actions, in order.
    pub(crate) fn on(&mut self, event: Event, now: Duration) -> Vec<Action> {
        self.now = now;
        match event {
            Event::Submitted { job, build, runs_programs, plan } => {
                self.admit(Job::new(job, build, runs_programs, plan));
            }
            Event::Cancelled(job) => self.cancel(&job),
            Event::Joined { worker, hello, occupied } => {
                self.join(worker, Worker::new(hello, occupied, now));
            }
            Event::Heard { worker, reports, occupied, draining } => {
                self.hear(worker, reports, occupied, draining);
                self.fill_idle_threads();
                self.prefetch(worker);
            }
            Event::Left(worker) => self.lose(worker, "went away"),
            Event::Tick => self.tick(),
        }
        self.fill_idle_threads();
        self.recall_for_idle_threads();
        std::mem::take(&mut self.actions)
    }

    fn admit(&mut self, mut job: Job) {
        if self.find(&job.id).is_none() {
            let (run, ending) = (RunId(self.next_serial()), job.start(self.now));
            self.jobs.insert(run, job);
            self.conclude(run, ending);
        }
    }

    fn cancel(&mut self, id: &JobId) {
        if let Some((run, _)) = self.find(id) {
            self.conclude(run, Some(Ending::Cancelled));
        }
    }

    /// Ends the job, if there is an ending.
    fn conclude(&mut self, run: RunId, ending: Option<Ending>) {
        let Some(ending) = ending else { return };
        let Some(Job { id, ledger, .. }) = self.jobs.remove(&run) else { return };
        for (&worker, held) in &self.workers {
            let own = held.leases().filter(|held| held.task.run == run);
            self.actions.extend(own.map(|held| Action::Stop(worker, held.lease)));
        }
        let tasks = ledger.counts();
        self.actions.push(Action::End { job: id, ending, tasks, stages: ledger.into_times() });
    }

    fn join(&mut self, id: WorkerId, worker: Worker) {
        // A worker that comes back did not die: it only lost its connection.
        let earlier = self.workers.iter_mut().find(|(_, other)| other.name == worker.name);
        if let Some((&earlier_id, earlier)) = earlier {
            earlier.draining = true;
            self.lose(earlier_id, "reconnected");
        }
        self.jobs.values_mut().for_each(|job| job.acquit(&worker.name));
        self.threads += u64::from(worker.threads);
        self.workers.insert(id, worker);
        self.reindex(id);
    }

    fn tick(&mut self) {
        let (now, lease) = (self.now, self.timing.lease);
        // If the coordinator itself stood still, the workers' silence says nothing about them.
        let stood_still = now - std::mem::replace(&mut self.last_tick, now) > lease / 2;
        for id in self.workers.keys().copied().collect::<Vec<_>>() {
            let Some(worker) = self.workers.get_mut(&id) else { continue };
            worker.resting_until.take_if(|until| *until <= now);
            if stood_still {
                worker.heard = now;
            } else if now - worker.heard > lease {
                self.lose(id, "fell silent");
            }
            self.reindex(id);
        }
        self.fill_idle_threads();
        self.recall_stuck_leases();
        self.double_stragglers();
    }

    /// Keeps `idle` and `backlogged` true after a change to the worker.
    fn reindex(&mut self, id: WorkerId) {
        let worker = self.workers.get(&id);
        if worker.is_some_and(Worker::is_idle) {
            self.idle.insert(id);
        } else {
            self.idle.remove(&id);
        }
        if worker.is_none_or(|worker| worker.waiting().len() == 0) {
            self.backlogged.remove(&id);
        }
    }

    fn find(&self, id: &JobId) -> Option<(RunId, &Job)> {
        self.jobs.iter().find(|(_, job)| job.id == *id).map(|(&run, job)| (run, job))
    }

    fn next_serial(&mut self) -> u64 {
        self.serial += 1;
        self.serial
    }
}
