//! Least squares for a few dozen regressors, by the QR factors of modified Gram-Schmidt.
//!
//! Series in levels are nearly collinear, and their cross-products would lose half the digits.

use std::f64::consts::TAU;

use ndarray::{Array2, ArrayView2, s};
use serde::{Deserialize, Serialize};
use statrs::distribution::{ContinuousCDF, FisherSnedecor};

use super::sample::add_scaled;
use crate::simd::{LANES, Lanes, each_part};

/// A regressor is collinear if the earlier ones leave no more than this share of its length.
const TOLERANCE: f64 = 1e-10;

/// The position of a variable that those before it explain. Outcomes count on from the regressors.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub(super) struct Collinear(pub usize);

/// Several outcomes on the same regressors.
pub(super) struct Regression {
    pub dates: usize,
    pub regressors: usize,
    pub outcomes: usize,
    /// The orthonormal basis Q of the regressors, and then the residuals, each padded with zeros.
    vectors: Vec<Lanes>,
    /// The coordinates R of regressors and outcomes in that basis.
    pub upper: Array2<f64>,
}

impl Regression {
    pub(super) fn new(regressors: &[&[f64]], outcomes: &[&[f64]]) -> Result<Self, Collinear> {
        let dates = regressors.iter().chain(outcomes).next().map_or(0, |values| values.len());
        let (count, length) = (regressors.len() + outcomes.len(), dates.div_ceil(LANES).max(1));
        let mut vectors = Vec::with_capacity(count * length);
        for values in regressors.iter().chain(outcomes) {
            assert_eq!(values.len(), dates);
            let (whole, rest) = values.as_chunks();
            vectors.extend(whole.iter().copied().map(Lanes));
            if whole.len() < length {
                vectors.push(Lanes(std::array::from_fn(|at| rest.get(at).copied().unwrap_or(0.0))));
            }
        }
        let mut upper = Array2::zeros((regressors.len(), count));
        let mut partial_sums = vec![Lanes::ZERO; count];
        for index in 0..regressors.len() {
            let rest = &mut vectors[index * length..];
            let explained: f64 = (0..index).map(|row| f64::powi(upper[[row, index]], 2)).sum();
            let row = upper.row_mut(index).into_slice().expect("the layout is standard");
            let coordinates = &mut row[index..];
            products_with_first(rest, length, &mut partial_sums, coordinates);
            let squares = coordinates[0];
            if squares.is_nan() || squares <= TOLERANCE * TOLERANCE * (squares + explained) {
                return Err(Collinear(index));
            }
            let scale = squares.sqrt().recip();
            coordinates.iter_mut().for_each(|coordinate| *coordinate *= scale);
            project_out_first(rest, length, scale, &coordinates[1..]);
        }
        Ok(Self { dates, regressors: regressors.len(), outcomes: outcomes.len(), vectors, upper })
    }

    /// The QR factors of some variables, each of which is a row.
    pub(super) fn of_rows(rows: ArrayView2<f64>) -> Result<Self, Collinear> {
        let rows = rows.as_standard_layout();
        let slices = rows.outer_iter().map(|row| row.to_slice().expect("the layout is standard"));
        Self::new(&slices.collect::<Vec<_>>(), &[])
    }

    fn vector(&self, index: usize) -> Vec<f64> {
        let length = self.dates.div_ceil(LANES).max(1);
        let mut values = Vec::with_capacity(length * LANES);
        self.vectors[index * length..][..length].iter().for_each(|lanes| values.extend(lanes.0));
        values.truncate(self.dates);
        values
    }

    /// Q', by regressor and date.
    pub(super) fn basis(&self) -> Array2<f64> {
        let rows: Vec<_> = (0..self.regressors).map(|index| self.vector(index)).collect();
        Array2::from_shape_vec((self.regressors, self.dates), rows.concat()).expect("sizes agree")
    }

    pub(super) fn residuals(&self, outcome: usize) -> Vec<f64> {
        self.vector(self.regressors + outcome)
    }

    /// The sum of squared residuals.
    pub(super) fn squares(&self, outcome: usize) -> f64 {
        self.residuals(outcome).iter().map(|residual| residual * residual).sum()
    }

    pub(super) fn degrees_of_freedom(&self) -> usize {
        self.dates - self.regressors
    }

    /// By regressor and outcome.
    pub(super) fn coefficients(&self) -> Array2<f64> {
        self.solve(self.upper.slice(s![.., self.regressors..]))
    }

    /// (X'X)⁻¹ X': what each date's outcome adds to each coefficient.
    pub(super) fn influence(&self) -> Array2<f64> {
        self.solve(self.basis().view())
    }

    /// The diagonal entry of (X'X)⁻¹ for the last regressor.
    pub(super) fn last_inverse_moment(&self) -> f64 {
        self.upper[[self.regressors - 1, self.regressors - 1]].powi(-2)
    }

    fn solve(&self, right: ArrayView2<f64>) -> Array2<f64> {
        back_substitute(self.upper.slice(s![.., ..self.regressors]), right)
    }

    /// The F statistic for dropping the last `count` regressors from one equation.
    pub(super) fn f_of_last(&self, count: usize, outcome: usize) -> f64 {
        let gains = self.upper.slice(s![self.regressors - count.., self.regressors + outcome]);
        gains.dot(&gains) / self.squares(outcome) * self.degrees_of_freedom() as f64 / count as f64
    }

    /// The log of the determinant of the residuals' cross-products.
    pub(super) fn ln_determinant(&self) -> Result<f64, Collinear> {
        let residuals: Vec<_> = (0..self.outcomes).map(|index| self.residuals(index)).collect();
        let factors = Self::new(&residuals.iter().map(Vec::as_slice).collect::<Vec<_>>(), &[])
            .map_err(|Collinear(outcome)| Collinear(self.regressors + outcome))?;
        Ok(factors.ln_gram_determinant())
    }

    /// The log of the determinant of the regressors' cross-products.
    pub(super) fn ln_gram_determinant(&self) -> f64 {
        2.0 * self.upper.diag().iter().map(|pivot| libm::log(*pivot)).sum::<f64>()
    }

    pub(super) fn likelihood(&self) -> Result<Likelihood, Collinear> {
        Ok(Likelihood::new(self.ln_determinant()?, self.dates, self.outcomes, self.regressors))
    }

    /// For each equation, the F test for adding lags of its residual, which are 0 before the sample.
    pub(super) fn serial_tests(&self, lags: usize) -> Vec<Option<SerialTest>> {
        let basis = self.basis();
        let test = |outcome: usize| {
            let df = self.degrees_of_freedom().checked_sub(lags).filter(|&df| df > 0)?;
            let padded = [vec![0.0; lags], self.residuals(outcome)].concat();
            let lagged = (0..lags).map(|first| &padded[first..first + self.dates]);
            let regressors: Vec<_> =
                basis.outer_iter().filter_map(|row| row.to_slice()).chain(lagged).collect();
            let f = Self::new(&regressors, &[&padded[lags..]]).ok()?.f_of_last(lags, 0);
            Some(SerialTest { f, df, critical: f_critical(lags, df) })
        };
        (0..self.outcomes).map(test).collect()
    }
}

/// The inner product of the first of `vectors` with each of them.
fn products_with_first(vectors: &[Lanes], length: usize, sums: &mut [Lanes], products: &mut [f64]) {
    let first = &vectors[..length];
    each_part!(|part| {
        for (vector, sum) in vectors.chunks_exact(length).zip(&mut *sums) {
            let mut total = part.splat(0.0);
            for (left, right) in first.iter().zip(vector) {
                total = part.load(left).mul_add(part.load(right), total);
            }
            part.store(sum, total);
        }
    });
    products.iter_mut().zip(sums).for_each(|(product, sum)| *product = sum.sum());
}

/// Scales the first of `vectors`, and takes multiples of it from the others.
fn project_out_first(vectors: &mut [Lanes], length: usize, scale: f64, multiples: &[f64]) {
    let (first, others) = vectors.split_at_mut(length);
    each_part!(|part| {
        for cell in &mut *first {
            part.store(cell, part.load(cell) * scale);
        }
        for (vector, &multiple) in others.chunks_exact_mut(length).zip(multiples) {
            let multiple = part.splat(multiple);
            for (cell, unit) in vector.iter_mut().zip(&*first) {
                part.store(cell, part.load(cell).sub_product(multiple, part.load(unit)));
            }
        }
    });
}

/// Solves `upper · x = right`.
pub(super) fn back_substitute(upper: ArrayView2<f64>, right: ArrayView2<f64>) -> Array2<f64> {
    let mut solution = right.as_standard_layout().into_owned();
    let width = solution.ncols();
    let cells = solution.as_slice_mut().expect("the layout is standard");
    for index in (0..upper.nrows()).rev().filter(|_| width > 0) {
        let (row, solved) = cells[index * width..].split_at_mut(width);
        for (later, known) in (index + 1..).zip(solved.chunks_exact(width)) {
            add_scaled(row, -upper[[index, later]], known);
        }
        row.iter_mut().for_each(|cell| *cell /= upper[[index, index]]);
    }
    solution
}

/// The 5% critical value of an F test.
pub(super) fn f_critical(restrictions: usize, df: usize) -> f64 {
    FisherSnedecor::new(restrictions as f64, df as f64).map_or(f64::NAN, |f| f.inverse_cdf(0.95))
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum Criterion {
    Aic,
    Bic,
}

impl Criterion {
    /// What one more coefficient must add to the log likelihood.
    pub(super) fn penalty(self, dates: usize) -> f64 {
        match self {
            Self::Aic => 1.0,
            Self::Bic => libm::log(dates as f64) / 2.0,
        }
    }
}

/// A Gaussian log likelihood, and the criteria that follow from it. Larger is better.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Likelihood {
    pub value: f64,
    pub aic: f64,
    pub bic: f64,
}

impl Likelihood {
    /// From the log of the determinant of the residuals' cross-products.
    pub(super) fn new(
        ln_determinant: f64,
        dates: usize,
        outcomes: usize,
        regressors: usize,
    ) -> Self {
        let (n, k) = (dates as f64, outcomes as f64);
        let value = -n / 2.0 * (k * (1.0 + libm::log(TAU / n)) + ln_determinant);
        let [aic, bic] = [Criterion::Aic, Criterion::Bic]
            .map(|criterion| value - k * regressors as f64 * criterion.penalty(dates));
        Self { value, aic, bic }
    }

    pub(super) fn by(&self, criterion: Criterion) -> f64 {
        match criterion {
            Criterion::Aic => self.aic,
            Criterion::Bic => self.bic,
        }
    }
}

/// An F test of a residual's serial correlation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct SerialTest {
    pub f: f64,
    pub df: usize,
    /// At 5%.
    pub critical: f64,
}
