//! The entry point for a worker: finds the work that a leased task stands for and runs it. The last
//! task of a plan also returns the job's next plan.

use std::sync::{Arc, Mutex, PoisonError};
use std::time::{Duration, Instant};

use foldhash::HashMap;
use isard_shared::record::Delivered;
use isard_shared::store::REQUESTS_AT_ONCE;
use isard_shared::task::{Done, Executor, Next, Task, TaskError, Trust};
use isard_shared::{Key, Store};

use super::execution::Execution;
use super::members::Members;
use super::schedule::{self, Role, Schedule};
use crate::context::{Context, Phase};
use crate::step::decode;
use crate::{Definition, Fault, Kinds};

/// A job stays in a worker's memory until it has had no task for this long.
const IDLE_TIME: Duration = Duration::from_secs(30);
const CACHE_BYTES: usize = 128 << 20;
/// How many extra tasks each thread starts early on S3, where a small task waits about this many
/// times as long as it computes.
const LOOKAHEAD: usize = 7;

/// The [`Executor`] of real jobs.
pub struct Runner {
    kinds: Kinds,
    store: Store,
    trust: Trust,
    /// By definition, with the time of its last task.
    jobs: Mutex<HashMap<Key, (Arc<Members>, Instant)>>,
}

impl Executor for Runner {
    fn build(&self) -> String {
        self.kinds.build()
    }

    fn trust(&self) -> Trust {
        self.trust.clone()
    }

    fn lookahead(&self) -> usize {
        if self.store.is_remote() { LOOKAHEAD } else { 0 }
    }

    fn run(&self, task: Task<'_>) -> Result<Done, TaskError> {
        let context: Context = decode(task.context)?;
        let mut store = self.store.metered(task.meter.clone());
        if task.must_verify || context.must_verify {
            store = store.verifying();
        }
        let members = self.members(&store, context.definition)?;
        let execution = Execution { store: &store, core: task.core, members: &members };
        let done = Flow { execution, context: &context }.run(task.stage, task.index)?;
        if matches!(done.next, Some(Next::Delivered(_))) {
            self.jobs().remove(&context.definition);
        }
        Ok(done)
    }
}

impl Runner {
    pub fn new(kinds: Kinds, store: Store) -> Self {
        Self {
            kinds,
            store: store.cached(CACHE_BYTES),
            trust: Trust::NoJob,
            jobs: Mutex::default(),
        }
    }

    /// Lets it run users' programs.
    pub fn trusting(self, trust: Trust) -> Self {
        Self { trust, ..self }
    }

    fn members(&self, store: &Store, definition: Key) -> Result<Arc<Members>, Fault> {
        if let Some((members, used)) = self.jobs().get_mut(&definition) {
            *used = Instant::now();
            return Ok(Arc::clone(members));
        }
        let loaded = Definition::load(store, definition)?;
        // The coordinator sends no such task, unless the job's request hides its program.
        if loaded.runs_programs(self.kinds) && !self.trust.covers(&loaded.id()) {
            return Err(Fault::refused(
                "this job runs a program, and its worker lacks --allow-programs.",
            ));
        }
        let members = Arc::new(Members::new(self.kinds, loaded)?);
        let mut jobs = self.jobs();
        jobs.retain(|_, (members, used)| {
            used.elapsed() < IDLE_TIME || Arc::strong_count(members) > 1
        });
        Ok(Arc::clone(&jobs.entry(definition).or_insert((members, Instant::now())).0))
    }

    fn jobs(&self) -> std::sync::MutexGuard<'_, HashMap<Key, (Arc<Members>, Instant)>> {
        self.jobs.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

/// A task within its job's sequence of plans.
struct Flow<'a> {
    execution: Execution<'a>,
    context: &'a Context,
}

impl Flow<'_> {
    fn run(&self, stage: usize, index: u64) -> Result<Done, Fault> {
        let Context { phase, members, .. } = self.context;
        let schedule = match phase {
            Phase::Start => return self.start(),
            Phase::Prepare => self.preparation(members),
            Phase::Compute => self.computation(members)?,
        };
        let Some((role, member, index)) = schedule.locate(stage, index) else {
            return match phase {
                Phase::Prepare => self.lay_out(self.context.clone(), true),
                _ => Ok(Done { next: Some(self.after_wave()?), ..Done::default() }),
            };
        };
        let reused =
            self.execution.perform(role, &self.execution.members.sessions[member], index)?;
        let is_last = role == Role::Finish && schedule.ends_by_itself();
        Ok(Done { reused, skipped: 0, next: is_last.then(|| self.after_wave()).transpose()? })
    }

    /// Passes over the members whose results are in the store, and plans the next that lack one.
    fn start(&self) -> Result<Done, Fault> {
        let Execution { store, members, .. } = self.execution;
        let mut skipped = 0;
        for (wave, all) in members.waves.iter().enumerate().skip(self.context.wave) {
            let mut unfinished = all.clone();
            // After damage every task looks at its own object.
            if !store.is_verifying() {
                let looks = all.iter().map(|&member| self.execution.finished(member));
                let found: Vec<_> =
                    store.read_ahead(looks, REQUESTS_AT_ONCE).collect::<Result<_, _>>()?;
                skipped += found.iter().flatten().map(|manifest| manifest.tasks).sum::<u64>();
                let mut found = found.iter();
                unfinished.retain(|_| found.next().is_some_and(Option::is_none));
            }
            if !unfinished.is_empty() {
                let context = Context { wave, members: unfinished, ..self.context.clone() };
                return Ok(Done { skipped, ..self.prepare(context)? });
            }
        }
        // This task is one of those that were counted.
        Ok(Done { reused: true, skipped: skipped.saturating_sub(1), next: Some(self.deliver()?) })
    }

    fn prepare(&self, context: Context) -> Result<Done, Fault> {
        let Execution { store, members, .. } = self.execution;
        if let [member] = context.members[..]
            && schedule::is_quickly_prepared(&members.sessions[member])
        {
            let was_prepared = self.execution.prepare(&members.sessions[member], 0)?;
            let done = self.lay_out(context, false)?;
            return Ok(Done { reused: done.reused && was_prepared, ..done });
        }
        let layouts = context.members.iter().map(|&member| members.sessions[member].keys.layout);
        let reused = store.wait(store.has_all(layouts))?;
        let stages = self.preparation(&context.members).shapes();
        let plan = Context { phase: Phase::Prepare, ..context }.plan(stages);
        Ok(Done { reused, skipped: 0, next: Some(Next::Plan(plan)) })
    }

    fn lay_out(&self, context: Context, is_drafted: bool) -> Result<Done, Fault> {
        let mut reused = true;
        for &member in &context.members {
            reused &= self.execution.lay_out(member, is_drafted)?.1;
        }
        let stages = self.computation(&context.members)?.shapes();
        let plan = Context { phase: Phase::Compute, ..context }.plan(stages);
        Ok(Done { reused, skipped: 0, next: Some(Next::Plan(plan)) })
    }

    fn after_wave(&self) -> Result<Next, Fault> {
        let Context { definition, wave, must_verify, .. } = *self.context;
        match wave + 1 < self.execution.members.waves.len() {
            true => Ok(Next::Plan(Context::start(definition, wave + 1, must_verify))),
            false => self.deliver(),
        }
    }

    fn deliver(&self) -> Result<Next, Fault> {
        let Execution { store, members, .. } = self.execution;
        let last = members.sessions.last().expect("a definition has a job");
        let failures = store.wait(self.execution.manifest(last))?.failures;
        Ok(Next::Delivered(Delivered { result: last.keys.result, failures }))
    }

    fn preparation(&self, members: &[usize]) -> Schedule {
        let sessions = &self.execution.members.sessions;
        Schedule::new(members.iter().map(|&it| (it, schedule::preparation(&sessions[it]))))
    }

    fn computation(&self, members: &[usize]) -> Result<Schedule, Fault> {
        let (store, sessions) = (self.execution.store, &self.execution.members.sessions);
        let loads = members.iter().map(|&member| sessions[member].load_layout(store));
        let layouts: Vec<_> =
            store.read_ahead(loads, REQUESTS_AT_ONCE).collect::<Result<_, _>>()?;
        Ok(Schedule::new(
            members.iter().copied().zip(layouts.into_iter().map(schedule::computation)),
        ))
    }
}
