//! The stacked system G₀ y(t) = a + b t + Σ G(j) y(t−j) + ζ(t), and what it says of the sample and
//! the future.

use ndarray::{Array1, Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use super::error::Error;
use super::least_squares::Regression;
use super::sample::Sample;
use super::stacked::Stacked;
use super::unit::{Model, UnitFit};
use crate::linalg::{self, product};
use crate::var::{Condition, DependentCondition, Var};

/// Unit roots belong to the model, so only a modulus above this is unstable.
pub(super) const LARGEST_STABLE_MODULUS: f64 = 1.0001;
/// The most that one residual may move a series at once, both in standard deviations.
const LARGEST_MULTIPLIER: f64 = 1e10;
/// The horizon at which a shock's effect is taken to be permanent.
const LONG_RUN: u32 = 999;

pub fn is_stable(spectral_radius: f64) -> bool {
    spectral_radius <= LARGEST_STABLE_MODULUS
}

/// An eigenvalue of the companion matrix.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Root {
    pub modulus: f64,
    pub real: f64,
    pub imaginary: f64,
}

pub struct Solution {
    pub(super) var: Var,
    /// G₀⁻¹.
    pub(super) inverse: Array2<f64>,
    /// G₀⁻¹ (a, b).
    drift: Array2<f64>,
    /// Each relation as a combination of the series.
    pub(super) relations: Array2<f64>,
    /// y, by series and date.
    pub(super) series: Array2<f64>,
    /// ζ, by series and date from the P-th on.
    pub residuals: Array2<f64>,
}

impl Solution {
    pub fn new(model: &Model, fits: &[UnitFit], series: ArrayView2<f64>) -> Result<Self, Error> {
        let (stacked, links) = (Stacked::new(model, fits), model.links.matrix());
        let in_levels = stacked.in_levels(model);
        let lagged = in_levels.slopes.outer_iter().skip(1);
        let slopes: Vec<_> = lagged.map(|slopes| product(slopes, links.view())).collect();
        let (var, inverse) = Var::from_structural(stacked.present(links.view()).view(), &slopes)
            .map_err(|_| Error::Singular)?;
        let solution = Self {
            var,
            drift: product(inverse.view(), in_levels.drift.view()),
            inverse,
            relations: stacked.relations_of(links.view()),
            series: series.to_owned(),
            residuals: stacked.residuals(&Sample::new(model.links.apply(series)), model.order),
        };
        // Rounding can carry a singular G₀ through its factorisation, and leaves a huge inverse.
        let scales = solution.scales();
        let is_huge = |((row, column), entry): ((usize, usize), &f64)| {
            entry.abs() * scales[column] > LARGEST_MULTIPLIER * scales[row]
        };
        if solution.inverse.indexed_iter().any(is_huge) {
            Err(Error::Singular)
        } else {
            Ok(solution)
        }
    }

    /// The root mean square of each series' ζ.
    pub(super) fn scales(&self) -> Array1<f64> {
        (self.residuals.pow2().sum_axis(Axis(1)) / self.residuals.ncols() as f64).sqrt()
    }

    /// By falling modulus, and then by falling imaginary part.
    pub fn roots(&self) -> Result<Vec<Root>, Error> {
        let companion = self.var.clone().rescaled(self.scales().view()).companion();
        // A lag that no equation reads has a root of 0, which is exact once it is set aside.
        let mut kept: Vec<usize> = (0..companion.nrows()).collect();
        while let Some(idle) =
            kept.iter().rposition(|&state| kept.iter().all(|&row| companion[[row, state]] == 0.0))
        {
            isard_stop::check();
            kept.remove(idle);
        }
        let core = companion.select(Axis(0), &kept).select(Axis(1), &kept);
        let mut roots: Vec<Root> = linalg::eigenvalues(core.view())?
            .into_iter()
            .map(|root| Root {
                modulus: root.modulus(),
                real: root.real,
                imaginary: root.imaginary,
            })
            .collect();
        roots.resize(companion.nrows(), Root { modulus: 0.0, real: 0.0, imaginary: 0.0 });
        roots.sort_by(|a, b| {
            b.modulus.total_cmp(&a.modulus).then(b.imaginary.total_cmp(&a.imaginary))
        });
        Ok(roots)
    }

    /// η = G₀⁻¹ ζ.
    fn errors(&self) -> Array2<f64> {
        product(self.inverse.view(), self.residuals.view())
    }

    /// By step and series. A value under its series' floor is raised before the next is computed.
    pub fn forecast(&self, steps: usize, floors: &[(usize, f64)]) -> Array2<f64> {
        let (dates, lags) = (self.series.ncols(), self.var.lags());
        let mut path = Array2::zeros((lags + steps, self.var.series()));
        path.slice_mut(s![..lags, ..]).assign(&self.series.slice(s![.., dates - lags..]).t());
        for step in 0..steps {
            let drift = self.drift.dot(&ndarray::arr1(&[1.0, (dates + step) as f64]));
            let history = path.slice(s![step..step + lags, ..]);
            let mut next = self.var.simulate(history, drift.insert_axis(Axis(0)).view());
            floors
                .iter()
                .for_each(|&(series, floor)| next[[0, series]] = next[[0, series]].max(floor));
            path.row_mut(lags + step).assign(&next.row(0));
        }
        path.slice(s![lags.., ..]).to_owned()
    }

    /// The expectation given all conditions, with η's sample covariance and without floors.
    pub fn conditional_forecast(
        &self,
        steps: usize,
        conditions: &[Condition],
    ) -> Result<Array2<f64>, DependentCondition> {
        let errors = self.errors();
        let covariance = product(errors.view(), errors.t()) / errors.ncols() as f64;
        let covariances = vec![covariance.view(); steps];
        self.var.conditioned(self.forecast(steps, &[]).view(), &covariances, conditions)
    }

    /// Beveridge and Nelson's cycles, by series and date from the P-th on: what is left of y
    /// without the errors' permanent effects, a constant and, where `has_trend`, a linear trend.
    pub fn cycles(&self, has_trend: &[bool]) -> Array2<f64> {
        let mut permanent = product(self.long_run().view(), self.errors().view());
        permanent.accumulate_axis_inplace(Axis(1), |earlier, later| *later += earlier);
        let mut cycles = &self.series.slice(s![.., self.var.lags()..]) - &permanent;
        let ones = vec![1.0; cycles.ncols()];
        let trend: Vec<f64> = (0..cycles.ncols()).map(|date| date as f64).collect();
        for (mut cycle, &has_trend) in cycles.outer_iter_mut().zip(has_trend) {
            let terms = &[&ones[..], &trend][..1 + usize::from(has_trend)];
            let regression =
                Regression::new(terms, &[&cycle.to_vec()]).expect("there are two dates");
            cycle.assign(&Array1::from(regression.residuals(0)));
        }
        cycles
    }

    /// Φ([`LONG_RUN`]), by repeated squaring of the companion matrix.
    fn long_run(&self) -> Array2<f64> {
        let (series, mut power) = (self.var.series(), self.var.companion());
        let mut rows = Array2::eye(power.nrows()).slice_move(s![..series, ..]);
        for bit in 0..=LONG_RUN.ilog2() {
            isard_stop::check();
            if bit > 0 {
                power = product(power.view(), power.view());
            }
            if LONG_RUN >> bit & 1 == 1 {
                rows = product(rows.view(), power.view());
            }
        }
        rows.slice_move(s![.., ..series])
    }
}
