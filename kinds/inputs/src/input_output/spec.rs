//! The job file's keys.

use indexmap::IndexMap;
use isard_common::code::Code;
use isard_engine::data::Sources;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    pub(super) model: Model,
    pub(super) backcast: Option<Backcast>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Data {
    /// Each year's use table, with the rows' codes in its first column.
    #[serde(rename = "use")]
    pub(super) uses: IndexMap<String, Sources>,
    /// Each year's import table, in the same form.
    pub(super) imports: IndexMap<String, Sources>,
    /// Each `code` with its `industry` and, optionally, its `share` in it. Other codes are dropped.
    pub(super) industries: Sources,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    /// The year whose total all years are scaled to.
    pub(super) base: Code,
    /// The industry that collects rents.
    pub(super) real_estate: Code,
    /// The share of compensation and surplus that is spent on equipment.
    #[serde(default = "equipment")]
    pub(super) equipment: f64,
    /// The code of the row of employees' compensation.
    #[serde(default = "compensation")]
    pub(super) compensation: Code,
    /// The code of the row of gross operating surplus.
    #[serde(default = "surplus")]
    pub(super) surplus: Code,
}

pub(super) fn equipment() -> f64 {
    0.17
}

pub(super) fn compensation() -> Code {
    Code::Text("V001".to_owned())
}

pub(super) fn surplus() -> Code {
    Code::Text("V003".to_owned())
}

/// Switches to a year that has no import table.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Backcast {
    /// That year's use table.
    #[serde(rename = "use")]
    pub(super) uses: Sources,
    /// That year's share of imports in GDP, over the share in the years of `data.use`.
    pub(super) import_ratio: f64,
}
