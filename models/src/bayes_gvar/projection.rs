//! Residuals and principal components, in arithmetic that is the same on every CPU type.
//!
//! The sampler amplifies the last digit of its scales and of its start. Those of
//! [`linalg`](crate::linalg) depend on the CPU, and would give each type its own chain.

use ndarray::{Array1, Array2, ArrayView1, ArrayView2};

/// A vector of which less than this share of the length is left was in the span, but for rounding.
const IN_SPAN: f64 = 1e-10;

/// The span of some vectors, as an orthonormal basis found by Gram and Schmidt's method.
#[derive(Default)]
pub(super) struct Span(Vec<Array1<f64>>);

impl Span {
    pub(super) fn of<'a>(vectors: impl IntoIterator<Item = ArrayView1<'a, f64>>) -> Self {
        let mut span = Self::default();
        for vector in vectors {
            isard_stop::check();
            let new = span.new_direction(vector);
            span.0.extend(new);
        }
        span
    }

    /// Of least squares on the vectors, whether or not those are collinear.
    pub(super) fn residuals(&self, outcome: ArrayView1<f64>) -> Array1<f64> {
        let mut left = outcome.to_owned();
        // A second pass removes the rounding of the first.
        for along in self.0.iter().chain(&self.0) {
            let part = along.dot(&left);
            left.scaled_add(-part, along);
        }
        left
    }

    /// The residuals at length 1, unless nothing is left.
    pub(super) fn new_direction(&self, vector: ArrayView1<f64>) -> Option<Array1<f64>> {
        let left = self.residuals(vector);
        let length = left.dot(&left).sqrt();
        (length > IN_SPAN * vector.dot(&vector).sqrt()).then(|| left / length)
    }
}

/// The leading right singular vectors of `rows`, by power iteration, each a row of length 1. Those
/// beyond the rank are zero.
pub(super) fn principal_directions(rows: ArrayView2<f64>, count: usize) -> Array2<f64> {
    /// Two directions that take longer to part explain about as much, so either will do.
    const ITERATIONS: usize = 300;
    let (mut left, mut directions) = (rows.to_owned(), Array2::zeros((count, rows.ncols())));
    let least = IN_SPAN * rows.pow2().sum();
    for mut direction in directions.outer_iter_mut() {
        if left.pow2().sum() <= least {
            break;
        }
        let mut weights =
            Array1::from_shape_fn(rows.nrows(), |row| 1.0 + libm::sin(row as f64) / 2.0);
        for _ in 0..ITERATIONS {
            isard_stop::check();
            direction.fill(0.0);
            left.outer_iter()
                .zip(&weights)
                .for_each(|(row, &weight)| direction.scaled_add(weight, &row));
            direction /= direction.dot(&direction).sqrt().max(f64::MIN_POSITIVE);
            weights = left.outer_iter().map(|row| row.dot(&direction)).collect();
        }
        left.outer_iter_mut()
            .zip(&weights)
            .for_each(|(mut row, &weight)| row.scaled_add(-weight, &direction));
    }
    directions
}

#[cfg(test)]
mod tests {
    use ndarray::{Axis, s};

    use super::*;
    use crate::linalg::{least_squares, symmetric_eigen};

    /// Of rank 4.
    fn rows() -> Array2<f64> {
        let value = |(row, date): (usize, usize)| {
            (((row % 4 + 1) * date * date) as f64).sin() * (row + 1) as f64
        };
        Array2::from_shape_fn((6, 30), value)
    }

    #[test]
    fn residuals_are_those_of_the_pseudo_inverse() {
        let (rows, outcome) = (rows(), Array1::from_shape_fn(30, |date| (date as f64).sqrt()));
        let fit = least_squares(rows.t(), outcome.view().insert_axis(Axis(1))).unwrap();
        let expected = &outcome - rows.t().dot(&fit.coefficients.column(0));
        let gaps = Span::of(rows.outer_iter()).residuals(outcome.view()) - expected;
        assert!(fit.rank == 4 && gaps.iter().all(|gap| gap.abs() < 1e-12));
    }

    #[test]
    fn principal_directions_are_the_leading_eigenvectors() {
        let rows = rows();
        let (ours, eigen) = (
            principal_directions(rows.view(), 5),
            symmetric_eigen(rows.t().dot(&rows).view()).unwrap(),
        );
        for at in 0..4 {
            assert!((ours.row(at).dot(&eigen.vectors.column(29 - at)).abs() - 1.0).abs() < 1e-9);
        }
        assert!(ours.slice(s![4, ..]).iter().all(|&entry| entry == 0.0));
    }
}
