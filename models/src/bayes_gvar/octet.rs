//! Eight draws side by side, one in each SIMD lane.

use ndarray::{Array, Dimension};

use super::draw::Draw;
use super::shape::Shape;
use crate::simd::{LANES, Lanes};

pub(super) struct Octet<'a> {
    /// The place of the first among all draws.
    pub(super) first: usize,
    /// The lanes that hold draws of their own. The rest repeat the last of those.
    pub(super) count: usize,
    draws: [&'a Draw; LANES],
}

impl<'a> Octet<'a> {
    pub(super) fn all(draws: &'a [Draw]) -> impl Iterator<Item = Self> {
        draws.chunks(LANES).enumerate().map(|(number, draws)| Self {
            first: number * LANES,
            count: draws.len(),
            draws: std::array::from_fn(|lane| &draws[lane.min(draws.len() - 1)]),
        })
    }

    pub(super) fn gather<T: Into<f64>>(&self, value: impl Fn(&Draw) -> T) -> Lanes {
        Lanes(self.draws.map(|draw| value(draw).into()))
    }

    /// Factor × stacked series.
    pub(super) fn loadings(&self, shape: &Shape) -> Vec<Vec<Lanes>> {
        let of_factor = |factor: usize| {
            let places = factor * shape.series()..(factor + 1) * shape.series();
            places.map(|at| self.gather(|draw| draw.loadings[at])).collect()
        };
        (0..shape.factors).map(of_factor).collect()
    }

    /// The mean over dates of each series' own variance, and then of each factor's.
    pub(super) fn mean_variances(&self, shape: &Shape) -> Vec<Lanes> {
        let processes = 0..shape.series() + shape.factors;
        processes.map(|at| self.gather(|draw| draw.mean_variances[at])).collect()
    }

    /// Writes these draws' `cells` into an array whose last axis runs over all draws.
    pub(super) fn scatter<D: Dimension>(
        &self,
        cells: impl IntoIterator<Item = Lanes>,
        array: &mut Array<f64, D>,
    ) {
        let draws = array.shape()[array.ndim() - 1];
        let values = array.as_slice_mut().expect("the array is contiguous");
        for (values, lanes) in values.chunks_mut(draws).zip(cells) {
            values[self.first..][..self.count].copy_from_slice(&lanes.0[..self.count]);
        }
    }
}
