//! Matrices in single precision, for the two loops that take most of a replicate's time.
//!
//! Each entry of a product is one chain of fused multiply-adds in a fixed order, so that every
//! instruction set gives the same bits.

use ndarray::ArrayView2;
use pulp::Simd;

use crate::simd::instruction_set;

/// Rows are padded with zeros to whole cache lines.
const LINE: usize = 16;
/// The rows of a product that are computed together. Matrices are padded to a multiple.
const TILE_ROWS: usize = 4;

pub(super) struct Matrix {
    pub rows: usize,
    pub columns: usize,
    stride: usize,
    /// Where in `storage` the first cache line starts.
    offset: usize,
    storage: Vec<f32>,
}

/// An entry of a sparse matrix.
#[derive(Clone, Copy)]
pub(super) struct Entry {
    pub row: usize,
    pub column: usize,
    pub value: f32,
}

impl Matrix {
    pub(super) fn zeros(rows: usize, columns: usize) -> Self {
        let stride = columns.next_multiple_of(LINE).max(LINE);
        let storage = vec![0.0; rows.next_multiple_of(TILE_ROWS) * stride + LINE];
        let offset = storage.as_ptr().addr().wrapping_neg() % (LINE * 4) / 4;
        Self { rows, columns, stride, offset, storage }
    }

    pub(super) fn rounded(values: ArrayView2<f64>) -> Self {
        let mut matrix = Self::zeros(values.nrows(), values.ncols());
        for (index, values) in values.outer_iter().enumerate() {
            let mut row = ndarray::aview_mut1(matrix.row_mut(index));
            row.zip_mut_with(&values, |cell, &value| *cell = value as f32);
        }
        matrix
    }

    fn cells(&self) -> &[f32] {
        &self.storage[self.offset..][..self.storage.len() - LINE]
    }

    fn cells_mut(&mut self) -> &mut [f32] {
        let length = self.storage.len() - LINE;
        &mut self.storage[self.offset..][..length]
    }

    pub(super) fn row(&self, row: usize) -> &[f32] {
        &self.storage[self.offset + row * self.stride..][..self.columns]
    }

    pub(super) fn row_mut(&mut self, row: usize) -> &mut [f32] {
        &mut self.storage[self.offset + row * self.stride..][..self.columns]
    }

    pub(super) fn clear(&mut self) {
        self.storage.fill(0.0);
    }

    /// Frobenius's norm.
    pub(super) fn norm(&self) -> f64 {
        f64::from(self.column_products(self).iter().sum::<f32>()).sqrt()
    }

    pub(super) fn trace(&self) -> f64 {
        (0..self.rows).map(|index| f64::from(self.row(index)[index])).sum()
    }

    /// For each column, its inner product with the same column of `other`.
    pub(super) fn column_products(&self, other: &Self) -> Vec<f32> {
        let mut sums = vec![0.0; self.stride];
        let rows =
            self.cells().chunks_exact(self.stride).zip(other.cells().chunks_exact(self.stride));
        instruction_set().dispatch(
            #[inline(always)]
            || {
                for (own, other) in rows {
                    for ((sums, own), other) in
                        lines_mut(&mut sums).zip(lines(own)).zip(lines(other))
                    {
                        add_products(sums, own, other);
                    }
                }
            },
        );
        sums.truncate(self.columns);
        sums
    }

    /// Adds the transpose of a sparse matrix times `right`.
    pub(super) fn add_transposed(&mut self, sparse: &[Entry], right: &Self) {
        assert_eq!(self.columns, right.columns);
        let (stride, cells, right) = (self.stride, self.cells_mut(), right.cells());
        instruction_set().dispatch(
            #[inline(always)]
            || {
                for &Entry { row, column, value } in sparse {
                    let sums = lines_mut(&mut cells[column * stride..][..stride]);
                    for (sums, terms) in sums.zip(lines(&right[row * stride..][..stride])) {
                        add_products(sums, &[value; LINE], terms);
                    }
                }
            },
        );
    }

    /// Becomes `left · right`.
    pub(super) fn set_product(&mut self, left: &Self, right: &Self) {
        instruction_set().dispatch(Product { result: self, left, right, is_lower: false });
    }

    /// The same, where `left` has only zeros above its diagonal.
    pub(super) fn set_lower_product(&mut self, left: &Self, right: &Self) {
        instruction_set().dispatch(Product { result: self, left, right, is_lower: true });
    }
}

#[inline(always)]
fn add_products(sums: &mut [f32; LINE], left: &[f32; LINE], right: &[f32; LINE]) {
    // Copies show the compiler that the lines do not overlap.
    let (mut totals, left, right) = (*sums, *left, *right);
    for at in 0..LINE {
        totals[at] += left[at] * right[at];
    }
    *sums = totals;
}

#[inline(always)]
fn lines(row: &[f32]) -> std::slice::Iter<'_, [f32; LINE]> {
    row.as_chunks().0.iter()
}

#[inline(always)]
fn lines_mut(row: &mut [f32]) -> std::slice::IterMut<'_, [f32; LINE]> {
    row.as_chunks_mut().0.iter_mut()
}

struct Product<'a> {
    result: &'a mut Matrix,
    left: &'a Matrix,
    right: &'a Matrix,
    is_lower: bool,
}

impl pulp::WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let Self { result, left, right, .. } = &self;
        assert_eq!(
            (result.rows, left.columns, result.columns),
            (left.rows, right.rows, right.columns)
        );
        let (registers, mut first) = (right.columns.div_ceil(S::F32_LANES), 0);
        while first < registers {
            first += match registers - first {
                1 => self.panel::<S, 1>(simd, first),
                2 | 4 => self.panel::<S, 2>(simd, first),
                _ => self.panel::<S, 3>(simd, first),
            };
        }
    }
}

impl Product<'_> {
    /// Computes the columns in `WIDTH` registers from the `first`, and returns `WIDTH`.
    #[inline(always)]
    fn panel<S: Simd, const WIDTH: usize>(&mut self, simd: S, first: usize) -> usize {
        let (left, stride) = (self.left, self.right.stride / S::F32_LANES);
        let right: &[S::f32s] = bytemuck::cast_slice(self.right.cells());
        let result: &mut [S::f32s] = bytemuck::cast_slice_mut(self.result.cells_mut());
        let tiles = left.cells().chunks_exact(TILE_ROWS * left.stride);
        for (index, (tile, result)) in
            tiles.zip(result.chunks_exact_mut(TILE_ROWS * stride)).enumerate()
        {
            let reach = if self.is_lower { (index + 1) * TILE_ROWS } else { left.columns };
            let depth = reach.min(left.columns);
            let mut rows = [&tile[..depth]; TILE_ROWS];
            for at in 1..TILE_ROWS {
                rows[at] = &tile[at * left.stride..][..depth];
            }
            let mut sums = [[simd.splat_f32s(0.0); WIDTH]; TILE_ROWS];
            for inner in 0..depth {
                let terms = &right[inner * stride + first..][..WIDTH];
                for at in 0..TILE_ROWS {
                    let factor = simd.splat_f32s(rows[at][inner]);
                    for column in 0..WIDTH {
                        sums[at][column] =
                            simd.mul_add_f32s(factor, terms[column], sums[at][column]);
                    }
                }
            }
            for (row, sums) in sums.iter().enumerate() {
                result[row * stride + first..][..WIDTH].copy_from_slice(sums);
            }
        }
        WIDTH
    }
}
