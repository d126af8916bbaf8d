//! The keys of a `gvar` job.

use indexmap::IndexMap;
use isard_common::code::Code;
use isard_common::neighbours::Scheme;
use isard_engine::Fault;
use isard_engine::data::{BoundarySource, Expr, Names, Sources, Unbalanced, data_section};
use isard_engine::fault::{choices, require};
use isard_models::gvar::{Followed, Impulse, Shocked};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use crate::var::forecast::{Conditions, Origins};
use crate::var::{Cumulative, KeyColumns};

const MAX_LAGS: usize = 100;
const MAX_HORIZON: usize = 1000;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    /// Each unit's series, as expressions on the panel.
    pub(super) variables: IndexMap<String, Expr>,
    /// Series that all units share, such as the price of oil, as expressions on `data.national`.
    #[serde(default)]
    pub(super) national: IndexMap<String, Expr>,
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
        /// One row for each date, with what `[national]` needs.
        pub(super) national: Option<Sources>,
        /// One row for each unit, with what `model.weights` and the sizes need.
        pub(super) places: Option<Sources>,
        /// The units' shapes, for the report's map. By default, those of `model.weights`.
        pub(super) boundaries: Option<BoundarySource>,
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
    /// The column of `data.places` that weighs units in the national means. By default they count equally.
    pub(super) size: Option<String>,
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
    /// The variable or national series that is shocked by one standard deviation. By default, the first variable.
    pub(super) shock: Option<String>,
    /// The variables whose responses are reported. By default, all.
    pub(super) of: Option<Names>,
    /// The last horizon. The date of the shock is horizon 0.
    pub(super) horizon: usize,
    /// Whether responses are summed over horizons, which turns growth into levels.
    pub(super) cumulative: Cumulative,
    /// Units whose shocks are followed into every unit, in the table `spillovers`.
    pub(super) units: Vec<Code>,
    /// The column of `data.places` that weighs units in `responses_by_group`. By default, `model.size`.
    pub(super) size: Option<String>,
}

impl Default for Responses {
    fn default() -> Self {
        Self {
            shock: None,
            of: None,
            horizon: 12,
            cumulative: Cumulative::default(),
            units: Vec::new(),
            size: None,
        }
    }
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Bootstrap {
    /// With 0 there are no bands.
    pub(super) replicates: usize,
    pub(super) method: Method,
}

/// How responses and their bands are found.
#[derive(Clone, Copy, Default, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
pub(super) enum Method {
    /// By least squares, which understates persistence and the size of shocks.
    #[default]
    Plain,
    /// With Kilian's correction of that bias, in the estimates and in every replicate.
    BiasCorrected,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields, default)]
pub(super) struct Forecast {
    /// The number of dates to forecast after the sample.
    pub(super) horizon: usize,
    /// Values that a second forecast must take.
    pub(super) conditions: Option<Conditions>,
    /// Dates of the sample from which the model forecasts again, to judge its accuracy.
    pub(super) origins: Option<Origins>,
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

    pub(super) fn key_columns(&self) -> KeyColumns {
        let Data { by, unit, time, .. } = &self.data;
        KeyColumns { by: by.clone(), unit: unit.clone(), time: time.clone() }
    }

    pub(super) fn impulse(&self) -> Result<Impulse, Fault> {
        let Responses { shock, of, horizon, cumulative, .. } = &self.responses;
        for (key, steps) in
            [("responses.horizon", *horizon), ("forecast.horizon", self.forecast.horizon)]
        {
            require(steps <= MAX_HORIZON, key, steps, format_args!("at most {MAX_HORIZON}"))?;
        }
        let of: Vec<usize> = match of {
            // The national series are reported whether or not they are listed.
            Some(names) => (names.iter().filter(|name| !self.national.contains_key(*name)))
                .map(|name| self.position("responses.of", name))
                .collect::<Result<_, _>>()?,
            None => (0..self.variables.len()).collect(),
        };
        if of.is_empty() {
            return Err(Fault::key("responses.of", "must name one or more of `[variables]`."));
        }
        let flags = cumulative.flags(self.variables.keys().chain(self.national.keys()))?;
        let (of_variables, of_national) = flags.split_at(self.variables.len());
        let follow = |flags: &[bool], series: usize| Followed { series, cumulative: flags[series] };
        Ok(Impulse {
            shocked: shock.as_ref().map_or(Ok(Shocked::Variable(0)), |name| self.shocked(name))?,
            of: of.into_iter().map(|variable| follow(of_variables, variable)).collect(),
            national: (0..self.national.len()).map(|series| follow(of_national, series)).collect(),
            horizon: *horizon,
        })
    }

    pub(super) fn shocked_name(&self, shocked: Shocked) -> &str {
        let (section, index) = match shocked {
            Shocked::Variable(variable) => (&self.variables, variable),
            Shocked::National(series) => (&self.national, series),
        };
        section.get_index(index).map_or("", |(name, _)| name)
    }

    fn shocked(&self, name: &str) -> Result<Shocked, Fault> {
        let variable = self.variables.get_index_of(name).map(Shocked::Variable);
        variable.or(self.national.get_index_of(name).map(Shocked::National)).ok_or_else(|| {
            let known = self.variables.keys().chain(self.national.keys());
            let hint = choices(name, &known.map(String::as_str).collect::<Vec<_>>());
            let complaint =
                format!("names `{name}`, which is not among `[variables]` or `[national]`. {hint}");
            Fault::key("responses.shock", complaint)
        })
    }

    fn position(&self, key: &str, name: &str) -> Result<usize, Fault> {
        self.variables.get_index_of(name).ok_or_else(|| {
            let hint =
                choices(name, &self.variables.keys().map(String::as_str).collect::<Vec<_>>());
            Fault::key(key, format!("names `{name}`, which is not among `[variables]`. {hint}"))
        })
    }
}
