//! The keys of a `gravity` job.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::fitting::{ErrorSpec, Estimator, Singletons, SmallSample};
use isard_engine::data::{Expr, Names, Sources, data_section};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    #[serde(default)]
    pub(super) model: Model,
    #[serde(default)]
    pub(super) trade_costs: TradeCosts,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each shipment.
        pub(super) table: Sources,
        /// Each group, such as an industry, has its own flows and elasticity.
        #[serde(default)]
        pub(super) by: Names,
        pub(super) origin: String,
        pub(super) destination: String,
        pub(super) value: String,
        pub(super) distance: String,
        /// How many shipments each row stands for.
        pub(super) weight: Option<String>,
        /// The dates that `from` and `to` select by.
        #[serde(default)]
        pub(super) time: Names,
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Model {
    pub(super) estimator: Estimator,
    /// "iid", "robust", "hc2", "hc3", or clusters or a jackknife among `origin` and `destination`, such as "~origin".
    pub(super) errors: Option<ErrorSpec>,
    pub(super) small_sample: SmallSample,
    pub(super) singletons: Singletons,
    pub(super) zeros: Zeros,
}

#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Zeros {
    /// A group has only the pairs between which it ships.
    #[default]
    Omit,
    /// A group has every pair that any group has, with a flow of zero where it ships nothing.
    Fill,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct TradeCosts {
    /// The places between which to build costs, one in each row.
    pub(super) places: Option<Sources>,
    /// The column that names a place.
    pub(super) unit: Option<String>,
    /// Selects places, as in "state == 'OH'". Each group gets a row for every pair of them.
    pub(super) filter: Option<Expr>,
    /// The column of latitudes, `lat` by default.
    pub(super) lat: Option<String>,
    /// The column of longitudes, `lon` by default.
    pub(super) lon: Option<String>,
    /// The trade elasticity θ, for all groups or by group. It is 1 by default.
    pub(super) theta: Option<Theta>,
    /// Distance elasticities g, by group, to use in place of estimates.
    pub(super) given: IndexMap<String, f64>,
    /// Groups that are not traded between places.
    pub(super) non_tradable: Vec<GroupName>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a number, or a number for each group, as in { 13 = 4.5 }")]
pub(super) enum Theta {
    Common(f64),
    ByGroup(IndexMap<String, f64>),
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a group's number, or its name in quotes")]
pub(super) enum GroupName {
    Number(f64),
    Text(String),
}
