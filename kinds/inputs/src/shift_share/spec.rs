//! The keys of a `shift-share` job.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_common::code::Code;
use isard_engine::data::{Date, Names, Sources, data_section};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    pub(super) model: Model,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each unit, industry and date. Cells may be missing.
        pub(super) table: Sources,
        /// Each group gets an instrument of its own.
        #[serde(default)]
        pub(super) by: Names,
        pub(super) unit: String,
        pub(super) industry: String,
        pub(super) time: Names,
        /// The column of sizes, such as employment.
        pub(super) value: String,
        /// Shocks from outside, in place of the industries' growth.
        pub(super) shocks: Option<OutsideShocks>,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    /// The periods over which growth is taken.
    pub(super) span: i32,
    /// The unit that holds national totals. Without it the units are summed.
    pub(super) nation: Option<Code>,
    /// The industry that holds each unit's total. Without it the industries are summed.
    pub(super) total: Option<Code>,
    /// "mean" over all dates, which is the default; "lagged" by the span; or a base date.
    pub(super) shares: Option<ShareDates>,
    /// Whether an industry's growth is taken without the place's own part. By default it is.
    pub(super) leave_out: Option<bool>,
    /// Further tables.
    #[serde(default)]
    pub(super) save: Vec<Saved>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct OutsideShocks {
    /// One row for each industry and date, under the names that `data.table` has for them.
    pub(super) table: Sources,
    /// The column of shocks.
    pub(super) value: String,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected \"mean\", \"lagged\", or a base date such as 1990")]
pub(super) enum ShareDates {
    Rule(ShareRule),
    Base(Date),
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum ShareRule {
    Mean,
    Lagged,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Saved {
    Shares,
    Shocks,
}
