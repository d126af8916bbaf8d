//! Matrices of one shape, one in each SIMD lane. Their products need no sum across lanes, and no
//! row has a ragged end, however few its columns.

use ndarray::ArrayView2;
use pulp::{Simd, WithSimd};

use crate::simd::{self, LANES, Lanes};

pub(super) struct Matrices {
    columns: usize,
    /// Row after row.
    cells: Vec<Lanes>,
}

impl Matrices {
    pub(super) fn zeros(rows: usize, columns: usize) -> Self {
        Self { columns, cells: vec![Lanes::ZERO; rows * columns] }
    }

    /// Sets some rows of one lane's matrix.
    pub(super) fn set(&mut self, lane: usize, first_row: usize, rows: ArrayView2<f64>) {
        assert!(lane < LANES && rows.ncols() == self.columns);
        let rows = rows.as_standard_layout();
        let values = rows.as_slice().expect("a standard layout");
        for (cell, &value) in self.cells[first_row * self.columns..].iter_mut().zip(values) {
            cell.0[lane] = value;
        }
    }

    pub(super) fn rows(&self) -> usize {
        self.cells.len() / self.columns
    }

    pub(super) fn row(&self, row: usize) -> &[Lanes] {
        &self.cells[row * self.columns..][..self.columns]
    }

    pub(super) fn row_mut(&mut self, row: usize) -> &mut [Lanes] {
        &mut self.cells[row * self.columns..][..self.columns]
    }

    /// Writes the product with `input`.
    pub(super) fn apply(&self, input: &[Lanes], output: &mut [Lanes]) {
        assert_eq!((output.len(), input.len()), (self.rows(), self.columns));
        simd::instruction_set().dispatch(Apply { cells: &self.cells, input, output });
    }

    /// Writes the product of the transpose with `input`, which may stop short of the last rows.
    pub(super) fn apply_transpose(&self, input: &[Lanes], output: &mut [Lanes]) {
        assert!(input.len() <= self.rows() && output.len() == self.columns);
        simd::instruction_set().dispatch(ApplyTranspose { cells: &self.cells, input, output });
    }

    /// Gauss-Jordan elimination without pivoting, which suits a Leontief matrix: its diagonal
    /// dominates.
    pub(super) fn invert(&mut self) {
        assert_eq!(self.rows(), self.columns);
        simd::instruction_set().dispatch(Invert(self));
    }
}

struct Apply<'a> {
    cells: &'a [Lanes],
    input: &'a [Lanes],
    output: &'a mut [Lanes],
}

impl WithSimd for Apply<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let (input_pairs, last_input) = self.input.as_chunks::<2>();
        for (row, output) in self.cells.chunks_exact(self.input.len()).zip(self.output) {
            // Two sums, so that an addition need not wait for the one before.
            let ((pairs, last), [mut even, mut odd]) = (row.as_chunks::<2>(), [Lanes::ZERO; 2]);
            for (cells, inputs) in pairs.iter().zip(input_pairs) {
                add_product(simd, &mut even, &cells[0], &inputs[0]);
                add_product(simd, &mut odd, &cells[1], &inputs[1]);
            }
            if let ([cell], [input]) = (last, last_input) {
                add_product(simd, &mut even, cell, input);
            }
            add_product(simd, &mut even, &odd, &Lanes::splat(1.0));
            *output = even;
        }
    }
}

struct ApplyTranspose<'a> {
    cells: &'a [Lanes],
    input: &'a [Lanes],
    output: &'a mut [Lanes],
}

impl WithSimd for ApplyTranspose<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        self.output.fill(Lanes::ZERO);
        let columns = self.output.len();
        let (groups, last_weights) = self.input.as_chunks::<4>();
        let (grouped, last_rows) = self.cells.split_at(4 * groups.len() * columns);
        // Four rows at a time, so that a sum is loaded and stored less often.
        for (rows, weights) in grouped.chunks_exact(4 * columns).zip(groups) {
            let rows: [_; 4] = std::array::from_fn(|row| &rows[row * columns..][..columns]);
            for (column, output) in self.output.iter_mut().enumerate() {
                let mut sum = *output;
                for (row, weight) in rows.iter().zip(weights) {
                    add_product(simd, &mut sum, weight, &row[column]);
                }
                *output = sum;
            }
        }
        for (row, &weight) in last_rows.chunks_exact(columns).zip(last_weights) {
            add_row(simd, self.output, weight, row);
        }
    }
}

struct Invert<'a>(&'a mut Matrices);

impl WithSimd for Invert<'_> {
    type Output = ();

    #[inline(always)]
    fn with_simd<S: Simd>(self, simd: S) {
        let size = self.0.columns;
        for column in 0..size {
            isard_stop::check();
            let (above, rest) = self.0.cells.split_at_mut(column * size);
            let (pivot_row, below) = rest.split_at_mut(size);
            let one = Lanes::splat(1.0);
            let scale = one / std::mem::replace(&mut pivot_row[column], one);
            for cell in &mut *pivot_row {
                let unscaled = std::mem::take(cell);
                add_product(simd, cell, &unscaled, &scale);
            }
            for rows in [above, below] {
                for row in rows.chunks_exact_mut(size) {
                    let weight = std::mem::take(&mut row[column]) * -1.0;
                    add_row(simd, row, weight, pivot_row);
                }
            }
        }
    }
}

#[inline(always)]
fn add_row<S: Simd>(simd: S, sums: &mut [Lanes], weight: Lanes, row: &[Lanes]) {
    for (sum, cell) in sums.iter_mut().zip(row) {
        add_product(simd, sum, &weight, cell);
    }
}

/// Covers all lanes at once, since a pass for each register would fetch every cache line again.
#[inline(always)]
fn add_product<S: Simd>(simd: S, sum: &mut Lanes, left: &Lanes, right: &Lanes) {
    let (left, right) = (S::as_simd_f64s(&left.0).0, S::as_simd_f64s(&right.0).0);
    for (index, sum) in S::as_mut_simd_f64s(&mut sum.0).0.iter_mut().enumerate() {
        *sum = simd.mul_add_e_f64s(left[index], right[index], *sum);
    }
}
