//! What the kinds of VAR share, so that a key which two of them have means the same in both.
//!
//! The mathematics is in `isard_models::var`.

mod cumulative;
pub(crate) mod forecast;
mod names;
pub(crate) mod national;
mod specification;

pub(crate) use cumulative::Cumulative;
pub(crate) use names::{KeyColumns, SeriesNames};
pub(crate) use specification::Specification;
