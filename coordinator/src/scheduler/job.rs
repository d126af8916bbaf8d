//! The state of one running job: its current plan and stage, and its history of failures.

use std::collections::BTreeMap;
use std::time::Duration;

use isard_shared::JobId;
use isard_shared::plan::{Plan, Stage};
use isard_shared::record::Ending;
use isard_shared::task::{Done, Next};

use super::ledger::{Ledger, Position};
use super::pass::{Handling, Pass};
use super::strike::{self, Strike};

/// Far above real use, and still only a bitmap of 125 MB.
const MAX_STAGE_TASKS: u64 = 1_000_000_000;
/// How often a job may start over after finding a damaged object. One rewind repairs all the damage
/// there is, so repeated rewinds mean that the store keeps damaging objects.
pub(super) const MAX_REWINDS: u32 = 10;
pub(super) const STRIKES_TO_QUARANTINE: usize = 3;
pub(super) const STRIKES_TO_FAIL: usize = 6;

/// Tells one run of a job from the next.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct RunId(pub(super) u64);

#[derive(Clone, Copy, Debug)]
pub(super) struct TaskId {
    pub(super) run: RunId,
    pub(super) epoch: u32,
    pub(super) position: Position,
    pub(super) index: u64,
}

#[derive(Debug)]
pub(super) struct Job {
    pub(super) id: JobId,
    pub(super) build: String,
    pub(super) runs_programs: bool,
    first_plan: Plan,
    pub(super) plan: Plan,
    /// The context of each plan that the job has had. A plan's position here is its number.
    contexts: Vec<Vec<u8>>,
    /// How often the job has started over after finding a damaged object.
    pub(super) epoch: u32,
    pub(super) position: Position,
    pub(super) pass: Pass,
    pub(super) ledger: Ledger,
    /// For each task, the workers that died while they ran it.
    pub(super) strikes: BTreeMap<(Position, u64), Vec<Strike>>,
    /// The memory, in bytes, that each task of the current stage is thought to need.
    pub(super) appetite: u64,
    /// The thread time that the job has received. The job with the least gets the next free thread.
    pub(super) served: Duration,
    pub(super) outage: Option<Outage>,
    pub(super) pace: Pace,
}

/// Store errors with no success since.
#[derive(Debug)]
pub(super) struct Outage {
    pub(super) since: Duration,
    pub(super) cause: String,
}

/// How fast the current plan is going.
#[derive(Debug, Default)]
pub(super) struct Pace {
    pub(super) first_lease: Option<Duration>,
    /// The planned cost of the tasks that were computed.
    pub(super) worked: f64,
}

impl Job {
    /// A job that is yet to be [started](Self::start).
    pub(super) fn new(id: JobId, build: String, runs_programs: bool, first_plan: Plan) -> Self {
        Self {
            id,
            build,
            runs_programs,
            plan: first_plan.clone(),
            first_plan,
            contexts: Vec::new(),
            epoch: 0,
            position: Position::default(),
            pass: Pass::default(),
            ledger: Ledger::default(),
            strikes: BTreeMap::new(),
            appetite: 0,
            served: Duration::ZERO,
            outage: None,
            pace: Pace::default(),
        }
    }

    /// Like each method that returns an `Ending`, it returns one if the job ends here.
    pub(super) fn start(&mut self, now: Duration) -> Option<Ending> {
        self.follow(self.first_plan.clone(), now)
    }

    pub(super) fn stage(&self) -> &Stage {
        &self.plan.stages[self.position.stage as usize]
    }

    /// Whether the task belongs to the job's current stage, and not to an earlier stage or run.
    pub(super) fn awaits(&self, task: TaskId) -> bool {
        (task.epoch, task.position) == (self.epoch, self.position)
    }

    pub(super) fn name_task(&self, index: u64) -> String {
        format!("task {index} of stage \"{}\" of job {}", self.stage().name, self.id)
    }

    pub(super) fn finish(
        &mut self,
        index: u64,
        done: Done,
        took: Duration,
        now: Duration,
    ) -> Option<Ending> {
        self.outage = None;
        self.ledger.skipped += done.skipped;
        if self.pass.finish(index, took, done.reused) && !done.reused {
            self.pace.worked += self.stage().seconds / self.pass.tasks as f64;
        }
        if self.pass.left > 0 {
            return None;
        }
        self.close_pass(now);
        let following = self.position.stage as usize + 1;
        if following < self.plan.stages.len() {
            self.open(following, now);
            return None;
        }
        match done.next {
            Some(Next::Plan(plan)) => self.follow(plan, now),
            Some(Next::Delivered(delivered)) => Some(Ending::Delivered(delivered)),
            None => Some(Ending::Failed(format!("{} returned nothing", self.name_task(index)))),
        }
    }

    /// Starts the job over. Workers then reuse every undamaged object, and compute the others
    /// again.
    pub(super) fn rewind(&mut self, cause: &str, now: Duration) -> Option<Ending> {
        if self.epoch == MAX_REWINDS {
            return Some(Ending::Failed(format!(
                "{cause}, and starting over {MAX_REWINDS} times did not mend it. \
                 Submit the job again, which uploads its inputs anew."
            )));
        }
        self.close_pass(now);
        self.epoch += 1;
        self.ledger.skipped = 0;
        self.start(now)
    }

    pub(super) fn strikes_against(&self, index: u64) -> usize {
        self.strikes.get(&(self.position, index)).map_or(0, Vec::len)
    }

    /// Takes back a task that was not finished. If workers have died under it, it may be handled
    /// more cautiously than `handling` says.
    pub(super) fn release(&mut self, index: u64, handling: Handling) {
        let handling = match self.strikes_against(index) {
            0 => handling,
            1..STRIKES_TO_QUARANTINE => Handling::Suspect,
            _ => Handling::Quarantined,
        };
        self.pass.release(index, handling);
    }

    /// Counts a worker's death against a task that it was running.
    pub(super) fn strike(&mut self, index: u64, strike: Strike) -> Option<Ending> {
        self.strikes.entry((self.position, index)).or_default().push(strike);
        self.learn_appetite();
        (self.strikes_against(index) >= STRIKES_TO_FAIL).then(|| {
            Ending::Failed(format!(
                "{} keeps killing its workers: {STRIKES_TO_FAIL} died while they ran it, the last \
                 {} with no other task. It may need more memory than a worker has.",
                self.name_task(index),
                STRIKES_TO_FAIL - STRIKES_TO_QUARANTINE,
            ))
        })
    }

    /// Withdraws the strikes of a worker that turns out to be alive.
    pub(super) fn acquit(&mut self, worker: &str) {
        self.strikes.retain(|_, dead| {
            dead.retain(|strike| strike.worker != worker);
            !dead.is_empty()
        });
        self.learn_appetite();
    }

    fn learn_appetite(&mut self) {
        let own = self.strikes.range((self.position, 0)..=(self.position, u64::MAX));
        self.appetite = own.map(|(_, strikes)| strike::appetite(strikes)).max().unwrap_or(0);
    }

    fn follow(&mut self, plan: Plan, now: Duration) -> Option<Ending> {
        if let Some(flaw) = flaw(&plan) {
            return Some(Ending::Failed(format!("job {} has a plan {flaw}", self.id)));
        }
        let known = self.contexts.iter().position(|context| *context == plan.context);
        self.position.plan = known.unwrap_or_else(|| {
            self.contexts.push(plan.context.clone());
            self.contexts.len() - 1
        }) as u32;
        self.plan = plan;
        self.pace = Pace::default();
        self.open(0, now);
        None
    }

    /// Opens the first stage from `first` on that has any task.
    fn open(&mut self, first: usize, now: Duration) {
        let empty = self.plan.stages[first..].iter().take_while(|stage| stage.tasks() == 0);
        self.position.stage = (first + empty.count()) as u32;
        self.pass = Pass::new(self.stage(), now);
        self.learn_appetite();
    }

    fn close_pass(&mut self, now: Duration) {
        let stage = &self.plan.stages[self.position.stage as usize];
        self.ledger.spend(self.position, stage, now - self.pass.opened);
    }
}

fn flaw(plan: &Plan) -> Option<String> {
    let size = |stage: &Stage| {
        let sizes = stage.chains.iter().map(|chains| chains.count.saturating_mul(chains.length));
        sizes.fold(0, u64::saturating_add)
    };
    if let Some(stage) = plan.stages.iter().find(|stage| size(stage) > MAX_STAGE_TASKS) {
        return Some(format!("with over {MAX_STAGE_TASKS} tasks in stage \"{}\"", stage.name));
    }
    (plan.stages.last().map(size) != Some(1)).then(|| "that does not end in one task".into())
}
