//! Turns a job file into tasks and results, for any [kind](kind::Kind) of job.
//!
//! A client reads a [`JobFile`], uploads its inputs and stores a [`Definition`]. Workers run its
//! tasks through a [`Runner`]. The client then reads the [`results`].

mod charts;
mod context;
pub mod data;
mod definition;
pub mod evaluator;
pub mod fault;
mod job;
pub mod kind;
mod outline;
mod registry;
pub mod results;
mod run;
pub mod step;
pub mod testing;

pub use data::{DownloadKeys, Location};
pub use definition::{Definition, Input, Member, StoredFile};
pub use fault::Fault;
pub use job::{JobFile, JobText, schema};
pub use registry::{AnyKind, Kinds, entry};
pub use run::{Preview, Runner, Work, objects_of, preview};
