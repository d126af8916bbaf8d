//! Steps: the pure functions that a job is made of, each named by its content.

mod planner;
mod reader;
mod stored;

use isard_tables::Table;
pub use planner::Planner;
pub use reader::Reader;
use serde::{Deserialize, Serialize};
pub use stored::{Parts, Ref, Slices, Stored, decode, encode};

use crate::Fault;

/// One task's work. The hash of its fields names its result, so they hold all that affects the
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

    /// Any serde value, or [`Parts`].
    type Output: Stored;

    /// A guess at the CPU time, from sizes alone. It decides which sweep points are batched, and
    /// weighs the progress bar. Aim for steps of 0.1 to 30 seconds.
    fn seconds(&self) -> f64;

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

/// Rows of result tables. A table's deliveries are stacked in the order in which they were planned.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Delivery {
    pub tables: Vec<(String, Table)>,
    pub figure_data: Vec<(String, Table)>,
    pub warnings: Vec<String>,
    pub unsound: Vec<String>,
}

impl Delivery {
    pub fn table(mut self, name: &str, table: Table) -> Self {
        self.tables.push((name.to_owned(), table));
        self
    }

    /// A table that the report's charts need and that is not written out.
    pub fn figure_data(mut self, name: &str, table: Table) -> Self {
        self.figure_data.push((name.to_owned(), table));
        self
    }

    /// Warnings are shown with the group and sweep point that they came from.
    pub fn warnings(mut self, warnings: impl IntoIterator<Item = String>) -> Self {
        self.warnings.extend(warnings);
        self
    }

    /// Says why these results should not be published, as in "the model is explosive". `refresh`
    /// then holds them back. Users are told by a warning, which this does not add.
    pub fn unsound(mut self, causes: impl IntoIterator<Item = String>) -> Self {
        self.unsound.extend(causes);
        self
    }
}
