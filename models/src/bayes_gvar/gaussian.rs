//! Normal conditionals in canonical form, N(P⁻¹l, P⁻¹), one in each lane.
//!
//! A symmetric or triangular matrix is packed: its lower triangle, row by row.

use pulp::Simd;

use super::blocks::splat;
use crate::simd::{Lanes, Part, StreamKey, Vector, each_part};

/// Where an entry lies in a packed matrix; `column` is at most `row`.
pub(super) const fn packed(row: usize, column: usize) -> usize {
    row * (row + 1) / 2 + column
}

/// The rows and columns of a packed matrix's entries.
pub(super) fn entries(size: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..size).flat_map(|row| (0..=row).map(move |column| (row, column)))
}

/// The lower Cholesky factor of a precision matrix, with reciprocals on its diagonal.
#[derive(Clone, Copy)]
pub(super) struct LaneCholesky<'a> {
    size: usize,
    lower: &'a [Lanes],
}

impl<'a> LaneCholesky<'a> {
    /// Adds a diagonal `prior` to `precision` and factors it in place.
    ///
    /// Fails with the first lane in which it is not positive definite.
    pub(super) fn factor(precision: &'a mut [Lanes], prior: &[Lanes]) -> Result<Self, usize> {
        isard_stop::check();
        let size = prior.len();
        each_part!(|part| {
            // By columns, whose entries do not wait for each other.
            for column in 0..size {
                let (above, below) = precision.split_at_mut(packed(column + 1, 0));
                let (pivot, known) = above[packed(column, 0)..].split_last_mut().expect("a pivot");
                let whole = part.load(pivot) + part.load(&prior[column]);
                let reciprocal = 1.0 / less_dot(part, whole, known, known).sqrt();
                part.store(pivot, reciprocal);
                for row in column + 1..size {
                    let row = &mut below[packed(row, 0) - packed(column + 1, 0)..][..=column];
                    let rest = less_dot(part, part.load(&row[column]), row, known);
                    part.store(&mut row[column], rest * reciprocal);
                }
            }
        });
        // A bad pivot spoils all that follow it.
        let last = precision[packed(size - 1, size - 1)].0;
        match last.iter().position(|&reciprocal| !(reciprocal > 0.0 && reciprocal.is_finite())) {
            Some(lane) => Err(lane),
            None => Ok(Self::of(precision, size)),
        }
    }

    /// A matrix that [`Self::factor`] has already been through.
    pub(super) fn of(lower: &'a [Lanes], size: usize) -> Self {
        Self { size, lower }
    }

    /// Replaces l by the mean, P⁻¹l.
    pub(super) fn solve(self, linear: &mut [Lanes]) {
        self.whiten(linear);
        self.substitute_back(linear);
    }

    /// Replaces l by a draw, from the streams of `block`.
    pub(super) fn draw(self, linear: &mut [Lanes], key: StreamKey, block: usize) {
        self.whiten(linear);
        each_part!(|part| {
            let mut generator = part.generator(key, block);
            for pair in linear.chunks_mut(2) {
                for (value, noise) in pair.iter_mut().zip(generator.normal_pair()) {
                    part.store(value, part.load(value) + noise);
                }
            }
        });
        self.substitute_back(linear);
    }

    /// Replaces l by L⁻¹l, whose squares sum to l'P⁻¹l.
    pub(super) fn whiten(self, linear: &mut [Lanes]) {
        each_part!(|part| {
            for at in 0..self.size {
                let row = self.row(at);
                let rest = less_dot(part, part.load(&linear[at]), &row[..at], linear);
                part.store(&mut linear[at], rest * part.load(&row[at]));
            }
        });
    }

    fn substitute_back(self, values: &mut [Lanes]) {
        each_part!(|part| {
            for at in (0..self.size).rev() {
                let row = self.row(at);
                let solved = part.load(&values[at]) * part.load(&row[at]);
                part.store(&mut values[at], solved);
                for (value, entry) in values[..at].iter_mut().zip(row) {
                    part.store(value, part.load(value).sub_product(solved, part.load(entry)));
                }
            }
        });
    }

    /// Adds `weight` × P⁻¹ to the packed `total`. `square` is room for size² numbers.
    pub(super) fn add_inverse(self, weight: &Lanes, square: &mut [Lanes], total: &mut [Lanes]) {
        let size = self.size;
        each_part!(|part| {
            // Row j of `square` is column j of L⁻¹, from its diagonal on.
            for at in 0..size {
                let row = self.row(at);
                let reciprocal = part.load(&row[at]);
                part.store(&mut square[at * size + at], reciprocal);
                for column in 0..at {
                    let solved = &mut square[column * size..][column..=at];
                    let rest = less_dot(part, part.splat(0.0), &row[column..at], solved);
                    part.store(&mut solved[at - column], rest * reciprocal);
                }
            }
            for row in 0..size {
                let tail = &square[row * size..][row..size];
                for (column, total) in total[packed(row, 0)..][..=row].iter_mut().enumerate() {
                    let minus =
                        less_dot(part, part.splat(0.0), tail, &square[column * size + row..]);
                    part.store(total, part.load(total).sub_product(minus, part.load(weight)));
                }
            }
        });
    }

    /// Adds the lower triangle of P⁻¹ A to the packed `total`, where A is symmetric and packed.
    /// `solved` is room for one column.
    pub(super) fn add_solution(self, matrix: &[Lanes], solved: &mut [Lanes], total: &mut [Lanes]) {
        for column in 0..self.size {
            for (row, value) in solved.iter_mut().enumerate() {
                *value = matrix[packed(row.max(column), row.min(column))];
            }
            self.solve(solved);
            (column..self.size).for_each(|row| total[packed(row, column)] += solved[row]);
        }
    }

    /// ln det P.
    pub(super) fn ln_determinant(self) -> Lanes {
        let pivots = (0..self.size).map(|at| Lanes(self.row(at)[at].0.map(libm::log)));
        pivots.fold(Lanes::ZERO, |total, ln_reciprocal| total - ln_reciprocal * 2.0)
    }

    #[inline(always)]
    fn row(self, row: usize) -> &'a [Lanes] {
        &self.lower[packed(row, 0)..][..=row]
    }
}

/// One draw, given a packed `precision` less its diagonal `prior`. `None` unless it is positive definite.
pub(super) fn draw_one(
    precision: &[f64],
    prior: &[f64],
    linear: &[f64],
    key: StreamKey,
) -> Option<Vec<f64>> {
    let [mut precision, prior, mut linear] = [precision, prior, linear].map(splat);
    LaneCholesky::factor(&mut precision, &prior).ok()?.draw(&mut linear, key, 0);
    Some(linear.iter().map(|lanes| lanes.0[0]).collect())
}

/// `start` − Σ `left` × `right`, over the shorter of the two.
#[inline(always)]
fn less_dot<S: Simd>(
    part: Part<S>,
    start: Vector<S>,
    left: &[Lanes],
    right: &[Lanes],
) -> Vector<S> {
    let mut rest = start;
    for (left, right) in left.iter().zip(right) {
        rest = rest.sub_product(part.load(left), part.load(right));
    }
    rest
}
