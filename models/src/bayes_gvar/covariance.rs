//! Covariance matrices of the equations' errors, with a draw in each lane. None is ever formed:
//! each is a diagonal plus a few outer products.

use super::kernels::{add_scaled, dot};
use crate::simd::{Lanes, each_part};

/// diag(`own`) + Σ `common[j]` `loadings[j]` `loadings[j]`'.
#[derive(Clone, Copy)]
pub(super) struct Covariance<'a> {
    /// Empty if there is no diagonal part.
    pub(super) own: &'a [Lanes],
    pub(super) common: &'a [Lanes],
    pub(super) loadings: &'a [Vec<Lanes>],
}

impl<'a> Covariance<'a> {
    /// `variances` has those of the series' own errors, if any, and then one for each of `loadings`.
    pub(super) fn new(variances: &'a [Lanes], loadings: &'a [Vec<Lanes>]) -> Self {
        let (own, common) = variances.split_at(variances.len() - loadings.len());
        Self { own, common, loadings }
    }

    pub(super) fn times(&self, vector: &[Lanes]) -> Vec<Lanes> {
        let mut result = vec![Lanes::ZERO; vector.len()];
        each_part!(|part| {
            for ((result, value), variance) in result.iter_mut().zip(vector).zip(self.own) {
                part.store(result, part.load(value) * part.load(variance));
            }
        });
        for (loadings, &variance) in self.loadings.iter().zip(self.common) {
            add_scaled(&mut result, &(dot(loadings, vector) * variance), loadings);
        }
        result
    }

    /// The variance of the errors' sum with these weights.
    pub(super) fn quadratic_form(&self, vector: &[Lanes]) -> Lanes {
        let mut result = Lanes::ZERO;
        each_part!(|part| {
            let mut total = part.splat(0.0);
            for (value, variance) in vector.iter().zip(self.own) {
                total = (part.load(value) * part.load(value)).mul_add(part.load(variance), total);
            }
            part.store(&mut result, total);
        });
        for (loadings, &variance) in self.loadings.iter().zip(self.common) {
            let exposure = dot(loadings, vector);
            result += exposure * exposure * variance;
        }
        result
    }
}
