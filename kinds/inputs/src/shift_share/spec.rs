//! The keys of a `shift-share` job.

use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_common::code::Code;
use isard_engine::data::{Names, Sources, data_section};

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
}
