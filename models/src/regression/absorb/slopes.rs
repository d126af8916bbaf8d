//! Absorbing fixed effects when some have slopes. As without them, the major effect is eliminated
//! exactly and conjugate gradients find the rest. The blocks' orthonormal columns precondition them.

use super::block::{Block, blocks};
use super::schur::{MAX_ITERATIONS, RIDGE};
use super::sorted_rows::SortedRows;
use crate::regression::error::Error;
use crate::regression::kernels::{add_scaled, dot};

/// A gradient or a step holds the coefficients of each minor block in turn.
pub(super) struct VaryingSlopes<'a> {
    major: Block<'a>,
    minor: Vec<Block<'a>>,
    pub weights: &'a [f64],
}

impl<'a> VaryingSlopes<'a> {
    pub(super) fn new(sorted: &'a SortedRows, weights: &'a [f64]) -> Self {
        let mut minor = blocks(sorted, weights);
        Self { major: minor.remove(0), minor, weights }
    }

    /// Moves the major effects from `values` to `effects`, and returns their sum of squares. The
    /// second time removes the rounding error of the first.
    pub(super) fn move_major(&self, values: &mut [f64], effects: &mut [f64]) -> f64 {
        let mut squares = 0.0;
        for _ in 0..2 {
            let coefficients = self.major.regress(values, self.weights);
            self.major.subtract(&coefficients, values);
            self.major.credit(&coefficients, effects);
            squares += dot(&coefficients, &coefficients);
        }
        squares
    }

    /// Moves a step from `values` to `effects`.
    pub(super) fn move_minor(&self, step: &[f64], values: &mut [f64], effects: &mut [f64]) {
        for (block, own) in self.by_block(step) {
            block.subtract(own, values);
            block.credit(own, effects);
        }
    }

    pub(super) fn gradient(&self, values: &[f64]) -> Vec<f64> {
        self.minor.iter().flat_map(|block| block.regress(values, self.weights)).collect()
    }

    /// The step that leaves less than `target` of the gradient's sum of squares.
    pub(super) fn solve(&self, mut gradient: Vec<f64>, target: f64) -> Result<Vec<f64>, Error> {
        let (mut step, mut direction) = (vec![0.0; gradient.len()], gradient.clone());
        let mut values = vec![0.0; self.weights.len()];
        let mut size = dot(&gradient, &gradient);
        for _ in 0..MAX_ITERATIONS {
            isard_stop::check();
            values.fill(0.0);
            self.by_block(&direction).for_each(|(block, own)| block.subtract(own, &mut values));
            self.major.subtract(&self.major.regress(&values, self.weights), &mut values);
            // What a unit step in this direction does to the gradient.
            let mut change = self.gradient(&values);
            add_scaled(&mut change, -RIDGE, &direction);
            let curvature = -dot(&direction, &change);
            if curvature.is_nan() || curvature <= 0.0 {
                return Ok(step);
            }
            add_scaled(&mut step, size / curvature, &direction);
            add_scaled(&mut gradient, size / curvature, &change);
            let before = std::mem::replace(&mut size, dot(&gradient, &gradient));
            if size <= target {
                return Ok(step);
            }
            for (direction, descent) in direction.iter_mut().zip(&gradient) {
                *direction = descent + size / before * *direction;
            }
        }
        Err(Error::NotAbsorbed)
    }

    fn by_block<'s>(&'s self, step: &'s [f64]) -> impl Iterator<Item = (&'s Block<'a>, &'s [f64])> {
        self.minor.iter().scan(step, |rest, block| Some((block, rest.split_off(..block.size())?)))
    }
}
