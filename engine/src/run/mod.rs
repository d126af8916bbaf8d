//! Runs any kind's jobs: from a lease to the work behind it.
//!
//! Each member of a [`Definition`] takes two plans. The first is the single task `prepare`, which
//! stores a [`Layout`](layout::Layout). The second has the kind's own stages, then `collect`, one
//! task for each batch of sweep points, then `finish`, which reduces the batches to the result.

mod calibrate;
mod catalog;
mod collect;
mod digest;
mod expected;
mod finish;
mod inspect;
pub(crate) mod layout;
mod prepare;
mod session;
mod sweep_charts;

use std::sync::{Arc, Mutex};

pub use inspect::{Preview, Work, objects_of, preview};
use isard_shared::plan::{Plan, Stage};
use isard_shared::record::Delivered;
use isard_shared::task::{Done, Executor, Next, Task, TaskError};
use isard_shared::{Key, Store};
use serde::{Deserialize, Serialize};
pub(crate) use session::Session;

use crate::results::Results;
use crate::step::{Reader, decode, encode};
use crate::{Definition, Fault, Kinds};

/// Jobs whose layout a worker keeps in memory.
const SESSIONS: usize = 8;

/// What travels with each lease.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub(crate) struct Context {
    definition: Key,
    member: usize,
    prepared: bool,
}

impl Context {
    pub(crate) fn plan_to_prepare(definition: Key, member: usize) -> Plan {
        Self { definition, member, prepared: false }
            .plan(vec![Stage::independent("prepare", 1, 0.1)])
    }

    fn plan(self, stages: Vec<Stage>) -> Plan {
        Plan { context: encode(&self).into(), stages }
    }
}

/// The [`Executor`] of real jobs.
pub struct Runner {
    kinds: Kinds,
    store: Store,
    sessions: Mutex<Vec<(Context, Arc<Session>)>>,
}

impl Executor for Runner {
    fn build(&self) -> String {
        self.kinds.build()
    }

    fn run(&self, task: Task<'_>) -> Result<Done, TaskError> {
        let context: Context = decode(task.context)?;
        Ok(if context.prepared { self.compute(context, task) } else { self.prepare(context) }?)
    }
}

impl Runner {
    pub fn new(kinds: Kinds, store: Store) -> Self {
        Self { kinds, store, sessions: Mutex::default() }
    }

    fn prepare(&self, context: Context) -> Result<Done, Fault> {
        let definition = Definition::load(&self.store, context.definition)?;
        let (layout, reused) =
            prepare::ensure(self.kinds, &self.store, &definition, context.member)?;
        let plan = Context { prepared: true, ..context }.plan(layout.plan());
        Ok(Done { reused, next: Some(Next::Plan(plan)) })
    }

    fn compute(&self, context: Context, task: Task<'_>) -> Result<Done, Fault> {
        let session = self.session(context)?;
        let store = &self.store;
        let stages = &session.layout.stages;
        if let Some(stage) = stages.get(task.stage) {
            let (point, position) = stage.locate(task.index);
            let planner = session.planned(point)?;
            let step = &planner.steps[position];
            let reused = self.ensure(step.key, || {
                let object = step.run_for_store(&Reader::new(store));
                object.map_err(|fault| session.file.locate(fault, Some(point)))
            })?;
            return Ok(Done { reused, next: None });
        }
        if task.stage == stages.len() {
            let batch = &session.layout.batches[task.index as usize];
            let reused = self.ensure(batch.key, || collect::collect(store, &session, batch))?;
            return Ok(Done { reused, next: None });
        }
        let result = session.names.result;
        let reused = self.ensure(result, || finish::finish(store, &session))?;
        let next = if context.member + 1 < session.definition.members.len() {
            Next::Plan(Context::plan_to_prepare(context.definition, context.member + 1))
        } else {
            let failures = Results::open(store, result)?.manifest.failures;
            Next::Delivered(Delivered { result, failures })
        };
        Ok(Done { reused, next: Some(next) })
    }

    /// Computes the object unless it is there and whole, and says whether it was.
    fn ensure(
        &self,
        key: Key,
        compute: impl FnOnce() -> Result<Vec<bytes::Bytes>, Fault>,
    ) -> Result<bool, Fault> {
        let reused = self.store.wait(self.store.find(key))?.is_some();
        if !reused {
            let parts = compute()?;
            self.store.wait(self.store.put(key, parts))?;
        }
        Ok(reused)
    }

    fn session(&self, context: Context) -> Result<Arc<Session>, Fault> {
        let sessions = || self.sessions.lock().unwrap_or_else(|poisoned| poisoned.into_inner());
        if let Some((_, session)) = sessions().iter().find(|(known, _)| *known == context) {
            return Ok(Arc::clone(session));
        }
        let definition = Definition::load(&self.store, context.definition)?;
        let session = Arc::new(Session::open(self.kinds, &self.store, definition, context.member)?);
        let mut sessions = sessions();
        sessions.retain(|(known, _)| *known != context);
        sessions.insert(0, (context, Arc::clone(&session)));
        sessions.truncate(SESSIONS);
        Ok(session)
    }
}
