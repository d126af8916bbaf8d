//! The covariance Σ of the stacked residuals. With more series than dates it needs restricting.

use ndarray::{Array2, ArrayView2, Axis};
use serde::{Deserialize, Serialize};

use super::error::Error;
use crate::linalg::{Cholesky, product};

/// Which entries of the sample's Σ are kept.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub enum Covariance {
    Sample,
    /// Those within a unit, and those of the `linked` unit. `units` has each series' unit.
    BlockDiagonal {
        units: Vec<usize>,
        linked: Option<usize>,
    },
}

/// The share λ that is taken off every entry off the diagonal.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Shrinkage {
    Given(f64),
    Estimated,
}

impl Covariance {
    /// Σ, not centred, of residuals that run over series and dates.
    pub(super) fn of(&self, residuals: ArrayView2<f64>, shrinkage: f64) -> Array2<f64> {
        let mut covariance = product(residuals, residuals.t());
        let variances = &covariance.diag() / residuals.ncols() as f64;
        covariance *= (1.0 - shrinkage) / residuals.ncols() as f64;
        covariance.diag_mut().assign(&variances);
        if let Self::BlockDiagonal { units, linked } = self {
            for ((row, column), entry) in covariance.indexed_iter_mut() {
                let pair = [Some(units[row]), Some(units[column])];
                if pair[0] != pair[1] && !pair.contains(linked) {
                    *entry = 0.0;
                }
            }
        }
        covariance
    }

    /// λ. The estimate minimises the expected squared error of the correlations.
    pub fn shrinkage(&self, residuals: ArrayView2<f64>, shrinkage: Shrinkage) -> f64 {
        if let Shrinkage::Given(given) = shrinkage {
            return given;
        }
        let (covariance, dates) = (self.of(residuals, 0.0), residuals.ncols() as f64);
        let (scales, mut signal, mut total) = (covariance.diag().sqrt(), 0.0, 0.0);
        for ((row, column), entry) in
            covariance.indexed_iter().filter(|((row, column), _)| row < column)
        {
            let correlation = entry / (scales[row] * scales[column]);
            let unexplained = 1.0 - correlation * correlation;
            let expected = correlation * (1.0 - unexplained / (2.0 * dates));
            signal += correlation * expected;
            total += unexplained * unexplained / dates + expected * expected;
        }
        if total > 0.0 { (1.0 - signal / total).clamp(0.0, 1.0) } else { 0.0 }
    }

    /// The Cholesky factor of the block for some series of a Σ that came from so many dates.
    pub(super) fn factor(
        &self,
        covariance: ArrayView2<f64>,
        series: &[usize],
        (dates, shrinkage): (usize, f64),
    ) -> Result<Cholesky, Error> {
        // Rounding could carry this singular matrix through the factorisation.
        if matches!(self, Self::Sample) && shrinkage == 0.0 && series.len() > dates {
            return Err(Error::NotPositiveDefinite);
        }
        let block = covariance.select(Axis(0), series).select(Axis(1), series);
        Cholesky::new(block.view()).map_err(|_| Error::NotPositiveDefinite)
    }
}
