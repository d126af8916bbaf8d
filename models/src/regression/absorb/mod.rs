//! Taking fixed effects out of a column, without ever forming their dummies.
//!
//! The effect with the most levels, the *major* one, is removed exactly, level by level. The other,
//! *minor* effects are found by conjugate gradients on what is left of the normal equations.

mod block;
mod dense;
mod laplacian;
mod panel;
mod pass;
mod projection;
mod schur;
mod slopes;
mod sorted_rows;
mod sparse;

pub(super) use block::{Block, blocks};
pub use projection::Absorber;
pub(super) use projection::{Accuracy, Projection};
pub(super) use sorted_rows::SortedRows;
