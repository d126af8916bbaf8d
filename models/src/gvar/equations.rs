//! The regressors of an equation, in the one order that all of the model uses.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};
use serde::{Deserialize, Serialize};

/// The size of the model.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Shape {
    /// The series of each unit.
    pub variables: usize,
    /// The national series: given ones, pooled means, then the means of the variables.
    pub nationals: usize,
    pub lags: usize,
}

/// A regressor.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Term {
    Intercept,
    National { series: usize, lag: usize },
    Own { variable: usize, lag: usize },
    Neighbours { variable: usize, lag: usize },
}

impl Shape {
    /// The number of regressors that all units share: the intercept and the national series.
    pub(super) fn common(self) -> usize {
        1 + (self.lags + 1) * self.nationals
    }

    /// The number of a unit's own lagged values.
    pub(super) fn lagged(self) -> usize {
        self.lags * self.variables
    }

    /// The number of regressors in a unit's equations.
    pub fn regressors(self, has_neighbours: bool) -> usize {
        self.common() + self.lagged() * if has_neighbours { 2 } else { 1 }
    }

    /// The regressors of a unit with neighbours. Those of a unit without, and those of the national
    /// VAR, are the first so many. Older lags come first, as they do in memory.
    pub fn terms(self) -> Vec<Term> {
        let lags = |newest: usize, width: usize| {
            (newest..=self.lags).rev().flat_map(move |lag| (0..width).map(move |i| (i, lag)))
        };
        let national = lags(0, self.nationals).map(|(series, lag)| Term::National { series, lag });
        let own = lags(1, self.variables).map(|(variable, lag)| Term::Own { variable, lag });
        let neighbours =
            lags(1, self.variables).map(|(variable, lag)| Term::Neighbours { variable, lag });
        [Term::Intercept].into_iter().chain(national).chain(own).chain(neighbours).collect()
    }
}

/// The estimated equations of one unit, or of the national VAR. Each has one column.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Equations {
    pub(super) shape: Shape,
    /// One row for each of the leading [`Shape::terms`].
    pub coefficients: Array2<f64>,
    /// The usual least-squares errors, corrected for degrees of freedom.
    pub std_errors: Array2<f64>,
    /// One row for each fitted date.
    pub(super) residuals: Array2<f64>,
    /// The means of the regressors after the intercept.
    pub(super) means: Array1<f64>,
}

impl Equations {
    /// What makes up for the variance that fitting the coefficients takes from the residuals.
    pub(super) fn inflation(&self) -> f64 {
        let (dates, terms) = (self.residuals.nrows(), self.coefficients.nrows());
        (dates as f64 / (dates - terms) as f64).sqrt()
    }

    /// A unit's equations, with the national VAR put in place of the present national series. Their
    /// slopes on those are then zero.
    pub(super) fn reduced_form(&self, national: &Self) -> Self {
        let (past, common) = (national.coefficients.nrows(), self.shape.common());
        let (mut reduced, loadings) = (self.clone(), self.coefficients.slice(s![past..common, ..]));
        reduced.residuals += &national.residuals.dot(&loadings);
        reduced
            .coefficients
            .slice_mut(s![..past, ..])
            .scaled_add(1.0, &national.coefficients.dot(&loadings));
        reduced.coefficients.slice_mut(s![past..common, ..]).fill(0.0);
        reduced
    }

    pub(super) fn intercepts(&self) -> ArrayView1<'_, f64> {
        self.coefficients.row(0)
    }

    /// The slopes on the national series at a lag, as (equation, series).
    pub(super) fn on_national(&self, lag: usize) -> ArrayView2<'_, f64> {
        self.slopes(1, self.shape.nationals, lag)
    }

    /// The slopes on the unit's own series at a lag, as (equation, variable).
    pub(super) fn on_own(&self, lag: usize) -> ArrayView2<'_, f64> {
        self.slopes(self.shape.common(), self.shape.variables, lag)
    }

    /// The slopes on the neighbours' mean at a lag, if the unit has neighbours.
    pub(super) fn on_neighbours(&self, lag: usize) -> Option<ArrayView2<'_, f64>> {
        let first = self.shape.regressors(false);
        (self.coefficients.nrows() > first).then(|| self.slopes(first, self.shape.variables, lag))
    }

    fn slopes(&self, first: usize, width: usize, lag: usize) -> ArrayView2<'_, f64> {
        let start = first + (self.shape.lags - lag) * width;
        self.coefficients.slice(s![start..start + width, ..]).reversed_axes()
    }
}
