//! What the kinds that fit a formula share: from a frame to slices, fits, tables and exhibits.
//!
//! | When | Module | Does |
//! | --- | --- | --- |
//! | `prepare` | `variables`, `values` | Evaluate a formula, and cut out each group's `slice` |
//! | `plan` | `planning`, `variance` | Choose the steps, and check that the errors suit the estimator |
//! | Steps | `estimate`, `infer` | Fit a slice, and compute its errors |
//! | | `refits`, `bootstrap` | Fit it again and again, in chunks |
//! | Results | `tables`, `instruments`, `hypotheses`, `saved` | Turn a fit into tables and warnings |

mod bootstrap;
mod estimate;
mod exhibits;
pub(crate) mod hypotheses;
mod infer;
pub(crate) mod instruments;
mod keys;
mod order;
mod planning;
mod refits;
pub(crate) mod saved;
mod slice;
mod tables;
mod undefined;
mod values;
mod variables;
mod variance;

pub(crate) use bootstrap::{Bootstrap, PairsSummary, Scheme, WildChunk, WildSetup, WildSummary};
pub(crate) use estimate::{Estimate, Fitted};
pub(crate) use exhibits::{
    coefficient_plot, describe, describe_errors, listed, regression_table, sample_table,
};
pub(crate) use infer::{Infer, Jackknife, Settled};
pub(crate) use isard_common::formula::{Bindings, Equation, ErrorSpec, Formula, Product};
pub(crate) use isard_common::simulation::Draws;
pub(crate) use keys::{Estimator, Singletons, SmallSample};
pub(crate) use planning::{Fitting, StoredSlice};
pub(crate) use refits::RefitChunk;
pub(crate) use slice::{ColumnNames, ErrorInputs, Size, Slice};
pub(crate) use tables::{Reporting, outline, profile_name, ungrouped};
pub(crate) use undefined::Undefined;
pub(crate) use values::AbsentLevel;
pub(crate) use variables::{Cut, Keep, NoCut, Variables, equation_on, single_equation};
pub(crate) use variance::Variance;
