//! Impulse responses, variance decompositions and persistence profiles.

use std::ops::Range;

use ndarray::{Array1, Array2, Array3, ArrayView2, Axis, concatenate, s};
use serde::{Deserialize, Serialize};

use super::covariance::{Covariance, Shrinkage};
use super::error::Error;
use super::solution::Solution;
use crate::linalg::product;
use crate::var::generalised_impact;

/// Series with their weights.
pub type Combination = Vec<(usize, f64)>;

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Shock {
    /// The innovations that it strikes, and the series whose variance is decomposed in its name.
    pub target: Combination,
    pub sign: f64,
}

#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Request {
    pub shocks: Vec<Shock>,
    /// The series whose innovations are made orthogonal, in this order. The others' are generalised.
    pub order: Vec<usize>,
    pub covariance: Covariance,
    pub shrinkage: Shrinkage,
    /// The series that are reported.
    pub series: Vec<usize>,
    /// The means of series that are reported.
    pub regions: Vec<Combination>,
    pub horizon: usize,
    /// The series whose responses are summed over horizons.
    pub cumulative: Vec<usize>,
}

/// The blocks of [`Request::outcomes`], in order. Persistence runs over relations and horizons, and
/// the others over shocks, horizons, and series or regions.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize)]
pub enum Outcome {
    Responses,
    RegionalResponses,
    Decomposition,
    RegionalDecomposition,
    Persistence,
}

/// The shocks and innovations, as effects on ζ.
pub(super) struct Identified {
    pub covariance: Array2<f64>,
    /// By series and innovation, each of one standard deviation.
    pub innovations: Array2<f64>,
    /// By shock and series.
    pub shocks: Array2<f64>,
}

/// What the system makes of them. A shock's target, or a relation, may be scaled by any number.
pub(super) struct Propagated {
    /// By horizon, shock and series.
    pub responses: Array3<f64>,
    /// By horizon, shock and innovation: the innovation's effect on the shock's target.
    pub effects: Array3<f64>,
    /// By horizon, for the shocks' targets and then the relations: the variance that one date's ζ
    /// causes at that horizon.
    pub variances: Array2<f64>,
}

impl Request {
    /// Where a block lies among the outcomes of a model with so many relations.
    pub fn cells(&self, outcome: Outcome, relations: usize) -> Range<usize> {
        let [series, regions] =
            [self.series.len(), self.regions.len()].map(|n| n * self.shocks.len());
        let sizes = [series, regions, series, regions, relations].map(|n| n * (self.horizon + 1));
        let first = sizes[..outcome as usize].iter().sum();
        first..first + sizes[outcome as usize]
    }

    pub fn count(&self, relations: usize) -> usize {
        self.cells(Outcome::Persistence, relations).end
    }

    /// The λ that the estimate and all its replicates use.
    pub fn shrinkage(&self, solution: &Solution) -> f64 {
        self.covariance.shrinkage(solution.residuals.view(), self.shrinkage)
    }

    /// Every [`Outcome`], from the dense system.
    pub fn outcomes(&self, solution: &Solution, shrinkage: f64) -> Result<Vec<f64>, Error> {
        /// Combinations are followed a few at a time, which bounds the memory.
        const AT_ONCE: usize = 32;
        let Solution { var, inverse, relations, residuals, .. } = solution;
        let identified = self.identify(residuals.view(), shrinkage)?;
        let impacts = product(inverse.view(), identified.shocks.t());
        let responses = var.responses(impacts.view(), self.horizon).permuted_axes([0, 2, 1]);
        let targets = self.targets(var.series());
        let mut effects = Array3::zeros(responses.dim());
        for (mut effects, exposures) in
            effects.outer_iter_mut().zip(var.exposures(targets.t(), self.horizon).outer_iter())
        {
            let on_residuals = product(exposures.t(), inverse.view());
            effects.assign(&product(on_residuals.view(), identified.innovations.view()));
        }
        let reduced =
            product(product(inverse.view(), identified.covariance.view()).view(), inverse.t());
        let combinations = concatenate![Axis(0), targets, *relations];
        let mut variances = Array2::zeros((self.horizon + 1, combinations.nrows()));
        for (some, mut variances) in combinations
            .axis_chunks_iter(Axis(0), AT_ONCE)
            .zip(variances.axis_chunks_iter_mut(Axis(1), AT_ONCE))
        {
            let exposures = var.exposures(some.t(), self.horizon);
            for (mut variances, exposures) in variances.outer_iter_mut().zip(exposures.outer_iter())
            {
                variances
                    .assign(&(product(reduced.view(), exposures) * exposures).sum_axis(Axis(0)));
            }
        }
        self.arrange(Propagated { responses, effects, variances })
    }

    /// By shock and series.
    pub(super) fn targets(&self, series: usize) -> Array2<f64> {
        let mut targets = Array2::zeros((self.shocks.len(), series));
        for (mut row, shock) in targets.outer_iter_mut().zip(&self.shocks) {
            shock.target.iter().for_each(|&(series, weight)| row[series] = weight);
        }
        targets
    }

    pub(super) fn identify(
        &self,
        residuals: ArrayView2<f64>,
        shrinkage: f64,
    ) -> Result<Identified, Error> {
        let covariance = self.covariance.of(residuals, shrinkage);
        let mut innovations = &covariance / &covariance.diag().sqrt();
        let mut targets = self.targets(covariance.nrows());
        if !self.order.is_empty() {
            let source = (residuals.ncols(), shrinkage);
            let factor = self.covariance.factor(covariance.view(), &self.order, source)?;
            let orthogonal = factor.solve_lower(covariance.select(Axis(0), &self.order).view());
            // A combination of orthogonal innovations, written as one of the residuals.
            let on_residuals = factor.solve_upper(targets.select(Axis(1), &self.order).t());
            for (position, &series) in self.order.iter().enumerate() {
                innovations.column_mut(series).assign(&orthogonal.row(position));
                targets.column_mut(series).assign(&on_residuals.row(position));
            }
        }
        let mut shocks = targets;
        for (mut row, shock) in shocks.outer_iter_mut().zip(&self.shocks) {
            let impact = generalised_impact(covariance.view(), row.view());
            row.assign(&(impact * shock.sign));
        }
        // Zeroing blocks can leave a combination of residuals with a negative variance.
        if !shocks.iter().all(|impact| impact.is_finite()) {
            return Err(Error::NotPositiveDefinite);
        }
        Ok(Identified { covariance, innovations, shocks })
    }

    pub(super) fn arrange(&self, propagated: Propagated) -> Result<Vec<f64>, Error> {
        let Propagated { mut responses, effects, variances } = propagated;
        if variances.row(0).iter().any(|&variance| variance <= 0.0) {
            return Err(Error::NotPositiveDefinite);
        }
        for &series in &self.cumulative {
            let mut own = responses.index_axis_mut(Axis(2), series);
            own.accumulate_axis_inplace(Axis(0), |earlier, later| *later += earlier);
        }
        let shocks = self.shocks.len();
        let mut shares = effects;
        for (mut shares, variances) in shares.axis_iter_mut(Axis(1)).zip(variances.columns()) {
            let (mut explained, mut total) = (Array1::<f64>::zeros(shares.ncols()), 0.0);
            for (mut shares, variance) in shares.outer_iter_mut().zip(variances) {
                total += variance;
                explained.zip_mut_with(&shares, |explained, effect| *explained += effect * effect);
                shares.zip_mut_with(&explained, |share, explained| *share = explained / total);
            }
        }
        let mut outcomes = Vec::with_capacity(self.count(variances.ncols() - shocks));
        for values in [responses, shares] {
            let mut regional = Vec::new();
            for values in values.axis_iter(Axis(1)) {
                for row in values.outer_iter() {
                    outcomes.extend(self.series.iter().map(|&series| row[series]));
                    regional.extend(self.regions.iter().map(|members| -> f64 {
                        members.iter().map(|&(series, weight)| weight * row[series]).sum()
                    }));
                }
            }
            outcomes.extend(regional);
        }
        for profile in variances.slice(s![.., shocks..]).columns() {
            outcomes.extend(profile.iter().map(|variance| variance / profile[0]));
        }
        Ok(outcomes)
    }
}
