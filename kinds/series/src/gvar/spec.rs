//! The keys of a `gvar` job.

use indexmap::IndexMap;
use isard_models::gvar::Request;
use isard_tables::nearest;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_common::neighbours::Scheme;
use isard_engine::Fault;
use isard_engine::data::{Expr, Names, Sources, Unbalanced, data_section};
use isard_engine::fault::require;

const MAX_LAGS: usize = 100;
const MAX_HORIZON: usize = 1000;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    /// Each unit's series, as expressions on the panel.
    pub(super) variables: IndexMap<String, Expr>,
    pub(super) model: Model,
    #[serde(default)]
    pub(super) responses: Responses,
    #[serde(default)]
    pub(super) bootstrap: Bootstrap,
    #[serde(default)]
    pub(super) forecast: Forecast,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each group, unit and date.
        pub(super) panel: Sources,
        /// One row for each unit, with what `model.weights` needs.
        pub(super) places: Option<Sources>,
        /// The columns whose groups, such as products, each get a model.
        #[serde(default)]
        pub(super) by: Names,
        /// The column of places.
        pub(super) unit: String,
        /// The column of dates, or those of the year and the quarter or month.
        pub(super) time: Names,
        #[serde(default)]
        pub(super) unbalanced: Unbalanced,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    /// The lag order, or "bic" or "aic" to choose one for each group.
    #[serde(default = "one_lag")]
    pub(super) lags: Lags,
    /// The highest order that "bic" and "aic" try.
    #[serde(default = "four")]
    pub(super) max_lags: usize,
    /// Variables whose mean over all groups and units joins the national series.
    #[serde(default)]
    pub(super) pooled: Names,
    pub(super) weights: Scheme,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "expected a whole number of lags, \"bic\" or \"aic\"")]
pub(super) enum Lags {
    Fixed(usize),
    Chosen(Criterion),
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Criterion {
    Bic,
    Aic,
}

fn one_lag() -> Lags {
    Lags::Fixed(1)
}

fn four() -> usize {
    4
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Responses {
    /// The variable that is shocked by one standard deviation. By default, the first.
    pub(super) shock: Option<String>,
    /// The variables whose responses are reported. By default, all.
    pub(super) of: Option<Names>,
    /// The last horizon. The date of the shock is horizon 0.
    pub(super) horizon: usize,
    /// Whether responses are summed over horizons, which turns growth into levels.
    pub(super) cumulative: bool,
}

impl Default for Responses {
    fn default() -> Self {
        Self { shock: None, of: None, horizon: 12, cumulative: false }
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Bootstrap {
    /// With 0 there are no bands.
    pub(super) replicates: usize,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Forecast {
    /// The number of dates to forecast after the sample.
    pub(super) horizon: usize,
}

impl Spec {
    /// The fixed lag order or the highest to try, and the key that sets it.
    pub(super) fn most_lags(&self) -> Result<(usize, &'static str), Fault> {
        let (lags, key) = match self.model.lags {
            Lags::Fixed(lags) => (lags, "model.lags"),
            Lags::Chosen(_) => (self.model.max_lags, "model.max_lags"),
        };
        require((1..=MAX_LAGS).contains(&lags), key, lags, format_args!("from 1 to {MAX_LAGS}"))?;
        Ok((lags, key))
    }

    /// The positions of the pooled variables.
    pub(super) fn pooled(&self) -> Result<Vec<usize>, Fault> {
        self.model.pooled.iter().map(|name| self.position("model.pooled", name)).collect()
    }

    pub(super) fn request(&self) -> Result<Request, Fault> {
        let Responses { shock, of, horizon, cumulative } = &self.responses;
        for (key, steps) in
            [("responses.horizon", *horizon), ("forecast.horizon", self.forecast.horizon)]
        {
            require(steps <= MAX_HORIZON, key, steps, format_args!("at most {MAX_HORIZON}"))?;
        }
        let of: Vec<usize> = match of {
            Some(names) => names
                .iter()
                .map(|name| self.position("responses.of", name))
                .collect::<Result<_, _>>()?,
            None => (0..self.variables.len()).collect(),
        };
        require(!of.is_empty(), "responses.of", "empty", "one or more of `[variables]`")?;
        Ok(Request {
            shocked: shock.as_ref().map_or(Ok(0), |name| self.position("responses.shock", name))?,
            of,
            horizon: *horizon,
            cumulative: *cumulative,
            forecast: self.forecast.horizon,
        })
    }

    fn position(&self, key: &str, name: &str) -> Result<usize, Fault> {
        self.variables.get_index_of(name).ok_or_else(|| {
            let known: Vec<&str> = self.variables.keys().map(String::as_str).collect();
            let hint = match nearest(name, known.iter().copied()) {
                Some(nearest) => format!("Did you mean `{nearest}`?"),
                None => format!("They are `{}`.", known.join("`, `")),
            };
            Fault::key(key, format!("names `{name}`, which is not among `[variables]`. {hint}"))
        })
    }
}
