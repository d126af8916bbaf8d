//! How equations are assigned to SIMD lanes.
//!
//! A *block* is eight equations that run in the lanes of one register: first the national
//! equations, then, for each run of eight units, one block for each variable. Lanes beyond the last
//! equation are padding, which is given no weight.

use ndarray::Array2;

use super::shape::Shape;
use crate::simd::{LANES, Lanes};

/// One value for each date, in each lane.
pub(super) type Column = Vec<Lanes>;

impl Shape {
    pub(super) fn national_blocks(&self) -> usize {
        self.national.div_ceil(LANES)
    }

    pub(super) fn blocks(&self) -> usize {
        self.national_blocks() + self.units.div_ceil(LANES) * self.variables
    }

    /// The blocks that hold one variable's equations.
    pub(super) fn blocks_of(&self, variable: usize) -> impl Iterator<Item = usize> + use<> {
        (self.national_blocks() + variable..self.blocks()).step_by(self.variables)
    }

    /// The stacked series in a lane of a block, unless it is padding.
    pub(super) fn series_in(&self, block: usize, lane: usize) -> Option<usize> {
        match block.checked_sub(self.national_blocks()) {
            None => Some(block * LANES + lane).filter(|&series| series < self.national),
            Some(local) => {
                let unit = local / self.variables * LANES + lane;
                (unit < self.units).then(|| self.stacked(unit, local % self.variables))
            }
        }
    }

    /// The block and lane of each stacked series.
    pub(super) fn places(&self) -> impl Iterator<Item = (usize, usize)> + use<> {
        let (first, variables) = (self.national_blocks(), self.variables);
        let of_unit = move |unit: usize| {
            (0..variables).map(move |at| (first + unit / LANES * variables + at, unit % LANES))
        };
        let national = (0..self.national).map(|series| (series / LANES, series % LANES));
        national.chain((0..self.units).flat_map(of_unit))
    }
}

pub(super) fn splat<'a>(values: impl IntoIterator<Item = &'a f64>) -> Column {
    values.into_iter().copied().map(Lanes::splat).collect()
}

/// Rows of stacked series as columns of blocks, with zeros for padding.
pub(super) fn in_blocks(shape: &Shape, rows: &Array2<f64>) -> Vec<Column> {
    let mut blocks = vec![vec![Lanes::ZERO; rows.ncols()]; shape.blocks()];
    for ((block, lane), row) in shape.places().zip(rows.rows()) {
        blocks[block].iter_mut().zip(row).for_each(|(lanes, &value)| lanes.0[lane] = value);
    }
    blocks
}

/// The reverse of [`in_blocks`].
pub(super) fn in_rows(shape: &Shape, blocks: &[Column]) -> Array2<f64> {
    let mut rows = Array2::zeros((shape.series(), blocks[0].len()));
    for ((block, lane), mut row) in shape.places().zip(rows.rows_mut()) {
        row.iter_mut().zip(&blocks[block]).for_each(|(value, lanes)| *value = lanes.0[lane]);
    }
    rows
}

/// For each block, as many zeros as `length` makes of its number of terms.
pub(super) fn zeros_by_block(shape: &Shape, length: impl Fn(usize) -> usize) -> Vec<Vec<Lanes>> {
    let zeros = |block| {
        let is_national = block < shape.national_blocks();
        let terms = if is_national { shape.national_terms() } else { shape.unit_terms() };
        vec![Lanes::ZERO; length(terms)]
    };
    (0..shape.blocks()).map(zeros).collect()
}
