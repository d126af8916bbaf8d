//! The covariance of forecast errors, and forecasts that must take given values.

use std::collections::HashMap;

use ndarray::{Array1, Array2, Array3, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use super::system::Var;
use crate::linalg::{Cholesky, product};

/// A weighted sum of the series at one step of a forecast, such as one series or a mean of several.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Target {
    /// 0 for the first date after the sample.
    pub step: usize,
    pub weights: Vec<(usize, f64)>,
}

impl Target {
    /// One series by itself.
    pub fn series(step: usize, series: usize) -> Self {
        Self { step, weights: vec![(series, 1.0)] }
    }

    /// Its value on a path, which runs over steps and series.
    pub fn on(&self, path: ArrayView2<f64>) -> f64 {
        self.weights.iter().map(|&(series, weight)| weight * path[[self.step, series]]).sum()
    }
}

/// A value that a forecast must take.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Condition {
    pub target: Target,
    pub value: f64,
}

/// A condition on one series by itself.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Assumption {
    /// 0 for the first date after the sample.
    pub step: usize,
    pub series: usize,
    pub value: f64,
}

impl Assumption {
    pub fn condition(&self) -> Condition {
        Condition { target: Target::series(self.step, self.series), value: self.value }
    }
}

/// A condition whose value the model already fixes, given the others.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[error("a condition follows from the others")]
pub struct DependentCondition {
    pub index: usize,
}

impl Var {
    /// The covariance of the targets' forecast errors. `covariances` has that of the innovations
    /// for each step.
    pub fn forecast_covariance(
        &self,
        covariances: &[ArrayView2<f64>],
        targets: &[Target],
    ) -> Array2<f64> {
        Exposures::new(self, targets.iter()).covariance(covariances)
    }

    /// Moves `path` by the regression of all its errors on those of the conditions, so that it
    /// meets them: Waggoner and Zha (1999). Steps before a condition move too.
    pub fn conditioned(
        &self,
        path: ArrayView2<f64>,
        covariances: &[ArrayView2<f64>],
        conditions: &[Condition],
    ) -> Result<Array2<f64>, DependentCondition> {
        /// The share of the largest gap, in standard deviations, that rounding may leave open.
        const TOLERANCE: f64 = 1e-7;
        assert_eq!(path.dim(), (covariances.len(), self.series()));
        let exposures = Exposures::new(self, conditions.iter().map(|given| &given.target));
        let covariance = exposures.covariance(covariances);
        let factor = Cholesky::new(covariance.view())
            .map_err(|failure| DependentCondition { index: failure.pivot })?;
        let gap = |given: &Condition| given.value - given.target.on(path);
        let gaps: Array1<f64> = conditions.iter().map(gap).collect();
        let multipliers = factor.solve(gaps.view().insert_axis(Axis(1))).remove_axis(Axis(1));

        let mut innovations = Array2::zeros(path.dim());
        for (step, mut expected) in innovations.outer_iter_mut().enumerate().take(exposures.steps) {
            expected.assign(&covariances[step].dot(&exposures.to(step).dot(&multipliers)));
        }
        let shift = self.simulate(path.slice(s![..0, ..]), innovations.view());

        // Rounding can carry a singular matrix through its factorisation, but not through this.
        let deviations = covariance.diag().sqrt();
        let largest = (&gaps / &deviations).fold(0.0, |largest, gap| gap.abs().max(largest));
        let is_met = |index: usize| {
            let open = gaps[index] - conditions[index].target.on(shift.view());
            open.abs() <= TOLERANCE * largest * deviations[index]
        };
        match (0..conditions.len()).rfind(|&index| !is_met(index)) {
            Some(index) => Err(DependentCondition { index }),
            None => Ok(shift + path),
        }
    }
}

/// How some targets depend on the innovations of each step.
struct Exposures {
    /// By horizon, innovation and distinct combination of series.
    of_combinations: Array3<f64>,
    /// Each target's step and combination.
    targets: Vec<(usize, usize)>,
    /// The number of steps whose innovations reach a target.
    steps: usize,
}

impl Exposures {
    fn new<'a>(var: &Var, targets: impl Iterator<Item = &'a Target>) -> Self {
        let mut combinations = Array2::zeros((var.series(), 0));
        let mut known = HashMap::new();
        let place = |target: &Target| {
            let bits = target.weights.iter().map(|&(series, weight)| (series, weight.to_bits()));
            let column = *known.entry(bits.collect::<Vec<_>>()).or_insert_with(|| {
                let mut column = Array1::zeros(var.series());
                target.weights.iter().for_each(|&(series, weight)| column[series] += weight);
                combinations.push_column(column.view()).expect("the sizes agree");
                combinations.ncols() - 1
            });
            (target.step, column)
        };
        let targets: Vec<_> = targets.map(place).collect();
        let steps = targets.iter().map(|(step, _)| step + 1).max().unwrap_or(0);
        let of_combinations = var.exposures(combinations.view(), steps.saturating_sub(1));
        Self { of_combinations, targets, steps }
    }

    /// The effect of one step's innovations on the targets, by innovation and target.
    fn to(&self, step: usize) -> Array2<f64> {
        let size = (self.of_combinations.len_of(Axis(1)), self.targets.len());
        Array2::from_shape_fn(size, |(innovation, target)| {
            let (own_step, combination) = self.targets[target];
            let horizon = own_step.checked_sub(step);
            horizon.map_or(0.0, |horizon| self.of_combinations[[horizon, innovation, combination]])
        })
    }

    fn covariance(&self, covariances: &[ArrayView2<f64>]) -> Array2<f64> {
        let mut total = Array2::zeros((self.targets.len(), self.targets.len()));
        for (step, &covariance) in covariances[..self.steps].iter().enumerate() {
            isard_stop::check();
            let exposures = self.to(step);
            total += &product(exposures.t(), product(covariance, exposures.view()).view());
        }
        total
    }
}
