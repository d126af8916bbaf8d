//! Absorbing fixed effects: the weighted projection of a column on their dummies.

use super::pass::Pass;
use super::schur::SchurComplement;
use super::slopes::VaryingSlopes;
use super::sorted_rows::SortedRows;
use crate::regression::error::Error;
use crate::regression::factor::{Factor, select};
use crate::regression::kernels::{dot, sum_of_squares};

/// The level means left in an absorbed column, relative to its spread within major levels.
const TOLERANCE: f64 = 1e-13;
/// What is accepted once rounding error keeps a further pass from gaining anything.
const TOLERANCE_AT_STANDSTILL: f64 = 1e-10;
/// The most that one solve shrinks the level means before they are measured again from the rows.
const GAIN_PER_SOLVE: f64 = 1e-10;

/// Absorbs the same fixed effects from one column after another.
pub struct Absorber {
    sorted: SortedRows,
    weights: Vec<f64>,
}

impl Absorber {
    /// `weights` has one entry for each row. A row of weight 0 plays no part in estimating the
    /// effects, but has them subtracted like any other; its value must still be finite.
    pub fn new(factors: &[Factor], weights: &[f64]) -> Self {
        assert!(factors.iter().all(|factor| factor.codes().len() == weights.len()));
        let sorted = SortedRows::new(factors, &[], (0..weights.len() as u32).collect());
        Self { weights: select(weights, &sorted.rows), sorted }
    }

    /// Replaces `values` by their residuals, and returns the effect of each level of each factor.
    ///
    /// With several factors only a row's sum of effects is determined. A level without weight has
    /// the effect 0.
    pub fn absorb(&self, values: &mut [f64]) -> Result<Vec<Vec<f64>>, Error> {
        assert_eq!(values.len(), self.weights.len(), "one value for each row");
        let mut arranged = select(values, &self.sorted.rows);
        let mut effects = vec![0.0; self.sorted.levels()];
        let projection = Projection::new(&self.sorted, &self.weights);
        projection.absorb(&mut arranged, &mut effects, Accuracy::FULL)?;
        self.sorted.unsort(&arranged, values);
        Ok(self.sorted.split(&effects))
    }
}

/// The share of a column's present level means that may remain. Short of [`Self::FULL`] it is only
/// an aim, for callers that go on to refine the result.
#[derive(Clone, Copy, PartialEq)]
pub(crate) struct Accuracy(pub f64);

impl Accuracy {
    pub(crate) const FULL: Self = Self(0.0);
}

/// The projection for one set of weights, on sorted rows.
pub(crate) struct Projection<'a>(Solver<'a>);

enum Solver<'a> {
    Levels(SchurComplement<'a>),
    Slopes(VaryingSlopes<'a>),
}

impl<'a> Projection<'a> {
    pub(crate) fn new(sorted: &'a SortedRows, weights: &'a [f64]) -> Self {
        Self(match sorted.slopes.is_empty() {
            true => Solver::Levels(SchurComplement::new(sorted, weights)),
            false => Solver::Slopes(VaryingSlopes::new(sorted, weights)),
        })
    }

    /// Moves the fixed effects out of `values` and adds them to `effects`.
    pub(crate) fn absorb(
        &self,
        values: &mut [f64],
        effects: &mut [f64],
        accuracy: Accuracy,
    ) -> Result<(), Error> {
        isard_stop::check();
        let Pass { mut gradient, within, between } = self.0.pass(values, None, effects);
        let mut size = self.0.size_of(&gradient);
        if !(size + within + between).is_finite() {
            return Err(Error::Overflow);
        }
        let rounding = f64::EPSILON.powi(2) * between;
        let target = (TOLERANCE.powi(2) * within).max(rounding).max(accuracy.0.powi(2) * size);
        while size > target {
            let step = self.0.solve(gradient, (0.5 * target).max(GAIN_PER_SOLVE.powi(2) * size))?;
            gradient = self.0.pass(values, Some(&step), effects).gradient;
            let before = std::mem::replace(&mut size, self.0.size_of(&gradient));
            if size.is_nan() || size > target.max(0.25 * before) {
                let is_close = size <= TOLERANCE_AT_STANDSTILL.powi(2) * (within + between);
                let will_do = is_close || accuracy != Accuracy::FULL;
                return if will_do { Ok(()) } else { Err(Error::NotAbsorbed) };
            }
        }
        Ok(())
    }
}

impl Solver<'_> {
    /// Moves a step in the minor effects from `values` to `effects`, and then the major effects.
    fn pass(&self, values: &mut [f64], step: Option<&[f64]>, effects: &mut [f64]) -> Pass {
        match self {
            Self::Levels(schur) => schur.pass(values, step.unwrap_or_default(), effects),
            Self::Slopes(slopes) => {
                step.inspect(|step| slopes.move_minor(step, values, effects));
                let between = slopes.move_major(values, effects);
                let within = sum_of_squares(values, slopes.weights);
                Pass { gradient: slopes.gradient(values), within, between }
            }
        }
    }

    fn size_of(&self, gradient: &[f64]) -> f64 {
        match self {
            Self::Levels(schur) => schur.size_of(gradient),
            Self::Slopes(_) => dot(gradient, gradient),
        }
    }

    fn solve(&self, gradient: Vec<f64>, target: f64) -> Result<Vec<f64>, Error> {
        match self {
            Self::Levels(schur) => schur.solve(gradient, target),
            Self::Slopes(slopes) => slopes.solve(gradient, target),
        }
    }
}
