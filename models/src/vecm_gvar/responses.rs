//! Impulse responses, variance decompositions and persistence profiles.

use std::ops::Range;

use ndarray::{Array2, Array3, ArrayView2, Axis, concatenate, s};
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
    /// The means that are reported, of some of those series.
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
    Decomposition,
    Persistence,
    RegionalResponses,
    RegionalDecomposition,
}

/// Turns rows over the reported series into rows over regions.
pub(super) struct RegionalMeans {
    length: usize,
    /// Each region's positions in a row, with their weights.
    members: Vec<Combination>,
}

impl RegionalMeans {
    /// The number of means of so many cells.
    pub(super) fn count(&self, cells: usize) -> usize {
        cells / self.length * self.members.len()
    }

    pub(super) fn of<T>(&self, rows: &[T], value: impl Fn(&T) -> f64, mut take: impl FnMut(f64)) {
        for row in rows.chunks_exact(self.length) {
            for members in &self.members {
                take(members.iter().map(|&(at, weight)| weight * value(&row[at])).sum());
            }
        }
    }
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
        let sizes = [series, series, relations, regions, regions].map(|n| n * (self.horizon + 1));
        let first = sizes[..outcome as usize].iter().sum();
        first..first + sizes[outcome as usize]
    }

    pub fn count(&self, relations: usize) -> usize {
        self.cells(Outcome::RegionalDecomposition, relations).end
    }

    /// The outcomes before the regional ones. A replicate is stored without those, which follow.
    pub fn stored(&self, relations: usize) -> usize {
        self.cells(Outcome::Persistence, relations).end
    }

    /// The leading outcomes, which lie in rows over the reported series.
    pub(super) fn in_rows(&self) -> usize {
        self.cells(Outcome::Decomposition, 0).end
    }

    pub(super) fn regional_means(&self) -> RegionalMeans {
        let position = |&(series, weight): &(usize, f64)| {
            (self.series.iter().position(|&own| own == series).expect("it is reported"), weight)
        };
        let members = self.regions.iter().map(|members| members.iter().map(position).collect());
        RegionalMeans { length: self.series.len().max(1), members: members.collect() }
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
        let (mut outcomes, mut regional) =
            (self.arrange(Propagated { responses, effects, variances })?, Vec::new());
        self.regional_means().of(
            &outcomes[..self.in_rows()],
            |&value| value,
            |mean| regional.push(mean),
        );
        outcomes.extend(regional);
        Ok(outcomes)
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
        let mut innovations = &covariance * &covariance.diag().sqrt().recip();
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

    /// The [stored](Self::stored) outcomes.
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
            let (mut explained, mut total) = (vec![0.0; shares.ncols()], 0.0);
            for (shares, variance) in shares.outer_iter_mut().zip(variances) {
                total += variance;
                let (shares, unit) =
                    (shares.into_slice().expect("a row is contiguous"), 1.0 / total);
                for (share, explained) in shares.iter_mut().zip(&mut explained) {
                    *explained += *share * *share;
                    *share = *explained * unit;
                }
            }
        }
        let mut outcomes = Vec::with_capacity(self.stored(variances.ncols() - shocks));
        for values in [responses, shares] {
            let values = values.as_standard_layout();
            let by_shock = values.view().permuted_axes([1, 0, 2]);
            for row in by_shock.rows() {
                let row = row.to_slice().expect("a row is contiguous");
                outcomes.extend(self.series.iter().map(|&series| row[series]));
            }
        }
        for profile in variances.slice(s![.., shocks..]).columns() {
            outcomes.extend(profile.iter().map(|variance| variance / profile[0]));
        }
        Ok(outcomes)
    }
}
