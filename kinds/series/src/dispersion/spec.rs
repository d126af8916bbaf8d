//! The keys of a `dispersion` job.

use indexmap::IndexMap;
use isard_models::dispersion as model;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::data::{Expr, Names, Sources, data_section};
use isard_engine::fault::require;

const MAX_LAGS: usize = 200;
const MAX_REPLICATES: u64 = 1_000_000;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    pub(super) model: Model,
    /// Named expressions on the national table. Each is tested against each measure.
    #[serde(default)]
    pub(super) drivers: IndexMap<String, Expr>,
    #[serde(default)]
    pub(super) bootstrap: Bootstrap,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each group, unit and date. It may have gaps and missing values.
        pub(super) panel: Sources,
        /// National series, with the panel's time columns.
        pub(super) national: Option<Sources>,
        /// Dispersion is measured within each group, such as a product, and then averaged.
        #[serde(default)]
        pub(super) by: Names,
        pub(super) unit: String,
        pub(super) time: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    /// What places differ in, in levels, such as `wage / price`.
    pub(super) value: Expr,
    /// The lagged differences in each test: a number, or "bic".
    #[serde(default)]
    lags: Lags,
    /// The most lags that BIC considers.
    #[serde(default = "default_max_lags")]
    max_lags: usize,
}

fn default_max_lags() -> usize {
    8
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a number of lags, or \"bic\"")]
enum Lags {
    Fixed(usize),
    Chosen(Criterion),
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Criterion {
    Bic,
}

impl Default for Lags {
    fn default() -> Self {
        Self::Chosen(Criterion::Bic)
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Bootstrap {
    /// For the error-correction models' standard errors; 0 for none.
    pub(super) replicates: u64,
}

impl Model {
    pub(super) fn checked_lags(&self) -> Result<model::Lags, Fault> {
        let (key, most, lags) = match self.lags {
            Lags::Fixed(lags) => ("model.lags", lags, model::Lags::Fixed(lags)),
            Lags::Chosen(_) => {
                ("model.max_lags", self.max_lags, model::Lags::Bic { max: self.max_lags })
            }
        };
        require(most <= MAX_LAGS, key, most, format_args!("at most {MAX_LAGS}"))?;
        Ok(lags)
    }
}

impl Bootstrap {
    pub(super) fn check(&self) -> Result<(), Fault> {
        let holds = self.replicates != 1 && self.replicates <= MAX_REPLICATES;
        let rule = format_args!("0, or from 2 to {MAX_REPLICATES}");
        require(holds, "bootstrap.replicates", self.replicates, rule)
    }
}
