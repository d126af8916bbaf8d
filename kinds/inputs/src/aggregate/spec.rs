//! The keys of an `aggregate` job.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_engine::data::{Date, Expr, Names, Sources, data_section};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    /// Each column of the result, as an expression over sum, mean, geomean, sd, count, min, max,
    /// median, quantile and gini.
    pub(super) statistics: IndexMap<String, String>,
    pub(super) average: Option<Average>,
}

data_section! {
    pub(super) struct Data dated by time {
        pub(super) table: Sources,
        /// The result has a row for each combination of these columns; without them, one row.
        #[serde(default)]
        pub(super) by: Names,
        /// A column of weights, which are 1 without it.
        pub(super) weight: Option<String>,
        /// Needed only for `lag`, `lead` and `diff`, which then stay within a group and unit.
        pub(super) unit: Option<String>,
        /// Needed only for `lag`, `lead`, `diff`, `from` and `to`.
        #[serde(default)]
        pub(super) time: Names,
    }
}

/// Pools several years, each scaled to the size of one of them.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Average {
    /// The column of years.
    pub(super) time: String,
    /// The year whose size the pool has.
    pub(super) base: Date,
    /// The weighted sum of this is a year's size.
    pub(super) size: Expr,
}
