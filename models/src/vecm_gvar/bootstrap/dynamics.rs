//! What a replicate's [`StateSpace`] implies: whether it is stable, and the effects of shocks.
//!
//! Most roots of A are small, and after [`LEAP`] dates nothing is left of them that single precision
//! could hold. That power of A is therefore the product of two thin matrices, and whatever lies
//! further ahead is computed in their few dimensions.

use ndarray::{Array2, Array3, ArrayView2};

use super::single::{Matrix, Sparse};
use super::state_space::{Imprecise, MOST_CANCELLATION, StateSpace, require};
use crate::vecm_gvar::responses::{Combination, Identified, Propagated, Request};
use crate::vecm_gvar::solution::LARGEST_STABLE_MODULUS;

/// A power of two.
const LEAP: usize = 16;
/// The share of the largest entry of A to that power below which a remainder is dropped.
const NEGLIGIBLE_SHARE: f32 = 2e-6;

/// A' to the power [`LEAP`], as `expand · reduce`.
pub(super) struct Leap {
    expand: Matrix,
    reduce: Matrix,
    /// `reduce · expand`: the same leap within the few dimensions.
    within: Matrix,
}

/// A power of a matrix, with its norm.
struct Power(Matrix, f32);

impl Power {
    fn new(matrix: Matrix) -> Self {
        let norm = matrix.norm();
        Self(matrix, norm)
    }

    fn squared(&self) -> Result<Self, Imprecise> {
        isard_stop::check();
        let square = Self::new(self.0.times(&self.0));
        require(square.1.is_finite() && self.1 * self.1 <= MOST_CANCELLATION * square.1.max(1.0))?;
        Ok(square)
    }
}

/// Whether no root exceeds 1.
///
/// The spectral radius of a matrix of order n is at most its norm, and at least its trace over n.
/// Repeated squaring brings one of these bounds to the right side.
fn has_no_root_above_one(matrix: Matrix) -> Result<bool, Imprecise> {
    /// Enough for a root that is 1e-5 from 1, which is less than 1e-6 for one of A.
    const MOST_SQUARINGS: usize = 20;
    let mut power = Power::new(matrix);
    for _ in 0..MOST_SQUARINGS {
        let Power(matrix, norm) = &power;
        if *norm <= 1.0 || matrix.trace().abs() > matrix.rows as f32 {
            return Ok(*norm <= 1.0);
        }
        power = power.squared()?;
    }
    Err(Imprecise)
}

impl StateSpace<'_> {
    /// `None` if a root exceeds the largest stable modulus.
    pub(super) fn leap_if_stable(&self) -> Result<Option<Leap>, Imprecise> {
        let first = Power::new(self.transition.copied());
        let Power(power, _) = (0..LEAP.ilog2()).try_fold(first, |power, _| power.squared())?;
        let [expand, reduce] = power.factored(NEGLIGIBLE_SHARE);
        let within = reduce.times(&expand);
        let mut relative = within.copied();
        relative.scale(LARGEST_STABLE_MODULUS.powi(-(LEAP as i32)) as f32);
        Ok(has_no_root_above_one(relative)?.then_some(Leap { expand, reduce, within }))
    }

    pub(super) fn propagate(
        &self,
        leap: &Leap,
        request: &Request,
        identified: &Identified,
    ) -> Result<Propagated, Imprecise> {
        let (shocks, steps) = (request.shocks.len(), request.horizon + 1);
        let (reciprocals, series) = (&self.states.reciprocals, self.inverse.rows);
        let covariance = Matrix::scaled(identified.covariance.view(), reciprocals, reciprocals);
        let mut variances = Array2::zeros((steps, shocks + self.reported.len()));
        let mut pulses = self.exposures(leap, request, &covariance, &mut variances)?;

        // A target is a level, which keeps what each earlier horizon has added to it.
        for index in 0..series {
            let own = pulses.row_mut(index);
            (shocks..own.len()).for_each(|at| own[at] += own[at - shocks]);
        }
        let of_targets =
            Variances::new(&covariance, pulses.columns, MOST_CANCELLATION).of(&pulses, 0)?;
        for (at, variance) in of_targets.into_iter().enumerate() {
            variances[[at / shocks, at % shocks]] = variance;
        }
        let innovations =
            Matrix::scaled(identified.innovations.view(), reciprocals, &vec![1.0; series]);
        let found = pulses.transposed().times(&innovations);
        let mut effects = Vec::with_capacity(steps * shocks * series);
        for row in 0..found.rows {
            effects.extend(found.row(row).iter().copied().map(f64::from));
        }
        Ok(Propagated {
            responses: self.responses(identified.shocks.view(), request.horizon),
            effects: Array3::from_shape_vec((steps, shocks, series), effects)
                .expect("the sizes agree"),
            variances,
        })
    }

    /// Follows each shock forward.
    fn responses(&self, shocks: ArrayView2<f64>, horizon: usize) -> Array3<f64> {
        let (scales, states) = (&self.states.scales, self.transition.rows);
        let (count, series) = shocks.dim();
        let pulses = Matrix::scaled(shocks, &vec![1.0; count], &self.states.reciprocals);
        let (mut state, mut next) = (pulses.times(&self.on_states), Matrix::zeros(count, states));
        let mut path = Matrix::zeros(horizon * count, states);
        for step in 0..horizon {
            isard_stop::check();
            for shock in 0..count {
                path.row_mut(step * count + shock).copy_from_slice(state.row(shock));
            }
            next.set_product(&state, &self.transition);
            std::mem::swap(&mut state, &mut next);
        }

        let on_series = self.inverse.transposed();
        let (impacts, changes) =
            (pulses.times(&on_series), path.times(&self.slopes.times(&on_series)));
        let mut levels = Vec::with_capacity((horizon + 1) * count * series);
        for shock in 0..count {
            levels.extend(
                impacts.row(shock).iter().zip(scales).map(|(&x, unit)| f64::from(x) * unit),
            );
        }
        for row in 0..changes.rows {
            levels.extend_from_within(row * series..(row + 1) * series);
            let latest = levels[(row + count) * series..].iter_mut();
            for (level, (&change, unit)) in latest.zip(changes.row(row).iter().zip(scales)) {
                *level += f64::from(change) * unit;
            }
        }
        Array3::from_shape_vec((horizon + 1, count, series), levels).expect("the sizes agree")
    }

    /// Follows the changes of the shocks' targets, and the relations, backward to the pulses that
    /// move them. Sets the relations' [`Propagated::variances`], and returns each pulse's effect on
    /// the targets' changes, by pulse and then by horizon and shock.
    fn exposures(
        &self,
        leap: &Leap,
        request: &Request,
        covariance: &Matrix,
        variances: &mut Array2<f64>,
    ) -> Result<Matrix, Imprecise> {
        let ((steps, width), shocks) = (variances.dim(), request.shocks.len());
        let (mut states, series) = (self.relations(shocks), self.inverse.rows);
        let (mut next, mut pulses) =
            (Matrix::zeros(states.rows, width), Matrix::zeros(series, width));
        let (mut near, mut far) = (Variances::new(covariance, width, MOST_CANCELLATION), None);
        if steps > LEAP + 1 {
            far = Some(Far::new(self, leap, covariance, (steps, shocks, width)));
        }
        let mut of_targets = Matrix::zeros(series, steps * shocks);
        for step in 0..steps.min(LEAP + 1) {
            isard_stop::check();
            pulses.set_product(&self.on_states, &states);
            if step == 0 {
                pulses.copy_columns(0, &self.impacts_on_targets(request), shocks);
            } else if let Some(far) = &mut far {
                far.follow(&states, step, variances)?;
            }
            of_targets.copy_columns(step * shocks, &pulses, shocks);
            variances.row_mut(step).assign(&ndarray::aview1(&near.of(&pulses, shocks)?));
            next.set_sparse_products(&[(&self.states.carried.1, &states), (&self.slopes, &pulses)]);
            std::mem::swap(&mut states, &mut next);
        }
        if let Some(Far { on_pulses, of_targets: reduced, .. }) = far {
            of_targets.copy_columns(
                (LEAP + 1) * shocks,
                &on_pulses.times(&reduced),
                reduced.columns,
            );
        }
        Ok(of_targets)
    }

    /// The normalised relations, by state and relation, after `first` columns of zeros.
    fn relations(&self, first: usize) -> Matrix {
        let mut relations = Matrix::zeros(self.transition.rows, first + self.reported.len());
        for (column, relation) in (first..).zip(self.reported) {
            for (state, weight) in of_unit_length(relation.clone()) {
                relations.row_mut(state)[column] = weight as f32;
            }
        }
        relations
    }

    /// What a pulse adds to each shock's target at once, by pulse and shock.
    fn impacts_on_targets(&self, request: &Request) -> Matrix {
        let mut targets = Vec::new();
        for (index, shock) in request.shocks.iter().enumerate() {
            let scaled =
                shock.target.iter().map(|&(series, w)| (series, w * self.states.scales[series]));
            targets.extend(of_unit_length(scaled.collect()).map(|(series, w)| (index, series, w)));
        }
        Sparse::new(request.shocks.len(), &targets).times(&self.inverse).transposed()
    }
}

fn of_unit_length(combination: Combination) -> impl Iterator<Item = (usize, f64)> {
    let length = combination.iter().map(|(_, weight)| weight * weight).sum::<f64>().sqrt();
    combination.into_iter().map(move |(index, weight)| (index, weight / length))
}

/// The part of [`StateSpace::exposures`] for the horizons beyond [`LEAP`], in the few dimensions.
struct Far<'a> {
    leap: &'a Leap,
    shocks: usize,
    /// By pulse and dimension.
    on_pulses: Matrix,
    variances: Variances,
    /// By dimension, and then by horizon and shock.
    of_targets: Matrix,
}

impl<'a> Far<'a> {
    fn new(
        system: &StateSpace,
        leap: &'a Leap,
        covariance: &Matrix,
        (steps, shocks, width): (usize, usize, usize),
    ) -> Self {
        let on_pulses = system.on_states.times(&leap.expand);
        let reduced = on_pulses.transposed().times(&covariance.times(&on_pulses));
        let of_targets = Matrix::zeros(reduced.rows, (steps - LEAP - 1) * shocks);
        // The dimensions are not orthogonal, so more cancels here, but of variances that have decayed.
        let variances = Variances::new(&reduced, width, 10.0 * MOST_CANCELLATION);
        Self { leap, shocks, on_pulses, variances, of_targets }
    }

    /// From the exposures at one horizon, does those that are whole leaps later.
    fn follow(
        &mut self,
        states: &Matrix,
        step: usize,
        variances: &mut Array2<f64>,
    ) -> Result<(), Imprecise> {
        let mut earlier = None;
        for step in (step + LEAP..variances.nrows()).step_by(LEAP) {
            let reduced = match &earlier {
                None => self.leap.reduce.times(states),
                Some(earlier) => self.leap.within.times(earlier),
            };
            self.of_targets.copy_columns((step - LEAP - 1) * self.shocks, &reduced, self.shocks);
            variances
                .row_mut(step)
                .assign(&ndarray::aview1(&self.variances.of(&reduced, self.shocks)?));
            earlier = Some(reduced);
        }
        Ok(())
    }
}

/// The variances x' Σ x of many combinations x.
struct Variances {
    /// The diagonal of Σ, and twice what lies below it.
    triangle: Matrix,
    weighted: Matrix,
    most_cancellation: f32,
}

impl Variances {
    fn new(covariance: &Matrix, combinations: usize, most_cancellation: f32) -> Self {
        let mut triangle = covariance.copied();
        for index in 0..triangle.rows {
            let row = triangle.row_mut(index);
            row[..index].iter_mut().for_each(|entry| *entry *= 2.0);
            row[index + 1..].fill(0.0);
        }
        Self { weighted: Matrix::zeros(triangle.rows, combinations), triangle, most_cancellation }
    }

    /// One for each column. The first `idle` are of no use, and so need not be precise.
    fn of(&mut self, combinations: &Matrix, idle: usize) -> Result<Vec<f64>, Imprecise> {
        /// A variance this small has lost its digits to underflow, and counts as zero.
        const NEGLIGIBLE: f32 = 1e-30;
        self.weighted.set_lower_product(&self.triangle, combinations);
        let [variances, sizes] = combinations.column_products(&self.weighted);
        let mut needed = variances.iter().zip(sizes).skip(idle);
        require(
            needed.all(|(variance, size)| size <= self.most_cancellation * variance + NEGLIGIBLE),
        )?;
        Ok(variances.into_iter().map(|variance| f64::from(variance.max(0.0))).collect())
    }
}
