//! The keys of a `phillips` job.

use isard_models::phillips::{self as model, Discounting};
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
    /// Regresses the present values on their own first lags.
    pub(super) persistence: bool,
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
    /// The persistence of national slack from one period to the next.
    pub(super) rho: f64,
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
            persistence: false,
        }
    }
}

impl Spec {
    pub(super) fn check(&self) -> Result<(), Fault> {
        let Model { beta, lag, periods, .. } = self.model;
        require(beta > 0.0 && beta <= 1.0, "model.beta", beta, "above 0 and at most 1")?;
        require(lag >= 1, "model.lag", lag, "at least 1")?;
        require(periods >= 1, "model.periods", periods, "at least 1")?;
        if let Some(Aggregate { rho, kappa, .. }) = self.aggregate {
            require(rho.abs() < 1.0, "aggregate.rho", rho, "strictly between -1 and 1")?;
            let kappa = kappa.unwrap_or_default();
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
