//! Least squares, unit by unit, and the choice of lags.

use ndarray::{Array2, Array3, ArrayView2, ArrayView3, Axis, s};
use serde::{Deserialize, Serialize};

use super::equations::{Equations, Shape, Term};
use crate::linalg::{Cholesky, product};
use crate::weights::Weights;

/// What one group's model is fitted to.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Sample {
    /// By unit, date and variable.
    pub(super) series: Array3<f64>,
    /// By date and series.
    pub(super) national: Array2<f64>,
    pub(super) weights: Weights,
    /// Each unit's weight in the means over units.
    pub(super) sizes: Vec<f64>,
}

impl Sample {
    /// `series` runs over units, dates and variables. The national block is the columns of
    /// `leading`, followed by the means of the variables over units, weighted by `sizes`.
    pub fn new(
        series: Array3<f64>,
        leading: ArrayView2<f64>,
        weights: Weights,
        sizes: Vec<f64>,
    ) -> Self {
        assert!(series.len_of(Axis(0)) == weights.units() && sizes.len() == weights.units());
        let means = Self::sums(series.view(), &sizes) / sizes.iter().sum::<f64>();
        let national = ndarray::concatenate![Axis(1), leading, means];
        Self { series, national, weights, sizes }
    }

    /// The sums over units of their series times their sizes, by date and variable.
    pub fn sums(series: ArrayView3<f64>, sizes: &[f64]) -> Array2<f64> {
        let mut sums = Array2::zeros((series.len_of(Axis(1)), series.len_of(Axis(2))));
        series.outer_iter().zip(sizes).for_each(|(unit, &size)| sums.scaled_add(size, &unit));
        sums
    }

    pub(super) fn units(&self) -> usize {
        self.weights.units()
    }

    pub(super) fn dates(&self) -> usize {
        self.national.nrows()
    }

    fn shape(&self, lags: usize) -> Shape {
        Shape { variables: self.series.len_of(Axis(2)), nationals: self.national.ncols(), lags }
    }

    /// The neighbours' weighted means of an array whose first axis runs over units.
    pub(super) fn neighbours_mean(&self, values: &Array3<f64>) -> Array3<f64> {
        let (units, rows, columns) = values.dim();
        let flat = values.to_shape((units, rows * columns)).expect("the sizes agree");
        let means = self.weights.average(flat.view());
        means.into_shape_with_order(values.dim()).expect("the sizes agree")
    }

    /// The lag order, from 1 to `most`, with the least sum of the units' criteria.
    ///
    /// Every order is fitted to the dates after the first `most`. A tie goes to the lower order.
    pub fn choose_lags(&self, criterion: Criterion, most: usize) -> Result<usize, FitError> {
        let dates = (self.dates() - most) as f64;
        let penalty = match criterion {
            Criterion::Aic => 2.0,
            Criterion::Bic => dates.ln(),
        };
        let mut best = (f64::INFINITY, 1);
        for lags in 1..=most {
            let mut total = 0.0;
            for (unit, equations) in self.fit_units(lags, most)?.iter().enumerate() {
                let covariance = equations.residuals.t().dot(&equations.residuals) / dates;
                let factor = Cholesky::new(covariance.view()).map_err(|failure| {
                    FitError::ExactFit { unit: Some(unit), equation: failure.pivot }
                })?;
                total += factor.ln_determinant();
                total += penalty * equations.coefficients.len() as f64 / dates;
            }
            if total < best.0 {
                best = (total, lags);
            }
        }
        Ok(best.1)
    }

    /// Every unit's equations, on the dates from `first`.
    fn fit_units(&self, lags: usize, first: usize) -> Result<Vec<Equations>, FitError> {
        let (shape, neighbours) = (self.shape(lags), self.neighbours_mean(&self.series));
        let terms = shape.terms();
        let fit_unit = |unit: usize| {
            isard_stop::check();
            let terms = &terms[..shape.regressors(!self.weights.row(unit).is_empty())];
            let design = Array2::from_shape_fn((self.dates() - first, terms.len()), |(row, i)| {
                let date = first + row;
                match terms[i] {
                    Term::Intercept => 1.0,
                    Term::National { series, lag } => self.national[[date - lag, series]],
                    Term::Own { variable, lag } => self.series[[unit, date - lag, variable]],
                    Term::Neighbours { variable, lag } => neighbours[[unit, date - lag, variable]],
                }
            });
            regress(shape, design.view(), self.series.slice(s![unit, first.., ..]), Some(unit))
        };
        (0..self.units()).map(fit_unit).collect()
    }

    fn fit_national(&self, lags: usize) -> Result<Equations, FitError> {
        let shape = self.shape(lags);
        let terms = shape.terms();
        let size = (self.dates() - lags, shape.common() - shape.nationals);
        let design = Array2::from_shape_fn(size, |(row, i)| match terms[i] {
            Term::National { series, lag } => self.national[[lags + row - lag, series]],
            _ => 1.0,
        });
        regress(shape, design.view(), self.national.slice(s![lags.., ..]), None)
    }
}

/// An information criterion.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Criterion {
    Aic,
    Bic,
}

/// Why equations cannot be estimated. `unit` is `None` for the national VAR.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
pub enum FitError {
    #[error("a regressor is a combination of the others")]
    Collinear { unit: Option<usize>, term: Term },
    #[error("an equation has no error of its own")]
    ExactFit { unit: Option<usize>, equation: usize },
}

/// The estimated model.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Fit {
    pub(super) sample: Sample,
    pub(super) national: Equations,
    pub(super) units: Vec<Equations>,
}

impl Fit {
    /// Fits all but the first `lags` dates, which must outnumber the regressors.
    pub fn new(sample: Sample, lags: usize) -> Result<Self, FitError> {
        let (national, units) = (sample.fit_national(lags)?, sample.fit_units(lags, lags)?);
        Ok(Self { sample, national, units })
    }

    pub fn shape(&self) -> Shape {
        self.national.shape
    }

    /// The number of fitted dates.
    pub fn periods(&self) -> usize {
        self.national.residuals.nrows()
    }

    /// The equations of each unit.
    pub fn units(&self) -> &[Equations] {
        &self.units
    }

    /// The equations of each unit, and then those of the national VAR.
    pub(super) fn blocks(&self) -> impl Iterator<Item = &Equations> {
        self.units.iter().chain([&self.national])
    }

    pub(super) fn blocks_mut(&mut self) -> impl Iterator<Item = &mut Equations> {
        self.units.iter_mut().chain([&mut self.national])
    }
}

/// Least squares on a design whose first column is the intercept's.
fn regress(
    shape: Shape,
    design: ArrayView2<f64>,
    outcomes: ArrayView2<f64>,
    unit: Option<usize>,
) -> Result<Equations, FitError> {
    let (dates, terms) = design.dim();
    assert!(dates > terms);
    // Centring keeps the normal equations accurate when series are far from zero.
    let means = |matrix: ArrayView2<f64>| matrix.sum_axis(Axis(0)) / dates as f64;
    let (design_means, outcome_means) = (means(design.slice(s![.., 1..])), means(outcomes));
    let (design, outcomes) =
        (&design.slice(s![.., 1..]) - &design_means, &outcomes - &outcome_means);
    let factor = Cholesky::new(product(design.t(), design.view()).view())
        .map_err(|failure| FitError::Collinear { unit, term: shape.terms()[1 + failure.pivot] })?;
    let slopes = factor.solve(product(design.t(), outcomes.view()).view());
    let residuals = &outcomes - product(design.view(), slopes.view());

    let squares = |matrix: &Array2<f64>| matrix.map_axis(Axis(0), |column| column.dot(&column));
    let (unexplained, total) = (squares(&residuals), squares(&outcomes));
    let has_error = |equation: usize| unexplained[equation] > Cholesky::TOLERANCE * total[equation];
    if let Some(equation) = (0..total.len()).find(|&equation| !has_error(equation)) {
        return Err(FitError::ExactFit { unit, equation });
    }

    let intercepts = outcome_means - design_means.dot(&slopes);
    let inverse = factor.inverse();
    let intercept_scale = 1.0 / dates as f64 + design_means.dot(&inverse.dot(&design_means));
    let std_errors = Array2::from_shape_fn((terms, total.len()), |(term, equation)| {
        let scale = if term == 0 { intercept_scale } else { inverse[[term - 1, term - 1]] };
        (scale * unexplained[equation] / (dates - terms) as f64).sqrt()
    });
    let coefficients = ndarray::concatenate![Axis(0), intercepts.insert_axis(Axis(0)), slopes];
    Ok(Equations { shape, coefficients, std_errors, residuals, means: design_means })
}
