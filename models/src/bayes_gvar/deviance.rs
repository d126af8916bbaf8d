//! The deviance, given the volatilities and with the factors integrated out: of one draw, and at
//! the posterior means. The deviance information criterion is made of the two.

use std::f64::consts::TAU;
use std::ops::Range;

use ndarray::{Array1, Array2, ArrayView2, Axis, s};

use super::blocks::{in_rows, zeros_by_block};
use super::design::Design;
use super::draw::{FactorDraw, Totals};
use super::sampler::{Breakdown, Sampler};
use super::shape::Shape;
use crate::linalg::{Cholesky, product};
use crate::simd::{Lanes, each_part};

impl Sampler<'_> {
    /// Σ over dates of L ln 2π + ln det Θ + ε'Θ⁻¹ε. By Woodbury's identity, ln det Θ is
    /// ln det Ω + ln det H + ln det Q, and ε'Θ⁻¹ε is Σ ω ε² − d'Q⁻¹d.
    pub(super) fn deviance(&mut self) -> Result<f64, Breakdown> {
        self.update_errors();
        let shape = &self.design.shape;
        let mut total = Lanes::ZERO;
        for (block, present) in self.design.present.iter().enumerate() {
            let path = &self.state.volatility[block].path[1..];
            let floor = self.design.floor(block);
            let terms = path.iter().zip(&self.errors[block]).zip(&self.weighted[block]);
            each_part!(|part| {
                let mut sum = part.splat(0.0);
                for ((log_variance, error), weighted) in terms.clone() {
                    let log_variance = match floor {
                        None => part.load(log_variance),
                        Some(floor) => (part.load(log_variance).exp() + part.load(floor)).ln(),
                    };
                    sum += part.load(error).mul_add(part.load(weighted), log_variance);
                }
                let so_far = part.load(&total);
                part.store(&mut total, sum.mul_add(part.load(present), so_far));
            });
        }
        self.for_factor_conditionals(|_, cholesky, linear| {
            cholesky.whiten(linear);
            total =
                linear.iter().fold(total + cholesky.ln_determinant(), |total, &x| total - x * x);
        })?;
        let of_factor = |factor| {
            let (block, lane) = self.place_of_factor(factor);
            self.state.volatility[block].path[1..].iter().map(move |lanes| lanes.0[lane])
        };
        let constant = (shape.series() * shape.periods) as f64 * libm::log(TAU)
            + shape.periods as f64 * self.design.scaling.deviance_per_period();
        Ok(constant + total.sum() + (0..shape.factors).flat_map(of_factor).sum::<f64>())
    }
}

/// The errors' covariance matrices in some periods, summed over draws.
pub struct MeanCovariances {
    shape: Shape,
    periods: Range<usize>,
    /// Σ Λ H(t) Λ', of which only the lower triangle is whole.
    sums: Vec<Array2<f64>>,
}

impl MeanCovariances {
    pub fn new(shape: Shape, periods: Range<usize>) -> Self {
        let sums = vec![Array2::zeros((shape.series(), shape.series())); periods.len()];
        Self { shape, periods, sums }
    }

    pub fn add(&mut self, draws: &[FactorDraw]) {
        /// Strips of this many rows skip most of the upper triangle.
        const STRIP: usize = 48;
        let Shape { factors, periods, .. } = self.shape;
        let (series, columns) = (self.shape.series(), draws.len() * factors);
        let loadings = Array2::from_shape_fn((series, columns), |(row, column)| {
            f64::from(draws[column / factors].loadings[column % factors * series + row])
        });
        for (period, sum) in self.periods.clone().zip(&mut self.sums) {
            isard_stop::check();
            let paths = draws.iter().flat_map(|draw| draw.standard_deviations.chunks(periods));
            let cholesky =
                &loadings * &Array1::from_iter(paths.map(|path| f64::from(path[period])));
            for first in (0..series).step_by(STRIP) {
                let end = series.min(first + STRIP);
                let strip =
                    product(cholesky.slice(s![first..end, ..]), cholesky.slice(s![..end, ..]).t());
                sum.slice_mut(s![first..end, ..end]).scaled_add(1.0, &strip);
            }
        }
    }

    /// These periods' part of the deviance at the posterior means of the errors and of their
    /// covariance. `totals` are over the same draws as were added.
    ///
    /// Fails with the first period whose mean covariance is singular.
    pub fn deviance(self, design: &Design, totals: &Totals) -> Result<f64, usize> {
        let (shape, share) = (&self.shape, 1.0 / totals.draws as f64);
        let mean = |sums: &Vec<Lanes>| sums.iter().map(|&sum| sum * share).collect();
        let coefficients: Vec<_> = totals.coefficients.iter().map(mean).collect();
        let mut errors = zeros_by_block(shape, |_| shape.periods);
        design.errors(&coefficients, &mut errors);
        let (errors, variances) =
            (in_rows(shape, &errors), in_rows(shape, &totals.equation_variances));
        let of_period = |(period, mut sum): (usize, Array2<f64>)| {
            isard_stop::check();
            sum.diag_mut().assign(&variances.column(period));
            let errors = errors.column(period).insert_axis(Axis(1));
            let deviance = normal_deviance((sum * share).view(), errors).ok_or(period)?;
            Ok::<_, usize>(deviance + design.scaling.deviance_per_period())
        };
        self.periods.zip(self.sums).map(of_period).sum()
    }
}

/// −2 ln of the normal density, with mean zero, of one column of `errors`.
pub(super) fn normal_deviance(covariance: ArrayView2<f64>, errors: ArrayView2<f64>) -> Option<f64> {
    let cholesky = Cholesky::new(covariance).ok()?;
    let squares: f64 = cholesky.solve_lower(errors).iter().map(|x| x * x).sum();
    Some(errors.len() as f64 * libm::log(TAU) + cholesky.ln_determinant() + squares)
}
