//! The seasonal-trend decomposition by loess (STL) of Cleveland, Cleveland, McRae and Terpenning
//! (1990). Every point is smoothed, and none interpolated.

use super::moving::moving_means;

const PASSES: usize = 2;
const ROBUST_PASSES: usize = 16;

#[derive(Clone, Copy)]
pub(super) struct Stl {
    /// Periods in a year.
    pub(super) seasons: usize,
    /// The years over which a season's values are smoothed: odd, and at least 7.
    pub(super) window: usize,
    /// Whether outliers are given less weight.
    pub(super) robust: bool,
}

impl Stl {
    /// The seasonal part of consecutive values, of which there are more than two years.
    pub(super) fn seasonal(self, values: &[f64]) -> Vec<f64> {
        let least = 1.5 * self.seasons as f64 / (1.0 - 1.5 / self.window as f64);
        let trend_smoother = Loess { window: least.ceil() as usize | 1, is_linear: true };
        let (mut trend, mut weights) = (vec![0.0; values.len()], vec![1.0; values.len()]);
        let mut seasonal = Vec::new();
        for _ in 0..if self.robust { ROBUST_PASSES } else { PASSES } {
            let cycle = self.smooth_seasons(&minus(values, &trend), &weights);
            seasonal = minus(&cycle[self.seasons..], &self.low_pass(&cycle));
            let adjusted = minus(values, &seasonal);
            trend = trend_smoother.smooth(&adjusted, &weights);
            if self.robust {
                weights = robustness_weights(&minus(&adjusted, &trend));
            }
        }
        seasonal
    }

    /// Each season smoothed across the years, with one more year before and after.
    fn smooth_seasons(self, detrended: &[f64], weights: &[f64]) -> Vec<f64> {
        let smoother = Loess { window: self.window, is_linear: false };
        let mut cycle = vec![0.0; detrended.len() + 2 * self.seasons];
        for season in 0..self.seasons {
            let pick = |all: &[f64]| -> Vec<f64> {
                all[season..].iter().step_by(self.seasons).copied().collect()
            };
            let (values, weights) = (pick(detrended), pick(weights));
            let (inside, years) = (smoother.smooth(&values, &weights), values.len());
            let beyond = |position| smoother.at(position, &values, &weights, &mut Vec::new());
            let before = beyond(-1).unwrap_or(inside[0]);
            let after = beyond(years as isize).unwrap_or(inside[years - 1]);
            let smoothed = [before].into_iter().chain(inside).chain([after]);
            for (slot, value) in cycle[season..].iter_mut().step_by(self.seasons).zip(smoothed) {
                *slot = value;
            }
        }
        cycle
    }

    /// What the smoothed seasons hold of the trend. It is two years shorter than `cycle`.
    fn low_pass(self, cycle: &[f64]) -> Vec<f64> {
        let means =
            moving_means(&moving_means(&moving_means(cycle, self.seasons), self.seasons), 3);
        Loess { window: self.seasons + 1, is_linear: true }.smooth(&means, &vec![1.0; means.len()])
    }
}

fn minus(left: &[f64], right: &[f64]) -> Vec<f64> {
    left.iter().zip(right).map(|(left, right)| left - right).collect()
}

/// Tukey's bisquare, which reaches zero at six times the median absolute residual.
fn robustness_weights(residuals: &[f64]) -> Vec<f64> {
    let mut sizes: Vec<f64> = residuals.iter().map(|residual| residual.abs()).collect();
    let mut ranked = |rank: usize| *sizes.select_nth_unstable_by(rank, f64::total_cmp).1;
    let limit = 3.0 * (ranked((residuals.len() - 1) / 2) + ranked(residuals.len() / 2));
    residuals
        .iter()
        .map(|residual| taper(residual.abs(), limit, |u| (1.0 - u * u).powi(2)))
        .collect()
}

/// `shape` of distance / `limit`, cut off near both ends as in the authors' program.
fn taper(distance: f64, limit: f64, shape: impl Fn(f64) -> f64) -> f64 {
    if distance <= 0.001 * limit {
        1.0
    } else if distance > 0.999 * limit {
        0.0
    } else {
        shape(distance / limit)
    }
}

/// A local mean or line through evenly spaced values, with tricube weights.
#[derive(Clone, Copy)]
struct Loess {
    /// Odd.
    window: usize,
    is_linear: bool,
}

impl Loess {
    fn smooth(self, values: &[f64], weights: &[f64]) -> Vec<f64> {
        let mut scratch = Vec::new();
        let smoothed = |(position, &value): (usize, &f64)| {
            isard_stop::check();
            self.at(position as isize, values, weights, &mut scratch).unwrap_or(value)
        };
        values.iter().enumerate().map(smoothed).collect()
    }

    /// The fit at `position`, which may lie one step outside. `None` if no point has weight.
    fn at(
        self,
        position: isize,
        values: &[f64],
        weights: &[f64],
        local: &mut Vec<f64>,
    ) -> Option<f64> {
        let (length, points) = (values.len(), self.window.min(values.len()));
        let first = (position - (self.window / 2) as isize).clamp(0, (length - points) as isize);
        let nearest = first as usize..first as usize + points;
        let offsets = || (first - position..).map(|offset| offset as f64);
        let reach = (position - first).max(first + points as isize - 1 - position) as usize;
        let radius = (reach + (self.window - points) / 2) as f64;
        local.clear();
        local.extend(weights[nearest.clone()].iter().zip(offsets()).map(|(weight, offset)| {
            weight * taper(offset.abs(), radius, |u| (1.0 - u * u * u).powi(3))
        }));
        let total: f64 = local.iter().sum();
        if total <= 0.0 {
            return None;
        }
        let values = &values[nearest];
        let mean =
            local.iter().zip(values).map(|(weight, value)| weight * value).sum::<f64>() / total;
        if !self.is_linear {
            return Some(mean);
        }
        let centre = local.iter().zip(offsets()).map(|(weight, x)| weight * x).sum::<f64>() / total;
        let (mut variance, mut covariance) = (0.0, 0.0);
        for ((weight, offset), value) in local.iter().zip(offsets()).zip(values) {
            variance += weight * (offset - centre) * (offset - centre);
            covariance += weight * (offset - centre) * (value - mean);
        }
        let has_spread = (variance / total).sqrt() > 0.001 * (length - 1) as f64;
        Some(if has_spread { mean - centre * covariance / variance } else { mean })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// A drifting pattern, a curved trend, noise and one outlier.
    fn series(length: usize, seasons: usize) -> Vec<f64> {
        let value = |t: usize| {
            let pattern = (t % seasons * 7 % 5) as f64 * (1.0 + t as f64 / 50.0);
            pattern + (t as f64 / 9.0).sin() + (t * t % 11) as f64 / 10.0 + f64::from(t == 6) * 9.0
        };
        (0..length).map(value).collect()
    }

    /// The first, the seventh and the last value of statsmodels' `STL`, with `seasonal_deg = 0`.
    #[test]
    fn the_seasonal_part_is_that_of_statsmodels() {
        for (length, seasons, window, robust, expected) in [
            (9, 4, 13, false, [-2.93789211002, 5.75171342536, -2.96714020983]),
            (61, 4, 7, false, [-2.46918970837, 4.17553952008, -3.61332213545]),
            (60, 4, 13, true, [-2.47327611660, 3.41680330076, -1.40095848200]),
            (131, 12, 7, true, [-2.92034141089, 0.41594200678, -5.57602162774]),
            (100, 12, 35, false, [-3.64080032748, 1.35819683725, -1.74603130171]),
        ] {
            let ours = Stl { seasons, window, robust }.seasonal(&series(length, seasons));
            for (ours, theirs) in [ours[0], ours[6], ours[length - 1]].into_iter().zip(expected) {
                assert!((ours - theirs).abs() < 1e-9, "{length} values: {ours} is not {theirs}");
            }
        }
    }

    #[test]
    fn a_fixed_pattern_on_a_level_is_recovered() {
        let pattern = [3.0, -1.0, -4.0, 2.0];
        let values: Vec<f64> = (0..30).map(|t| 10.0 + pattern[t % 4]).collect();
        let seasonal = Stl { seasons: 4, window: 7, robust: false }.seasonal(&values);
        assert!((0..30).all(|t| (seasonal[t] - pattern[t % 4]).abs() < 1e-12));
    }
}
