//! Fits every unit to several rebuilt samples at once, with one sample in each SIMD lane.
//!
//! It does what [`Unit::fit`] does, but from cross-products and not from QR factors. That is many
//! times quicker and loses twice the digits, so a sample in which too many are lost has no result.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2, s};

use super::resample::{Rebuilt, Samples};
use crate::linalg::product;
use crate::simd::{LANES, Lanes, each_part};
use crate::vecm_gvar::lanes::{Factor, TILE, cross_products, singular_vectors};
use crate::vecm_gvar::least_squares::{Regression, back_substitute};
use crate::vecm_gvar::responses::Combination;
use crate::vecm_gvar::sample::{Sample, Term};
use crate::vecm_gvar::unit::{Equations, Model, Unit, UnitFit};

/// The estimates from one sample.
pub(super) struct Refitted {
    /// Their β is not normalised, but gives error-correction terms with a variance near 1.
    pub fits: Vec<UnitFit>,
    /// The normalised relations of all units in turn, as combinations of those, up to a scale.
    pub reported: Vec<Combination>,
    /// ζ, by series and date.
    pub residuals: Array2<f64>,
}

pub(super) struct Refitter<'a> {
    model: &'a Model,
    /// The typical change of each column.
    scales: Array1<f64>,
    /// For each unit whose β is given.
    imposed: Vec<Option<Imposed>>,
    /// The variables of one regression, by date.
    design: Vec<Lanes>,
    is_accurate: [bool; LANES],
}

/// Given relations, recombined so that their observed error-correction terms are uncorrelated.
/// Nearly parallel ones would have large loadings that cancel.
struct Imposed {
    /// By relation and long-run term.
    beta: Array2<Lanes>,
    /// The matrix by which those are multiplied to give the relations as they were written.
    normalisation: Array2<f64>,
}

impl Imposed {
    fn new(unit: &Unit, observed: &Sample) -> Option<Self> {
        let (beta, start) = (unit.imposed.as_ref()?, unit.error_correction.start);
        let (ones, corrections) = (
            observed.values(Term::Intercept, start),
            unit.corrections(observed, beta.view(), start),
        );
        let variables =
            Vec::from_iter([ones].into_iter().chain(corrections.iter().map(Vec::as_slice)));
        let normalisation = match Regression::new(&variables, &[]) {
            Ok(factors) => &factors.upper.slice(s![1.., 1..]) / (ones.len() as f64).sqrt(),
            // A relation that is a constant stays as it is.
            Err(_) => Array2::eye(unit.rank),
        };
        let inverse = back_substitute(normalisation.view(), Array2::eye(unit.rank).view());
        let beta = product(inverse.t(), beta.t());
        Some(Self {
            beta: Array2::from_shape_fn(beta.dim(), |at| Lanes::splat(beta[at])),
            normalisation,
        })
    }
}

/// A [`UnitFit`] in each lane, transposed.
struct Estimates {
    /// By relation and long-run term.
    beta: Array2<Lanes>,
    /// For each of [`Unit::equations`], by outcome and regressor.
    coefficients: Vec<Array2<Lanes>>,
}

/// The variables of some equations: the short-run terms, the long-run terms, and the outcomes.
fn variables(unit: &Unit, equations: &Equations) -> Vec<Term> {
    [&equations.terms[..], &unit.long_run(), &equations.outcomes].concat()
}

impl<'a> Refitter<'a> {
    pub(super) fn new(model: &'a Model, observed: &Sample, scales: Array1<f64>) -> Self {
        let imposed = model.units.iter().map(|unit| Imposed::new(unit, observed)).collect();
        Self { model, scales, imposed, design: Vec::new(), is_accurate: [true; LANES] }
    }

    /// The estimates from each of the first `count` samples, if they are accurate.
    pub(super) fn refit(&mut self, rebuilt: &Rebuilt, count: usize) -> Vec<Option<Refitted>> {
        let Model { links, units, order } = self.model;
        let empty = |_| Refitted {
            fits: Vec::with_capacity(units.len()),
            reported: Vec::new(),
            residuals: Array2::zeros((links.series, rebuilt.solved.dates() - order)),
        };
        let mut all: Vec<Refitted> = (0..count).map(empty).collect();
        self.is_accurate = [true; LANES];
        for (index, unit) in units.iter().enumerate() {
            isard_stop::check();
            let Estimates { beta, coefficients } = self.estimate(index, rebuilt.for_fitting());
            for (equations, coefficients) in unit.equations().iter().zip(&coefficients) {
                let variables = variables(unit, equations);
                let is_still_read = rebuilt.moving.is_none() && unit.second_stage.is_empty();
                if !is_still_read || equations.start > *order {
                    self.read(&rebuilt.solved, &variables, *order);
                }
                let residuals = self.residuals(equations, &beta, coefficients);
                share_out(&residuals, &equations.outcomes, &mut all);
            }
            for (lane, refitted) in all.iter_mut().enumerate() {
                let in_lane = |estimates: &Array2<Lanes>| estimates.t().map(|cell| cell.0[lane]);
                let (beta, coefficients) =
                    (in_lane(&beta), coefficients.iter().map(in_lane).collect());
                match self.normalisation(index, beta.view()) {
                    Some(weights) => {
                        let first = refitted.reported.len();
                        let relation =
                            |own: ArrayView1<f64>| (first..).zip(own.iter().copied()).collect();
                        refitted.reported.extend(weights.columns().into_iter().map(relation));
                    }
                    None => self.is_accurate[lane] = false,
                }
                refitted.fits.push(UnitFit { beta, coefficients, likelihood_ratio: None });
            }
        }
        all.into_iter().zip(self.is_accurate).map(|(own, is_kept)| is_kept.then_some(own)).collect()
    }

    fn require(&mut self, lanes: [bool; LANES]) {
        self.is_accurate.iter_mut().zip(lanes).for_each(|(all, holds)| *all &= holds);
    }

    /// Makes the variables' values from `start` on the design.
    fn read(&mut self, samples: &Samples, variables: &[Term], start: usize) {
        let width = variables.len().next_multiple_of(TILE);
        self.design.resize((samples.dates() - start) * width, Lanes::ZERO);
        for (at, &term) in variables.iter().enumerate() {
            samples.read(term, start, &mut self.design[at..], width);
        }
    }

    fn products(&mut self, samples: &Samples, unit: &Unit, equations: &Equations) -> Array2<Lanes> {
        let variables = variables(unit, equations);
        self.read(samples, &variables, equations.start);
        cross_products(&self.design, variables.len())
    }

    fn estimate(&mut self, index: usize, samples: &Samples) -> Estimates {
        let unit = &self.model.units[index];
        let first_stage = &unit.error_correction;
        let products = self.products(samples, unit, first_stage);
        let mut beta = Array2::default((0, unit.long_run().len()));
        if unit.rank > 0 {
            let factor = Factor::new(&products);
            self.require(factor.is_accurate);
            beta = match &self.imposed[index] {
                Some(imposed) => imposed.beta.clone(),
                None => self.johansen(unit, &factor, samples.dates() - first_stage.start),
            };
        }
        let mut coefficients = Vec::new();
        if unit.second_stage.is_empty() {
            coefficients.push(self.regress(first_stage, &products, &beta));
        }
        for equation in &unit.second_stage {
            let products = self.products(samples, unit, equation);
            coefficients.push(self.regress(equation, &products, &beta));
        }
        Estimates { beta, coefficients }
    }

    /// β', from the factor of the unit's [`variables`].
    ///
    /// Its rows for Δx hold the coordinates B of Δx along the long-run terms, and the factor R of
    /// the residuals at full rank. The canonical directions are the right singular vectors of R⁻¹B.
    fn johansen(&mut self, unit: &Unit, factor: &Factor, dates: usize) -> Array2<Lanes> {
        let (long, changes) =
            (unit.error_correction.terms.len(), factor.lower.nrows() - unit.own.len());
        let mut directions = factor.lower.slice(s![changes.., long..changes]).to_owned();
        for column in directions.columns_mut() {
            factor.solve_lower(changes, column);
        }
        self.require(singular_vectors(&mut directions));
        let mut beta =
            directions.slice(s![..unit.rank, ..]).mapv(|cell| cell * (dates as f64).sqrt());
        for relation in beta.rows_mut() {
            factor.solve_upper(long, relation);
        }
        beta
    }

    /// Least squares given β', from the cross-products of the equations' [`variables`].
    fn regress(
        &mut self,
        equations: &Equations,
        products: &Array2<Lanes>,
        beta: &Array2<Lanes>,
    ) -> Array2<Lanes> {
        let ((rank, long), short) = (beta.dim(), equations.terms.len());
        let combined = |relation: usize, values: ArrayView1<Lanes>| {
            (0..long).fold(Lanes::ZERO, |sum, at| sum + beta[[relation, at]] * values[short + at])
        };
        let of_relations =
            Array2::from_shape_fn((rank, products.nrows()), |(relation, variable)| {
                combined(relation, products.row(variable))
            });
        // The relations lead, and the long-run terms drop out.
        let (regressors, size) = (rank + short, rank + short + equations.outcomes.len());
        let source = |at: usize| at - rank + if at < regressors { 0 } else { long };
        let factor = Factor::new(&Array2::from_shape_fn((size, size), |(row, column)| {
            if column > row {
                Lanes::ZERO
            } else if row < rank {
                combined(row, of_relations.row(column))
            } else if column < rank {
                of_relations[[column, source(row)]]
            } else {
                products[[source(row), source(column)]]
            }
        }));
        self.require(factor.is_accurate);
        let mut coefficients = factor.lower.slice(s![regressors.., ..regressors]).to_owned();
        for equation in coefficients.rows_mut() {
            factor.solve_upper(0, equation);
        }
        coefficients
    }

    /// What the equations leave of the design's outcomes, by date and outcome.
    fn residuals(
        &self,
        equations: &Equations,
        beta: &Array2<Lanes>,
        coefficients: &Array2<Lanes>,
    ) -> Vec<Lanes> {
        let ((rank, long), short) = (beta.dim(), equations.terms.len());
        let outcomes = equations.outcomes.len();
        let dates = self.design.chunks_exact((short + long + outcomes).next_multiple_of(TILE));
        let [beta, coefficients] =
            [beta, coefficients].map(|matrix| matrix.as_slice().expect("the layout is standard"));
        let mut residuals = vec![Lanes::ZERO; dates.len() * outcomes];
        let mut corrections = vec![Lanes::ZERO; rank];
        each_part!(|part| {
            for (date, residuals) in dates.clone().zip(residuals.chunks_exact_mut(outcomes)) {
                for (correction, weights) in corrections.iter_mut().zip(beta.chunks_exact(long)) {
                    let mut sum = part.splat(0.0);
                    for (weight, level) in weights.iter().zip(&date[short..]) {
                        sum = part.load(weight).mul_add(part.load(level), sum);
                    }
                    part.store(correction, sum);
                }
                for (outcome, residual) in residuals.iter_mut().enumerate() {
                    let own = &coefficients[outcome * (rank + short)..][..rank + short];
                    let mut left = part.load(&date[short + long + outcome]);
                    for (slope, term) in own[rank..].iter().zip(date) {
                        left = left.sub_product(part.load(slope), part.load(term));
                    }
                    for (loading, correction) in own.iter().zip(&corrections) {
                        left = left.sub_product(part.load(loading), part.load(correction));
                    }
                    part.store(residual, left);
                }
            }
        });
        residuals
    }

    /// The matrix by which `beta` is multiplied to give the relations as the tables have them.
    fn normalisation(&self, index: usize, beta: ArrayView2<f64>) -> Option<Array2<f64>> {
        if let Some(imposed) = &self.imposed[index] {
            return Some(imposed.normalisation.clone());
        }
        let unit = &self.model.units[index];
        let (rank, identity) = (unit.rank, Array2::eye(unit.rank));
        if rank <= 1 {
            return Some(identity);
        }
        let first = beta.nrows() - unit.own.len() - unit.foreign.len();
        let leading = Array2::from_shape_fn((rank, rank), |(relation, series)| {
            beta[[first + series, relation]] * self.scales[unit.own[series]]
        });
        let [leading, identity] = [&leading, &identity].map(|matrix| {
            Vec::from_iter(matrix.as_slice().expect("the layout is standard").chunks(rank))
        });
        Some(Regression::new(&leading, &identity).ok()?.coefficients())
    }
}

/// Gives each sample its lane of the last dates of `residuals`, which run over dates and outcomes.
fn share_out(residuals: &[Lanes], outcomes: &[Term], samples: &mut [Refitted]) {
    for (at, outcome) in outcomes.iter().enumerate() {
        let series = outcome.column().expect("an outcome is a series");
        for (lane, refitted) in samples.iter_mut().enumerate() {
            let own =
                refitted.residuals.row_mut(series).into_slice().expect("the layout is standard");
            for (cell, date) in own.iter_mut().rev().zip(residuals.rchunks_exact(outcomes.len())) {
                *cell = date[at].0[lane];
            }
        }
    }
}
