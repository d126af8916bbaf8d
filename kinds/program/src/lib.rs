//! The kind `program`: a user's command, run for each group, sweep point and replicate.
//!
//! The engine decides which evaluations share one launch of the command, called a *start*, and what
//! is cached. This crate performs a start: `inputs` fills a fresh folder, `process` runs the
//! command there under a `keeper`, and `results` reads the tables that it wrote.

mod cells;
mod exhibits;
mod inputs;
pub mod keeper;
mod kind;
mod process;
mod results;
mod seed;
mod spec;

use isard_engine::AnyKind;

pub static PROGRAM: &dyn AnyKind = isard_engine::entry::<kind::Program>();
