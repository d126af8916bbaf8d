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
    /// Whether the national series enter equations at the same date, in place of having loadings.
    pub contemporaneous: bool,
}

/// A regressor.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Term {
    Intercept,
    National {
        series: usize,
        lag: usize,
    },
    /// The unit's own value.
    Own {
        variable: usize,
        lag: usize,
    },
    /// The mean over a unit's neighbours or, in a national equation, over all units.
    Star {
        variable: usize,
        lag: usize,
    },
}

/// Units with their weights, which sum to 1.
pub type Members = Vec<(usize, f64)>;

/// A weighted sum of stacked series.
pub(super) type Sum = Vec<(usize, f64)>;

/// What can be shocked, restricted or forecast.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize)]
pub enum Observable {
    /// One of the stacked series.
    Series(usize),
    /// A variable's weighted mean over units.
    Mean(usize),
}

impl Observable {
    /// The stacked series that it sums, with their weights.
    pub fn weights(self, shape: &Shape, sizes: &Members) -> Vec<(usize, f64)> {
        match self {
            Self::Series(series) => vec![(series, 1.0)],
            Self::Mean(variable) => {
                sizes.iter().map(|&(unit, size)| (shape.stacked(unit, variable), size)).collect()
            }
        }
    }
}

impl Shape {
    pub fn series(&self) -> usize {
        self.national + self.units * self.variables
    }

    /// The place of a unit's variable among the stacked series.
    pub fn stacked(&self, unit: usize, variable: usize) -> usize {
        self.national + unit * self.variables + variable
    }

    /// The unit and variable of a stacked series, unless it is national.
    pub fn unstacked(&self, series: usize) -> Option<(usize, usize)> {
        let local = series.checked_sub(self.national)?;
        Some((local / self.variables, local % self.variables))
    }

    /// The national series, and then the variables' means.
    pub fn aggregates(&self) -> impl Iterator<Item = Observable> + use<> {
        (0..self.national).map(Observable::Series).chain((0..self.variables).map(Observable::Mean))
    }

    /// The place among [`Self::aggregates`] of an observable or, for a unit's series, of its mean.
    pub fn aggregate_of(&self, observable: Observable) -> usize {
        match observable {
            Observable::Mean(variable) => self.national + variable,
            Observable::Series(series) => {
                self.unstacked(series).map_or(series, |(_, variable)| self.national + variable)
            }
        }
    }

    /// The aggregates, and then the units' series.
    pub fn observables(&self) -> impl Iterator<Item = Observable> + use<> {
        self.aggregates().chain((self.national..self.series()).map(Observable::Series))
    }

    /// The national series that are regressors at lag 0: all or none.
    pub(super) fn same_date_terms(&self) -> usize {
        if self.contemporaneous { self.national } else { 0 }
    }

    /// The regressors that every equation with loadings begins with: 1, the national series' first
    /// lag, and the same-date terms.
    pub(super) fn shared_terms(&self) -> usize {
        1 + self.national + self.same_date_terms()
    }

    pub fn unit_terms(&self) -> usize {
        self.shared_terms() + 2 * self.variables * self.lags
    }

    /// With the same-date terms of all national series, of which an equation has only some.
    pub fn national_terms(&self) -> usize {
        1 + (self.national + self.variables) * self.lags + self.same_date_terms()
    }

    /// The regressors of a unit's equation, in the order of its coefficients.
    pub fn unit_regressors(&self) -> impl Iterator<Item = Term> + use<> {
        let own = self.lagged(self.variables).map(|(variable, lag)| Term::Own { variable, lag });
        std::iter::once(Term::Intercept)
            .chain((0..self.national).map(|series| Term::National { series, lag: 1 }))
            .chain((0..self.same_date_terms()).map(|series| Term::National { series, lag: 0 }))
            .chain(own)
            .chain(self.stars())
    }

    /// The regressors of a national equation, in the order of its coefficients. Of the same date it
    /// has only the series before its own.
    pub fn national_regressors(&self, equation: usize) -> impl Iterator<Item = Term> + use<> {
        let earlier = 0..self.same_date_terms().min(equation);
        std::iter::once(Term::Intercept)
            .chain(self.lagged(self.national).map(|(series, lag)| Term::National { series, lag }))
            .chain(self.stars())
            .chain(earlier.map(|series| Term::National { series, lag: 0 }))
    }

    fn stars(&self) -> impl Iterator<Item = Term> + use<> {
        self.lagged(self.variables).map(|(variable, lag)| Term::Star { variable, lag })
    }

    /// Each of `count` series with each lag. Lags vary slowest.
    fn lagged(&self, count: usize) -> impl Iterator<Item = (usize, usize)> + use<> {
        (1..=self.lags).flat_map(move |lag| (0..count).map(move |series| (series, lag)))
    }
}
