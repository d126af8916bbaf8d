//! The keys of a `spatial` job.

use isard_models::spatial::Parameters;
use isard_tables::Expr;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::data::{BoundarySource, Sources, data_section};
use isard_engine::fault::require;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    /// Without it, only remoteness and its regressions are computed, on `[observed]`.
    pub(super) model: Option<Model>,
    /// Expressions on the places. Productivity and amenities default to 1, and each beta to 0.5.
    pub(super) fundamentals: Option<Fundamentals>,
    /// Expressions on the places, from which the fundamentals are recovered.
    pub(super) observed: Option<Observed>,
    /// A second equilibrium, with other costs or scaled fundamentals.
    pub(super) counterfactual: Option<Counterfactual>,
    /// Regresses the skill premium and the skill ratio on remoteness.
    pub(super) regressions: Option<Regressions>,
    /// Whose nearness counts, with `[observed]`.
    pub(super) remoteness: Option<Remoteness>,
}

data_section! {
    pub(super) struct Data {
        /// One row for each place, with `lat` and `lon` unless `pairs` is given.
        pub(super) places: Sources,
        /// The column that names a place.
        pub(super) unit: String,
        /// `origin`, `destination` and other columns, for every ordered pair of distinct places.
        /// Without it the only column of the pairs is `miles`, along great circles.
        pub(super) pairs: Option<Sources>,
        /// The places' shapes, for the report's maps.
        pub(super) boundaries: Option<BoundarySource>,
    }
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Model {
    /// An expression on the pairs: what must be shipped from the origin for one unit to arrive.
    pub(super) trade_cost: Expr,
    /// The elasticity of location choice.
    theta: f64,
    /// The elasticity of substitution between goods.
    #[serde(default = "default_sigma")]
    sigma: f64,
    /// The elasticity of substitution between skills.
    #[serde(default = "default_psi")]
    psi: f64,
    /// Congestion: the elasticity of amenities to population.
    #[serde(default = "default_gamma")]
    gamma: f64,
    /// The elasticity of productivity to population.
    #[serde(default = "default_agglomeration")]
    alpha: f64,
    /// The elasticity of skilled productivity to skilled population.
    #[serde(default = "default_agglomeration")]
    phi: f64,
    /// Skilled workers in all. 1 by default, and the observed sum with `[observed]`.
    total_high: Option<f64>,
    /// Unskilled workers in all. 1 by default, and the observed sum with `[observed]`.
    total_low: Option<f64>,
}

fn default_sigma() -> f64 {
    4.0
}

fn default_psi() -> f64 {
    2.0
}

fn default_gamma() -> f64 {
    -0.2
}

fn default_agglomeration() -> f64 {
    0.1
}

#[derive(Clone, Default, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Fundamentals {
    productivity: Option<Expr>,
    amenity_high: Option<Expr>,
    amenity_low: Option<Expr>,
    /// The weight of skilled labour in production.
    beta_high: Option<Expr>,
    /// The weight of unskilled labour in production. The two need not sum to 1.
    beta_low: Option<Expr>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Observed {
    /// Skilled workers.
    n_high: Expr,
    /// Unskilled workers.
    n_low: Expr,
    wage_high: Expr,
    wage_low: Expr,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Counterfactual {
    /// By default, `model.trade_cost`.
    pub(super) trade_cost: Option<Expr>,
    /// Expressions on the places that multiply fundamentals.
    #[serde(default)]
    pub(super) scale: Fundamentals,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Regressions {
    /// The column of the third model's fixed effects, such as `state`.
    pub(super) effects: Option<String>,
}

#[derive(Clone, Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Remoteness {
    /// An expression on the places: the people in remoteness and in the regressions' log of
    /// population. By default, the workers of both skills.
    pub(super) population: Option<Expr>,
    /// The rows of `data.places` that a place can be near to; "1" is all. By default, those of
    /// `data.filter`.
    pub(super) filter: Option<Expr>,
}

/// The fields of [`Fundamentals`] and the columns of its table, in the model's order.
pub(super) const FUNDAMENTALS: [&str; 5] =
    ["productivity", "amenity_high", "amenity_low", "beta_high", "beta_low"];
/// Likewise for [`Observed`] and the equilibrium.
pub(super) const ALLOCATION: [&str; 4] = ["n_high", "n_low", "wage_high", "wage_low"];

impl Fundamentals {
    pub(super) fn expressions(&self) -> [Option<&Expr>; 5] {
        [&self.productivity, &self.amenity_high, &self.amenity_low, &self.beta_high, &self.beta_low]
            .map(Option::as_ref)
    }
}

impl Observed {
    pub(super) fn expressions(&self) -> [&Expr; 4] {
        [&self.n_high, &self.n_low, &self.wage_high, &self.wage_low]
    }
}

impl Model {
    pub(super) fn parameters(&self) -> Parameters {
        Parameters {
            sigma: self.sigma,
            psi: self.psi,
            theta: self.theta,
            gamma: self.gamma,
            alpha: self.alpha,
            phi: self.phi,
            total_high: self.total_high.unwrap_or(1.0),
            total_low: self.total_low.unwrap_or(1.0),
        }
    }

    fn check(&self, observed: bool) -> Result<(), Fault> {
        let Parameters { sigma, psi, theta, gamma, alpha, phi, .. } = self.parameters();
        let above = |value: f64, floor: f64| value > floor && value.is_finite();
        require(above(sigma, 1.0), "model.sigma", sigma, "above 1")?;
        require(above(psi, 0.0) && psi != 1.0, "model.psi", psi, "positive and other than 1")?;
        require(above(theta, 0.0), "model.theta", theta, "positive")?;
        for (key, value) in [("model.gamma", gamma), ("model.alpha", alpha), ("model.phi", phi)] {
            require(value.is_finite(), key, value, "a finite number")?;
        }
        for (key, total) in
            [("model.total_high", self.total_high), ("model.total_low", self.total_low)]
        {
            let Some(total) = total else { continue };
            require(above(total, 0.0), key, total, "positive")?;
            if observed {
                return Err(Fault::key(
                    key,
                    "cannot be set with [observed], whose sums are the totals. Remove it.",
                ));
            }
        }
        Ok(())
    }
}

impl Spec {
    /// Refuses values out of range, and sections that contradict or lack each other.
    pub(super) fn check(&self, has_miles: bool) -> Result<(), Fault> {
        const NEEDS_MILES: &str = "needs remoteness, and so a column `miles` in data.pairs.";
        let observed = self.observed.is_some();
        if observed && self.fundamentals.is_some() {
            let complaint = "cannot be set with [observed], from which they are recovered. Remove one, or \
                             change fundamentals with counterfactual.scale.";
            return Err(Fault::key("fundamentals", complaint));
        }
        if self.regressions.is_some() && !has_miles {
            return Err(Fault::key("regressions", NEEDS_MILES));
        }
        if self.remoteness.is_some() && !observed {
            let complaint = "needs [observed]: without it, the model says where people live.";
            return Err(Fault::key("remoteness", complaint));
        }
        if self.remoteness.is_some() && !has_miles {
            return Err(Fault::key("remoteness", "needs a column `miles` in data.pairs."));
        }
        match &self.model {
            Some(model) => model.check(observed),
            None if !observed => Err(Fault::key(
                "model",
                "is missing. Add it with `theta` and `trade_cost`, or add [observed] to measure remoteness alone.",
            )),
            None if self.counterfactual.is_some() => {
                Err(Fault::key("counterfactual", "needs a [model] with `theta` and `trade_cost`."))
            }
            None if !has_miles => {
                Err(Fault::key("observed", format_args!("without [model] {NEEDS_MILES}")))
            }
            None => Ok(()),
        }
    }
}
