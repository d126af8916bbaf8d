//! Whether a series has a seasonal pattern that an autoregression would mistake for dynamics.

use ndarray::ArrayView1;
use statrs::function::beta::beta_reg;

/// The F test of season dummies in a series' regression on a constant and its first lag.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SeasonTest {
    pub statistic: f64,
    pub p_value: f64,
    /// The part of the sum of squared residuals that the dummies remove.
    pub share: f64,
}

impl SeasonTest {
    /// `series` is consecutive, with `seasons` values a year and at least two years of them. `None`
    /// if the lag alone explains it all, as it does a constant or a straight line, or if its squares
    /// overflow.
    pub fn of(series: ArrayView1<f64>, seasons: usize) -> Option<Self> {
        let without = squared_residuals(series, 1);
        if !without.is_finite() || without <= 1e-24 * series.dot(&series) {
            return None;
        }
        let with = squared_residuals(series, seasons).min(without);
        let (dummies, degrees_of_freedom) =
            ((seasons - 1) as f64, (series.len() - seasons - 2) as f64);
        Some(Self {
            statistic: (without - with) / dummies / (with / degrees_of_freedom),
            p_value: beta_reg(degrees_of_freedom / 2.0, dummies / 2.0, with / without),
            share: 1.0 - with / without,
        })
    }

    /// Whether the pattern is both beyond doubt and large.
    pub fn is_plain(&self) -> bool {
        self.p_value < 0.001 && self.share >= 0.25
    }
}

/// Of the regression on the first lag and an intercept for each season. By Frisch and Waugh, those
/// are the residuals of the deviations from the seasons' means.
fn squared_residuals(series: ArrayView1<f64>, seasons: usize) -> f64 {
    let mut deviations = Vec::with_capacity(series.len());
    for season in 0..seasons {
        let dates = || (1 + season..series.len()).step_by(seasons);
        let mean = |lag: usize| {
            dates().map(|date| series[date - lag]).sum::<f64>() / dates().count() as f64
        };
        let (now, before) = (mean(0), mean(1));
        deviations.extend(dates().map(|date| (series[date] - now, series[date - 1] - before)));
    }
    let covariance: f64 = deviations.iter().map(|(now, before)| now * before).sum();
    let variance: f64 = deviations.iter().map(|(_, before)| before * before).sum();
    let slope = if variance > 0.0 { covariance / variance } else { 0.0 };
    deviations.iter().map(|(now, before)| (now - slope * before).powi(2)).sum()
}

#[cfg(test)]
mod tests {
    use ndarray::Array1;

    use super::*;

    fn series(pattern: f64) -> Array1<f64> {
        (0..30).map(|t| f64::from(t * t % 11) + pattern * f64::from(t % 4 == 1)).collect()
    }

    /// The expected values are those of statsmodels' `compare_f_test`.
    #[test]
    fn the_test_is_that_of_two_nested_regressions() {
        for (pattern, statistic, p_value) in [
            (0.0, 1.11026506378e-01, 9.52817200189e-01),
            (12.0, 3.27335748092e+01, 1.20074457005e-08),
        ] {
            let test = SeasonTest::of(series(pattern).view(), 4).unwrap();
            assert!((test.statistic / statistic - 1.0).abs() < 1e-9, "{test:?}");
            assert!((test.p_value / p_value - 1.0).abs() < 1e-9, "{test:?}");
            assert_eq!(test.is_plain(), pattern > 0.0);
        }
    }

    #[test]
    fn a_series_whose_squares_overflow_has_no_test() {
        assert_eq!(SeasonTest::of((series(12.0) * 1e200).view(), 4), None);
    }

    #[test]
    fn a_straight_line_has_no_test() {
        assert_eq!(SeasonTest::of(Array1::linspace(0.1, 7.0, 20).view(), 4), None);
    }
}
