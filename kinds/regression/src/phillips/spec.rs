//! The keys of a `phillips` job.

use isard_models::phillips::{self as model, Discounting, PersistenceRule};
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

use isard_engine::Fault;
use isard_engine::data::{Expr, Names, Sources, data_section};
use isard_engine::fault::require;

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(crate) struct Spec {
    pub(super) data: Data,
    pub(super) variables: Variables,
    #[serde(default)]
    pub(super) model: Model,
    /// What the regional slope implies for national inflation.
    pub(super) aggregate: Option<Aggregate>,
}

data_section! {
    pub(super) struct Data dated by time {
        /// One row for each unit and date. It may have gaps and missing values.
        pub(super) panel: Sources,
        /// Groups are estimated apart.
        #[serde(default)]
        pub(super) by: Names,
        /// The column of places, by which errors are clustered.
        pub(super) unit: String,
        pub(super) time: Names,
    }
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Variables {
    /// Inflation over `model.periods` periods.
    pub(super) inflation: Expr,
    /// Such as the unemployment rate.
    pub(super) slack: Expr,
    /// The relative price of non-tradeables. Without it the model has slack alone.
    pub(super) relative_price: Option<Expr>,
    /// What moves slack, before it is lagged: slack itself, or a shift-share instrument.
    pub(super) instrument: Expr,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(default, deny_unknown_fields)]
pub(super) struct Model {
    /// The discount factor for one period, above 0 and at most 1.
    pub(super) beta: f64,
    /// The last lead in the present values.
    pub(super) truncation: usize,
    /// How many periods the instruments are lagged.
    pub(super) lag: usize,
    /// How many periods `variables.inflation` spans.
    pub(super) periods: u32,
    pub(super) effects: Effects,
    /// Estimates κ again without each unit.
    pub(super) leave_one_out: bool,
    /// Regresses the present values on their own first lags: true, false, or "published" for the
    /// rows and errors of the paper's Table A.1.
    persistence: Persistence,
    /// Selects the rows whose inflation is explained. Sums, lags and first stages use every date.
    pub(super) sample: Option<Expr>,
    /// The variance of κ and λ: "jackknife" with `sample`, and otherwise "two-sample".
    errors: Option<Errors>,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(untagged, expecting = "true, false or \"published\"")]
enum Persistence {
    Asked(bool),
    Like(Printed),
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
enum Printed {
    Published,
}

#[derive(Clone, Copy, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "kebab-case")]
enum Errors {
    /// From the estimates without each unit.
    Jackknife,
    /// Clustered by unit. The second stage needs at least as many rows as the first.
    TwoSample,
}

#[derive(Clone, Copy, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub(super) enum Effects {
    /// A constant alone.
    None,
    /// Unit effects.
    Unit,
    /// Unit and time effects.
    Both,
}

#[derive(Serialize, Deserialize, JsonSchema)]
#[serde(deny_unknown_fields)]
pub(super) struct Aggregate {
    /// National series, with the panel's time columns.
    pub(super) table: Sources,
    /// National slack.
    pub(super) slack: Expr,
    /// Expected inflation in the long run; 0 by default.
    pub(super) expected: Option<Expr>,
    /// Actual inflation, to set beside the fit.
    pub(super) inflation: Option<Expr>,
    /// The persistence of national slack from one period to the next, which gives ζ = 1 / (1 − ρβ).
    pub(super) rho: Option<f64>,
    /// The expected present value of a unit of slack. Without it or `rho`, it is estimated.
    pub(super) zeta: Option<f64>,
    /// A slope to use in place of the estimate.
    pub(super) kappa: Option<f64>,
}

impl Default for Model {
    fn default() -> Self {
        Self {
            beta: 0.99,
            truncation: 20,
            lag: 4,
            periods: 4,
            effects: Effects::Both,
            leave_one_out: false,
            persistence: Persistence::Asked(false),
            sample: None,
            errors: None,
        }
    }
}

impl Spec {
    pub(super) fn check(&self) -> Result<(), Fault> {
        let Model { beta, lag, periods, .. } = self.model;
        require(beta > 0.0 && beta <= 1.0, "model.beta", beta, "above 0 and at most 1")?;
        require(lag >= 1, "model.lag", lag, "at least 1")?;
        require(periods >= 1, "model.periods", periods, "at least 1")?;
        if let Some(Aggregate { rho, zeta, kappa, .. }) = self.aggregate {
            if rho.is_some() && zeta.is_some() {
                let complaint = "cannot be set with `aggregate.rho`, which implies it. Remove one.";
                return Err(Fault::key("aggregate.zeta", complaint));
            }
            let [rho, zeta, kappa] = [rho, zeta, kappa].map(Option::unwrap_or_default);
            require(rho.abs() < 1.0, "aggregate.rho", rho, "strictly between -1 and 1")?;
            require(zeta.is_finite(), "aggregate.zeta", zeta, "a finite number")?;
            require(kappa.is_finite(), "aggregate.kappa", kappa, "a finite number")?;
        }
        Ok(())
    }
}

impl Variables {
    pub(super) fn all(&self) -> impl Iterator<Item = &Expr> {
        [&self.inflation, &self.slack, &self.instrument].into_iter().chain(&self.relative_price)
    }
}

impl Model {
    pub(super) fn persistence(&self) -> Option<PersistenceRule> {
        match self.persistence {
            Persistence::Asked(asked) => asked.then_some(PersistenceRule::CommonRows),
            Persistence::Like(Printed::Published) => Some(PersistenceRule::Published),
        }
    }

    pub(super) fn uses_jackknife(&self) -> bool {
        self.errors.map_or(self.sample.is_some(), |errors| errors == Errors::Jackknife)
    }

    pub(super) fn discounting(&self) -> Discounting {
        Discounting { beta: self.beta, truncation: self.truncation }
    }
}

impl From<Effects> for model::Effects {
    fn from(effects: Effects) -> Self {
        match effects {
            Effects::None => Self::None,
            Effects::Unit => Self::Unit,
            Effects::Both => Self::Both,
        }
    }
}
