//! The steps of one sweep point.

use std::ops::Range;
use std::sync::Arc;

use bytes::Bytes;
use isard_shared::Key;

use super::contract::{Step, StepType};
use super::delivery::Delivery;
use super::reader::{Reader, Shared};
use super::stored::{self, ENGINE_VERSION, Ref, Stored, encode_after};
use crate::Fault;
use crate::data::Group;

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
    pub is_piecemeal: bool,
    /// It may share a task with other steps, if it is quick.
    pub is_packable: bool,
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

    /// Runs a cheap point's steps, and leaves their outputs in the reader. What the point shares
    /// with the one before it is not run again.
    pub(crate) fn run_in_memory(&self, reader: &Reader) -> Result<(), Fault> {
        let mut previous = reader.outputs.take();
        let mut steps: Vec<_> = self.steps.iter().collect();
        steps.sort_by_key(|step| step.stage);
        for Planned { key, step, .. } in steps {
            let output = match previous.remove(key).unwrap_or_else(|| step.run_in_memory(reader)) {
                Err(fault) if !matches!(fault, Fault::Failed(_)) => return Err(fault),
                output => output,
            };
            reader.outputs.borrow_mut().insert(*key, output);
        }
        Ok(())
    }

    /// A thin shell, since it is compiled for every type of step.
    fn push<S: Step>(&mut self, step: S, continues: bool) -> Ref<S::Output> {
        let is_piecemeal = S::Output::IS_PIECEMEAL;
        let own =
            Traits { of_type: StepType::of::<S>(), is_piecemeal, is_own_task: S::IS_OWN_TASK };
        Ref::new(self.push_any(Box::new(step), own, continues))
    }

    fn push_any(&mut self, step: Box<dyn AnyStep>, traits: Traits, continues: bool) -> Key {
        let Traits { of_type, is_piecemeal, is_own_task } = traits;
        let stage = StepType::stages(self.types).position(|types| types.contains(&of_type));
        let stage = stage.unwrap_or_else(|| panic!("STEPS lacks {of_type:?}"));
        let mut identity = std::mem::take(&mut self.scratch);
        identity.clear();
        self.scratch =
            step.encode_after(encode_after(identity, &(ENGINE_VERSION, self.kind, of_type)));
        let (key, seconds) = (Key::of(&self.scratch), step.guess_seconds());
        // Only a step that is alone in its task gets its parts fetched together.
        let is_packable = !is_piecemeal && !is_own_task && step.wanted_parts().is_empty();
        self.steps.push(Planned {
            key,
            stage,
            continues,
            seconds,
            is_piecemeal,
            is_packable,
            step,
        });
        key
    }
}

/// The constants of a type of step.
struct Traits {
    of_type: StepType,
    is_piecemeal: bool,
    is_own_task: bool,
}

impl Planned {
    /// Runs the step, and returns the object that records its output or its failure.
    pub fn run_for_store(&self, reader: &Reader) -> Result<Vec<Bytes>, Fault> {
        isard_stop::check();
        self.step.run_for_store(reader)
    }

    /// The slices and outputs that its fields name.
    pub(crate) fn inputs(&self) -> Vec<Key> {
        stored::refs_met(&|| drop(self.step.encode_after(Vec::new())))
    }

    pub(crate) fn parts(&self) -> Range<usize> {
        self.step.wanted_parts()
    }
}

trait AnyStep: Send + Sync {
    fn encode_after(&self, bytes: Vec<u8>) -> Vec<u8>;
    fn guess_seconds(&self) -> f64;
    fn wanted_parts(&self) -> Range<usize>;
    fn run_for_store(&self, reader: &Reader) -> Result<Vec<Bytes>, Fault>;
    fn run_in_memory(&self, reader: &Reader) -> Result<Shared, Fault>;
}

impl<S: Step> AnyStep for S {
    fn encode_after(&self, bytes: Vec<u8>) -> Vec<u8> {
        encode_after(bytes, self)
    }

    fn guess_seconds(&self) -> f64 {
        self.seconds()
    }

    fn wanted_parts(&self) -> Range<usize> {
        self.parts()
    }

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
