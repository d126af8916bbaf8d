//! Runs the tasks of a job of any kind. `docs/architecture.md` follows one job through these
//! modules, and has a glossary.
//!
//! A job reads its data (`parsed`, `variants`), plans its sweep points (`draft`, `tasks`) into a `layout`
//! (`assemble`), runs the kind's own stages, gathers their rows into shards (`collect`), and
//! reduces those to the result (`finish`, `sections`). `runner` leads it from each of these to the next,
//! `schedule` numbers their tasks, and `execution` performs one. A user's program has
//! `evaluations` in place of drafts and steps.

mod alike;
mod assemble;
mod calibrate;
mod catalog;
mod charts;
mod collect;
mod digest;
mod draft;
mod evaluations;
mod execution;
mod expected;
mod finish;
mod inspect;
mod keys;
mod layout;
mod limits;
mod members;
mod parsed;
mod runner;
mod schedule;
mod sections;
mod session;
mod shard;
mod sweep_charts;
mod tasks;
#[cfg(test)]
mod tests;
mod variants;

pub(crate) use expected::ExpectedTable;
pub(crate) use inspect::{Declared, declared};
pub use inspect::{Preview, Work, objects_of, preview};
pub use runner::Runner;
