//! Least squares on short series, for every leading subset of the regressors at once.

use ndarray::{Array2, ArrayView2, Axis, s};

use super::Error;
use crate::linalg::{Cholesky, product};

pub(super) struct NestedFit {
    factor: Cholesky,
    /// Row j holds each outcome's coordinate on the j-th orthonormalised regressor.
    coordinates: Array2<f64>,
    outcome_squares: Array2<f64>,
    rows: usize,
}

impl NestedFit {
    /// All slices are equally long.
    pub(super) fn new(regressors: &[&[f64]], outcomes: &[&[f64]]) -> Result<Self, Error> {
        let (count, rows) = (regressors.len(), outcomes[0].len());
        let stacked = [regressors, outcomes].concat().concat();
        let stacked = ArrayView2::from_shape((count + outcomes.len(), rows), &stacked)
            .expect("the series are equally long");
        let squares = product(stacked, stacked.t());
        let factor = Cholesky::new(squares.slice(s![..count, ..count]));
        let factor = factor.map_err(|_| Error::Degenerate)?;
        let coordinates = factor.solve_lower(squares.slice(s![..count, count..]));
        let outcome_squares = squares.slice(s![count.., count..]).to_owned();
        Ok(Self { factor, coordinates, outcome_squares, rows })
    }

    /// Fails if an outcome is fitted exactly, so that no test statistic exists.
    pub(super) fn with_noise(self) -> Result<Self, Error> {
        let has_noise = |outcome| {
            self.unexplained(self.regressors(), [outcome; 2])
                > Cholesky::TOLERANCE * self.outcome_squares[[outcome; 2]]
        };
        (0..self.coordinates.ncols()).all(has_noise).then_some(self).ok_or(Error::Degenerate)
    }

    /// One row for each regressor and one column for each outcome.
    pub(super) fn coefficients(&self) -> Array2<f64> {
        self.factor.solve_upper(self.coordinates.view())
    }

    /// (X'X)⁻¹, the bread of a sandwich variance.
    pub(super) fn bread(&self) -> Array2<f64> {
        self.factor.inverse()
    }

    /// The cross-product of two outcomes' residuals from the first `count` regressors.
    pub(super) fn unexplained(&self, count: usize, outcomes: [usize; 2]) -> f64 {
        let [first, second] = outcomes.map(|outcome| self.coordinates.slice(s![..count, outcome]));
        self.outcome_squares[outcomes] - first.dot(&second)
    }

    /// The first outcome's t statistic on the last regressor.
    pub(super) fn last_t_statistic(&self) -> f64 {
        self.coordinates[[self.regressors() - 1, 0]] / self.residual_variance().sqrt()
    }

    /// The first outcome's F statistic on the last `count` regressors.
    pub(super) fn f_statistic(&self, count: usize) -> f64 {
        let tested = self.coordinates.column(0).split_at(Axis(0), self.regressors() - count).1;
        tested.dot(&tested) / count as f64 / self.residual_variance()
    }

    pub(super) fn degrees_of_freedom(&self) -> usize {
        self.rows - self.regressors()
    }

    /// BIC's penalty for this many coefficients, beside the log of the residual variance.
    pub(super) fn penalty(&self, coefficients: usize) -> f64 {
        coefficients as f64 * (self.rows as f64).ln() / self.rows as f64
    }

    fn residual_variance(&self) -> f64 {
        self.unexplained(self.regressors(), [0, 0]) / self.degrees_of_freedom() as f64
    }

    fn regressors(&self) -> usize {
        self.coordinates.nrows()
    }
}

/// The values of `series` that lie `lag` places before those from `first` on.
pub(super) fn lagged(series: &[f64], first: usize, lag: usize) -> &[f64] {
    &series[first - lag..series.len() - lag]
}

/// Σ weight × series, date by date.
pub(super) fn combine<'a>(
    series: &[&[f64]],
    weights: impl IntoIterator<Item = &'a f64>,
) -> Vec<f64> {
    let mut sums = vec![0.0; series[0].len()];
    for (series, weight) in series.iter().zip(weights) {
        sums.iter_mut().zip(*series).for_each(|(sum, value)| *sum += weight * value);
    }
    sums
}

pub(super) fn subtract(series: &[f64], fitted: &[f64]) -> Vec<f64> {
    series.iter().zip(fitted).map(|(value, fitted)| value - fitted).collect()
}
