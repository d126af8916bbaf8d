//! Results as they are published: numbered vintages, and what moved between two of them.
//!
//! `publication` reads and writes the files. `inputs` and `revisions` compare what two runs read,
//! `changes` and `members` what they wrote. From those, `guard` decides whether a new vintage may be
//! published, and `summary` says what moved.

mod changes;
mod guard;
mod inputs;
mod members;
mod publication;
mod revisions;
mod summary;

pub(crate) use changes::write_changes;
pub(crate) use guard::{Guard, is_repetition};
pub(crate) use publication::{Latest, Publication, ResultFiles};
pub(crate) use revisions::{REVISIONS, count_revisions};
pub(crate) use summary::Summary;
