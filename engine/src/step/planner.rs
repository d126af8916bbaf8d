//! The steps of one sweep point.

use std::any::Any;
use std::sync::Arc;

use bytes::Bytes;
use isard_shared::Key;

use super::{Delivery, Reader, Ref, Step, StepType, stored};
use crate::Fault;
use crate::data::Group;
use crate::registry::ENGINE_VERSION;

pub struct Planner {
    kind: &'static str,
    types: &'static [StepType],
    scratch: Vec<u8>,
    pub steps: Vec<Planned>,
    pub deliveries: Vec<(Group, Ref<Delivery>)>,
    pub warnings: Vec<String>,
}

pub struct Planned {
    pub key: Key,
    pub stage: usize,
    /// It waits for the step before it in its stage.
    pub continues: bool,
    pub seconds: f64,
    step: Box<dyn AnyStep>,
}

impl Planner {
    pub fn new(kind: &'static str, types: &'static [StepType]) -> Self {
        Self {
            kind,
            types,
            scratch: Vec::with_capacity(512),
            steps: Vec::new(),
            deliveries: Vec::new(),
            warnings: Vec::new(),
        }
    }

    /// Adds a step that waits only for earlier stages. It may be the start of a chain.
    pub fn add<S: Step>(&mut self, step: S) -> Ref<S::Output> {
        self.push(step, false)
    }

    /// Adds a step that also waits for the one last added to its stage.
    pub fn extend_chain<S: Step>(&mut self, step: S) -> Ref<S::Output> {
        self.push(step, true)
    }

    /// Adds a step whose tables are results. The group's keys become their leading columns, and
    /// name the step's warnings and its failure.
    pub fn deliver<S: Step<Output = Delivery>>(&mut self, group: &Group, step: S) -> Ref<Delivery> {
        let delivery = self.add(step);
        self.deliveries.push((group.clone(), delivery));
        delivery
    }

    pub fn warn(&mut self, warning: impl Into<String>) {
        self.warnings.push(warning.into());
    }

    pub fn seconds(&self) -> f64 {
        self.steps.iter().map(|step| step.seconds).sum()
    }

    fn push<S: Step>(&mut self, step: S, continues: bool) -> Ref<S::Output> {
        let stage =
            StepType::stages(self.types).position(|types| types.contains(&StepType::of::<S>()));
        let stage = stage.unwrap_or_else(|| panic!("STEPS lacks {}", std::any::type_name::<S>()));
        self.scratch.clear();
        let scratch = std::mem::take(&mut self.scratch);
        self.scratch = postcard::to_extend(
            &(ENGINE_VERSION, self.kind, S::STAGE, S::NAME, S::VERSION, &step),
            scratch,
        )
        .expect("steps know their lengths");
        let (key, seconds) = (Key::of(&self.scratch), step.seconds());
        self.steps.push(Planned { key, stage, continues, seconds, step: Box::new(step) });
        Ref::new(key)
    }
}

impl Planned {
    /// Runs the step, and returns the object that records its output or its failure.
    pub fn run_for_store(&self, reader: &Reader) -> Result<Vec<Bytes>, Fault> {
        self.step.run_for_store(reader)
    }

    pub(super) fn run_in_memory(&self, reader: &Reader) -> Result<Shared, Fault> {
        self.step.run_in_memory(reader)
    }
}

pub(super) type Shared = Arc<dyn Any + Send + Sync>;

trait AnyStep: Send + Sync {
    fn run_for_store(&self, reader: &Reader) -> Result<Vec<Bytes>, Fault>;
    fn run_in_memory(&self, reader: &Reader) -> Result<Shared, Fault>;
}

impl<S: Step> AnyStep for S {
    fn run_for_store(&self, reader: &Reader) -> Result<Vec<Bytes>, Fault> {
        match self.run(reader) {
            Ok(output) => Ok(stored::object(Ok(&output))),
            Err(Fault::Failed(cause)) => Ok(stored::object::<S::Output>(Err(&cause))),
            Err(fault) => Err(fault),
        }
    }

    fn run_in_memory(&self, reader: &Reader) -> Result<Shared, Fault> {
        Ok(Arc::new(self.run(reader)?))
    }
}
