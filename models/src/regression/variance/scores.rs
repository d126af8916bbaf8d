//! Each row's contribution to the estimating equations, served a block of rows at a time.

use std::ops::Range;

use ndarray::{Array2, ArrayView2};

use crate::regression::factor::Factor;
use crate::regression::fit::Fit;
use crate::regression::kernels::{dot, multiply, vectorized};

/// Cluster sums are gathered in batches of this many numbers (128 MiB), to bound memory.
const CLUSTER_SUMS_AT_ONCE: usize = 1 << 24;

/// A column for each residual and regressor, the regressors running fastest: weight times residual
/// times regressor. Several residuals give the joint variance of several regressions.
#[derive(Clone, Copy)]
pub(crate) struct Scores<'a> {
    pub fit: &'a Fit,
    /// Orthonormal regressors, each a combination of the design's columns.
    pub regressors: ArrayView2<'a, f64>,
    pub residuals: &'a [&'a [f64]],
}

impl Scores<'_> {
    pub(super) fn width(&self) -> usize {
        self.regressors.nrows() * self.residuals.len()
    }

    /// Calls `visit` with each block's positions and its scores, column after column.
    fn visit(&self, mut visit: impl FnMut(Range<usize>, &[f64])) {
        let mut scores = Vec::new();
        self.fit.design.visit(self.regressors, |rows, regressors| {
            scores.clear();
            for residuals in self.residuals {
                let first = scores.len();
                scores.extend_from_slice(regressors);
                vectorized(
                    #[inline(always)]
                    || {
                        for score in scores[first..].chunks_exact_mut(rows.len()) {
                            multiply(score, &self.fit.weights[rows.clone()]);
                            multiply(score, &residuals[rows.clone()]);
                        }
                    },
                );
            }
            visit(rows, &scores);
        });
    }

    /// The sums within each of these `levels` of `clusters`, column after column.
    pub(crate) fn sums(&self, clusters: &Factor, levels: Range<usize>) -> Vec<f64> {
        let mut sums = vec![0.0; self.width() * levels.len()];
        self.visit(|rows, scores| {
            let columns = scores.chunks_exact(rows.len());
            for (scores, sums) in columns.zip(sums.chunks_exact_mut(levels.len())) {
                for (score, &cluster) in scores.iter().zip(&clusters.codes()[rows.clone()]) {
                    if let Some(sum) = sums.get_mut((cluster as usize).wrapping_sub(levels.start)) {
                        *sum += score;
                    }
                }
            }
        });
        sums
    }

    /// Σ s s'.
    pub(super) fn robust_meat(&self) -> Array2<f64> {
        let mut meat = Array2::zeros((self.width(), self.width()));
        self.visit(|_, scores| add_cross_products(&mut meat, 1.0, scores));
        meat
    }

    /// Cameron, Gelbach and Miller (2011): inclusion and exclusion over the sets of ways.
    pub(super) fn clustered_meat(&self, ways: &[Factor]) -> Array2<f64> {
        let mut meat = Array2::zeros((self.width(), self.width()));
        for set in 1..1usize << ways.len() {
            let mut members = (0..ways.len()).filter(|way| set >> way & 1 == 1);
            let first = &ways[members.next().expect("the set is not empty")];
            let crossed = members.fold(None, |all: Option<Factor>, way| {
                Some(all.as_ref().unwrap_or(first).cross(&ways[way]))
            });
            let clusters = crossed.as_ref().unwrap_or(first);
            let sign = if set.count_ones() % 2 == 1 { 1.0 } else { -1.0 };
            let batch = CLUSTER_SUMS_AT_ONCE / self.width();
            for lowest in (0..clusters.levels()).step_by(batch) {
                let sums = self.sums(clusters, lowest..clusters.levels().min(lowest + batch));
                add_cross_products(&mut meat, sign, &sums);
            }
        }
        meat
    }
}

/// Adds `sign`·S'S, where `columns` holds S column after column.
fn add_cross_products(meat: &mut Array2<f64>, sign: f64, columns: &[f64]) {
    let length = columns.len() / meat.nrows();
    vectorized(
        #[inline(always)]
        || {
            for (i, left) in columns.chunks_exact(length).enumerate() {
                isard_stop::check();
                for (j, right) in columns.chunks_exact(length).enumerate().take(i + 1) {
                    meat[[i, j]] += sign * dot(left, right);
                    meat[[j, i]] = meat[[i, j]];
                }
            }
        },
    );
}
