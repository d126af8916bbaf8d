//! The normal equations of the minor effects once the major factor is eliminated, which is a Schur
//! complement, and their solution by preconditioned conjugate gradients.

use std::cell::OnceCell;
use std::cmp::Reverse;

use super::dense::DenseTable;
use super::laplacian::Laplacian;
use super::panel::WeightedPanel;
use super::pass::Pass;
use super::sorted_rows::SortedRows;
use super::sparse::SparseSchur;
use crate::regression::error::Error;
use crate::regression::kernels::{
    add_scaled, dot, multiply, reciprocal, sum, sum_of_squares, vectorized,
};

/// Redundant levels make the equations singular. This share of each level's weight, added to the
/// diagonal, keeps rounding errors from running away along them; refinement removes its bias.
pub(super) const RIDGE: f64 = 1e-12;
pub(super) const MAX_ITERATIONS: usize = 100_000;
/// About what it costs to factor the Laplacians, in iterations row by row, and in the cheaper ones
/// of a panel. A solve that has more than that to go is poorly connected.
const FACTORING_ITERATIONS: [f64; 2] = [40.0, 120.0];
/// How often the iterations to go are estimated, from the gain since the last time.
const REVIEW_EVERY: usize = 4;
/// A factor with this few levels cannot slow conjugate gradients by much.
const FEW_LEVELS: usize = 50;

/// S = D'WD − D'WM (M'WM)⁻¹ M'WD, with M the major factor's dummies and D the others'.
pub(crate) struct SchurComplement<'a> {
    sorted: &'a SortedRows,
    weights: &'a [f64],
    /// 1 / the weight of each major level.
    inverse_major: Vec<f64>,
    /// The weight of each minor level, and its reciprocal.
    totals: Vec<f64>,
    inverse_totals: Vec<f64>,
    inverse_diagonal: Vec<f64>,
    form: Form<'a>,
    /// Made once a solve proves slow.
    pairs: OnceCell<Pairs>,
}

/// How S is held.
enum Form<'a> {
    Dense(DenseTable<'a>),
    Panel(WeightedPanel<'a>),
    /// As the rows themselves, until a solve proves slow and a sparse matrix may take their place.
    Rows(OnceCell<SparseSchur>),
}

/// The stronger preconditioner: the sum of the solutions for each pair of large factors alone.
struct Pairs {
    laplacians: Vec<Laplacian>,
    /// Zero for the levels that the Laplacians cover.
    inverse_diagonal: Vec<f64>,
}

impl<'a> SchurComplement<'a> {
    pub(crate) fn new(sorted: &'a SortedRows, weights: &'a [f64]) -> Self {
        let form = match (&sorted.panel, DenseTable::new(sorted, weights)) {
            (Some(panel), _) => Form::Panel(WeightedPanel::new(panel, weights)),
            (None, Some(dense)) => Form::Dense(dense),
            (None, None) => Form::Rows(OnceCell::new()),
        };
        let [inverse_major, totals, diagonal] = match &form {
            Form::Panel(panel) => panel.totals(),
            _ => totals(sorted, weights),
        };
        // The diagonal of a level that the major factor spans is rounding error.
        let floored = diagonal.iter().zip(&totals).map(|(own, total)| own.max(1e-6 * total));
        Self {
            sorted,
            weights,
            inverse_major,
            inverse_diagonal: floored.map(reciprocal).collect(),
            inverse_totals: totals.iter().copied().map(reciprocal).collect(),
            totals,
            form,
            pairs: OnceCell::new(),
        }
    }

    /// Moves a `step` in the minor effects, which may be empty, from `values` to `effects`, and then
    /// the major effects.
    pub(super) fn pass(&self, values: &mut [f64], step: &[f64], effects: &mut [f64]) -> Pass {
        let (minor, major) = effects.split_at_mut(self.sorted.minor_levels);
        add_scaled(minor, 1.0, step);
        let Self { sorted, weights, inverse_major, .. } = self;
        match &self.form {
            Form::Panel(panel) => panel.pass(inverse_major, values, step, major),
            _ => sorted.pass(weights, inverse_major, values, step, major),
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
                let cost = FACTORING_ITERATIONS[usize::from(matches!(self.form, Form::Panel(_)))];
                let is_slow = (left / target).ln() > gain * cost || iteration as f64 >= 2.0 * cost;
                if is_slow && self.prepare_for_slow_solves() {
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

    /// Says whether the preconditioner has changed.
    fn prepare_for_slow_solves(&self) -> bool {
        if let Form::Rows(cell) = &self.form
            && let Some(sparse) = SparseSchur::new(self.sorted, self.weights, &self.inverse_major)
        {
            cell.get_or_init(|| sparse);
        }
        !self.pairs.get_or_init(|| self.factor_pairs()).laplacians.is_empty()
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
        // The dense and the sparse form leave out the levels' total weights.
        let own_share = match &self.form {
            Form::Dense(_) => 1.0 + RIDGE,
            Form::Rows(sparse) if sparse.get().is_some() => 1.0 + RIDGE,
            _ => RIDGE,
        };
        for ((image, effect), total) in image.iter_mut().zip(effects).zip(&self.totals) {
            *image = own_share * total * effect;
        }
        match &self.form {
            Form::Dense(dense) => dense.add_product(&self.inverse_major, effects, image),
            Form::Panel(panel) => panel.add_product(&self.inverse_major, effects, image),
            Form::Rows(sparse) => match (sparse.get(), self.sorted.width()) {
                (Some(sparse), _) => sparse.add_product(effects, image),
                (None, 1) => self.apply_by_rows::<1>(effects, image),
                (None, 2) => self.apply_by_rows::<2>(effects, image),
                (None, _) => self.apply_by_rows::<0>(effects, image),
            },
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
            let mut total = 0.0;
            for (levels, weight) in rows() {
                total += weight * effect_of(levels);
            }
            let mean = total * inverse;
            for (levels, weight) in rows() {
                let deviation = weight * (effect_of(levels) - mean);
                levels.iter().for_each(|&level| image[level as usize] += deviation);
            }
        }
    }
}

/// 1 / the weight of each major level, the weight of each minor level, and the diagonal of S.
fn totals(sorted: &SortedRows, weights: &[f64]) -> [Vec<f64>; 3] {
    let size = sorted.minor_levels;
    let mut inverse_major = Vec::with_capacity(sorted.major_levels());
    let (mut totals, mut diagonal, mut cells) = (vec![0.0; size], vec![0.0; size], vec![0.0; size]);
    vectorized(
        #[inline(always)]
        || {
            for run in sorted.runs() {
                let weights = &weights[run.positions.clone()];
                let inverse = reciprocal(sum(weights));
                inverse_major.push(inverse);
                run.add_weights(weights, &mut cells);
                run.visit(
                    #[inline(always)]
                    |rows, level| {
                        let levels = level..level + rows.len();
                        let sums =
                            totals[levels.clone()].iter_mut().zip(&mut diagonal[levels.clone()]);
                        for (cell, (total, diagonal)) in cells[levels].iter_mut().zip(sums) {
                            *total += *cell;
                            *diagonal += *cell * (1.0 - *cell * inverse);
                            *cell = 0.0;
                        }
                    },
                );
            }
        },
    );
    [inverse_major, totals, diagonal]
}
