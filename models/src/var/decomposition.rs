//! How much of the series' variance, and of their history, is due to a shock.

use ndarray::{Array1, Array2, Array3, ArrayView1, ArrayView2, Axis, s};

use super::system::Var;
use crate::linalg::{self, product};

impl Var {
    /// The variance of each series' forecast error, by horizon and series. Horizon 0 is the error of
    /// a forecast one date ahead.
    pub fn forecast_error_variances(
        &self,
        covariance: ArrayView2<f64>,
        horizon: usize,
    ) -> Array2<f64> {
        let mut variances = Array2::zeros((horizon + 1, self.series()));
        let averages = self.moving_averages(horizon);
        for (mut variances, average) in variances.outer_iter_mut().zip(averages.outer_iter()) {
            variances.assign(&(product(average, covariance) * average).sum_axis(Axis(1)));
        }
        variances.accumulate_axis_inplace(Axis(0), |earlier, later| *later += earlier);
        variances
    }

    /// Each shock's share of those variances, by horizon, series and shock. The shares of a full
    /// set of orthogonal shocks sum to 1; those of generalised shocks overlap.
    pub fn variance_shares(
        &self,
        impact: ArrayView2<f64>,
        covariance: ArrayView2<f64>,
        horizon: usize,
    ) -> Array3<f64> {
        let mut explained = self.responses(impact, horizon).pow2();
        explained.accumulate_axis_inplace(Axis(0), |earlier, later| *later += earlier);
        explained / self.forecast_error_variances(covariance, horizon).insert_axis(Axis(2))
    }

    /// Each series' unconditional variance, for each of several sources of errors. A source is
    /// given by a root R of its covariance R R', and moves only as many leading series as R has rows.
    pub fn unconditional_variances<const N: usize>(
        &self,
        roots: [Array2<f64>; N],
    ) -> Result<[Array1<f64>; N], linalg::Error> {
        let companion = self.companion();
        let padded = roots.map(|root| {
            let mut padded = Array2::zeros((companion.nrows(), root.ncols()));
            padded.slice_mut(s![..root.nrows(), ..]).assign(&root);
            padded
        });
        let of_states = linalg::variances(companion.view(), padded)?;
        Ok(of_states.map(|variances| variances.slice_move(s![..self.series()])))
    }

    /// What one shock, of the given size at each date, has added to the series, by date and series.
    pub fn historical_contribution(
        &self,
        impact: ArrayView1<f64>,
        sizes: ArrayView1<f64>,
    ) -> Array2<f64> {
        let innovations = &sizes.insert_axis(Axis(1)) * &impact;
        self.simulate(Array2::zeros((0, self.series())).view(), innovations.view())
    }
}
