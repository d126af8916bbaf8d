//! The keys of a `regress` job.

use indexmap::IndexMap;
use isard_engine::data::{Expr, Names, Sources, data_section};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::responses::Responses;
use super::shares::ShareTable;
use crate::fitting::saved::Saved;
use crate::fitting::{Bootstrap, ErrorSpec, Estimator, Formula, Singletons, SmallSample};

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    #[serde(default)]
    pub(super) model: Model,
    /// Several models. `[model]` gives their defaults.
    #[serde(default, skip_serializing_if = "Vec::is_empty")]
    pub(super) models: Vec<Entry>,
    /// A name for each expression in the terms, or for a list of them that is tested jointly.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(super) tests: IndexMap<String, TestSpec>,
    pub(super) bootstrap: Option<Bootstrap>,
    /// Local projections: each model is fitted at each horizon `h`.
    pub(super) responses: Option<Responses>,
    /// Text for a term, outcome or effect in the report and LaTeX. An empty label hides a term.
    #[serde(default, skip_serializing_if = "IndexMap::is_empty")]
    pub(super) labels: IndexMap<String, String>,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each observation.
        pub(super) table: Sources,
        /// Each group is fitted apart.
        #[serde(default)]
        pub(super) by: Names,
        /// A column of analytic weights.
        pub(super) weight: Option<String>,
        /// The column or columns that name a series, along which lags are taken.
        pub(super) unit: Option<Names>,
        #[serde(default)]
        pub(super) time: Names,
        /// Each observation's exposure to each sector, for `akm` errors.
        pub(super) shares: Option<ShareTable>,
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Model {
    pub(super) formula: Option<Formula>,
    pub(super) estimator: Estimator,
    /// Such as "robust", "~state" or "DK(4)". By default robust for PPML, and otherwise iid.
    pub(super) errors: Option<ErrorSpec>,
    pub(super) small_sample: SmallSample,
    pub(super) singletons: Singletons,
    /// Further tables to write.
    pub(super) save: Vec<Saved>,
}

/// One of `[[models]]`. What it leaves out comes from `[model]`.
#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Entry {
    /// Its name in results, in place of its number.
    pub(super) name: Option<String>,
    pub(super) formula: Option<Formula>,
    pub(super) estimator: Option<Estimator>,
    pub(super) errors: Option<ErrorSpec>,
    pub(super) small_sample: Option<SmallSample>,
    pub(super) singletons: Option<Singletons>,
    pub(super) save: Option<Vec<Saved>>,
    /// In place of `data.weight`.
    pub(super) weight: Option<String>,
    /// Applies together with `data.filter`.
    pub(super) filter: Option<Expr>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected an expression in quotes, or a list of them")]
pub(super) enum TestSpec {
    One(String),
    Joint(Vec<String>),
}

impl Data {
    pub(super) fn units(&self) -> &[String] {
        self.unit.as_deref().unwrap_or_default()
    }
}
