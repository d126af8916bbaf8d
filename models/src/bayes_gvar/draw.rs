//! What is kept of a sweep: a [`Draw`] for what needs quantiles, and [`Totals`] for the rest.

use ndarray::Array2;
use serde::{Deserialize, Serialize};

use super::blocks::{Column, in_rows, zeros_by_block};
use super::shape::Shape;
use crate::simd::Lanes;

/// All that responses, variance shares and history depend on.
///
/// The two long vectors are in single precision, which halves the store and errs a thousand times
/// less than any affordable number of draws.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Draw {
    /// The pooled means and then the pooled standard deviations, variable × term, and then the
    /// national coefficients, series × term.
    pub parameters: Vec<f64>,
    /// −2 ln likelihood given the volatilities, with the factors integrated out.
    pub deviance: f64,
    /// Unit × variable × term.
    pub(super) unit_coefficients: Vec<f32>,
    /// Factor × stacked series.
    pub(super) loadings: Vec<f32>,
    /// The mean over dates of each idiosyncratic variance, and then of each factor's.
    pub(super) mean_variances: Vec<f64>,
}

/// The factors' part of each date's covariance matrix, in one draw.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct FactorDraw {
    /// Factor × stacked series.
    pub(super) loadings: Vec<f32>,
    /// Factor × period.
    pub(super) standard_deviations: Vec<f32>,
}

/// Sums over draws, by block.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Totals {
    pub(super) draws: usize,
    pub(super) deviance: f64,
    pub(super) coefficients: Vec<Vec<Lanes>>,
    /// Of each error's whole variance, factors included, and of its square root.
    pub(super) variances: Vec<Column>,
    pub(super) standard_deviations: Vec<Column>,
}

impl Shape {
    /// The length of [`Draw::parameters`].
    pub fn parameters(&self) -> usize {
        2 * self.variables * self.unit_terms() + self.national * self.national_terms()
    }
}

impl Draw {
    pub(super) fn national_coefficients(&self, shape: &Shape, series: usize) -> &[f64] {
        let terms = shape.national_terms();
        &self.parameters[shape.parameters() - (shape.national - series) * terms..][..terms]
    }
}

impl Totals {
    pub fn new(shape: &Shape) -> Self {
        let by_period = zeros_by_block(shape, |_| shape.periods);
        Self {
            draws: 0,
            deviance: 0.0,
            coefficients: zeros_by_block(shape, |terms| terms),
            variances: by_period.clone(),
            standard_deviations: by_period,
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.draws += other.draws;
        self.deviance += other.deviance;
        add_to(&mut self.coefficients, &other.coefficients);
        add_to(&mut self.variances, &other.variances);
        add_to(&mut self.standard_deviations, &other.standard_deviations);
    }

    pub fn draws(&self) -> usize {
        self.draws
    }

    pub fn mean_deviance(&self) -> f64 {
        self.deviance / self.draws as f64
    }

    /// The posterior mean and standard deviation of each error's standard deviation: stacked
    /// series × period.
    pub fn volatility(&self, shape: &Shape) -> [Array2<f64>; 2] {
        let draws = self.draws as f64;
        let mean = in_rows(shape, &self.standard_deviations) / draws;
        let squares = in_rows(shape, &self.variances) - &mean * &mean * draws;
        [mean, squares.mapv(|squares| (squares.max(0.0) / (draws - 1.0)).sqrt())]
    }
}

pub(super) fn add_to(totals: &mut [Vec<Lanes>], terms: &[Vec<Lanes>]) {
    totals
        .iter_mut()
        .flatten()
        .zip(terms.iter().flatten())
        .for_each(|(total, &term)| *total += term);
}
