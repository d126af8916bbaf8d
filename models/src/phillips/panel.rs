//! The user's series, and what follows from each unit's calendar: lags and present values.

use std::ops::Range;

use serde::{Deserialize, Serialize};

use super::fitting::{Effects, Error, Keys, Slopes, only, pick};
use crate::regression::{self, Errors, Factor};

/// Rows sorted by unit and date, with no pair twice. Dates may have gaps; NaN is missing.
#[derive(Clone, Debug, Default, Serialize, Deserialize)]
pub struct Panel {
    pub units: Vec<u32>,
    pub dates: Vec<i32>,
    pub inflation: Vec<f64>,
    pub slack: Vec<f64>,
    pub instrument: Vec<f64>,
    pub relative_price: Option<Vec<f64>>,
}

/// A present value is Σ β^j x(t + j), from j = 0 to the truncation.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
pub struct Discounting {
    pub beta: f64,
    pub truncation: usize,
}

/// The rows and errors of the regressions of present values on their own lags.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub enum PersistenceRule {
    /// The rows that have every present value, clustered by unit and time.
    CommonRows,
    /// As the paper's Table A.1 was computed: each equation's own rows, clustered by unit.
    Published,
}

impl Panel {
    /// Some rows, with their units numbered afresh from 0, and those units' old numbers.
    pub fn select(&self, rows: &[u32]) -> (Self, Vec<u32>) {
        let (units, old_numbers) = Factor::from_codes(pick(&self.units, rows)).compact();
        let panel = Self {
            units: units.codes().to_vec(),
            dates: pick(&self.dates, rows),
            inflation: pick(&self.inflation, rows),
            slack: pick(&self.slack, rows),
            instrument: pick(&self.instrument, rows),
            relative_price: self.relative_price.as_ref().map(|values| pick(values, rows)),
        };
        (panel, old_numbers)
    }

    /// The units that have all instruments at some date of the panel, once they are lagged.
    pub fn instrumented_units(&self, lag: usize) -> Vec<u32> {
        let last = self.dates.iter().max().map_or(0, |&date| i64::from(date));
        let rows = (0..self.units.len()).filter(|&row| {
            self.has_instruments(row) && i64::from(self.dates[row]) + lag as i64 <= last
        });
        let mut units: Vec<_> = rows.map(|row| self.units[row]).collect();
        units.dedup();
        units
    }

    /// Regresses each present value on the first lags of all of them.
    pub fn persistence(
        &self,
        discounting: Discounting,
        effects: Effects,
        rule: PersistenceRule,
    ) -> Result<Vec<Slopes>, Error> {
        let (keys, is_published) = (self.keys(), rule == PersistenceRule::Published);
        let errors = match is_published {
            true => keys.by_unit(),
            false => Errors::Clustered(vec![keys.units.clone(), keys.dates.clone()]),
        };
        let (values, earlier) = (self.present_values(discounting), self.earlier_rows(1));
        let lag = |values: &Vec<f64>| -> Vec<f64> {
            earlier.iter().map(|row| row.map_or(f64::NAN, |row| values[row as usize])).collect()
        };
        let lags: Vec<_> = values.iter().map(lag).collect();
        let is_used =
            |row: usize| is_published || values.iter().all(|values| !values[row].is_nan());
        let regress = |outcome: &Vec<f64>| match keys
            .model(only(outcome, is_used), &lags, effects)
            .ols()
        {
            Err(regression::Error::NoRows(_)) => Err(Error::NoFirstStage(discounting.truncation)),
            fit => keys.slopes(&fit?, &errors),
        };
        values.iter().map(regress).collect()
    }

    pub(super) fn keys(&self) -> Keys {
        let first = self.dates.iter().min().copied().unwrap_or(0);
        let dates = self.dates.iter().map(|date| date.abs_diff(first)).collect();
        Keys { units: Factor::from_codes(self.units.clone()), dates: Factor::from_codes(dates) }
    }

    pub(super) fn instruments(&self) -> impl Iterator<Item = &Vec<f64>> {
        std::iter::once(&self.instrument).chain(&self.relative_price)
    }

    pub(super) fn has_instruments(&self, row: usize) -> bool {
        self.instruments().all(|series| !series[row].is_nan())
    }

    /// For each row, that of the same unit `lag` periods before.
    pub(super) fn earlier_rows(&self, lag: usize) -> Vec<Option<u32>> {
        let mut earlier = Vec::with_capacity(self.units.len());
        for unit in self.units.chunk_by(|a, b| a == b) {
            let start = earlier.len();
            let dates = &self.dates[start..start + unit.len()];
            earlier.extend(dates.iter().map(|date| {
                let wanted = date.checked_sub(i32::try_from(lag).ok()?)?;
                Some((start + dates.binary_search(&wanted).ok()?) as u32)
            }));
        }
        earlier
    }

    /// The regressors on every row; NaN where any term is missing.
    pub(super) fn present_values(&self, discounting: Discounting) -> Vec<Vec<f64>> {
        let runs = self.unbroken_runs();
        let discount = |series: &Vec<f64>| {
            let mut sums = vec![f64::NAN; series.len()];
            for run in &runs {
                discounting.sum(&series[run.clone()], &mut sums[run.clone()]);
            }
            sums
        };
        std::iter::once(&self.slack).chain(&self.relative_price).map(discount).collect()
    }

    fn unbroken_runs(&self) -> Vec<Range<usize>> {
        let (mut runs, mut start, rows) = (Vec::new(), 0, self.units.len());
        for end in 1..=rows {
            let follows = || {
                self.units[end] == self.units[end - 1] && self.dates[end] == self.dates[end - 1] + 1
            };
            if end == rows || !follows() {
                runs.push(start..end);
                start = end;
            }
        }
        runs
    }
}

impl Discounting {
    /// Horner's rule, for all dates at once. The last `truncation` sums are left as they are.
    pub(super) fn sum(self, series: &[f64], sums: &mut [f64]) {
        let Some(last_terms) = series.get(self.truncation..) else { return };
        let sums = &mut sums[..last_terms.len()];
        sums.copy_from_slice(last_terms);
        for lead in (0..self.truncation).rev() {
            for (sum, term) in sums.iter_mut().zip(&series[lead..]) {
                *sum = term + self.beta * *sum;
            }
        }
    }
}
