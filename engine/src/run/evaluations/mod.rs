//! Runs the jobs of a kind that has an [evaluator](crate::evaluator), in the stages `evaluate` and `collect`.
//!
//! `batches` says which evaluations share a task, and `batching` numbers those of a whole job.
//! `evaluate` is that task, and `rounds` what it stores. `gather` puts the stored rows in order and
//! gives them their keys, and `series` averages them for `[calibrate]` and the charts.

mod batches;
mod batching;
mod evaluate;
mod gather;
mod planning;
mod rounds;
mod series;
mod setting;

pub(super) use batching::Batching;
pub(super) use evaluate::evaluate;
pub(super) use gather::{collect, tables_at, warn_of_uneven_columns};
pub(super) use setting::{Evaluating, add_objects};
