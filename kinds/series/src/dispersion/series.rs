//! Dated series, and the stretch of them that a time-series test can use.

use std::cmp::Reverse;

use serde::{Deserialize, Serialize};

use isard_engine::data::TimeAxis;

/// By rising date. Dates may have gaps, and NaN is missing.
#[derive(Clone, Serialize, Deserialize)]
pub(super) struct Series {
    pub(super) dates: Vec<i32>,
    pub(super) values: Vec<f64>,
}

/// The longest run of consecutive dates that some series all have; the earliest among equals.
pub(super) struct Stretch<const N: usize> {
    pub(super) values: [Vec<f64>; N],
    /// Says which dates these are, if the first series has others.
    pub(super) warning: Option<String>,
}

impl Series {
    fn at(&self, date: i32) -> f64 {
        self.dates.binary_search(&date).map_or(f64::NAN, |position| self.values[position])
    }
}

impl<const N: usize> Stretch<N> {
    pub(super) fn of(series: [&Series; N], time: &TimeAxis) -> Self {
        let all = &series[0].dates;
        let is_complete = |&date: &i32| series.iter().all(|series| !series.at(date).is_nan());
        let complete: Vec<_> = all.iter().copied().filter(is_complete).collect();
        let runs = complete.chunk_by(|&a, &b| a + 1 == b);
        let run = runs.min_by_key(|run| Reverse(run.len())).unwrap_or_default();
        let ends = run.first().zip(run.last()).filter(|_| run.len() < all.len());
        let warning = ends.map(|(&first, &last)| {
            format!(
                "The tests use {} of {} dates, {} to {}: the longest run without a gap.",
                run.len(),
                all.len(),
                time.date(first),
                time.date(last)
            )
        });
        Self {
            values: series.map(|series| run.iter().map(|&date| series.at(date)).collect()),
            warning,
        }
    }
}
