//! The keys of a `bayes-gvar` job.

use indexmap::IndexMap;
use isard_models::bayes_gvar::{self as model, Shape};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_common::chains::{SamplerKeys, VolatilityPriors, positive};
use isard_common::neighbours::Scheme;
use isard_engine::Fault;
use isard_engine::data::{Expr, Names, Sources, data_section};
use isard_engine::fault::require;

const MIN_PERIODS: usize = 4;
const MAX_TERMS: usize = 120;
const MAX_COEFFICIENTS: usize = 100_000;
const MAX_FACTORS: usize = 24;
const MAX_HORIZON: usize = 400;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    /// Each unit's series, as expressions of the panel's columns. Give growth rates in percent.
    pub(super) variables: IndexMap<String, Expr>,
    /// The national series, as expressions of the columns of `data.national`.
    pub(super) national: IndexMap<String, Expr>,
    pub(super) model: Model,
    #[serde(default)]
    pub(super) priors: Priors,
    #[serde(default)]
    pub(super) sampler: SamplerKeys,
    #[serde(default)]
    pub(super) responses: Responses,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each unit and date, without holes.
        pub(super) panel: Sources,
        /// One row for each date.
        pub(super) national: Sources,
        /// One row for each unit: `lat` and `lon`, and the columns that weights and responses name.
        pub(super) places: Option<Sources>,
        /// The column of units, in the panel and in the places.
        pub(super) unit: String,
        /// The column of dates, or the year and its quarter or month.
        pub(super) time: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    /// Lags of every series, but for the national ones in units' equations, which have one.
    #[serde(default = "one")]
    lags: usize,
    /// Common factors in the errors. With too few, chains settle in different modes.
    #[serde(default = "two")]
    factors: usize,
    /// Who is whose neighbour.
    pub(super) weights: Scheme,
}

fn one() -> usize {
    1
}

fn two() -> usize {
    2
}

impl Model {
    /// The model's shape, for `data`'s units and series over `dates`.
    pub(super) fn shape(
        &self,
        [units, variables, national]: [usize; 3],
        dates: usize,
    ) -> Result<Shape, Fault> {
        let Self { lags, factors, .. } = *self;
        require(lags >= 1, "model.lags", lags, "at least 1")?;
        let periods = dates.saturating_sub(lags);
        let leaves = format!("small enough to leave {MIN_PERIODS} of the data's {dates} dates");
        require(periods >= MIN_PERIODS, "model.lags", lags, leaves)?;
        let shape = Shape { units, variables, national, lags, factors, periods };
        let most = MAX_FACTORS.min(shape.series());
        require(
            (1..=most).contains(&factors),
            "model.factors",
            factors,
            format!("from 1 to {most}"),
        )?;
        let terms = shape.unit_terms().max(shape.national_terms());
        let small = format!(
            "small enough for {MAX_TERMS} terms in an equation and {MAX_COEFFICIENTS} in all, not \
             {terms} and {}",
            terms * shape.series()
        );
        require(
            terms <= MAX_TERMS && terms * shape.series() <= MAX_COEFFICIENTS,
            "model.lags",
            lags,
            small,
        )?;
        Ok(shape)
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Priors {
    /// The prior mean of each volatility's μ, the mean of its log variance.
    mu_mean: f64,
    /// The prior standard deviation of μ.
    mu_sd: f64,
    /// The first parameter of the beta prior of (φ + 1) / 2, where φ is a volatility's persistence.
    phi_a: f64,
    /// The second parameter of that prior.
    phi_b: f64,
    /// The scale of the half-normal prior of σ, the standard deviation of a volatility's innovations.
    sigma_scale: f64,
    /// The prior variance of each mean about which the units' coefficients scatter.
    pooled_variance: f64,
    /// The shape of the inverse gamma prior of the variance of that scatter.
    spread_shape: f64,
    /// The scale of that prior.
    spread_scale: f64,
    /// The prior variance of each coefficient of the national equations.
    national_variance: f64,
    /// The prior variance of each loading on a factor.
    loading_variance: f64,
}

impl Default for Priors {
    fn default() -> Self {
        let VolatilityPriors { mu_mean, mu_sd, phi_a, phi_b, sigma_scale } =
            VolatilityPriors::default();
        Self {
            mu_mean,
            mu_sd,
            phi_a,
            phi_b,
            sigma_scale,
            pooled_variance: 10.0,
            spread_shape: 0.01,
            spread_scale: 0.01,
            national_variance: 10.0,
            loading_variance: 0.1,
        }
    }
}

impl Priors {
    pub(super) fn checked(&self) -> Result<model::Priors, Fault> {
        let Self { mu_mean, mu_sd, phi_a, phi_b, sigma_scale, .. } = *self;
        Ok(model::Priors {
            volatility: VolatilityPriors { mu_mean, mu_sd, phi_a, phi_b, sigma_scale }.checked()?,
            pooled_variance: positive("priors.pooled_variance", self.pooled_variance)?,
            spread_shape: positive("priors.spread_shape", self.spread_shape)?,
            spread_scale: positive("priors.spread_scale", self.spread_scale)?,
            national_variance: positive("priors.national_variance", self.national_variance)?,
            loading_variance: positive("priors.loading_variance", self.loading_variance)?,
        })
    }
}

/// Changing these reuses the draws.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Responses {
    /// The national series that is shocked, by one standard deviation. By default the first.
    shock: Option<String>,
    /// The units' variables to follow. By default all.
    of: Option<Names>,
    /// The last horizon; the first is 0.
    horizon: usize,
    /// Sums responses over horizons. Variance shares and history are never summed.
    pub(super) cumulative: bool,
    /// The column of `data.places` that holds each unit's region. By default there is one, `all`.
    pub(super) region: Option<String>,
    /// The column of `data.places` that weighs units in every mean. By default they count equally.
    pub(super) size: Option<String>,
}

impl Default for Responses {
    fn default() -> Self {
        Self { shock: None, of: None, horizon: 20, cumulative: false, region: None, size: None }
    }
}

/// `[responses]`, with series by number.
#[derive(Clone, Serialize)]
pub(super) struct Question {
    pub(super) shock: usize,
    pub(super) of: Vec<usize>,
    pub(super) horizon: usize,
    pub(super) cumulative: bool,
}

impl Spec {
    pub(super) fn question(&self) -> Result<Question, Fault> {
        let Responses { ref shock, ref of, horizon, cumulative, .. } = self.responses;
        require(
            horizon <= MAX_HORIZON,
            "responses.horizon",
            horizon,
            format!("at most {MAX_HORIZON}"),
        )?;
        let shock = shock
            .as_ref()
            .map_or(Ok(0), |name| find("responses.shock", name, "national", &self.national))?;
        let mut of = match of {
            None => (0..self.variables.len()).collect(),
            Some(names) => {
                let find = |name| find("responses.of", name, "variables", &self.variables);
                names.iter().map(find).collect::<Result<Vec<_>, _>>()?
            }
        };
        require(!of.is_empty(), "responses.of", "empty", "one or more of [variables]")?;
        of.sort_unstable();
        of.dedup();
        Ok(Question { shock, of, horizon, cumulative })
    }

    /// The heading of the column of regions.
    pub(super) fn region_heading(&self) -> &str {
        self.responses.region.as_deref().unwrap_or("region")
    }
}

fn find(
    key: &str,
    name: &String,
    section: &str,
    series: &IndexMap<String, Expr>,
) -> Result<usize, Fault> {
    series.get_index_of(name).ok_or_else(|| {
        let known: Vec<_> = series.keys().map(|name| format!("`{name}`")).collect();
        Fault::key(
            key,
            format!(
                "names `{name}`, which is not in [{section}]. Choose from {}.",
                known.join(", ")
            ),
        )
    })
}
