//! Least squares by a QR decomposition that takes its rows a block at a time.

use ndarray::{Array1, Array2, ArrayView1, s};

use super::kernels::{add_scaled, dot, multiply, vectorized};

/// A column is collinear if less than this share of its raw sum of squares is its own.
const COLLINEAR_BELOW: f64 = 1e-12;

/// The sums of squares that a column is collinear beside, if it keeps too little of them.
#[derive(Clone, Copy, Default)]
pub(super) struct Magnitude {
    /// For what the fixed effects leave of it.
    pub raw: f64,
    /// For what earlier columns then leave. It is smaller for the members of a polynomial.
    polynomial: f64,
}

impl Magnitude {
    pub(super) fn of(raw: f64) -> Self {
        Self { raw, polynomial: raw }
    }

    /// Powers of a variable that is far from 0, such as the calendar year, differ only in their
    /// last digits, yet span what the powers of the centred variable do. Those have this `share` of
    /// the raw sum of squares. The floor stays well above rounding error.
    pub(super) fn narrow(&mut self, share: f64) {
        self.polynomial = self.polynomial.min(self.raw * share.max(COLLINEAR_BELOW));
    }
}

/// The R of the weighted columns. Its few rows have the same cross products as the data's many, so
/// any regression among the columns can be run on it.
pub(super) struct Qr {
    /// R transposed: one row for each column of the data.
    columns: Array2<f64>,
    roots: Vec<f64>,
}

impl Qr {
    pub(super) fn new(width: usize) -> Self {
        Self { columns: Array2::zeros((width, width)), roots: Vec::new() }
    }

    /// Folds in a block, stored column after column, by Householder reflections that destroy it.
    pub(super) fn add_rows(&mut self, block: &mut [f64], weights: &[f64]) {
        let rows = weights.len();
        self.roots.resize(rows, 0.0);
        vectorized(
            #[inline(always)]
            || {
                for (root, weight) in self.roots.iter_mut().zip(weights) {
                    *root = weight.sqrt();
                }
                for column in block.chunks_exact_mut(rows) {
                    multiply(column, &self.roots);
                }
                for pivot in 0..self.columns.nrows() {
                    if pivot % 64 == 0 {
                        isard_stop::check();
                    }
                    let (column, later) = block[pivot * rows..].split_at_mut(rows);
                    let squares = dot(column, column);
                    if squares < f64::MIN_POSITIVE {
                        continue;
                    }
                    let corner = self.columns[[pivot, pivot]];
                    let norm = (corner * corner + squares).sqrt().copysign(corner);
                    let head = corner + norm;
                    self.columns[[pivot, pivot]] = -norm;
                    for (index, other) in later.chunks_exact_mut(rows).enumerate() {
                        let top = &mut self.columns[[pivot + 1 + index, pivot]];
                        let share = (head * *top + dot(column, other)) / (norm * head);
                        *top -= share * head;
                        add_scaled(other, -share, column);
                    }
                }
            },
        );
    }

    pub(super) fn is_finite(&self) -> bool {
        self.columns.iter().all(|value| value.is_finite())
    }

    pub(super) fn column(&self, index: usize) -> ArrayView1<'_, f64> {
        self.columns.row(index)
    }

    /// The last column.
    pub(super) fn outcome(&self) -> ArrayView1<'_, f64> {
        self.column(self.columns.nrows() - 1)
    }

    /// The span of the listed columns; `magnitudes` has an entry for every column.
    pub(super) fn subspace(
        &self,
        listed: impl Iterator<Item = usize>,
        magnitudes: &[Magnitude],
    ) -> Subspace {
        Subspace::new(
            listed.map(|index| (index, self.column(index).to_owned())).collect(),
            magnitudes,
        )
    }
}

/// An orthonormal basis of some columns, built in their order and skipping the collinear ones.
pub(super) struct Subspace {
    /// The columns that are not collinear.
    pub kept: Vec<usize>,
    /// Q', with one row for each kept column.
    pub basis: Array2<f64>,
    /// R, so that Q times it gives the kept columns.
    pub upper: Array2<f64>,
    /// R⁻¹, so that the kept columns times it give Q.
    pub inverse: Array2<f64>,
}

impl Subspace {
    pub(super) fn new(columns: Vec<(usize, Array1<f64>)>, magnitudes: &[Magnitude]) -> Self {
        let mut basis = Array2::zeros((columns.len(), magnitudes.len() + 1));
        let mut inverse = Array2::zeros((columns.len(), columns.len()));
        let mut upper = inverse.clone();
        let mut kept = Vec::new();
        for (index, mut own) in columns {
            isard_stop::check();
            if own.dot(&own) <= COLLINEAR_BELOW * magnitudes[index].raw {
                continue;
            }
            let rank = kept.len();
            let mut shared = Array1::zeros(rank);
            // Gram-Schmidt is accurate when it is run twice.
            for _ in 0..2 {
                for (direction, shared) in basis.rows().into_iter().zip(&mut shared) {
                    let length = direction.dot(&own);
                    own.scaled_add(-length, &direction);
                    *shared += length;
                }
            }
            let squares = own.dot(&own);
            if squares <= COLLINEAR_BELOW * magnitudes[index].polynomial {
                continue;
            }
            let norm = squares.sqrt();
            basis.row_mut(rank).assign(&(own / norm));
            let above = inverse.slice(s![..rank, ..rank]).dot(&shared) / -norm;
            inverse.slice_mut(s![..rank, rank]).assign(&above);
            inverse[[rank, rank]] = 1.0 / norm;
            upper.slice_mut(s![..rank, rank]).assign(&shared);
            upper[[rank, rank]] = norm;
            kept.push(index);
        }
        let rank = kept.len();
        Self {
            kept,
            basis: basis.slice(s![..rank, ..]).to_owned(),
            upper: upper.slice(s![..rank, ..rank]).to_owned(),
            inverse: inverse.slice(s![..rank, ..rank]).to_owned(),
        }
    }

    /// The least-squares coefficient of every column of the design: 0 for those not kept.
    pub(super) fn regress(&self, outcome: ArrayView1<f64>) -> Vec<f64> {
        let mut coefficients = vec![0.0; self.basis.ncols() - 1];
        for (&index, slope) in self.kept.iter().zip(self.inverse.dot(&self.basis.dot(&outcome))) {
            coefficients[index] = slope;
        }
        coefficients
    }

    pub(super) fn project(&self, column: ArrayView1<f64>) -> Array1<f64> {
        self.basis.t().dot(&self.basis.dot(&column))
    }
}
