//! Seasonal adjustment by a regression on season dummies and a linear trend.

/// What each of the year's `seasons` adds to a series, summing to zero over the year. `None`
/// unless every season has two values. A point is a period's index, and the value there.
pub(super) fn seasonal_effects(points: &[(i64, f64)], seasons: usize) -> Option<Vec<f64>> {
    let season = |period: i64| period.rem_euclid(seasons as i64) as usize;
    let mut sums = vec![(0.0, 0.0, 0.0); seasons];
    let start = points.first()?.0;
    for &(period, value) in points {
        let (count, times, values) = &mut sums[season(period)];
        *count += 1.0;
        *times += (period - start) as f64;
        *values += value;
    }
    let mean = |(count, times, values): (f64, f64, f64)| {
        (count >= 2.0).then(|| (times / count, values / count))
    };
    let means: Vec<(f64, f64)> = sums.into_iter().map(mean).collect::<Option<_>>()?;
    // By Frisch and Waugh, the trend's slope is that of the deviations from the seasons' means.
    let (mut covariance, mut variance) = (0.0, 0.0);
    for &(period, value) in points {
        let (mean_time, mean_value) = means[season(period)];
        let time = (period - start) as f64 - mean_time;
        covariance += time * (value - mean_value);
        variance += time * time;
    }
    let dummies: Vec<f64> =
        means.iter().map(|(time, value)| value - covariance / variance * time).collect();
    let level = dummies.iter().sum::<f64>() / seasons as f64;
    Some(dummies.iter().map(|dummy| dummy - level).collect())
}

#[cfg(test)]
mod tests {
    use super::*;

    const PATTERN: [f64; 4] = [3.0, -1.0, -4.0, 2.0];

    fn series(periods: &[i64]) -> Vec<(i64, f64)> {
        let value = |period: i64| 7.0 + 0.3 * period as f64 + PATTERN[period as usize % 4];
        periods.iter().map(|&period| (period, value(period))).collect()
    }

    #[test]
    fn a_pattern_around_a_trend_is_recovered_across_gaps() {
        let effects = seasonal_effects(&series(&[1, 2, 3, 4, 6, 7, 12, 13, 14, 22]), 4).unwrap();
        assert!(effects.iter().zip(PATTERN).all(|(ours, truth)| (ours - truth).abs() < 1e-12));
    }

    #[test]
    fn every_season_needs_two_values() {
        assert_eq!(seasonal_effects(&series(&[0, 1, 2, 3, 4, 5, 6, 8]), 4), None);
    }
}
