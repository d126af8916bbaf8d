//! What may be asked of a fitted model, and the order of the numbers in each answer.

use serde::Serialize;

use super::equations::Shape;
use crate::var::Assumption;

/// The series that is shocked by one standard deviation.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Shocked {
    /// A variable. A national shock strikes its mean over units, and a local one a unit's own value.
    Variable(usize),
    /// One of the national series, which has no local shock.
    National(usize),
}

impl Shocked {
    /// The national error that a national shock strikes.
    pub(super) fn national_series(self, shape: Shape) -> usize {
        match self {
            Self::Variable(variable) => shape.nationals - shape.variables + variable,
            Self::National(series) => series,
        }
    }

    pub fn variable(self) -> Option<usize> {
        match self {
            Self::Variable(variable) => Some(variable),
            Self::National(_) => None,
        }
    }
}

/// A series whose response is kept.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Followed {
    pub series: usize,
    /// Whether it is summed over horizons.
    pub cumulative: bool,
}

/// A shock, and the responses to it that are kept.
#[derive(Clone, Debug, PartialEq, Eq, Serialize)]
pub struct Impulse {
    pub shocked: Shocked,
    /// Among each unit's variables.
    pub of: Vec<Followed>,
    /// Among the national series.
    pub national: Vec<Followed>,
    /// The last horizon, counted from 0.
    pub horizon: usize,
}

impl Impulse {
    /// 2 for a national and a local shock, and 1 for a national shock alone.
    pub fn shocks(&self) -> usize {
        1 + usize::from(self.shocked.variable().is_some())
    }

    /// The number of one unit's responses to one shock.
    pub fn per_shock(&self) -> usize {
        (self.horizon + 1) * self.of.len()
    }
}

/// The dates and the series to forecast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub struct Forecast {
    pub steps: usize,
    /// So many of the first national series are kept.
    pub national: usize,
}

impl Forecast {
    /// Every variable of one unit after another, the national series, and then each variable's mean
    /// over the units' forecasts.
    pub fn series(self, units: usize, variables: usize) -> usize {
        (units + 1) * variables + self.national
    }
}

/// Each is answered by a list of numbers, its *cells*. Of the axes below, the last runs fastest.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum Question {
    /// By unit, shock (national, then the unit's own), horizon and variable. The units' mean,
    /// weighted by `sizes`, is one more unit. The national series follow, by horizon and series.
    Responses { impulse: Impulse, sizes: Vec<f64> },
    /// By shock (local, then total), origin, horizon, unit and variable. A variable is shocked.
    Spillovers { impulse: Impulse, origins: Vec<usize> },
    /// By step and [series](Forecast::series).
    Forecasts(Forecast),
    /// The same, given one or more values, which are in the order of their steps.
    Conditional { forecast: Forecast, given: Vec<Assumption> },
}

impl Question {
    pub fn cells(&self, units: usize, variables: usize) -> usize {
        match self {
            Self::Responses { impulse, .. } => {
                let national = (impulse.horizon + 1) * impulse.national.len();
                (units + 1) * impulse.shocks() * impulse.per_shock() + national
            }
            Self::Spillovers { impulse, origins } => {
                2 * origins.len() * units * impulse.per_shock()
            }
            Self::Forecasts(forecast) | Self::Conditional { forecast, .. } => {
                forecast.steps * forecast.series(units, variables)
            }
        }
    }

    pub fn is_forecast(&self) -> bool {
        matches!(self, Self::Forecasts(_) | Self::Conditional { .. })
    }

    /// The dates after the sample that it looks at.
    pub(super) fn steps(&self) -> usize {
        match self {
            Self::Responses { .. } | Self::Spillovers { .. } => 0,
            Self::Forecasts(forecast) | Self::Conditional { forecast, .. } => forecast.steps,
        }
    }

    /// The units on whose fit every other unit's answer depends.
    pub(super) fn leading_units(&self, units: usize, variables: usize) -> Vec<usize> {
        match self {
            Self::Responses { .. } | Self::Forecasts(_) => Vec::new(),
            Self::Spillovers { origins, .. } => origins.clone(),
            Self::Conditional { given, .. } => given
                .iter()
                .map(|given| given.series / variables)
                .filter(|&at| at < units)
                .collect(),
        }
    }
}
