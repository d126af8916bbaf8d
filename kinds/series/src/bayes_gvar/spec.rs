//! The keys of a `bayes-gvar` job.

use indexmap::IndexMap;
use isard_common::chains::{VolatilityPriors, positive};
use isard_common::neighbours::Scheme;
use isard_engine::Fault;
use isard_engine::data::{BoundarySource, Expr, Names, Sources, data_section};
use isard_engine::fault::{choices, require};
use isard_models::bayes_gvar::{self as model, Shape, Treatment, pilot_starts};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use super::data::Labels;
use crate::var::forecast::{Conditions, Origins};
use crate::var::{Cumulative, KeyColumns};

const MIN_PERIODS: usize = 4;
const MAX_TERMS: usize = 120;
const MAX_COEFFICIENTS: usize = 100_000;
const MAX_FACTORS: usize = 24;
const MAX_STARTS: usize = 70;
pub(super) const MAX_HORIZON: usize = 400;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    /// Each unit's series, as expressions of the panel's columns.
    pub(super) variables: IndexMap<String, Expr>,
    /// The national series, as expressions of the columns of `data.national`.
    pub(super) national: IndexMap<String, Expr>,
    pub(super) model: Model,
    #[serde(default)]
    pub(super) priors: Priors,
    #[serde(default)]
    pub(super) sampler: Sampler,
    #[serde(default)]
    pub(super) responses: Responses,
    #[serde(default)]
    pub(super) forecast: Forecast,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each unit and date, without holes.
        pub(super) panel: Sources,
        /// One row for each date.
        pub(super) national: Sources,
        /// One row for each unit: `lat` and `lon`, and the columns that weights and responses name.
        pub(super) places: Option<Sources>,
        /// The units' shapes, for the report's maps. By default, those of `model.weights`.
        pub(super) boundaries: Option<BoundarySource>,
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
    pub(super) lags: usize,
    /// Common factors in the errors. With too few, chains settle in different modes.
    #[serde(default = "two")]
    pub(super) factors: usize,
    /// Who is whose neighbour.
    pub(super) weights: Scheme,
    /// The priors act on centred and scaled series, so that no answer depends on units or origins.
    /// Without it, give growth rates in percent.
    #[serde(default)]
    pub(super) standardise: bool,
    /// The national series enter the equations at the same date, in place of loading on factors.
    #[serde(default)]
    pub(super) contemporaneous: bool,
    /// The least standard deviation of a series' own error, as a share of its usual surprise. Series
    /// that stand still need one, such as 0.1.
    #[serde(default)]
    pub(super) volatility_floor: f64,
    /// Draws with a larger spectral radius give no responses, shares, history, forecasts or scores.
    pub(super) max_root: Option<f64>,
}

fn one() -> usize {
    1
}

fn two() -> usize {
    2
}

impl Model {
    /// The fewest dates that can be fitted.
    pub(super) fn fewest_dates(&self) -> usize {
        self.lags.saturating_add(MIN_PERIODS)
    }

    pub(super) fn treatment(&self) -> Result<Treatment, Fault> {
        let Self { standardise, volatility_floor: floor, .. } = *self;
        require((0.0..=1.0).contains(&floor), "model.volatility_floor", floor, "from 0 to 1")?;
        Ok(Treatment { standardise, volatility_floor: floor })
    }

    pub(super) fn checked_max_root(&self) -> Result<Option<f64>, Fault> {
        self.max_root.map(|root| positive("model.max_root", root)).transpose()
    }

    /// The shape of the model of these series and dates.
    pub(super) fn shape(&self, labels: &Labels) -> Result<Shape, Fault> {
        let shape = self.shape_with(labels, self.factors)?;
        let factors = self.factors;
        let most = MAX_FACTORS.min(shape.series());
        require(
            (1..=most).contains(&factors),
            "model.factors",
            factors,
            format!("from 1 to {most}"),
        )?;
        Ok(shape)
    }

    /// The same with any number of factors, for `prepare`, which must not look at them.
    pub(super) fn shape_with(&self, labels: &Labels, factors: usize) -> Result<Shape, Fault> {
        let (Self { lags, contemporaneous, .. }, dates) = (self, labels.dates.len());
        require(*lags >= 1, "model.lags", lags, "at least 1")?;
        let leaves = format!("small enough to leave {MIN_PERIODS} of the data's {dates} dates");
        require(dates >= self.fewest_dates(), "model.lags", lags, leaves)?;
        let shape = Shape {
            units: labels.units.len(),
            variables: labels.variables.len(),
            national: labels.national.len(),
            lags: *lags,
            factors,
            periods: dates - lags,
            contemporaneous: *contemporaneous,
        };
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
    /// For some variables, a fixed standard deviation of that scatter for the slopes on the first
    /// lags, such as `{ gini = 0.002 }`. It tames the roots of a smooth, trending series.
    slope_spread: IndexMap<String, f64>,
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
            slope_spread: IndexMap::new(),
            national_variance: 10.0,
            loading_variance: 0.1,
        }
    }
}

impl Priors {
    pub(super) fn checked(&self, variables: &[String]) -> Result<model::Priors, Fault> {
        let spread = |(name, &spread): (&String, &f64)| {
            let variable = variable("priors.slope_spread", name, variables)?;
            Ok((variable, positive(&format!("priors.slope_spread.{name}"), spread)?))
        };
        let mut slope_spreads =
            self.slope_spread.iter().map(spread).collect::<Result<Vec<_>, Fault>>()?;
        slope_spreads.sort_by_key(|&(variable, _)| variable);
        let Self { mu_mean, mu_sd, phi_a, phi_b, sigma_scale, .. } = *self;
        Ok(model::Priors {
            volatility: VolatilityPriors { mu_mean, mu_sd, phi_a, phi_b, sigma_scale }.checked()?,
            pooled_variance: positive("priors.pooled_variance", self.pooled_variance)?,
            spread_shape: positive("priors.spread_shape", self.spread_shape)?,
            spread_scale: positive("priors.spread_scale", self.spread_scale)?,
            slope_spreads,
            national_variance: positive("priors.national_variance", self.national_variance)?,
            loading_variance: positive("priors.loading_variance", self.loading_variance)?,
        })
    }
}

isard_common::sampler_section! {
    pub(super) struct Sampler {
        /// Each chain goes on from the best of several short runs, whose factors start from
        /// different variables.
        pilots: bool,
    }
}

impl Sampler {
    /// For each pilot, the variables that its factors follow.
    pub(super) fn starts(&self, shape: &Shape) -> Result<Vec<Vec<usize>>, Fault> {
        if !self.pilots {
            return Ok(Vec::new());
        }
        let Shape { units, variables, factors, .. } = *shape;
        let starts: Vec<_> = pilot_starts(shape).take(MAX_STARTS + 1).collect();
        let complaint = if starts.len() > MAX_STARTS {
            format!(
                "would need more than {MAX_STARTS} starts to share {factors} factors among \
                 {variables} variables. Bring `model.factors` nearer to a multiple of {variables}."
            )
        } else if factors.div_ceil(variables) >= units {
            format!(
                "would start {} factors from one variable, and {units} units allow {}. Lower \
                 `model.factors`.",
                factors.div_ceil(variables),
                units - 1
            )
        } else {
            return Ok(starts);
        };
        Err(Fault::key("sampler.pilots", complaint))
    }
}

/// Changing these reuses the draws.
#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Responses {
    /// The series that is shocked: a national one, a unit's such as `MI.jobless`, or a variable's
    /// mean over units. By default the first national series.
    pub(super) shock: Option<String>,
    /// Series, the shock among them. Those before it do not move on impact.
    pub(super) order: Option<Vec<String>>,
    /// Identifies the shock by the signs of responses, such as `{ rate = "++", growth = "0-" }`:
    /// one of `+`, `-`, `0` and `.` (free) for each horizon from 0.
    pub(super) signs: Option<IndexMap<String, String>>,
    /// The shocked series' response at horizon 0, in its own units. By default the shock is of one
    /// standard deviation.
    pub(super) impact: Option<f64>,
    /// Where the errors' covariance, and so every impact, comes from.
    pub(super) covariance: Covariance,
    /// The units' variables to follow. By default all.
    pub(super) of: Option<Names>,
    /// The last horizon; the first is 0.
    pub(super) horizon: usize,
    /// Sums responses over horizons: all, or those of the listed variables and national series.
    /// Variance shares and history are never summed.
    pub(super) cumulative: Cumulative,
    /// The column of `data.places` that holds each unit's region. By default there is one, `all`.
    pub(super) region: Option<String>,
    /// The column of `data.places` that weighs units in every mean. By default they count equally.
    pub(super) size: Option<String>,
}

impl Default for Responses {
    fn default() -> Self {
        Self {
            shock: None,
            order: None,
            signs: None,
            impact: None,
            covariance: Covariance::Model,
            of: None,
            horizon: 20,
            cumulative: Cumulative::default(),
            region: None,
            size: None,
        }
    }
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Covariance {
    /// The factors and the own errors, as a mean over dates.
    Model,
    /// Each draw's residuals, as in least squares.
    Residuals,
}

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Forecast {
    /// The dates to forecast after the last fitted one. By default `holdout`.
    horizon: Option<usize>,
    /// Values that a second forecast must take. Without a unit, a variable is its mean over units.
    pub(super) conditions: Option<Conditions>,
    /// So many last dates are not fitted, and the forecasts of them are scored.
    pub(super) holdout: usize,
    /// Earlier dates to forecast from. Each runs the sampler anew.
    pub(super) origins: Option<Origins>,
}

impl Forecast {
    pub(super) fn steps(&self) -> usize {
        self.horizon.unwrap_or(self.holdout)
    }

    /// The first steps, whose outturns were held out.
    pub(super) fn scored_steps(&self) -> usize {
        self.steps().min(self.holdout)
    }
}

impl Spec {
    /// The heading of the column of regions.
    pub(super) fn region_heading(&self) -> &str {
        self.responses.region.as_deref().unwrap_or("region")
    }

    pub(super) fn key_columns(&self) -> KeyColumns {
        let Data { unit, time, .. } = &self.data;
        KeyColumns { by: Names::default(), unit: unit.clone(), time: time.clone() }
    }
}

/// The position of the variable that `key` names.
pub(super) fn variable(key: &str, name: &str, variables: &[String]) -> Result<usize, Fault> {
    variables.iter().position(|known| known == name).ok_or_else(|| {
        let hint = choices(name, &Vec::from_iter(variables.iter().map(String::as_str)));
        Fault::key(key, format!("names `{name}`, which is not in [variables]. {hint}"))
    })
}
