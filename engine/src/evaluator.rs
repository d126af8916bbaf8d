//! The contract of a kind that runs users' programs.
//!
//! A [step](crate::step::Step) belongs to one sweep point, and gives the same output every time. A
//! user's program is different. It is slow to launch, so one launch, called a *start*, evaluates
//! many points. And it may fail today and work tomorrow. Its kind therefore provides an
//! [`Evaluator`] in place of steps.

use isard_shared::Key;
use isard_tables::Table;
use serde::{Deserialize, Serialize};

use crate::Fault;
use crate::data::Group;
use crate::step::Reader;

/// The column that numbers a result's replicates, where there are several.
pub const REPLICATE: &str = "replicate";

/// Evaluates a model for a group, at any values of the job's `[parameters]`.
pub trait Evaluator {
    /// Evaluations of each group and sweep point.
    fn replicates(&self) -> u32;
    /// The most evaluations that one start takes.
    fn batch(&self) -> u32;
    fn groups(&self) -> usize;
    fn group(&self, group: usize) -> &Group;
    /// A hash of all that the group's answers depend on, but for the parameters and the replicate.
    fn identity(&self, group: usize) -> Key;

    /// After a [`Fault::Failed`] the engine tries each half of the evaluations by itself.
    fn start(
        &self,
        reader: &Reader,
        group: usize,
        evaluations: &Evaluations,
    ) -> Result<Answers, Fault>;
}

/// The input of one start of the program. Both fields have a row for each evaluation.
pub struct Evaluations {
    pub replicates: Vec<u32>,
    pub parameters: Table,
}

/// What one start gave. Evaluations are numbered by their rows in [`Evaluations`].
#[derive(Default, Serialize, Deserialize)]
pub struct Answers {
    pub tables: Vec<Answer>,
    /// The evaluations that failed, with their causes. Their rows are not delivered.
    pub failures: Vec<(u32, String)>,
    pub warnings: Vec<String>,
}

/// Rows of the result table `name`.
#[derive(Serialize, Deserialize)]
pub struct Answer {
    pub name: String,
    /// Each row's evaluation.
    pub owners: Vec<u32>,
    pub table: Table,
}
