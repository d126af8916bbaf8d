//! The data of a model: its series, the weighted means of them, and lags of both.
//!
//! A *column* is a series or a mean. The K series come first, and then each [`Means`] in turn.

use std::ops::Range;

use ndarray::{Array2, ArrayView2, Axis, s};
use serde::{Deserialize, Serialize};

use crate::linalg::product;

/// A regressor or an outcome that can be read off the data.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord, Serialize, Deserialize)]
pub enum Term {
    Intercept,
    Trend,
    Level { column: usize, lag: usize },
    Change { column: usize, lag: usize },
}

impl Term {
    pub fn column(self) -> Option<usize> {
        match self {
            Self::Level { column, .. } | Self::Change { column, .. } => Some(column),
            Self::Intercept | Self::Trend => None,
        }
    }
}

/// The columns' levels at each lag.
pub(super) fn levels(columns: &[usize], lags: Range<usize>) -> impl Iterator<Item = Term> {
    lags.flat_map(move |lag| columns.iter().map(move |&column| Term::Level { column, lag }))
}

/// The columns' first differences at each lag.
pub(super) fn changes(columns: &[usize], lags: Range<usize>) -> impl Iterator<Item = Term> {
    lags.flat_map(move |lag| columns.iter().map(move |&column| Term::Change { column, lag }))
}

/// Weighted means of one variable over units.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Means {
    /// The series that are averaged.
    pub series: Vec<usize>,
    /// The weights with which the model is solved, by mean and series.
    pub solved: Array2<f64>,
    /// The weights on each run of dates, where they differ from those.
    pub moving: Vec<(Range<usize>, Array2<f64>)>,
}

/// How every column follows from the series.
#[derive(Clone, Debug, Serialize, Deserialize)]
pub struct Links {
    pub series: usize,
    pub means: Vec<Means>,
}

impl Links {
    pub fn columns(&self) -> usize {
        self.series + self.means.iter().map(|means| means.solved.nrows()).sum::<usize>()
    }

    /// The same for a sample of the first dates alone.
    pub fn first(&self, dates: usize) -> Self {
        let mut links = self.clone();
        for Means { moving, .. } in &mut links.means {
            moving.retain(|(run, _)| run.start < dates);
            moving.iter_mut().for_each(|(run, _)| run.end = run.end.min(dates));
        }
        links
    }

    pub(super) fn are_moving(&self) -> bool {
        self.means.iter().any(|means| !means.moving.is_empty())
    }

    /// Each column as a combination of the series, at the weights of the solution.
    pub fn matrix(&self) -> Array2<f64> {
        self.apply(Array2::eye(self.series).view())
    }

    /// [`Self::matrix`] times `rows`, which has one row for each series.
    pub(super) fn apply(&self, rows: ArrayView2<f64>) -> Array2<f64> {
        self.widen(rows, false)
    }

    /// The series with their means, at each date's own weights.
    pub fn sample(&self, series: ArrayView2<f64>) -> Sample {
        Sample::new(self.widen(series, true))
    }

    fn widen(&self, rows: ArrayView2<f64>, by_date: bool) -> Array2<f64> {
        let mut columns = Array2::zeros((self.columns(), rows.ncols()));
        columns.slice_mut(s![..self.series, ..]).assign(&rows);
        let mut first = self.series;
        for means in &self.means {
            let mut members = Array2::zeros((means.series.len(), rows.ncols()));
            for (mut member, &series) in members.outer_iter_mut().zip(&means.series) {
                member.assign(&rows.row(series));
            }
            let mut block = columns.slice_mut(s![first..first + means.solved.nrows(), ..]);
            block.assign(&product(means.solved.view(), members.view()));
            for (dates, weights) in means.moving.iter().filter(|_| by_date) {
                let dates = s![.., dates.clone()];
                block.slice_mut(dates).assign(&product(weights.view(), members.slice(dates)));
            }
            first += means.solved.nrows();
        }
        columns
    }
}

/// Every column's values.
pub struct Sample {
    levels: Array2<f64>,
    /// A date's level less the one before it. The first date has none, and holds its level.
    changes: Array2<f64>,
    /// The intercept and the trend.
    deterministic: Array2<f64>,
}

impl Sample {
    pub(super) fn new(levels: Array2<f64>) -> Self {
        let mut changes = levels.clone();
        let mut later = changes.slice_mut(s![.., 1..]);
        later -= &levels.slice(s![.., ..-1]);
        let deterministic =
            Array2::from_shape_fn(
                (2, levels.ncols()),
                |(power, date)| {
                    if power == 0 { 1.0 } else { date as f64 }
                },
            );
        Self { levels, changes, deterministic }
    }

    pub fn dates(&self) -> usize {
        self.levels.ncols()
    }

    /// By column and date.
    pub fn levels(&self) -> ArrayView2<'_, f64> {
        self.levels.view()
    }

    /// A term's values on the dates from `start` on.
    pub fn values(&self, term: Term, start: usize) -> &[f64] {
        let (array, row, lag) = match term {
            Term::Intercept => (&self.deterministic, 0, 0),
            Term::Trend => (&self.deterministic, 1, 0),
            Term::Level { column, lag } => (&self.levels, column, lag),
            Term::Change { column, lag } => {
                assert!(start > lag, "the first date has no change");
                (&self.changes, column, lag)
            }
        };
        let row = array.index_axis(Axis(0), row).to_slice().expect("the layout is standard");
        &row[start - lag..row.len() - lag]
    }

    /// A weighted sum of terms, on the dates from `start` on.
    pub(super) fn sum(&self, terms: impl Iterator<Item = (Term, f64)>, start: usize) -> Vec<f64> {
        let mut sum = vec![0.0; self.dates() - start];
        terms.for_each(|(term, weight)| add_scaled(&mut sum, weight, self.values(term, start)));
        sum
    }
}

pub(super) fn add_scaled(sum: &mut [f64], weight: f64, values: &[f64]) {
    sum.iter_mut().zip(values).for_each(|(sum, value)| *sum += weight * value);
}
