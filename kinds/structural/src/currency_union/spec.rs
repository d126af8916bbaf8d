//! The keys of a `currency-union` job.

use isard_engine::Fault;
use isard_engine::fault::require;
use isard_models::currency_union::{self as model, Parameters};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

pub(super) const DEFAULT_LEVEL: f64 = 0.9;

const MAX_HORIZON: usize = 10_000;
const MAX_SIMULATIONS: usize = 10_000_000;
const MAX_PERIODS: usize = 10_000_000;
const MAX_TRUNCATION: usize = 100_000;
/// About six hours of one core.
const MAX_SIMULATED_PERIODS: usize = 10_000_000_000_000;

#[derive(Default, Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) model: Model,
    pub(super) responses: Responses,
    /// Tests two-sample two-stage least squares on data simulated from the model.
    pub(super) monte_carlo: Option<MonteCarlo>,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Model {
    /// The slope of the Phillips curve.
    pub(super) kappa: f64,
    /// The quarterly discount factor, above 0 and at most 1.
    pub(super) beta: f64,
    /// The elasticity of substitution over time.
    sigma: f64,
    /// The elasticity of substitution between tradeables and non-tradeables.
    eta: f64,
    /// The elasticity of substitution between varieties, above 1.
    theta: f64,
    /// The home region's share of the union.
    zeta: f64,
    /// The non-tradeable share of consumption.
    phi_n: f64,
    /// The Taylor rule's response to inflation.
    phi_pi: f64,
    /// The Taylor rule's response to employment.
    phi_u: f64,
    /// The Frisch elasticity of labour supply.
    frisch: f64,
    /// The persistence of tradeable demand.
    rho: f64,
    /// The standard deviation of the shock to tradeable demand.
    pub(super) sd_demand: f64,
    /// The standard deviation of the supply shock to home non-tradeables.
    pub(super) sd_supply: f64,
    preferences: Preferences,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Preferences {
    /// Wealth does not move labour supply.
    Ghh,
    /// Consumption enters each Phillips curve.
    Separable,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Responses {
    /// The last quarter after a shock; the first is 0.
    pub(super) horizon: usize,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct MonteCarlo {
    pub(super) simulations: usize,
    /// Quarters in each simulation, after 1,000 that are discarded.
    pub(super) periods: usize,
    /// The last lead in the discounted sums of unemployment and relative prices.
    pub(super) truncation: usize,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            kappa: 0.0062,
            beta: 0.99,
            sigma: 1.0,
            eta: 1.5,
            theta: 4.0,
            zeta: 0.05,
            phi_n: 0.66,
            phi_pi: 1.5,
            phi_u: 1.5,
            frisch: 1.0,
            rho: 0.9,
            sd_demand: 26.908714,
            sd_supply: 0.621704,
            preferences: Preferences::Ghh,
        }
    }
}

impl Default for Responses {
    fn default() -> Self {
        Self { horizon: 12 }
    }
}

impl Default for MonteCarlo {
    fn default() -> Self {
        Self { simulations: 1000, periods: 8000, truncation: 20 }
    }
}

impl Model {
    /// The parameters of the solution, once every key is known to be valid.
    pub(super) fn checked(&self) -> Result<Parameters, Fault> {
        let Self {
            kappa, beta, sigma, eta, theta, zeta, phi_n, phi_pi, phi_u, frisch, rho, ..
        } = *self;
        let free = [
            ("model.kappa", kappa),
            ("model.eta", eta),
            ("model.phi_pi", phi_pi),
            ("model.phi_u", phi_u),
        ];
        for (key, value) in free {
            require(value.is_finite(), key, value, "a finite number")?;
        }
        for (key, value) in [("model.sigma", sigma), ("model.frisch", frisch)] {
            require(value > 0.0 && value.is_finite(), key, value, "positive")?;
        }
        for (key, share) in [("model.zeta", zeta), ("model.phi_n", phi_n)] {
            require(share > 0.0 && share < 1.0, key, share, "strictly between 0 and 1")?;
        }
        for (key, size) in
            [("model.sd_demand", self.sd_demand), ("model.sd_supply", self.sd_supply)]
        {
            require((0.0..=1e30).contains(&size), key, size, "from 0 to 1e30")?;
        }
        require(beta > 0.0 && beta <= 1.0, "model.beta", beta, "above 0 and at most 1")?;
        require(theta > 1.0 && theta.is_finite(), "model.theta", theta, "above 1")?;
        require(rho.abs() < 1.0, "model.rho", rho, "strictly between -1 and 1")?;
        let preferences = match self.preferences {
            Preferences::Ghh => model::Preferences::Ghh,
            Preferences::Separable => model::Preferences::Separable,
        };
        Ok(Parameters {
            kappa,
            beta,
            sigma,
            eta,
            theta,
            zeta,
            phi_n,
            phi_pi,
            phi_u,
            frisch,
            rho,
            preferences,
        })
    }
}

impl Responses {
    pub(super) fn check(&self) -> Result<(), Fault> {
        let rule = format_args!("at most {MAX_HORIZON}");
        require(self.horizon <= MAX_HORIZON, "responses.horizon", self.horizon, rule)
    }
}

impl MonteCarlo {
    pub(super) fn check(&self) -> Result<(), Fault> {
        let Self { simulations, periods, truncation } = *self;
        let rule = format_args!("at most {MAX_TRUNCATION}");
        require(truncation <= MAX_TRUNCATION, "monte_carlo.truncation", truncation, rule)?;
        let least = truncation + 5;
        let rule =
            format_args!("from {least}, which is monte_carlo.truncation + 5, to {MAX_PERIODS}");
        require((least..=MAX_PERIODS).contains(&periods), "monte_carlo.periods", periods, rule)?;
        let most = MAX_SIMULATIONS.min(MAX_SIMULATED_PERIODS / periods);
        let rule = format_args!("from 2 to {most}");
        require((2..=most).contains(&simulations), "monte_carlo.simulations", simulations, rule)
    }
}
