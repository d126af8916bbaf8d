//! Small dense problems, of which each SIMD lane holds one. No lane affects another.

use ndarray::{Array2, ArrayViewMut1, s};

use crate::simd::{LANES, Lanes, each_part};

/// Overwrites a lower triangle with its Cholesky factor, whose diagonal is stored inverted. A lane
/// with a pivot below `smallest` becomes NaN.
pub(super) fn factorise(matrix: &mut [Lanes], size: usize, smallest: f64) {
    each_part!(|part| {
        for column in 0..size {
            let (pivot_row, below) = matrix[column * size..].split_at_mut(size);
            let (known, pivot) = pivot_row.split_at_mut(column);
            let mut left = part.load(&pivot[0]);
            for cell in &*known {
                left = left.sub_product(part.load(cell), part.load(cell));
            }
            let scale = left.if_less(part.splat(smallest), part.splat(f64::NAN), 1.0 / left.sqrt());
            part.store(&mut pivot[0], scale);
            for row in below.chunks_exact_mut(size) {
                let mut left = part.load(&row[column]);
                for (own, known) in row.iter().zip(&*known) {
                    left = left.sub_product(part.load(own), part.load(known));
                }
                part.store(&mut row[column], left * scale);
            }
        }
    });
}

/// The Cholesky factor L of some variables' cross-products.
pub(super) struct Factor {
    /// The diagonal is stored inverted, and what lies above it means nothing.
    pub lower: Array2<Lanes>,
    /// Whether the earlier variables leave enough of each for about six correct digits.
    pub is_accurate: [bool; LANES],
}

impl Factor {
    /// The least share of a variable's sum of squares that the earlier ones must leave.
    const SMALLEST_SHARE: f64 = 1e-10;

    /// Reads the lower triangle of `products`.
    pub(super) fn new(products: &Array2<Lanes>) -> Self {
        let (mut lower, mut is_accurate) = (products.clone(), [true; LANES]);
        factorise(lower.as_slice_mut().expect("the layout is standard"), products.nrows(), 0.0);
        for (&inverted, &squares) in lower.diag().iter().zip(products.diag()) {
            let shrinking = inverted * inverted * squares;
            for (is_accurate, shrinking) in is_accurate.iter_mut().zip(shrinking.0) {
                *is_accurate &= shrinking * Self::SMALLEST_SHARE < 1.0;
            }
        }
        Self { lower, is_accurate }
    }

    /// Solves B x = `vector` in place, where B is the diagonal block of L that starts at `first`.
    pub(super) fn solve_lower(&self, first: usize, mut vector: ArrayViewMut1<Lanes>) {
        let block = self.lower.slice(s![first.., first..]);
        for row in 0..vector.len() {
            let left = (0..row).fold(vector[row], |left, at| left - block[[row, at]] * vector[at]);
            vector[row] = left * block[[row, row]];
        }
    }

    /// The same with B transposed.
    pub(super) fn solve_upper(&self, first: usize, mut vector: ArrayViewMut1<Lanes>) {
        let (block, size) = (self.lower.slice(s![first.., first..]), vector.len());
        for row in (0..size).rev() {
            let later = row + 1..size;
            let left = later.fold(vector[row], |left, at| left - block[[at, row]] * vector[at]);
            vector[row] = left * block[[row, row]];
        }
    }
}

/// The variables whose cross-products are summed together.
pub(super) const TILE: usize = 3;

/// The symmetric cross-products of the first `count` variables. `values` runs over dates, each of
/// which is padded to a multiple of [`TILE`] variables.
pub(super) fn cross_products(values: &[Lanes], count: usize) -> Array2<Lanes> {
    /// So many dates of some thirty variables stay in the first-level cache.
    const DATES_AT_ONCE: usize = 12;
    let tiles = count.div_ceil(TILE);
    let mut sums = vec![[[Lanes::ZERO; TILE]; TILE]; tiles * tiles];
    for dates in values.as_chunks::<TILE>().0.chunks(DATES_AT_ONCE * tiles) {
        each_part!(|part| {
            for down in 0..tiles {
                for across in 0..=down {
                    let sums = &mut sums[down * tiles + across];
                    let mut totals = [[part.splat(0.0); TILE]; TILE];
                    for at in 0..TILE * TILE {
                        totals[at / TILE][at % TILE] = part.load(&sums[at / TILE][at % TILE]);
                    }
                    for date in dates.chunks_exact(tiles) {
                        for (totals, left) in totals.iter_mut().zip(&date[down]) {
                            for (total, right) in totals.iter_mut().zip(&date[across]) {
                                *total = part.load(left).mul_add(part.load(right), *total);
                            }
                        }
                    }
                    for at in 0..TILE * TILE {
                        part.store(&mut sums[at / TILE][at % TILE], totals[at / TILE][at % TILE]);
                    }
                }
            }
        });
    }
    Array2::from_shape_fn((count, count), |(one, other)| {
        let (row, column) = (one.max(other), one.min(other));
        sums[row / TILE * tiles + column / TILE][row % TILE][column % TILE]
    })
}

/// Replaces the rows of a wide matrix by its right singular vectors, in the order of falling
/// singular values, by Hestenes' one-sided Jacobi method. Returns the lanes that converged.
pub(super) fn singular_vectors(matrix: &mut Array2<Lanes>) -> [bool; LANES] {
    /// A last sweep whose rotations are smaller than this leaves errors of about its square.
    const LARGEST_LAST_COSINE: f64 = 1e-5;
    let (count, length) = matrix.dim();
    let cells = matrix.as_slice_mut().expect("the layout is standard");
    // The number of sweeps must not depend on what the other lanes hold.
    let mut cosines = Lanes::ZERO;
    for _ in 0..4 + count.ilog2() {
        cosines = sweep(cells, length);
    }

    let squares = |row: &[Lanes]| row.iter().fold(Lanes::ZERO, |sum, &cell| sum + cell * cell);
    let (rotated, squares) = (cells.to_vec(), Vec::from_iter(cells.chunks(length).map(squares)));
    let mut order = Vec::from_iter(0..count);
    for lane in 0..LANES {
        order.sort_by(|&a, &b| squares[b].0[lane].total_cmp(&squares[a].0[lane]).then(a.cmp(&b)));
        for (row, &source) in cells.chunks_mut(length).zip(&order) {
            let scale = squares[source].0[lane].sqrt().recip();
            for (cell, rotated) in row.iter_mut().zip(&rotated[source * length..]) {
                cell.0[lane] = rotated.0[lane] * scale;
            }
        }
    }
    cosines.0.map(|sum| sum < LARGEST_LAST_COSINE * LARGEST_LAST_COSINE)
}

/// Rotates each pair of rows to a right angle. Returns the sum of their squared cosines before.
fn sweep(cells: &mut [Lanes], length: usize) -> Lanes {
    let mut cosines = Lanes::ZERO;
    each_part!(|part| {
        let [zero, one] = [part.splat(0.0), part.splat(1.0)];
        let mut sum = zero;
        for later in 1..cells.len() / length {
            let (earlier, rest) = cells.split_at_mut(later * length);
            for first in earlier.chunks_exact_mut(length) {
                let [mut of_first, mut of_second, mut product] = [zero; 3];
                for (x, y) in first.iter().zip(&*rest) {
                    let (x, y) = (part.load(x), part.load(y));
                    (of_first, of_second) = (x.mul_add(x, of_first), y.mul_add(y, of_second));
                    product = x.mul_add(y, product);
                }
                sum += product * product / (of_first * of_second);
                let gap = (of_second - of_first) * 0.5;
                let radius = gap.mul_add(gap, product * product).sqrt();
                let tangent = product / (gap + gap.if_less(zero, -radius, radius));
                let cosine = 1.0 / tangent.mul_add(tangent, one).sqrt();
                let sine = cosine * tangent;
                for (first, second) in first.iter_mut().zip(&mut *rest) {
                    let (x, y) = (part.load(first), part.load(second));
                    part.store(first, (cosine * x).sub_product(sine, y));
                    part.store(second, sine.mul_add(x, cosine * y));
                }
            }
        }
        part.store(&mut cosines, sum);
    });
    cosines
}
