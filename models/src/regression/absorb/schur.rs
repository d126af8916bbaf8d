//! The normal equations of the minor effects once the major factor is eliminated, which is a Schur
//! complement, and their solution by preconditioned conjugate gradients.

use std::borrow::Cow;
use std::cell::OnceCell;
use std::cmp::Reverse;

use super::laplacian::Laplacian;
use super::sorted_rows::SortedRows;
use crate::regression::error::Error;
use crate::regression::kernels::{
    add_scaled, dot, multiply, reciprocal, sum, sum_of_squares, vectorized,
};

/// Redundant levels make the equations singular. This share of each level's weight, added to the
/// diagonal, keeps rounding errors from running away along them; refinement removes its bias.
pub(super) const RIDGE: f64 = 1e-12;
pub(super) const MAX_ITERATIONS: usize = 100_000;
/// About what it costs to factor the Laplacians, in iterations row by row, and in the cheaper ones
/// along stretches. A solve that has more than that to go is poorly connected.
const FACTORING_ITERATIONS: [f64; 2] = [40.0, 120.0];
/// How often the iterations to go are estimated, from the gain since the last time.
const REVIEW_EVERY: usize = 8;
/// Stretches are short, such as a pair's years, so they are taken only this many rows at a time.
const LANES: usize = 4;
/// A factor with this few levels cannot slow conjugate gradients by much.
const FEW_LEVELS: usize = 50;
/// Two factors are held as a dense table when it has at most this many cells for each row.
const DENSE_CELLS_PER_ROW: usize = 3;

/// S = D'WD − D'WM (M'WM)⁻¹ M'WD, with M the major factor's dummies and D the others'.
pub(crate) struct SchurComplement<'a> {
    pub sorted: &'a SortedRows,
    pub weights: &'a [f64],
    /// 1 / the weight of each major level.
    pub inverse_major: Vec<f64>,
    /// The weight of each minor level, and its reciprocal.
    totals: Vec<f64>,
    inverse_totals: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    /// The weight of each pair of a major and a minor level, where that table is dense.
    cells: Option<Cow<'a, [f64]>>,
    pairs: OnceCell<Pairs>,
}

/// The stronger preconditioner: the sum of the solutions for each pair of large factors alone.
struct Pairs {
    laplacians: Vec<Laplacian>,
    /// Zero for the levels that the Laplacians cover.
    inverse_diagonal: Vec<f64>,
}

impl<'a> SchurComplement<'a> {
    pub(crate) fn new(sorted: &'a SortedRows, weights: &'a [f64]) -> Self {
        let size = sorted.minor_levels;
        let is_dense = sorted.width() == 1
            && size * sorted.major_levels() <= DENSE_CELLS_PER_ROW * weights.len();
        let is_complete = sorted.is_complete_table();
        let mut cells = Vec::new();
        cells.reserve_exact(if is_dense && !is_complete {
            size * sorted.major_levels()
        } else {
            0
        });
        let mut inverse_major = Vec::with_capacity(sorted.major_levels());
        let (mut totals, mut diagonal) = (vec![0.0; size], vec![0.0; size]);
        let mut run_cells = vec![0.0; size];
        vectorized(
            #[inline(always)]
            || {
                for run in sorted.runs() {
                    let weights = &weights[run.positions.clone()];
                    let inverse = reciprocal(sum(weights));
                    inverse_major.push(inverse);
                    run.visit(
                        #[inline(always)]
                        |rows, level| {
                            add_scaled(&mut run_cells[level..][..rows.len()], 1.0, &weights[rows]);
                        },
                    );
                    if is_dense && !is_complete {
                        cells.extend_from_slice(&run_cells);
                    }
                    run.visit(
                        #[inline(always)]
                        |rows, level| {
                            let levels = level..level + rows.len();
                            let sums = totals[levels.clone()]
                                .iter_mut()
                                .zip(&mut diagonal[levels.clone()]);
                            for (cell, (total, diagonal)) in run_cells[levels].iter_mut().zip(sums)
                            {
                                *total += *cell;
                                *diagonal += *cell * (1.0 - *cell * inverse);
                                *cell = 0.0;
                            }
                        },
                    );
                }
            },
        );
        // The diagonal of a level that the major factor spans is rounding error.
        let floored = diagonal.iter().zip(&totals).map(|(own, total)| own.max(1e-6 * total));
        Self {
            sorted,
            weights,
            inverse_major,
            inverse_diagonal: floored.map(reciprocal).collect(),
            inverse_totals: totals.iter().copied().map(reciprocal).collect(),
            totals,
            cells: is_dense.then(|| if is_complete { weights.into() } else { cells.into() }),
            pairs: OnceCell::new(),
        }
    }

    /// The weighted sum of squares of the level means that `gradient` stands for.
    pub(crate) fn size_of(&self, gradient: &[f64]) -> f64 {
        sum_of_squares(gradient, &self.inverse_totals)
    }

    /// Solves S·effects = `gradient`, until what is left of it has a size below `target`.
    pub(crate) fn solve(&self, mut gradient: Vec<f64>, target: f64) -> Result<Vec<f64>, Error> {
        let size = gradient.len();
        let (mut effects, mut direction) = (vec![0.0; size], vec![0.0; size]);
        let (mut image, mut descent) = (vec![0.0; size], vec![0.0; size]);
        let (mut previous_slope, mut reviewed) = (f64::INFINITY, f64::INFINITY);
        for iteration in 0..MAX_ITERATIONS {
            isard_stop::check();
            if iteration % REVIEW_EVERY == 0 && self.pairs.get().is_none() {
                let left = self.size_of(&gradient);
                let gain =
                    (std::mem::replace(&mut reviewed, left) / left).ln() / REVIEW_EVERY as f64;
                let cost = FACTORING_ITERATIONS[usize::from(self.sorted.has_stretches())];
                let is_slow = (left / target).ln() > gain * cost || iteration as f64 >= 2.0 * cost;
                if is_slow && !self.pairs.get_or_init(|| self.factor_pairs()).laplacians.is_empty()
                {
                    previous_slope = f64::INFINITY;
                }
            }
            self.precondition(&gradient, &mut descent);
            let slope = dot(&gradient, &descent);
            let momentum = slope / previous_slope;
            for (direction, descent) in direction.iter_mut().zip(&descent) {
                *direction = descent + momentum * *direction;
            }
            previous_slope = slope;

            self.apply(&direction, &mut image);
            let curvature = dot(&direction, &image);
            if curvature.is_nan() || curvature <= 0.0 {
                return Ok(effects);
            }
            add_scaled(&mut effects, slope / curvature, &direction);
            add_scaled(&mut gradient, -slope / curvature, &image);
            if self.size_of(&gradient) <= target {
                return Ok(effects);
            }
        }
        Err(Error::NotAbsorbed)
    }

    fn factor_pairs(&self) -> Pairs {
        let SortedRows { factors, .. } = self.sorted;
        let mut large: Vec<usize> =
            (0..factors.len()).filter(|&index| factors[index].levels() > FEW_LEVELS).collect();
        large.sort_by_key(|&index| Reverse(factors[index].levels()));
        let side = |index: usize| (&factors[index], self.sorted.minor_places(index));
        let ridge: Vec<f64> = self.totals.iter().map(|total| RIDGE * total).collect();
        let mut pairs =
            Pairs { laplacians: Vec::new(), inverse_diagonal: self.inverse_diagonal.clone() };
        for (rank, &second) in large.iter().enumerate() {
            for &first in &large[..rank] {
                let sides = [side(first), side(second)];
                pairs.laplacians.push(Laplacian::new(sides, self.weights, &ridge));
            }
            if let Some(places) = self.sorted.minor_places(second) {
                pairs.inverse_diagonal[places].fill(0.0);
            }
        }
        pairs
    }

    fn precondition(&self, gradient: &[f64], descent: &mut [f64]) {
        let pairs = self.pairs.get();
        descent.copy_from_slice(gradient);
        multiply(descent, pairs.map_or(&self.inverse_diagonal, |pairs| &pairs.inverse_diagonal));
        for laplacian in pairs.iter().flat_map(|pairs| &pairs.laplacians) {
            laplacian.add_solution(gradient, descent);
        }
    }

    /// `image` = S·`effects`.
    fn apply(&self, effects: &[f64], image: &mut [f64]) {
        let own_share = if self.cells.is_some() { 1.0 + RIDGE } else { RIDGE };
        for ((image, effect), total) in image.iter_mut().zip(effects).zip(&self.totals) {
            *image = own_share * total * effect;
        }
        match (&self.cells, self.sorted.width()) {
            (Some(cells), _) => vectorized(
                #[inline(always)]
                || {
                    for (run, inverse) in cells.chunks_exact(effects.len()).zip(&self.inverse_major)
                    {
                        add_scaled(image, -dot(run, effects) * inverse, run);
                    }
                },
            ),
            (None, 1) => self.apply_by_rows::<1>(effects, image),
            (None, 2) if self.sorted.has_stretches() => vectorized(
                #[inline(always)]
                || self.apply_by_stretches(effects, image),
            ),
            (None, 2) => self.apply_by_rows::<2>(effects, image),
            (None, _) => self.apply_by_rows::<0>(effects, image),
        }
    }

    /// For two minor factors, as in a panel of pairs with effects for each side and date. Along a
    /// stretch their effects are slices.
    #[inline(always)]
    fn apply_by_stretches(&self, effects: &[f64], image: &mut [f64]) {
        let second_starts = self.sorted.second_minor_offset();
        let (first_image, second_image) = image.split_at_mut(second_starts);
        for (run, inverse) in self.sorted.runs().zip(&self.inverse_major) {
            let mut totals = [0.0; LANES];
            for stretch in 0..run.stretches() {
                let (positions, first, second) = run.paired_stretch(stretch);
                add_totals(
                    &mut totals,
                    &self.weights[positions],
                    &effects[first..],
                    &effects[second..],
                );
            }
            let mean = ((totals[0] + totals[2]) + (totals[1] + totals[3])) * inverse;
            for stretch in 0..run.stretches() {
                let (positions, first, second) = run.paired_stretch(stretch);
                let images =
                    [&mut first_image[first..], &mut second_image[second - second_starts..]];
                add_deviations(
                    images,
                    &self.weights[positions],
                    &effects[first..],
                    &effects[second..],
                    mean,
                );
            }
        }
    }

    /// `WIDTH` is the number of minor factors, so that the inner loops are unrolled, or 0 for any.
    #[inline(never)]
    fn apply_by_rows<const WIDTH: usize>(&self, effects: &[f64], image: &mut [f64]) {
        let width = if WIDTH > 0 { WIDTH } else { self.sorted.width() };
        let image = &mut image[..effects.len()];
        let effect_of =
            |levels: &[u32]| levels.iter().map(|&level| effects[level as usize]).sum::<f64>();
        for (run, inverse) in self.sorted.runs().zip(&self.inverse_major) {
            let rows = || run.minor.chunks_exact(width).zip(&self.weights[run.positions.clone()]);
            let total: f64 = rows().map(|(levels, weight)| weight * effect_of(levels)).sum();
            let mean = total * inverse;
            for (levels, weight) in rows() {
                let deviation = weight * (effect_of(levels) - mean);
                levels.iter().for_each(|&level| image[level as usize] += deviation);
            }
        }
    }
}

/// Adds weight · (a + b) to the lanes of `totals`, for as many rows as there are weights.
#[inline(always)]
fn add_totals(totals: &mut [f64; LANES], weights: &[f64], a: &[f64], b: &[f64]) {
    let (rows, mut row) = (weights.len(), 0);
    let (a, b) = (&a[..rows], &b[..rows]);
    while row + LANES <= rows {
        let (weights, a, b) = (lanes(weights, row), lanes(a, row), lanes(b, row));
        for lane in 0..LANES {
            totals[lane] += weights[lane] * (a[lane] + b[lane]);
        }
        row += LANES;
    }
    let mut rest = 0.0;
    for row in row..rows {
        rest += weights[row] * (a[row] + b[row]);
    }
    *totals = [totals[0] + rest, totals[1], totals[2], totals[3]];
}

/// Adds weight · (a + b − `mean`) to both images, likewise.
#[inline(always)]
fn add_deviations(
    [left, right]: [&mut [f64]; 2],
    weights: &[f64],
    a: &[f64],
    b: &[f64],
    mean: f64,
) {
    let (rows, mut row) = (weights.len(), 0);
    let (left, right, a, b) = (&mut left[..rows], &mut right[..rows], &a[..rows], &b[..rows]);
    while row + LANES <= rows {
        let (weights, a, b) = (lanes(weights, row), lanes(a, row), lanes(b, row));
        let (old_left, old_right) = (lanes(left, row), lanes(right, row));
        let (left, right) = (&mut left[row..row + LANES], &mut right[row..row + LANES]);
        for lane in 0..LANES {
            left[lane] = old_left[lane] + weights[lane] * (a[lane] + b[lane] - mean);
        }
        for lane in 0..LANES {
            right[lane] = old_right[lane] + weights[lane] * (a[lane] + b[lane] - mean);
        }
        row += LANES;
    }
    for row in row..rows {
        let deviation = weights[row] * (a[row] + b[row] - mean);
        left[row] += deviation;
        right[row] += deviation;
    }
}

#[inline(always)]
fn lanes(values: &[f64], first: usize) -> [f64; LANES] {
    let own = &values[first..first + LANES];
    [own[0], own[1], own[2], own[3]]
}
