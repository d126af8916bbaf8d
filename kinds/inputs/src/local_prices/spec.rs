//! The job file's keys.

use isard_common::code::Code;
use isard_engine::data::{Sources, data_section};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    pub(super) backcast: Option<Backcast>,
}

data_section! {
    pub(super) struct Data {
        /// One row for each place and line.
        pub(super) table: Sources,
        /// The column of places.
        pub(super) unit: String,
        /// The column that says what a parity covers, such as goods or rents.
        pub(super) line: String,
        /// The column of parities, in which the nation is 100.
        pub(super) value: Code,
        /// Each `industry` with its `line`, its `share` of spending and, optionally, its national `level`.
        pub(super) industries: Sources,
    }
}

/// Takes one line back to an earlier year.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Backcast {
    /// One row for each place, in a column named as `data.unit`.
    pub(super) table: Sources,
    /// The line to divide by the growth.
    pub(super) line: Code,
    /// The column of factors by which that line has grown since the earlier year.
    pub(super) growth: String,
}
