//! The order of each series' rows in time.

use crate::{Frequency, Period, Timeline};

/// Each row's series and date, so that lags follow the calendar and never the order of rows.
#[derive(Clone, Debug)]
pub struct Calendar {
    /// Sorted.
    entries: Vec<Entry>,
    frequency: Frequency,
}

#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub(super) struct Entry {
    series: u32,
    /// On the [`Timeline`].
    pub(super) position: i64,
    pub(super) row: u32,
}

impl Calendar {
    /// `series` numbers each row's group and unit. A series has each date at most once.
    pub fn new(series: &[u32], dates: &[Period]) -> Self {
        let timeline = Timeline::of(dates);
        let entry = |((&series, &date), row)| Entry {
            series,
            position: timeline.position(date).into(),
            row,
        };
        let mut entries: Vec<_> = series.iter().zip(dates).zip(0..).map(entry).collect();
        entries.sort_unstable();
        Self { entries, frequency: timeline.frequency() }
    }

    /// Two rows of one series and date, which make the calendar unfit for use.
    pub fn first_repeat(&self) -> Option<[usize; 2]> {
        let repeats = |pair: &&[Entry]| pair[0].key() == pair[1].key();
        let pair = self.entries.windows(2).find(repeats)?;
        Some([pair[0].row as usize, pair[1].row as usize])
    }

    pub(super) fn frequency(&self) -> Frequency {
        self.frequency
    }

    /// Each series' rows, in time.
    pub(super) fn series(&self) -> impl Iterator<Item = &[Entry]> {
        self.entries.chunk_by(|a, b| a.series == b.series)
    }

    /// One row of each series in which no two dates are `steps` periods apart, so that a lag finds
    /// nothing. A series counts only if all series are like that, or if its dates are evenly spaced
    /// at another step.
    pub fn out_of_step(&self, steps: i32) -> Vec<usize> {
        let partners = self.shifted(steps);
        let is_alone =
            |series: &&[Entry]| series.iter().all(|entry| partners[entry.row as usize].is_none());
        let are_all_alone = self.series().all(|series| is_alone(&series));
        let is_even = |series: &[Entry]| {
            let gaps = || series.windows(2).map(|pair| pair[1].position - pair[0].position);
            series.len() > 3
                && gaps().min() == gaps().max()
                && gaps().all(|gap| i64::from(steps) % gap != 0)
        };
        let alone = self.series().filter(is_alone);
        alone
            .filter(|series| are_all_alone && series.len() > 1 || is_even(series))
            .map(|series| series[0].row as usize)
            .collect()
    }

    /// For each row, the row of its series `steps` periods later (earlier if negative).
    pub fn shifted(&self, steps: i32) -> Vec<Option<u32>> {
        let mut found = vec![None; self.entries.len()];
        let mut candidates = self.entries.iter().peekable();
        for &Entry { series, position, row } in &self.entries {
            let wanted = (series, position + i64::from(steps));
            while candidates.next_if(|entry| entry.key() < wanted).is_some() {}
            let exact = candidates.peek().filter(|entry| entry.key() == wanted);
            found[row as usize] = exact.map(|entry| entry.row);
        }
        found
    }
}

impl Entry {
    fn key(&self) -> (u32, i64) {
        (self.series, self.position)
    }
}

/// The stretches of a series that skip no period and have a value at each.
pub(super) fn unbroken_runs<'a>(
    series: &'a [Entry],
    values: &'a [f64],
) -> impl Iterator<Item = &'a [Entry]> {
    let has_value = |entry: &Entry| !values[entry.row as usize].is_nan();
    series
        .chunk_by(move |a, b| a.position + 1 == b.position && has_value(a) && has_value(b))
        .filter(move |run| has_value(&run[0]))
}
