//! What is kept of a sweep: a [`Draw`] for what needs quantiles, and [`Totals`] for the rest.

use ndarray::{Array2, Axis};
use serde::{Deserialize, Serialize};

use super::blocks::{Column, in_rows, zeros_by_block};
use super::design::Design;
use super::shape::{Shape, Term};
use crate::simd::Lanes;

/// All that shocks and forecasts depend on, on the sampler's scale.
///
/// The long vectors are in single precision, which halves the store and errs a thousand times less
/// than any affordable number of draws.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Draw {
    /// −2 ln likelihood in the user's units, given the volatilities and with the factors integrated
    /// out.
    pub deviance: f64,
    /// Variable × term.
    pub(super) pooled_means: Vec<f64>,
    pub(super) pooled_deviations: Vec<f64>,
    /// National series × term.
    pub(super) national_coefficients: Vec<f64>,
    /// Unit × variable × term.
    pub(super) unit_coefficients: Vec<f32>,
    /// Factor × stacked series.
    pub(super) loadings: Vec<f32>,
    /// The mean over dates of each own error's variance, and then of each factor's.
    pub(super) mean_variances: Vec<f64>,
    /// The standard deviation of each national series' own error, and then of each factor, × period.
    pub(super) shared_deviations: Vec<f32>,
    /// The last log variance, μ, φ and σ of each own error, and then of each factor.
    pub(super) processes: Vec<[f32; 4]>,
}

/// One of the parameters that all units share, by its equation and its place among that one's terms.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Parameter {
    /// The mean about which the units' coefficients scatter.
    PooledMean(usize, usize),
    /// The standard deviation of that scatter.
    PooledDeviation(usize, usize),
    National(usize, usize),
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
    /// Of each own error's variance, and of that with the factors' part.
    pub(super) own_variances: Vec<Column>,
    pub(super) equation_variances: Vec<Column>,
    /// Of the variance with the same-date terms' part too, and of its square root.
    pub(super) variances: Vec<Column>,
    pub(super) standard_deviations: Vec<Column>,
}

impl Shape {
    /// Each shared parameter, with its regressor.
    pub fn parameters(&self) -> Vec<(Parameter, Term)> {
        let mut all = Vec::new();
        for block in [Parameter::PooledMean, Parameter::PooledDeviation] {
            for variable in 0..self.variables {
                let terms = self.unit_regressors().enumerate();
                all.extend(terms.map(|(at, term)| (block(variable, at), term)));
            }
        }
        for series in 0..self.national {
            let terms = self.national_regressors(series).enumerate();
            all.extend(terms.map(|(at, term)| (Parameter::National(series, at), term)));
        }
        all
    }
}

impl Draw {
    pub fn parameter(&self, shape: &Shape, parameter: Parameter) -> f64 {
        let place = |variable: usize, term: usize| variable * shape.unit_terms() + term;
        match parameter {
            Parameter::PooledMean(variable, term) => self.pooled_means[place(variable, term)],
            Parameter::PooledDeviation(variable, term) => {
                self.pooled_deviations[place(variable, term)]
            }
            Parameter::National(series, term) => self.coefficient(shape, series, term),
        }
    }

    /// In a stacked series' equation.
    pub(super) fn coefficient(&self, shape: &Shape, series: usize, term: usize) -> f64 {
        match series.checked_sub(shape.national) {
            None => self.national_coefficients[series * shape.national_terms() + term],
            Some(local) => self.unit_coefficients[local * shape.unit_terms() + term].into(),
        }
    }
}

impl Totals {
    pub fn new(shape: &Shape) -> Self {
        let by_period = zeros_by_block(shape, |_| shape.periods);
        Self {
            draws: 0,
            deviance: 0.0,
            coefficients: zeros_by_block(shape, |terms| terms),
            own_variances: by_period.clone(),
            equation_variances: by_period.clone(),
            variances: by_period.clone(),
            standard_deviations: by_period,
        }
    }

    pub fn add(&mut self, other: &Self) {
        self.draws += other.draws;
        self.deviance += other.deviance;
        add_to(&mut self.coefficients, &other.coefficients);
        add_to(&mut self.own_variances, &other.own_variances);
        add_to(&mut self.equation_variances, &other.equation_variances);
        add_to(&mut self.variances, &other.variances);
        add_to(&mut self.standard_deviations, &other.standard_deviations);
    }

    pub fn draws(&self) -> usize {
        self.draws
    }

    pub fn mean_deviance(&self) -> f64 {
        self.deviance / self.draws as f64
    }

    /// The posterior mean and standard deviation of each error's standard deviation, in the user's
    /// units: stacked series × period.
    pub fn volatility(&self, design: &Design) -> [Array2<f64>; 2] {
        let (shape, draws) = (&design.shape, self.draws as f64);
        let mean = in_rows(shape, &self.standard_deviations) / draws;
        let squares = in_rows(shape, &self.variances) - &mean * &mean * draws;
        [mean, squares.mapv(|squares| (squares.max(0.0) / (draws - 1.0)).sqrt())]
            .map(|rows| rows * design.scaling.scales.view().insert_axis(Axis(1)))
    }
}

pub(super) fn add_to(totals: &mut [Vec<Lanes>], terms: &[Vec<Lanes>]) {
    totals
        .iter_mut()
        .flatten()
        .zip(terms.iter().flatten())
        .for_each(|(total, &term)| *total += term);
}
