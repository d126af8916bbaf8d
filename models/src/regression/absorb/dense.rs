//! Two effects whose levels mostly meet, as origins and destinations do, held as a full table.

use std::borrow::Cow;

use super::sorted_rows::SortedRows;
use crate::regression::kernels::{add_scaled, dot, vectorized};

/// The table may have this many cells for each row of data.
const CELLS_PER_ROW: usize = 3;

/// The weight of each pair of a major and a minor level.
pub(super) struct DenseTable<'a>(Cow<'a, [f64]>);

impl<'a> DenseTable<'a> {
    /// `None` unless there are two effects and the table is full enough.
    pub(super) fn new(sorted: &SortedRows, weights: &'a [f64]) -> Option<Self> {
        let size = sorted.minor_levels * sorted.major_levels();
        if sorted.width() != 1 || size == 0 || size > CELLS_PER_ROW * weights.len() {
            return None;
        }
        if sorted.is_complete_table() {
            return Some(Self(weights.into()));
        }
        let mut cells = vec![0.0; size];
        for (run, cells) in sorted.runs().zip(cells.chunks_exact_mut(sorted.minor_levels)) {
            run.add_weights(&weights[run.positions.clone()], cells);
        }
        Some(Self(cells.into()))
    }

    /// Adds to `image` the product of `effects` with the Schur complement, less the levels' total
    /// weights, which are on its diagonal.
    pub(super) fn add_product(&self, inverse_major: &[f64], effects: &[f64], image: &mut [f64]) {
        vectorized(
            #[inline(always)]
            || {
                for (cells, inverse) in self.0.chunks_exact(effects.len()).zip(inverse_major) {
                    add_scaled(image, -dot(cells, effects) * inverse, cells);
                }
            },
        );
    }
}
