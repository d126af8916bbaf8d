//! The data as the sampler reads them: each equation's outcome and regressors, in blocks.

use std::ops::Range;

use ndarray::{Array2, ArrayView1, Axis, s};

use super::blocks::{Column, in_blocks, splat};
use super::kernels;
use super::scaling::{Scaling, Treatment};
use super::shape::Shape;
use crate::simd::{LANES, Lanes};
use crate::weights::Weights;

/// Data: one row for each stacked series, and one column for each date, the first lags included.
pub type Series = Array2<f64>;

pub struct Design {
    pub(super) shape: Shape,
    pub(super) weights: Weights,
    pub(super) scaling: Scaling,
    /// On the sampler's scale, as is all that follows.
    pub(super) series: Series,
    /// Each block's own series, and for blocks of units their neighbours' mean.
    own: Vec<Column>,
    neighbours: Vec<Column>,
    /// The national series and then the means over units, the same in every lane.
    common: Vec<Column>,
    pub(super) ones: Column,
    /// 1 in each block's lanes that hold an equation, and 0 in its padding.
    pub(super) present: Vec<Lanes>,
    /// Each block's least variances of own errors, if there is a floor.
    pub(super) floors: Option<Vec<Lanes>>,
}

/// Blocks that have the same regressors.
pub(super) struct Family<'a> {
    pub(super) blocks: Range<usize>,
    pub(super) regressors: Vec<&'a [Lanes]>,
}

impl Design {
    pub fn new(shape: Shape, series: Series, weights: Weights, treatment: Treatment) -> Self {
        let dates = shape.lags + shape.periods;
        assert!(series.dim() == (shape.series(), dates) && weights.units() == shape.units);
        let scaling = Scaling::new(&shape, series.view(), treatment);
        let series = scaling.apply(series);
        let floors = (treatment.volatility_floor > 0.0)
            .then(|| in_blocks(&shape, &scaling.floors.clone().insert_axis(Axis(1))).concat());
        let mut star = Array2::zeros(series.dim());
        let mut means = Array2::zeros((shape.variables, dates));
        for (variable, mut mean) in means.rows_mut().into_iter().enumerate() {
            let rows = s![shape.stacked(0, variable)..;shape.variables, ..];
            star.slice_mut(rows).assign(&weights.average(series.slice(rows)));
            mean.assign(&(series.slice(rows).sum_axis(Axis(0)) / shape.units as f64));
        }
        let national = series.rows().into_iter().take(shape.national);
        let common = national.chain(means.rows()).map(|row| splat(row.iter())).collect();
        let present = in_blocks(&shape, &Array2::ones((shape.series(), 1))).concat();
        let (own, neighbours) = (in_blocks(&shape, &series), in_blocks(&shape, &star));
        let ones = vec![Lanes::splat(1.0); shape.periods];
        Self { shape, weights, scaling, series, own, neighbours, common, ones, present, floors }
    }

    pub fn scaling(&self) -> &Scaling {
        &self.scaling
    }

    /// 1 in the lanes of a block whose equations have loadings, and 0 in the others.
    pub(super) fn loaded(&self, block: usize) -> Lanes {
        let has_none = self.shape.contemporaneous && block < self.shape.national_blocks();
        if has_none { Lanes::ZERO } else { self.present[block] }
    }

    pub(super) fn floor(&self, block: usize) -> Option<&Lanes> {
        self.floors.as_ref()?.get(block)
    }

    /// The left sides of a block's equations.
    pub(super) fn outcome(&self, block: usize) -> &[Lanes] {
        &self.own[block][self.shape.lags..]
    }

    /// The national family, then one for each run of units.
    pub(super) fn families(&self) -> impl Iterator<Item = Family<'_>> {
        let Shape { national, variables, lags, .. } = self.shape;
        let (series, means) = self.common.split_at(national);
        let same_date = series[..self.shape.same_date_terms()].iter().map(move |all| &all[lags..]);
        let mut national =
            self.lagged(series, lags).chain(self.lagged(means, lags)).chain(same_date.clone());
        let family = |blocks, lagged: &mut dyn Iterator<Item = _>| Family {
            blocks,
            regressors: std::iter::once(&self.ones[..]).chain(lagged).collect(),
        };
        let first = self.shape.national_blocks();
        let of_units = (first..self.shape.blocks()).step_by(variables).map(move |start| {
            let blocks = start..start + variables;
            let own = self.lagged(&self.own[blocks.clone()], lags);
            let neighbours = self.lagged(&self.neighbours[blocks.clone()], lags);
            family(
                blocks,
                &mut self.lagged(series, 1).chain(same_date.clone()).chain(own).chain(neighbours),
            )
        });
        std::iter::once(family(0..first, &mut national)).chain(of_units)
    }

    /// Each unit's regressors: period × term.
    pub(super) fn regressors_by_unit(&self) -> impl Iterator<Item = Array2<f64>> {
        let of_family = |Family { regressors, .. }: Family<'_>| {
            let size = (self.shape.periods, regressors.len());
            let of_lane = |lane| Array2::from_shape_fn(size, |(t, at)| regressors[at][t].0[lane]);
            std::array::from_fn::<_, LANES, _>(of_lane)
        };
        self.families().skip(1).flat_map(of_family).take(self.shape.units)
    }

    fn lagged<'a>(
        &self,
        of: &'a [Column],
        lags: usize,
    ) -> impl Iterator<Item = &'a [Lanes]> + use<'a> {
        let Shape { lags: start, periods, .. } = self.shape;
        (1..=lags)
            .flat_map(move |lag| of.iter().map(move |column| &column[start - lag..][..periods]))
    }

    /// Writes each block's outcome less its fitted value.
    pub(super) fn errors(&self, coefficients: &[Vec<Lanes>], errors: &mut [Column]) {
        for Family { blocks, regressors } in self.families() {
            let errors = &mut errors[blocks.clone()];
            for (block, errors) in blocks.clone().zip(&mut *errors) {
                errors.copy_from_slice(self.outcome(block));
            }
            kernels::subtract(&coefficients[blocks], &regressors, errors);
        }
    }

    /// A stacked series, `lag` dates back, in each period.
    pub(super) fn lag_of(&self, series: usize, lag: usize) -> ArrayView1<'_, f64> {
        self.series.slice(s![series, self.window(lag)])
    }

    fn window(&self, lag: usize) -> Range<usize> {
        self.shape.lags - lag..self.shape.lags - lag + self.shape.periods
    }
}
