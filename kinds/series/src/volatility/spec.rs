//! The keys of a `volatility` job, and what `prepare` makes of them.

use isard_common::chains::VolatilityPriors;
use isard_engine::data::{Expr, Group, Names, Sources, data_section};
use isard_engine::step::Ref;
use isard_tables::{Frequency, Period};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    pub(super) model: Model,
    #[serde(default)]
    pub(super) priors: VolatilityPriors,
    #[serde(default)]
    pub(super) sampler: Sampler,
}

isard_common::sampler_section! {
    pub(super) struct Sampler {}
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each group and date.
        pub(super) table: Sources,
        /// The columns that tell one series from another.
        #[serde(default)]
        pub(super) by: Names,
        /// The column of dates, or the year and its quarter or month.
        pub(super) time: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    /// The series, as an expression. The model takes its mean to be zero.
    pub(super) value: Expr,
    /// Subtracts each group's mean between `data.from` and `data.to`.
    #[serde(default)]
    pub(super) demean: bool,
}

/// One group's series.
#[derive(Serialize, Deserialize)]
pub(crate) struct Series {
    pub(super) group: Group,
    pub(super) values: Ref<Vec<f64>>,
    /// Apart from the values, since the draws do not depend on them.
    pub(super) dates: Ref<Vec<Period>>,
    pub(super) frequency: Frequency,
    pub(super) periods: usize,
}
