//! The Gibbs sampler's state and its work space. The conditionals are in the files beside this one,
//! and `sweep` gives their order.

use std::ops::Range;

use ndarray::Array1;

use super::blocks::{Column, zeros_by_block};
use super::design::{Design, Family};
use super::gaussian::packed;
use super::kernels::{self, Pair};
use super::priors::Priors;
use super::shape::Shape;
use super::state::State;
use crate::simd::{LANES, Lanes};
use crate::volatility;

/// The conditional whose precision matrix was not positive definite.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Breakdown {
    /// Of the coefficients in this stacked series' equation.
    Coefficients(usize),
    /// Of this stacked series' loadings.
    Loadings(usize),
    /// Of the pooled means of this variable's equations.
    PooledMeans(usize),
    /// Of the factors in this period.
    Factors(usize),
    /// Of the shift of this factor.
    Shift(usize),
}

/// What the normal equations of a [`Family`] sum over.
pub(super) struct Products<'a> {
    pub(super) blocks: Range<usize>,
    pub(super) singles: Vec<Pair<'a>>,
    pub(super) pairs: Vec<Pair<'a>>,
}

impl<'a> Products<'a> {
    pub(super) fn new(Family { blocks, regressors }: Family<'a>, design: &'a Design) -> Self {
        let singles = kernels::singles(&regressors, &design.ones);
        Self { blocks, singles, pairs: kernels::lower_pairs(&regressors) }
    }
}

pub struct Sampler<'a> {
    pub(super) design: &'a Design,
    pub(super) priors: &'a Priors,
    pub(super) state: State,
    pub(super) families: Vec<Products<'a>>,
    /// One over the variance of each of the state's volatility processes, its floor included, and
    /// zero in the padding.
    pub(super) precisions: Vec<Column>,
    /// Each factor's path, the same in every lane.
    pub(super) factor_columns: Vec<Column>,
    // The rest is room to work in.
    pub(super) errors: Vec<Column>,
    pub(super) weighted: Vec<Column>,
    pub(super) cross_products: Vec<Vec<Lanes>>,
    pub(super) factor_products: Vec<Vec<Lanes>>,
    pub(super) volatility: volatility::Sampler,
}

impl<'a> Sampler<'a> {
    pub fn new(design: &'a Design, priors: &'a Priors, state: State) -> Self {
        let shape = &design.shape;
        let (column, state_blocks) = (vec![Lanes::ZERO; shape.periods], state.volatility.len());
        let mut sampler = Self {
            design,
            priors,
            precisions: vec![column.clone(); state_blocks],
            state,
            families: design.families().map(|family| Products::new(family, design)).collect(),
            factor_columns: vec![column.clone(); shape.factors],
            errors: vec![column.clone(); state_blocks],
            weighted: vec![column; shape.blocks()],
            cross_products: zeros_by_block(shape, |terms| packed(terms, 0)),
            factor_products: zeros_by_block(shape, |_| packed(shape.factors, 0)),
            volatility: volatility::Sampler::new(priors.volatility, shape.periods),
        };
        (0..sampler.precisions.len()).for_each(|block| sampler.update_precisions(block));
        sampler.update_factor_columns();
        sampler
    }

    pub fn into_state(self) -> State {
        self.state
    }

    /// Sets `errors` from the coefficients, and `weighted` to them times their precisions.
    pub(super) fn update_errors(&mut self) {
        self.design.errors(&self.state.coefficients, &mut self.errors);
        kernels::multiply(&self.errors, &self.precisions, &mut self.weighted);
    }

    pub(super) fn update_factor_columns(&mut self) {
        for (column, path) in self.factor_columns.iter_mut().zip(self.state.factors.rows()) {
            column.iter_mut().zip(path).for_each(|(lanes, &value)| *lanes = Lanes::splat(value));
        }
    }

    /// The block and lane of a factor's volatility.
    pub(super) fn place_of_factor(&self, factor: usize) -> (usize, usize) {
        (self.design.shape.blocks() + factor / LANES, factor % LANES)
    }

    /// 1 / H(t) of one factor.
    pub(super) fn factor_precisions(&self, factor: usize) -> Array1<f64> {
        let (block, lane) = self.place_of_factor(factor);
        self.precisions[block].iter().map(|lanes| lanes.0[lane]).collect()
    }

    pub(super) fn update_precisions(&mut self, block: usize) {
        let present = self.design.present.get(block).unwrap_or(const { &Lanes::splat(1.0) });
        let path = &self.state.volatility[block].path[1..];
        kernels::precisions(path, self.design.floor(block), present, &mut self.precisions[block]);
    }

    /// The series to blame for a failure in a lane. Padding fails only along with a real equation.
    pub(super) fn blame(shape: &Shape, block: usize, lane: usize) -> usize {
        shape.series_in(block, lane).or(shape.series_in(block, 0)).expect("no block is all padding")
    }
}
