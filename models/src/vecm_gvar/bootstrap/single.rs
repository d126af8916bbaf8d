//! Matrices in single precision, for the products that take most of a replicate's time.
//!
//! Each entry of a product is one chain of fused multiply-adds in a fixed order, so that every
//! instruction set gives the same bits.

use std::ops::Range;

use ndarray::ArrayView2;
use pulp::Simd;

use crate::simd::instruction_set;

/// Rows are padded with zeros to whole cache lines.
const LINE: usize = 16;
/// The most rows of a product that are computed together. Matrices are padded to a multiple.
const TILE_ROWS: usize = 8;

pub(super) struct Matrix {
    pub rows: usize,
    pub columns: usize,
    stride: usize,
    /// Where in `storage` the first cache line starts.
    offset: usize,
    storage: Vec<f32>,
}

/// A matrix of mostly zeros. Entries in the same place add up.
pub(super) struct Sparse {
    /// Where each row starts among the entries, and where the last ends.
    starts: Vec<usize>,
    /// Columns and values.
    entries: Vec<(u32, f32)>,
}

/// The row, column and value of an entry.
pub(super) type Entry = (usize, usize, f64);

impl Sparse {
    pub(super) fn new(rows: usize, entries: &[Entry]) -> Self {
        let mut starts = vec![0; rows + 1];
        entries.iter().for_each(|&(row, ..)| starts[row + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let (mut sorted, mut next) = (vec![(0, 0.0); entries.len()], starts.clone());
        for &(row, column, value) in entries {
            sorted[next[row]] = (column as u32, value as f32);
            next[row] += 1;
        }
        Self { starts, entries: sorted }
    }

    #[inline(always)]
    fn row(&self, row: usize) -> &[(u32, f32)] {
        &self.entries[self.starts[row]..self.starts[row + 1]]
    }
}

impl Matrix {
    pub(super) fn zeros(rows: usize, columns: usize) -> Self {
        let stride = columns.next_multiple_of(LINE).max(LINE);
        let storage = vec![0.0; rows.next_multiple_of(TILE_ROWS) * stride + LINE];
        let offset = storage.as_ptr().addr().wrapping_neg() % (LINE * 4) / 4;
        Self { rows, columns, stride, offset, storage }
    }

    /// `values`, with each row and each column multiplied by its factor.
    pub(super) fn scaled(values: ArrayView2<f64>, of_rows: &[f64], of_columns: &[f64]) -> Self {
        let values = values.as_standard_layout();
        let mut matrix = Self::zeros(values.nrows(), values.ncols());
        for (index, values) in values.outer_iter().enumerate() {
            let values = values.to_slice().expect("the layout is standard").iter().zip(of_columns);
            for (cell, (value, of_column)) in matrix.row_mut(index).iter_mut().zip(values) {
                *cell = (value * of_rows[index] * of_column) as f32;
            }
        }
        matrix
    }

    pub(super) fn transposed(&self) -> Self {
        let mut result = Self::zeros(self.columns, self.rows);
        let stride = result.stride;
        // A few rows at a time fill neighbouring cells of the result.
        for (tile, rows) in self.cells().chunks_exact(TILE_ROWS * self.stride).enumerate() {
            let rows: [_; TILE_ROWS] =
                std::array::from_fn(|at| &rows[at * self.stride..][..self.columns]);
            for (column, target) in
                (0..self.columns).zip(result.cells_mut().chunks_exact_mut(stride))
            {
                target.as_chunks_mut().0[tile] = rows.map(|row| row[column]);
            }
        }
        result
    }

    fn cells(&self) -> &[f32] {
        &self.storage[self.offset..][..self.rows.next_multiple_of(TILE_ROWS) * self.stride]
    }

    fn cells_mut(&mut self) -> &mut [f32] {
        &mut self.storage[self.offset..][..self.rows.next_multiple_of(TILE_ROWS) * self.stride]
    }

    /// A derived `clone` would lose the alignment.
    pub(super) fn copied(&self) -> Self {
        let mut copy = Self::zeros(self.rows, self.columns);
        copy.cells_mut().copy_from_slice(self.cells());
        copy
    }

    /// Sets `count` columns, from the `first` on, to the leading ones of `source`.
    pub(super) fn copy_columns(&mut self, first: usize, source: &Self, count: usize) {
        for row in 0..self.rows {
            let cells = self.row_mut(row)[first..first + count].iter_mut();
            cells.zip(source.row(row)).for_each(|(cell, &value)| *cell = value);
        }
    }

    pub(super) fn row(&self, row: usize) -> &[f32] {
        &self.storage[self.offset + row * self.stride..][..self.columns]
    }

    pub(super) fn row_mut(&mut self, row: usize) -> &mut [f32] {
        &mut self.storage[self.offset + row * self.stride..][..self.columns]
    }

    pub(super) fn add_entries(&mut self, entries: &[Entry]) {
        entries.iter().for_each(|&(row, column, value)| self.row_mut(row)[column] += value as f32);
    }

    pub(super) fn scale(&mut self, factor: f32) {
        self.storage.iter_mut().for_each(|cell| *cell *= factor);
    }

    /// Frobenius's norm.
    pub(super) fn norm(&self) -> f32 {
        self.column_products(self)[0].iter().sum::<f32>().sqrt()
    }

    pub(super) fn trace(&self) -> f32 {
        (0..self.rows).map(|index| self.row(index)[index]).sum()
    }

    /// Each column's inner product with the same column of `other`, and the same with every term
    /// made positive. Their ratio shows how much has cancelled.
    pub(super) fn column_products(&self, other: &Self) -> [Vec<f32>; 2] {
        assert_eq!((self.rows, self.columns), (other.rows, other.columns));
        instruction_set().dispatch(ColumnProducts(self, other))
    }

    /// The inverse, by Gauss and Jordan's elimination without row exchanges. `None` if a pivot is
    /// smaller than `smallest`.
    pub(super) fn inverted(mut self, smallest: f32) -> Option<Self> {
        let (size, mut pivot_row) = (self.rows, Self::zeros(1, self.columns));
        let [mut factors, mut largest] = [(); 2].map(|()| vec![0.0; size]);
        for index in 0..size {
            // The eliminated column makes room for one of the inverse.
            for (row, factor) in factors.iter_mut().enumerate() {
                *factor = std::mem::replace(&mut self.row_mut(row)[index], f32::from(row == index));
            }
            let pivot = std::mem::take(&mut factors[index]);
            if pivot.is_nan() || pivot.abs() < smallest {
                return None;
            }
            self.row_mut(index).iter_mut().for_each(|cell| *cell /= pivot);
            pivot_row.row_mut(0).copy_from_slice(self.row(index));
            self.eliminate(pivot_row.cells(), &factors, &mut largest);
        }
        Some(self)
    }

    /// A tall and a wide matrix whose product is this one, by elimination with complete pivoting.
    /// It stops when no entry is left that exceeds the share `tolerance` of the largest.
    pub(super) fn factored(mut self, tolerance: f32) -> [Self; 2] {
        let (rows, columns) = (self.rows, self.columns);
        let (mut tall, mut wide) = (Self::zeros(rows, rows), Self::zeros(rows, columns));
        let mut largest = vec![0.0; rows];
        // Taking away a row of zeros finds each row's largest entry.
        self.eliminate(Self::zeros(1, columns).cells(), &vec![1.0; rows], &mut largest);
        let most = |largest: &[f32]| {
            largest.iter().fold(0.0, |most, &size| if size > most { size } else { most })
        };
        let (negligible, mut rank) = (tolerance * most(&largest), 0);
        while let size = most(&largest)
            && size > negligible
        {
            let place = |cells: &[f32]| {
                cells.iter().position(|cell| cell.abs() == size).expect("it is there")
            };
            let (row, factors) = (place(&largest), tall.row_mut(rank));
            let column = place(self.row(row));
            for at in (0..rows).filter(|&at| largest[at] > negligible) {
                factors[at] = self.row(at)[column];
            }
            let scaled = wide.row_mut(rank).iter_mut().zip(self.row(row));
            scaled.for_each(|(cell, value)| *cell = value / factors[row]);
            self.eliminate(&wide.cells()[rank * wide.stride..], factors, &mut largest);
            (largest[row], rank) = (0.0, rank + 1);
        }
        (tall.rows, wide.rows) = (rank, rank);
        [tall.transposed(), wide]
    }

    /// Takes from each row its factor times the first row of `pivot`. Records the largest size of
    /// an entry in each row whose factor is not zero.
    fn eliminate(&mut self, pivot: &[f32], factors: &[f32], largest: &mut [f32]) {
        isard_stop::check();
        let pivot_row = &pivot[..self.stride];
        instruction_set().dispatch(Elimination {
            rows: self.cells_mut(),
            pivot_row,
            factors,
            largest,
        });
    }

    /// Becomes `left · right`.
    pub(super) fn set_product(&mut self, left: &Self, right: &Self) {
        assert_eq!((self.rows, left.columns, self.columns), (left.rows, right.rows, right.columns));
        self.set(Factors::Dense { left, right, is_lower: false });
    }

    /// The same, where `left` has only zeros above its diagonal.
    pub(super) fn set_lower_product(&mut self, left: &Self, right: &Self) {
        assert_eq!((self.rows, left.columns, self.columns), (left.rows, right.rows, right.columns));
        self.set(Factors::Dense { left, right, is_lower: true });
    }

    /// Becomes the sum of the pairs' products.
    pub(super) fn set_sparse_products(&mut self, pairs: &[(&Sparse, &Self)]) {
        for (left, right) in pairs {
            assert_eq!((self.rows + 1, self.columns), (left.starts.len(), right.columns));
        }
        self.set(Factors::Sparse(pairs));
    }

    fn set(&mut self, factors: Factors) {
        let (set, mut columns) = (instruction_set(), 0..self.columns);
        // Last columns that fill at most half a register take a register of half the width.
        #[cfg(target_arch = "x86_64")]
        if let pulp::Arch::V4(simd) = set
            && (1..=LINE / 2).contains(&(columns.end % LINE))
        {
            let last = columns.end / LINE * LINE..columns.end;
            columns.end = last.start;
            Simd::vectorize(*simd, Product { result: self, factors, columns: last });
        }
        set.dispatch(Product { result: self, factors, columns });
    }

    pub(super) fn times(&self, right: &Self) -> Self {
        let mut product = Self::zeros(self.rows, right.columns);
        product.set_product(self, right);
        product
    }
}

impl Sparse {
    pub(super) fn times(&self, right: &Matrix) -> Matrix {
        let mut product = Matrix::zeros(self.starts.len() - 1, right.columns);
        product.set_sparse_products(&[(self, right)]);
        product
    }
}

struct ColumnProducts<'a>(&'a Matrix, &'a Matrix);

impl pulp::WithSimd for ColumnProducts<'_> {
    type Output = [Vec<f32>; 2];

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) -> [Vec<f32>; 2] {
        let (Self(left, right), stride) = (&self, self.0.stride / S::F32_LANES);
        let mut totals = vec![[simd.splat_f32s(0.0); 2]; stride];
        let rows = registers::<S>(left)
            .chunks_exact(stride)
            .zip(registers::<S>(right).chunks_exact(stride));
        for (left, right) in rows {
            for ([sum, size], (&left, &right)) in totals.iter_mut().zip(left.iter().zip(right)) {
                let term = simd.mul_f32s(left, right);
                (*sum, *size) =
                    (simd.add_f32s(*sum, term), simd.add_f32s(*size, simd.abs_f32s(term)));
            }
        }
        [0, 1].map(|which| {
            let totals: Vec<S::f32s> = totals.iter().map(|both| both[which]).collect();
            bytemuck::cast_slice(&totals)[..left.columns].to_vec()
        })
    }
}

#[inline(always)]
fn registers<S: Simd>(matrix: &Matrix) -> &[S::f32s] {
    bytemuck::cast_slice(matrix.cells())
}

struct Elimination<'a> {
    rows: &'a mut [f32],
    pivot_row: &'a [f32],
    factors: &'a [f32],
    largest: &'a mut [f32],
}

impl pulp::WithSimd for Elimination<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let pivot_row: &[S::f32s] = bytemuck::cast_slice(self.pivot_row);
        let rows =
            bytemuck::cast_slice_mut::<_, S::f32s>(self.rows).chunks_exact_mut(pivot_row.len());
        for (row, (&factor, largest)) in rows.zip(self.factors.iter().zip(self.largest)) {
            if factor != 0.0 {
                let mut sizes = simd.splat_f32s(0.0);
                for (cell, &term) in row.iter_mut().zip(pivot_row) {
                    *cell = simd.mul_add_f32s(simd.splat_f32s(-factor), term, *cell);
                    sizes = simd.max_f32s(sizes, simd.abs_f32s(*cell));
                }
                *largest = simd.reduce_max_f32s(sizes);
            }
        }
    }
}

#[derive(Clone, Copy)]
enum Factors<'a> {
    Dense { left: &'a Matrix, right: &'a Matrix, is_lower: bool },
    Sparse(&'a [(&'a Sparse, &'a Matrix)]),
}

struct Product<'a> {
    result: &'a mut Matrix,
    factors: Factors<'a>,
    /// Those of the result that are computed.
    columns: Range<usize>,
}

impl pulp::WithSimd for Product<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(mut self, simd: S) {
        let (mut first, end) =
            (self.columns.start / S::F32_LANES, self.columns.end.div_ceil(S::F32_LANES));
        while first < end {
            // Eight running sums keep the multipliers busy. Twelve would overflow AVX2's registers.
            first += match end - first {
                1 => self.panel::<S, TILE_ROWS, 1>(simd, first),
                3 | 5.. if S::REGISTER_COUNT > 16 => self.panel::<S, 4, 3>(simd, first),
                _ => self.panel::<S, 4, 2>(simd, first),
            };
        }
    }
}

impl Product<'_> {
    /// Computes the columns in `WIDTH` registers from the `first`, and returns `WIDTH`. A dense
    /// product goes down them `ROWS` at a time.
    #[inline(always)]
    fn panel<S: Simd, const ROWS: usize, const WIDTH: usize>(
        &mut self,
        simd: S,
        first: usize,
    ) -> usize {
        let (rows, stride) = (self.result.rows, self.result.stride / S::F32_LANES);
        let result: &mut [S::f32s] = bytemuck::cast_slice_mut(self.result.cells_mut());
        let zeros = [simd.splat_f32s(0.0); WIDTH];
        match self.factors {
            Factors::Dense { left, right, is_lower } => {
                let right = registers::<S>(right);
                for top in (0..rows).step_by(ROWS) {
                    let depth = left.columns.min(if is_lower { top + ROWS } else { usize::MAX });
                    let tile = &left.cells()[top * left.stride..];
                    let mut factors = [&tile[..depth]; ROWS];
                    for at in 1..ROWS {
                        factors[at] = &tile[at * left.stride..][..depth];
                    }
                    let mut sums = [zeros; ROWS];
                    for (inner, terms) in (0..depth).zip(right.chunks_exact(stride)) {
                        for (sums, factors) in sums.iter_mut().zip(factors) {
                            add_multiple(simd, sums, factors[inner], &terms[first..]);
                        }
                    }
                    for (row, sums) in (top..).zip(&sums) {
                        result[row * stride + first..][..WIDTH].copy_from_slice(sums);
                    }
                }
            }
            Factors::Sparse(pairs) => {
                for row in 0..rows {
                    let mut sums = zeros;
                    for (left, right) in pairs {
                        let right = registers::<S>(right);
                        for &(inner, factor) in left.row(row) {
                            let terms = &right[inner as usize * stride + first..];
                            add_multiple(simd, &mut sums, factor, terms);
                        }
                    }
                    result[row * stride + first..][..WIDTH].copy_from_slice(&sums);
                }
            }
        }
        WIDTH
    }
}

#[inline(always)]
fn add_multiple<S: Simd, const WIDTH: usize>(
    simd: S,
    sums: &mut [S::f32s; WIDTH],
    factor: f32,
    terms: &[S::f32s],
) {
    for (sum, &term) in sums.iter_mut().zip(&terms[..WIDTH]) {
        *sum = simd.mul_add_f32s(simd.splat_f32s(factor), term, *sum);
    }
}
