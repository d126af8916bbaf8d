//! Taking tasks back from workers: finished, failed, returned or lost with the worker.

use isard_shared::record::Ending;
use isard_shared::task::TaskError;

use super::job::{Job, Outage, STRIKES_TO_QUARANTINE, TaskId};
use super::ledger::Report;
use super::pass::Handling;
use super::strike::Strike;
use super::worker::Worker;
use super::{Action, Scheduler, WorkerId};

impl Scheduler {
    pub(super) fn hear(
        &mut self,
        id: WorkerId,
        reports: Vec<Report>,
        occupied: u32,
        draining: bool,
    ) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        worker.heard = self.now;
        worker.occupied = occupied;
        worker.draining |= draining;
        for report in reports {
            self.settle(id, report);
        }
        self.honour_reservation(id);
        self.reindex(id);
    }

    fn settle(&mut self, id: WorkerId, report: Report) {
        let Some(worker) = self.workers.get_mut(&id) else { return };
        let Some(held) = worker.let_go(report.lease) else { return };
        match &report.result {
            Some(Ok(_)) => {
                worker.finished += 1;
                worker.last_rest = Default::default();
            }
            Some(Err(TaskError::Unavailable(_))) => worker.rest(self.now),
            Some(Err(TaskError::Denied(cause))) if !worker.draining => {
                worker.draining = true;
                let warning = format!("worker {} stands down: {cause}", worker.name);
                self.actions.push(Action::Warn(warning));
            }
            _ => {}
        }
        let task = held.task;
        let Some(job) = self.jobs.get_mut(&task.run) else { return };
        job.ledger.charge(task.position, &report);
        let Report { took, result, .. } = report;
        job.served = (job.served + took).saturating_sub(held.estimate);
        // Even a late report says who computed the task.
        if let Some(Ok(done)) = &result {
            job.ledger.count(task.position, task.index, done.reused);
        }
        if !job.awaits(task) || job.pass.is_done(task.index) {
            return;
        }
        let ending = match result {
            Some(Ok(done)) => job.finish(task.index, done, took, self.now),
            Some(Err(error)) => self.fail(task, error),
            None => return job.release(task.index, Handling::Ordinary),
        };
        self.conclude(task.run, ending);
    }

    fn fail(&mut self, task: TaskId, error: TaskError) -> Option<Ending> {
        let (now, job) = (self.now, self.jobs.get_mut(&task.run)?);
        match error {
            TaskError::Refused(cause) => Some(Ending::Refused(cause)),
            TaskError::Fatal(cause) => {
                Some(Ending::Failed(format!("{} failed: {cause}", job.name_task(task.index))))
            }
            TaskError::Denied(_) => {
                job.release(task.index, Handling::Ordinary);
                None
            }
            TaskError::Lost(cause) => {
                let warning = format!("{cause}: job {} starts over, reusing the rest", job.id);
                self.actions.push(Action::Warn(warning));
                let ending = job.rewind(&cause, now);
                self.recall(|_| true);
                ending
            }
            TaskError::Unavailable(cause) => {
                job.release(task.index, Handling::Ordinary);
                if job.outage.is_none() {
                    self.actions.push(Action::Warn(format!("job {} waits: {cause}", job.id)));
                }
                let since = job.outage.as_ref().map_or(now, |outage| outage.since);
                let outage = job.outage.insert(Outage { since, cause });
                (now - since >= self.timing.patience).then(|| {
                    Ending::Failed(format!(
                        "{}. It stayed so for {} s. Finished tasks are kept: mend the store, and \
                         run the job again.",
                        outage.cause.trim_end_matches('.'),
                        (now - since).as_secs()
                    ))
                })
            }
        }
    }

    /// Forgets a worker and takes back its leases. `how` says what it did.
    pub(super) fn lose(&mut self, id: WorkerId, how: &str) {
        let Some(worker) = self.workers.remove(&id) else { return };
        self.threads -= u64::from(worker.threads);
        self.reindex(id);
        self.actions.push(Action::Disconnect(id));
        let lost = worker.running().len() + worker.waiting().len();
        // A lease may cross a draining worker's goodbye, which is no incident.
        if lost > 0 && !worker.draining {
            let warning = format!("worker {} {how}, and its tasks ({lost}) run again", worker.name);
            self.actions.push(Action::Warn(warning));
        }
        let handling = if worker.draining { Handling::Ordinary } else { Handling::Suspect };
        for held in worker.running() {
            if !worker.draining {
                self.strike(held.task, &worker);
            }
            self.release(held.task, handling);
        }
        for task in worker.waiting().map(|held| held.task).chain(worker.reserved_for) {
            self.release(task, handling);
        }
    }

    fn strike(&mut self, task: TaskId, dead: &Worker) {
        let Some(job) = self.job_awaiting(task) else { return };
        let ending =
            job.strike(task.index, Strike::new(&dead.name, dead.memory, dead.running().len()));
        if job.strikes_against(task.index) == STRIKES_TO_QUARANTINE {
            let name = job.name_task(task.index);
            self.actions.push(Action::Warn(format!(
                "{STRIKES_TO_QUARANTINE} workers died while they ran {name}: it now runs alone"
            )));
        }
        self.conclude(task.run, ending);
    }

    pub(super) fn release(&mut self, task: TaskId, handling: Handling) {
        if let Some(job) = self.job_awaiting(task) {
            job.release(task.index, handling);
        }
    }

    /// The task's job, if it still needs the task.
    pub(super) fn job_awaiting(&mut self, task: TaskId) -> Option<&mut Job> {
        self.jobs.get_mut(&task.run).filter(|job| job.awaits(task) && !job.pass.is_done(task.index))
    }
}
