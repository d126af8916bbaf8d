//! The job file's keys.

use isard_engine::data::{Names, Sources, data_section};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
}

data_section! {
    pub(super) struct Data {
        /// A county file, with the columns `fipstate`, `fipscty`, `naics`, `empflag` and `emp`.
        pub(super) table: Sources,
        /// Each group, such as a year, is filled as if it were a file of its own.
        #[serde(default)]
        pub(super) by: Names,
        /// Each `code` with its `parent`, for codes that are not nested by their digits.
        pub(super) parents: Option<Sources>,
    }
}
