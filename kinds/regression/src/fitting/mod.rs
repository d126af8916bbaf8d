//! What the kinds that fit a formula share: from a frame to slices, fits, tables and exhibits.

mod delivery;
mod exhibits;
mod keys;
mod order;
mod steps;
mod variables;

pub(crate) use delivery::{Fitted, Reporting, outline};
pub(crate) use exhibits::{coefficient_plot, describe, regression_table, sample_table};
pub(crate) use isard_common::formula::{ErrorSpec, Formula, INTERCEPT, Product};
pub(crate) use isard_common::simulation::Draws;
pub(crate) use keys::{Estimator, Singletons, SmallSample};
pub(crate) use steps::{Clusters, Estimate, Fitting, Infer, fit_seconds};
pub(crate) use variables::{ColumnNames, Cut, Keep, Slice, Undefined, Variables};
