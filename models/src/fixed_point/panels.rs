//! A square or triangular matrix that takes little reading, and its products with vectors.
//!
//! Products with a large matrix are bound by memory traffic. So it is kept as the sum of a coarse
//! and a fine matrix of 32-bit numbers, and most products read only the first. They [`correct`] it
//! by the factors that the last exact product found.
//!
//! An entry is the upper half of an `f64`. That has 21 bits of precision and, unlike an `f32`, the
//! range that a power of a trade cost needs. A word holds the entries of two neighbouring rows.

use std::ops::Range;

use pulp::{Simd, WithSimd};

use super::aligned::{Aligned, LINE};
use super::anderson::Precision;
use crate::simd::{self, map_words};

const UPPER: u64 = !0 << 32;
/// The rows of words in a tile.
const DOUBLE_ROWS: usize = LINE / 2;
const TILE: usize = DOUBLE_ROWS * LINE;

/// The products of one panel's rows with a vector.
pub(crate) type Line = [f64; LINE];

#[derive(Clone, Copy, Default)]
pub(crate) struct Shape {
    pub(crate) size: usize,
    /// Whether only the entries below the diagonal are kept.
    pub(crate) is_triangle: bool,
}

#[derive(Default)]
pub(crate) struct SplitMatrix {
    pub(crate) coarse: Panels,
    /// What `coarse` rounds away. Their sum is within a relative 3e-13 of the matrix.
    pub(crate) fine: Panels,
}

impl SplitMatrix {
    pub(crate) fn zeros(shape: Shape) -> Self {
        Self { coarse: Panels::zeros(shape), fine: Panels::zeros(shape) }
    }

    /// Sets the start of a row. Rows must be set in order.
    pub(crate) fn set(&mut self, row: usize, values: &[f64]) {
        simd::instruction_set().dispatch(SetRow { matrix: self, row, values });
    }
}

struct SetRow<'a> {
    matrix: &'a mut SplitMatrix,
    row: usize,
    values: &'a [f64],
}

impl WithSimd for SetRow<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let Self { matrix: SplitMatrix { coarse, fine }, row, values } = self;
        let (coarse, fine) = (coarse.tiles_mut(row / LINE), fine.tiles_mut(row / LINE));
        let (lines, tail) = values.as_chunks::<LINE>();
        let last: Line = std::array::from_fn(|index| tail.get(index).copied().unwrap_or(0.0));
        let count = values.len().div_ceil(LINE);
        for (index, (coarse, fine)) in coarse[..count].iter_mut().zip(fine).enumerate() {
            let values = S::as_simd_f64s(lines.get(index).unwrap_or(&last)).0;
            let coarse = S::as_mut_simd_f64s(&mut coarse[row % LINE / 2]).0;
            let fine = S::as_mut_simd_f64s(&mut fine[row % LINE / 2]).0;
            for (column, &value) in values.iter().enumerate() {
                let kept = set_half(simd, &mut coarse[column], row, value);
                set_half(simd, &mut fine[column], row, simd.sub_f64s(value, kept));
            }
        }
    }
}

/// Takes two dependent products in one pass through memory, for square matrices of one size.
///
/// Each panel of `gathered` is multiplied by `input`. From its number, and those products in their
/// coarse and perhaps their fine part, `weigh` gives a weight for each of its rows. The same rows
/// of `scattered`, times their weights, are added to the coarse and the fine `outputs`.
#[inline(always)]
pub(crate) fn gather_and_scatter<S: Simd>(
    simd: S,
    [gathered, scattered]: [&SplitMatrix; 2],
    precision: Precision,
    input: &[f64],
    [coarse_output, fine_output]: [&mut [f64]; 2],
    mut weigh: impl FnMut(usize, Line, Option<Line>) -> Line,
) {
    let panels = input.len() / LINE;
    // While one panel streams in, the one before it, still in the cache, is scattered.
    let (mut behind, mut weights) = (0, [0.0; LINE]);
    for next in 0..=panels {
        let ahead = next.min(panels - 1);
        let (rows, earlier) = (gathered.coarse.panel(ahead), scattered.coarse.panel(behind));
        let coarse = sweep(simd, rows, input, earlier, weights, coarse_output);
        let mut fine = None;
        if precision == Precision::Exact {
            let (rows, earlier) = (gathered.fine.panel(ahead), scattered.fine.panel(behind));
            fine = Some(sweep(simd, rows, input, earlier, weights, fine_output));
        }
        if next < panels {
            (behind, weights) = (next, weigh(next, coarse, fine));
        }
    }
}

/// Scales a coarse product by its factors, which the fine product renews if it was taken.
#[inline(always)]
pub(crate) fn correct(coarse: &mut [f64], factors: &mut [f64], fine: Option<&[f64]>) {
    for ((factor, &coarse), fine) in factors.iter_mut().zip(&*coarse).zip(fine.unwrap_or_default())
    {
        *factor = if coarse == 0.0 { 1.0 } else { 1.0 + fine / coarse };
    }
    for (coarse, factor) in coarse.iter_mut().zip(factors) {
        *coarse *= *factor;
    }
}

/// Panels of `LINE` rows, each a run of square tiles padded with zeros: one stream through memory.
#[derive(Default)]
pub(crate) struct Panels {
    shape: Shape,
    words: Aligned,
}

impl Panels {
    fn zeros(shape: Shape) -> Self {
        Self { shape, words: Aligned::zeros(span(shape, shape.size.div_ceil(LINE)).start) }
    }

    #[inline(always)]
    pub(crate) fn panel(&self, index: usize) -> &[f64] {
        &self.words[span(self.shape, index)]
    }

    #[inline(always)]
    fn tiles_mut(&mut self, panel: usize) -> &mut [[Line; DOUBLE_ROWS]] {
        self.words[span(self.shape, panel)].as_chunks_mut().0.as_chunks_mut().0
    }
}

/// Where a panel's words are stored.
#[inline(always)]
fn span(shape: Shape, panel: usize) -> Range<usize> {
    let tiles_before = |panel: usize| match shape.is_triangle {
        true => panel * (panel + 1) / 2,
        false => panel * shape.size.div_ceil(LINE),
    };
    tiles_before(panel) * TILE..tiles_before(panel + 1) * TILE
}

/// Returns the product of each row of the panel `gathered` with `input`, and in the same pass adds
/// the rows of `scattered`, times their `weights`, to `output`.
#[inline(always)]
pub(crate) fn sweep<S: Simd>(
    simd: S,
    gathered: &[f64],
    input: &[f64],
    scattered: &[f64],
    weights: Line,
    output: &mut [f64],
) -> Line {
    let mut sums = [simd.splat_f64s(0.0); LINE];
    let tiles = gathered.as_chunks::<TILE>().0.iter().zip(scattered.as_chunks::<TILE>().0);
    let lines = input.as_chunks::<LINE>().0.iter().zip(output.as_chunks_mut::<LINE>().0);
    for ((gathered, scattered), (input, output)) in tiles.zip(lines) {
        prefetch(gathered);
        let (gathered, scattered) = (S::as_simd_f64s(gathered).0, S::as_simd_f64s(scattered).0);
        let (input, output) = (S::as_simd_f64s(input).0, S::as_mut_simd_f64s(output).0);
        for column in 0..input.len() {
            let mut total = output[column];
            for row in 0..LINE {
                let entries = half::<S>(gathered[row / 2 * input.len() + column], row);
                sums[row] = simd.mul_add_e_f64s(entries, input[column], sums[row]);
                let entries = half::<S>(scattered[row / 2 * input.len() + column], row);
                total = simd.mul_add_e_f64s(entries, simd.splat_f64s(weights[row]), total);
            }
            output[column] = total;
        }
    }
    totals(simd, sums)
}

/// The product of each row of a panel with `input`.
#[inline(always)]
pub(crate) fn gather<S: Simd>(simd: S, panel: &[f64], input: &[f64]) -> Line {
    let mut sums = [simd.splat_f64s(0.0); LINE];
    for (tile, input) in panel.as_chunks::<TILE>().0.iter().zip(input.as_chunks::<LINE>().0) {
        let (tile, input) = (S::as_simd_f64s(tile).0, S::as_simd_f64s(input).0);
        for column in 0..input.len() {
            for row in 0..LINE {
                let entries = half::<S>(tile[row / 2 * input.len() + column], row);
                sums[row] = simd.mul_add_e_f64s(entries, input[column], sums[row]);
            }
        }
    }
    totals(simd, sums)
}

#[inline(always)]
fn totals<S: Simd>(simd: S, sums: [S::f64s; LINE]) -> Line {
    let mut totals = [0.0; LINE];
    for (total, sum) in totals.iter_mut().zip(sums) {
        *total = simd.reduce_sum_f64s(sum);
    }
    totals
}

/// One row's entries, out of the words that it shares.
#[inline(always)]
fn half<S: Simd>(words: S::f64s, row: usize) -> S::f64s {
    let shift = 32 * (row % 2);
    bytemuck::cast(map_words::<S>(bytemuck::cast(words), |word| (word << shift) & UPPER))
}

/// Stores the nearest numbers that one row's entries can hold, and returns them. An even row
/// clears its neighbour, because reading a fresh page before writing it would fault twice.
#[inline(always)]
fn set_half<S: Simd>(simd: S, words: &mut S::f64s, row: usize, values: S::f64s) -> S::f64s {
    let rounded = simd.add_u64s(bytemuck::cast(values), simd.splat_u64s(1 << 31));
    let entries = simd.and_u64s(rounded, simd.splat_u64s(UPPER));
    *words = bytemuck::cast(match row % 2 {
        0 => entries,
        _ => {
            let neighbours = simd.and_u64s(bytemuck::cast(*words), simd.splat_u64s(UPPER));
            simd.or_u64s(neighbours, map_words::<S>(entries, |entry| entry >> 32))
        }
    });
    bytemuck::cast(entries)
}

/// Asks for the tile two pages further on: the CPU's own prefetching stops at the end of each page.
#[inline(always)]
fn prefetch(tile: &[f64; TILE]) {
    #[cfg(target_arch = "x86_64")]
    if let Some(sse) = pulp::core_arch::x86::Sse::try_new() {
        for line in 0..DOUBLE_ROWS {
            let ahead = tile.as_ptr().wrapping_add(32 * TILE + line * LINE);
            sse._mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T0 }>(ahead.cast());
        }
    }
    #[cfg(not(target_arch = "x86_64"))]
    let _ = tile;
}
