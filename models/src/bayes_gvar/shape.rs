//! The sizes of a model, and the order of its series and regressors.

use serde::{Deserialize, Serialize};

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    pub units: usize,
    /// The series that each unit has.
    pub variables: usize,
    /// The national series.
    pub national: usize,
    pub lags: usize,
    pub factors: usize,
    /// The dates that have an equation: all but the first `lags`.
    pub periods: usize,
}

impl Shape {
    pub fn series(&self) -> usize {
        self.national + self.units * self.variables
    }

    /// The place of a unit's variable among the stacked series.
    pub fn stacked(&self, unit: usize, variable: usize) -> usize {
        self.national + unit * self.variables + variable
    }

    /// The regressors that every equation begins with: 1 and the national series' first lag.
    pub(super) fn shared_terms(&self) -> usize {
        1 + self.national
    }

    /// The shared terms, then the unit's own lags, then its neighbours'. Lags vary slowest.
    pub fn unit_terms(&self) -> usize {
        self.shared_terms() + 2 * self.variables * self.lags
    }

    /// 1, then the national series' lags, then those of the means over units.
    pub fn national_terms(&self) -> usize {
        1 + (self.national + self.variables) * self.lags
    }
}
