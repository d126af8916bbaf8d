//! One factor's levels and slopes, as columns that are orthonormal within each level. A weighted
//! regression within every level is then one sum over the rows.

use std::cmp::Reverse;

use super::sorted_rows::SortedRows;
use crate::regression::factor::Factor;
use crate::regression::kernels::add_scaled;

/// A variable is skipped in a level where less than this share of its sum of squares is its own.
const CONSTANT_BELOW: f64 = 1e-20;

/// A block's coefficients are those of its first column, level by level, then of its second.
pub(crate) struct Block<'a> {
    pub factor: &'a Factor,
    /// A column is 0 in the levels where its variable is skipped.
    pub columns: Vec<Vec<f64>>,
    /// For each column, the coefficients that make it of the raw variables, in the same order.
    recipes: Vec<Vec<f64>>,
    /// Where each variable's levels start in a vector of effects.
    offsets: Vec<usize>,
}

/// A block for each distinct factor, the one with the most coefficients first.
pub(crate) fn blocks<'a>(sorted: &'a SortedRows, weights: &[f64]) -> Vec<Block<'a>> {
    let mut blocks: Vec<Block> = Vec::new();
    for (factor, values, offset) in sorted.parts() {
        let at = blocks.iter().position(|block| block.factor == factor).unwrap_or_else(|| {
            let (columns, recipes, offsets) = Default::default();
            blocks.push(Block { factor, columns, recipes, offsets });
            blocks.len() - 1
        });
        let values = values.map_or_else(|| vec![1.0; weights.len()], <[f64]>::to_vec);
        blocks[at].push(values, offset, weights);
    }
    blocks.sort_by_key(|block| Reverse(block.size()));
    blocks
}

impl Block<'_> {
    /// The number of coefficients.
    pub(crate) fn size(&self) -> usize {
        self.columns.len() * self.factor.levels()
    }

    /// Adds a variable by Gram-Schmidt, which is accurate when it is run twice.
    fn push(&mut self, mut values: Vec<f64>, offset: usize, weights: &[f64]) {
        let squares = |values: &[f64]| {
            self.factor.totals(values.iter().zip(weights).map(|(x, weight)| weight * x * x))
        };
        let raw = squares(&values);
        let mut recipe = vec![0.0; self.size()];
        for _ in 0..2 {
            let shares = self.regress(&values, weights);
            self.subtract(&shares, &mut values);
            add_scaled(&mut recipe, -1.0, &self.raw_coefficients(&shares));
        }
        recipe.extend(std::iter::repeat_n(1.0, raw.len()));
        let scale = |(own, raw): (f64, f64)| match own > (CONSTANT_BELOW * raw).max(1e-290) {
            true => own.sqrt().recip(),
            false => 0.0,
        };
        let scales: Vec<f64> = squares(&values).into_iter().zip(raw).map(scale).collect();
        for (value, &level) in values.iter_mut().zip(self.factor.codes()) {
            *value *= scales[level as usize];
        }
        recipe.iter_mut().zip(scales.iter().cycle()).for_each(|(share, scale)| *share *= scale);
        self.columns.push(values);
        self.recipes.push(recipe);
        self.offsets.push(offset);
    }

    /// The coefficients of the weighted regression of `values` on the columns.
    pub(super) fn regress(&self, values: &[f64], weights: &[f64]) -> Vec<f64> {
        let totals = |column: &Vec<f64>| {
            let rows = column.iter().zip(values).zip(weights);
            self.factor.totals(rows.map(|((x, value), weight)| x * value * weight))
        };
        self.columns.iter().flat_map(totals).collect()
    }

    /// Subtracts from `values` the columns, each times its coefficient.
    pub(super) fn subtract(&self, coefficients: &[f64], values: &mut [f64]) {
        for (column, by_level) in self.columns.iter().zip(self.by_column(coefficients)) {
            for ((value, x), &level) in values.iter_mut().zip(column).zip(self.factor.codes()) {
                *value -= by_level[level as usize] * x;
            }
        }
    }

    /// Adds the coefficients to a vector of effects, as those of the raw variables.
    pub(super) fn credit(&self, coefficients: &[f64], effects: &mut [f64]) {
        let raw = self.raw_coefficients(coefficients);
        for (&offset, by_level) in self.offsets.iter().zip(self.by_column(&raw)) {
            add_scaled(&mut effects[offset..], 1.0, by_level);
        }
    }

    fn raw_coefficients(&self, coefficients: &[f64]) -> Vec<f64> {
        let mut raw = vec![0.0; self.size()];
        for (recipe, by_level) in self.recipes.iter().zip(self.by_column(coefficients)) {
            for ((raw, share), coefficient) in
                raw.iter_mut().zip(recipe).zip(by_level.iter().cycle())
            {
                *raw += share * coefficient;
            }
        }
        raw
    }

    fn by_column<'c>(&self, coefficients: &'c [f64]) -> std::slice::Chunks<'c, f64> {
        coefficients.chunks(self.factor.levels().max(1))
    }
}
