//! A fitted model, with what is needed to compute any of its variances later.

use ndarray::{Array1, Array2, ArrayView1};
use serde::{Deserialize, Serialize};

use super::design::Design;
use super::error::RowCounts;
use super::model::Estimator;
use super::qr::Subspace;

/// Columns are numbered as the model's terms give them: `terms` first, then `instrumented`.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    pub rows: RowCounts,
    pub estimator: Estimator,
    pub quality: Quality,
    pub(super) design: Design,
    #[serde(with = "super::packed::numbers")]
    pub(super) weights: Vec<f64>,
    #[serde(with = "super::packed::numbers")]
    pub(super) observed: Vec<f64>,
    pub(super) equation: Equation,
    /// y − μ, where that is not the equation's residual: for probit.
    pub(super) response_residuals: Option<Vec<f64>>,
    pub(super) first_stages: Option<FirstStages>,
    pub(super) effects: Vec<f64>,
}

#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub enum Quality {
    /// `r2` is empty for a constant outcome, and `r2_within` also without fixed effects.
    LeastSquares { r2: Option<f64>, r2_within: Option<f64> },
    /// The null model has the outcome's mean on every row.
    Likelihood { deviance: f64, iterations: usize, log_likelihood: f64, null_log_likelihood: f64 },
}

/// The regressions on the exogenous terms and then the instruments.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct FirstStages {
    /// One for each instrumented column; none if it is collinear.
    pub equations: Vec<Option<Equation>>,
    /// That of the outcome.
    pub reduced_form: Equation,
    /// How many instruments are not collinear.
    pub instruments: usize,
}

/// One regression among the design's columns. With its regressors as Q·R, the bread of its
/// sandwich is R⁻¹R⁻ᵀ, and a row's score is its weight times its residual times its row of Q·R.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub(super) struct Equation {
    pub estimates: Vec<Option<f64>>,
    #[serde(with = "super::packed::numbers")]
    pub residuals: Vec<f64>,
    /// Row j combines the design's columns into column j of Q. Scores are summed in that basis,
    /// where nearly collinear terms cost no precision.
    pub orthonormal: Array2<f64>,
    /// R, which leads from the estimates to that basis, and R⁻¹, which leads back.
    pub upper: Array2<f64>,
    pub inverse: Array2<f64>,
}

impl Equation {
    /// The equation whose regressors are `span`, reporting on the columns in `listed`.
    pub(super) fn new(
        span: &Subspace,
        coefficients: &[f64],
        listed: impl Iterator<Item = usize>,
        residuals: Vec<f64>,
    ) -> Self {
        let mut orthonormal = Array2::zeros((span.kept.len(), coefficients.len()));
        for (&column, row) in span.kept.iter().zip(span.inverse.rows()) {
            orthonormal.column_mut(column).assign(&row);
        }
        // Adding 0 turns −0 into 0.
        let estimate = |column| span.kept.contains(&column).then(|| coefficients[column] + 0.0);
        let estimates = listed.map(estimate).collect();
        let (upper, inverse) = (span.upper.clone(), span.inverse.clone());
        Self { estimates, residuals, orthonormal, upper, inverse }
    }

    /// The number of estimates.
    pub(super) fn rank(&self) -> usize {
        self.inverse.nrows()
    }

    /// The coefficients of the orthonormal regressors.
    pub(super) fn rotated_estimates(&self) -> Array1<f64> {
        self.upper.dot(&Array1::from_iter(self.estimates.iter().flatten().copied()))
    }

    /// X·B(·, j) on every row, and B(j, j), for estimate j. Their ratio is what the other regressors
    /// leave of regressor j.
    pub(super) fn influence(&self, design: &Design, estimate: usize) -> (Vec<f64>, f64) {
        let shares: ArrayView1<f64> = self.inverse.row(estimate);
        let mut values = vec![0.0; design.rows()];
        design.subtract(&(-shares.dot(&self.orthonormal)).to_vec(), &mut values);
        (values, shares.dot(&shares))
    }
}

impl Fit {
    /// Each column's coefficient; none if it is collinear.
    pub fn estimates(&self) -> &[Option<f64>] {
        &self.equation.estimates
    }

    /// The input rows that were fitted, in no particular order.
    pub fn used_rows(&self) -> &[u32] {
        &self.design.sorted.rows
    }

    /// The outcome in each input row; NaN where the row was dropped.
    pub fn observed(&self) -> Vec<f64> {
        self.by_input_row(&self.observed)
    }

    /// The outcome less its fitted value, for each input row; NaN where the row was dropped.
    pub fn residuals(&self) -> Vec<f64> {
        self.by_input_row(self.sorted_residuals())
    }

    pub(super) fn sorted_residuals(&self) -> &[f64] {
        self.response_residuals.as_ref().unwrap_or(&self.equation.residuals)
    }

    pub(super) fn by_input_row(&self, sorted: &[f64]) -> Vec<f64> {
        let mut values = vec![f64::NAN; self.rows.total()];
        self.design.sorted.unsort(sorted, &mut values);
        values
    }
}
