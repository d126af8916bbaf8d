//! The keys of a `trade` job.

use indexmap::IndexMap;
use isard_engine::Fault;
use isard_engine::data::{Sources, data_section};
use isard_engine::fault::{choices, require};
use isard_models::trade::{self as model, Rules};
use isard_tables::Expr;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

const MOST_DRAWS: usize = 100_000;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    pub(super) model: Model,
    /// What changes. Within a place, trade costs do not.
    #[serde(default)]
    pub(super) counterfactual: Counterfactual,
    /// The estimate that multiplies `counterfactual.effect`.
    pub(super) coefficient: Option<Coefficient>,
}

data_section! {
    pub(super) struct Data {
        /// One row for each origin, destination and perhaps `industry`, with sales at home.
        pub(super) flows: Option<Sources>,
        /// The column of `flows` that names the seller. By default, `origin`.
        pub(super) origin: Option<String>,
        /// The column that names the buyer. By default, `destination`.
        pub(super) destination: Option<String>,
        /// The column of values, without tariffs. By default, `value`.
        pub(super) value: Option<String>,
        /// The column of tariffs, where 0.05 is 5%.
        pub(super) tariff: Option<String>,
        /// In place of `flows`: the unit, `employment`, `wage`, and perhaps `industry` and `occupation`.
        pub(super) workers: Option<Sources>,
        /// With `workers`: `origin`, `destination`, `openness` and perhaps `industry`.
        pub(super) pairs: Option<Sources>,
        /// `supplier`, `buyer` and `value`, with tariffs.
        pub(super) inputs: Option<Sources>,
        /// `industry`, `compensation` and perhaps `surplus`, in the units of `inputs`.
        pub(super) industries: Option<Sources>,
        /// With `workers`: the unit, `industry` and `price`, for non-traded industries.
        pub(super) prices: Option<Sources>,
        /// One row for each place: columns for expressions, and `lat` and `lon` for maps.
        pub(super) places: Option<Sources>,
        /// The column of places in those tables and in the results.
        #[serde(default = "default_unit")]
        pub(super) unit: String,
    }
}

fn default_unit() -> String {
    "place".to_owned()
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    /// The trade elasticity: a number, or an expression on `data.industries`.
    pub(super) theta: Expr,
    #[serde(default)]
    pub(super) deficits: Deficits,
    /// With `data.workers`: the elasticity of location choice. By default, 0.
    mobility: Option<Mobility>,
}

/// What becomes of each place's trade deficit.
#[derive(Clone, Copy, Default, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Deficits {
    /// It keeps its value.
    #[default]
    Additive,
    /// It keeps its ratio to value added.
    Multiplicative,
    /// It is removed, in the baseline too.
    Zero,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "a number, or one for each occupation, as in { manual = 2 }")]
enum Mobility {
    Common(f64),
    ByOccupation(IndexMap<String, f64>),
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Counterfactual {
    /// An expression on the flows or pairs: the partial effect on the log of a flow.
    pub(super) effect: Option<Expr>,
    /// Likewise, the new tariff.
    pub(super) tariff: Option<Expr>,
    #[serde(default)]
    pub(super) scale: Scale,
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Scale {
    /// An expression on the flows or pairs: the factor on the iceberg cost.
    pub(super) trade_cost: Option<Expr>,
    /// An expression on the unit, `industry` and `data.places`: the factor on output per input.
    pub(super) productivity: Option<Expr>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Coefficient {
    /// By default, 1.
    estimate: Option<f64>,
    /// It turns the bands on.
    std_error: Option<f64>,
    /// In their place, a table with `term`, `estimate` and `std_error`, as `regress` writes.
    pub(super) table: Option<Sources>,
    /// The row of `table`.
    pub(super) term: Option<String>,
    /// An expression on `table`, which chooses among several models or groups.
    pub(super) filter: Option<Expr>,
    /// How many values of the coefficient the bands are solved at.
    #[serde(default = "default_draws")]
    pub(super) draws: usize,
}

fn default_draws() -> usize {
    1000
}

#[derive(Clone, Copy, Serialize, Deserialize)]
pub(super) struct Estimate {
    pub(super) value: f64,
    pub(super) std_error: Option<f64>,
}

impl Data {
    /// The columns of `flows`: origin, destination and value.
    pub(super) fn flow_columns(&self) -> [&str; 3] {
        [(&self.origin, "origin"), (&self.destination, "destination"), (&self.value, "value")]
            .map(|(given, usual)| given.as_deref().unwrap_or(usual))
    }

    /// Refuses tables that contradict or lack each other.
    pub(super) fn check(&self) -> Result<(), Fault> {
        let of_flows = [
            ("data.origin", self.origin.is_some()),
            ("data.destination", self.destination.is_some()),
            ("data.value", self.value.is_some()),
            ("data.tariff", self.tariff.is_some()),
        ];
        let of_workers =
            [("data.pairs", self.pairs.is_some()), ("data.prices", self.prices.is_some())];
        let (foreign, owner) = match (&self.flows, &self.workers) {
            (Some(_), None) => (&of_workers[..], "data.workers"),
            (None, Some(_)) => (&of_flows[..], "data.flows"),
            (Some(_), Some(_)) => {
                return Err(Fault::key(
                    "data.workers",
                    "cannot be set with data.flows. Remove one.",
                ));
            }
            (None, None) => return Err(Fault::key("data", "needs `flows` or `workers`.")),
        };
        if let Some((key, _)) = foreign.iter().find(|(_, is_set)| *is_set) {
            return Err(Fault::key(
                *key,
                format_args!("belongs to a job with {owner}. Remove it."),
            ));
        }
        if self.inputs.is_some() && self.industries.is_none() {
            return Err(Fault::key("data.inputs", "needs data.industries, with `compensation`."));
        }
        Ok(())
    }
}

impl Spec {
    pub(super) fn rules(&self, occupations: &[String]) -> Result<Rules, Fault> {
        const KEY: &str = "model.mobility";
        let mobility = match &self.model.mobility {
            None => vec![0.0; occupations.len()],
            Some(_) if self.data.workers.is_none() => {
                return Err(Fault::key(KEY, "belongs to a job with data.workers. Remove it."));
            }
            Some(Mobility::Common(value)) => vec![*value; occupations.len()],
            Some(Mobility::ByOccupation(values)) => {
                if let Some(name) = values.keys().find(|name| !occupations.contains(name)) {
                    let known: Vec<&str> = occupations.iter().map(String::as_str).collect();
                    let complaint = format!("is no occupation. {}", choices(name, &known));
                    return Err(Fault::key(format!("{KEY}.{name}"), complaint));
                }
                let value = |name: &String| {
                    let lack = || Fault::key(KEY, format_args!("lacks `{name}`. Add it."));
                    values.get(name).copied().ok_or_else(lack)
                };
                occupations.iter().map(value).collect::<Result<_, _>>()?
            }
        };
        for &value in &mobility {
            require(value >= 0.0 && value.is_finite(), KEY, value, "0 or more")?;
        }
        let deficits = match self.model.deficits {
            Deficits::Additive => model::Deficits::Additive,
            Deficits::Multiplicative => model::Deficits::Multiplicative,
            Deficits::Zero => model::Deficits::Zero,
        };
        Ok(Rules { deficits, mobility })
    }

    /// The coefficient, where `listed` is the row of `coefficient.table`.
    pub(super) fn estimate(&self, listed: Option<Estimate>) -> Estimate {
        let given = self.coefficient.as_ref();
        listed.unwrap_or(Estimate {
            value: given.and_then(|given| given.estimate).unwrap_or(1.0),
            std_error: given.and_then(|given| given.std_error),
        })
    }

    pub(super) fn check_coefficient(&self) -> Result<(), Fault> {
        let Some(Coefficient { estimate, std_error, table, draws, .. }) = &self.coefficient else {
            return Ok(());
        };
        if self.counterfactual.effect.is_none() {
            return Err(Fault::key(
                "coefficient",
                "needs counterfactual.effect, which it multiplies.",
            ));
        }
        if table.is_some() && (estimate.is_some() || std_error.is_some()) {
            let complaint = "cannot be set with `estimate` or `std_error`. Remove one form.";
            return Err(Fault::key("coefficient.table", complaint));
        }
        let (estimate, error) = (estimate.unwrap_or(1.0), std_error.unwrap_or(0.0));
        require(estimate.is_finite(), "coefficient.estimate", estimate, "a finite number")?;
        require(error >= 0.0 && error.is_finite(), "coefficient.std_error", error, "0 or more")?;
        let range = format_args!("from 2 to {MOST_DRAWS}");
        require((2..=MOST_DRAWS).contains(draws), "coefficient.draws", draws, range)
    }
}
