//! Simulates the limit distributions of the rank tests. `examples/rank_critical_values.rs` runs it.
//!
//! Under the null, m of a unit's series and its k* foreign ones are random walks. The statistics
//! tend to the trace and the largest eigenvalue of what the lagged walks explain of the m steps.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};
use rand::RngExt;
use rand_distr::StandardNormal;

use crate::linalg::{Cholesky, product};
use crate::random::{Replicate, Seed};
use crate::simd::{LANES, Lanes, each_part};
use crate::summary::quantile;

/// The most series of a unit, less its rank, that have critical values.
pub const MOST_TRENDS: usize = 12;
/// The most foreign series that have critical values.
pub const MOST_FOREIGN: usize = 8;

const WALKS: usize = MOST_TRENDS + MOST_FOREIGN;
const CELLS: usize = 3 * MOST_TRENDS * (MOST_FOREIGN + 1);
const STEPS: usize = 800;
/// For cases 2, 3 and 4: the deterministic terms, and how many of them are unrestricted.
const DETERMINISTIC: [(usize, usize); 3] = [(1, 0), (1, 1), (2, 1)];

/// The position of a model in the table.
pub fn cell(case: usize, trends: usize, foreign: usize) -> usize {
    ((case - 2) * MOST_TRENDS + trends - 1) * (MOST_FOREIGN + 1) + foreign
}

/// Each cell's 95% quantiles of the trace and the largest eigenvalue. Their bias falls as one over
/// the steps, so twice the quantile less that of the same paths at half the steps removes it.
pub fn critical_values(seed: Seed, paths: Range<u64>) -> Vec<[f64; 2]> {
    let mut draws = [(); 2].map(|()| vec![Vec::new(); 2 * CELLS]);
    for first in paths.step_by(LANES) {
        let fine: Vec<_> = (first..first + LANES as u64).map(|path| steps(seed, path)).collect();
        let paired = |steps: &Array2<f64>| {
            (&steps.slice(s![..;2, ..]) + &steps.slice(s![1..;2, ..])) / f64::sqrt(2.0)
        };
        let coarse = fine.iter().map(paired).collect();
        for (draws, paths) in draws.iter_mut().zip([fine, coarse]) {
            for (draws, statistic) in draws.iter_mut().zip(statistics(&paths)) {
                draws.extend(statistic.0);
            }
        }
    }
    let [mut fine, mut coarse] = draws;
    let mut limit =
        |at: usize| 2.0 * quantile(&mut fine[at], 0.95) - quantile(&mut coarse[at], 0.95);
    (0..CELLS).map(|cell| [limit(2 * cell), limit(2 * cell + 1)]).collect()
}

fn steps(seed: Seed, path: u64) -> Array2<f64> {
    let mut stream = seed.stream(Replicate(path));
    Array2::from_shape_simple_fn((STEPS, WALKS), || stream.sample(StandardNormal))
}

/// Both statistics of every cell, with one path in each lane.
fn statistics(paths: &[Array2<f64>]) -> Vec<Lanes> {
    let scores: Vec<_> = paths.iter().map(|steps| scores(steps.view())).collect();
    let mut found = Vec::with_capacity(2 * CELLS);
    for (case, (terms, unrestricted)) in DETERMINISTIC.into_iter().enumerate() {
        let scores = Array2::from_shape_fn((terms + WALKS, MOST_TRENDS), |at| {
            Lanes(std::array::from_fn(|lane| scores[lane][case][at]))
        });
        for trends in 1..=MOST_TRENDS {
            let mut explained = vec![Lanes::ZERO; trends * trends];
            for regressor in unrestricted..terms + trends + MOST_FOREIGN {
                for (at, cell) in explained.iter_mut().enumerate() {
                    *cell += scores[[regressor, at / trends]] * scores[[regressor, at % trends]];
                }
                if regressor + 1 >= terms + trends {
                    found.extend(trace_and_largest_eigenvalue(&explained, trends));
                }
            }
        }
    }
    found
}

/// For each case, the steps' coordinates on each regressor once those before it are taken out.
fn scores(steps: ArrayView2<f64>) -> [Array2<f64>; 3] {
    let mut regressors = Array2::zeros((steps.nrows(), 2 + WALKS));
    regressors.slice_mut(s![1.., 1]).fill(1.0);
    regressors.slice_mut(s![1.., 2..]).assign(&steps.slice(s![..-1, ..]));
    regressors.accumulate_axis_inplace(Axis(0), |earlier, later| *later += earlier);
    regressors.column_mut(0).fill(1.0);
    let moments = product(regressors.t(), regressors.view());
    let crossed = product(regressors.t(), steps);
    DETERMINISTIC.map(|(terms, _)| {
        let kept: Vec<usize> = (0..terms).chain(2..2 + WALKS).collect();
        Cholesky::new(moments.select(Axis(0), &kept).select(Axis(1), &kept).view())
            .expect("random walks are not collinear")
            .solve_lower(crossed.select(Axis(0), &kept).view())
    })
}

/// By the power method. In the upper tail the largest eigenvalue stands well apart from the next,
/// so that few iterations settle the quantile.
fn trace_and_largest_eigenvalue(matrix: &[Lanes], size: usize) -> [Lanes; 2] {
    const ITERATIONS: usize = 40;
    let trace = matrix.iter().step_by(size + 1).fold(Lanes::ZERO, |sum, cell| sum + *cell);
    let mut largest = Lanes::ZERO;
    each_part!(|part| {
        let zero = part.splat(0.0);
        let mut vector = [part.splat(1.0); MOST_TRENDS];
        for _ in 0..ITERATIONS {
            let (mut image, mut squares) = ([zero; MOST_TRENDS], zero);
            for (image, row) in image.iter_mut().zip(matrix.chunks_exact(size)) {
                for (cell, &entry) in row.iter().zip(&vector) {
                    *image = part.load(cell).mul_add(entry, *image);
                }
                squares = image.mul_add(*image, squares);
            }
            let scale = 1.0 / squares.sqrt();
            for (entry, &image) in vector.iter_mut().zip(&image[..size]) {
                *entry = image * scale;
            }
            part.store(&mut largest, squares.sqrt());
        }
    });
    [trace, largest]
}
