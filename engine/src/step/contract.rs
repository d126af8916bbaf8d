//! What a step provides.

use std::ops::Range;

use serde::Serialize;

use super::reader::Reader;
use super::stored::Stored;
use crate::Fault;

/// A pure function, and usually one task's work. The hash of its fields names its result, so they hold all that affects the
/// result and nothing else. A step is never deserialised: workers plan its sweep point again.
pub trait Step: Serialize + Send + Sync + 'static {
    /// Stages run in the order of the kind's [`STEPS`](crate::kind::Kind::STEPS). A step reads slices,
    /// steps of earlier stages, and earlier steps of its own chain.
    const STAGE: &'static str;
    /// Tells apart two types of step that share a stage.
    const NAME: &'static str = Self::STAGE;
    /// Raise it with any change to the output's values or type. That discards this step's stored
    /// outputs and those that were computed from them, and no others.
    const VERSION: u32 = 1;

    /// Keeps it out of packs however quick it is, so that it is reused when steps beside it change.
    const IS_OWN_TASK: bool = false;

    /// Any serde value, or [`Parts`](super::Parts).
    type Output: Stored;

    /// A guess at the CPU time, from sizes alone. It decides which steps and sweep points share a
    /// task, and weighs the progress bar. Keep a step under 30 seconds.
    fn seconds(&self) -> f64;

    /// The parts that it reads of each [`Parts`](super::Parts) among its fields. They are then
    /// fetched from a bucket in one request for each object.
    fn parts(&self) -> Range<usize> {
        0..0
    }

    fn run(&self, reader: &Reader) -> Result<Self::Output, Fault>;
}

/// A type of step, as its kind lists it.
#[derive(Clone, Copy, Debug, PartialEq, Serialize)]
pub struct StepType {
    pub(crate) stage: &'static str,
    pub(crate) name: &'static str,
    pub(crate) version: u32,
}

impl StepType {
    pub const fn of<S: Step>() -> Self {
        Self { stage: S::STAGE, name: S::NAME, version: S::VERSION }
    }

    /// The stages that these steps run in, in order.
    pub(crate) fn stages(steps: &[Self]) -> impl Iterator<Item = &[Self]> {
        steps.chunk_by(|step, next| step.stage == next.stage)
    }
}
