//! The functions whose value in one row draws on others: lags, moving sums, seasonal adjustment,
//! and sums over groups.

use std::borrow::Cow;

use super::calendar::{Calendar, Entry, unbroken_runs};
use super::expression::Expr;
use super::fault::{Cause, Fault, merged};
use super::function::{Function, STL_OPTIONS};
use super::moving::{moving_means, moving_sums};
use super::scope::{Evaluated, Outcome, Scope, Unadjusted};
use super::seasons::seasonal_effects;
use super::stl::Stl;
use super::tree::Arithmetic;
use crate::{Error, Frequency, Levels};

const MOST_PERIODS: f64 = 1e6;

impl Scope<'_> {
    /// `lag` if `direction` is -1, and `lead` if it is 1.
    pub(super) fn shift(
        &self,
        part: &Expr,
        value: Evaluated,
        direction: i32,
    ) -> Result<Evaluated<'static>, Error> {
        let sources = self.calendar(part)?.shifted(direction * self.periods(part, 0.0)? as i32);
        let Evaluated { column, faults } = self.broadcast(value);
        let moved = sources.iter().enumerate().filter_map(|(row, source)| {
            Some(Fault { row, ..fault_in(&faults, (*source)?)?.clone() })
        });
        Ok(Evaluated::new(column.take_or_missing(&sources), moved.collect()))
    }

    pub(super) fn difference(&self, part: &Expr) -> Outcome<'_> {
        let (operand, now) = (part.operand(0), self.operand(part, 0)?);
        let copy = Evaluated { column: Cow::Borrowed(&now.column), faults: now.faults.clone() };
        let before = self.shift(part, copy, -1)?;
        Ok(self.combine(part, Arithmetic::Subtract, (&operand, now), (&operand, before)))
    }

    pub(super) fn moving(&self, part: &Expr, function: Function) -> Outcome<'_> {
        let (calendar, window) = (self.calendar(part)?, self.periods(part, 1.0)?);
        let input = self.broadcast(self.numeric(part, &part.root.operands[0])?);
        let apply = if function == Function::MovingMean { moving_means } else { moving_sums };
        let (mut results, mut faults) = (vec![f64::NAN; self.table.rows()], Vec::new());
        for series in calendar.series() {
            for run in unbroken_runs(series, input.numbers()).filter(|run| run.len() >= window) {
                let values = apply(&values_of(run, input.numbers()), window);
                for (entry, value) in run[window - 1..].iter().zip(values) {
                    results[entry.row as usize] = overflow_as_infinite(value);
                }
            }
            let mut latest = None;
            for entry in series {
                latest = fault_in(&input.faults, entry.row).map(|fault| (entry, fault)).or(latest);
                if let Some((at, fault)) = latest
                    && entry.position - at.position < window as i64
                {
                    faults.push(Fault { row: entry.row as usize, ..fault.clone() });
                }
            }
        }
        Ok(self.refusing_overflow(part, results, faults))
    }

    pub(super) fn deseason(&self, part: &Expr, function: Function) -> Outcome<'_> {
        let calendar = self.calendar(part)?;
        let seasons = match calendar.frequency() {
            frequency @ (Frequency::Quarter | Frequency::Month) => frequency.per_year() as usize,
            _ if self.table.rows() == 0 => 1,
            frequency => {
                return Err(Error::new(format!(
                    "`{part}` adjusts quarters or months, and the dates are {frequency}"
                )));
            }
        };
        let stl =
            (function == Function::DeseasonStl).then(|| self.stl(part, seasons)).transpose()?;
        let input = self.broadcast(self.numeric(part, &part.root.operands[0])?);
        let (mut results, mut faults) = (vec![f64::NAN; self.table.rows()], Vec::new());
        let mut unadjusted = Vec::new();
        for series in calendar.series() {
            let rows = || series.iter().map(|entry| entry.row);
            if spread_fault(&input.faults, rows(), &mut faults) {
                continue;
            }
            match stl {
                Some(stl) => adjust_by_stl(stl, series, input.numbers(), &mut results),
                None => adjust_by_dummies(seasons, series, input.numbers(), &mut results),
            }
            let is_lost = |&row: &usize| results[row].is_nan() && !input.number(row).is_nan();
            let mut lost = rows().map(|row| row as usize).filter(is_lost);
            unadjusted.extend(lost.next().map(|first| (first, 1 + lost.count())));
        }
        if !unadjusted.is_empty() {
            let cause = match stl {
                Some(_) => format!("`{part}` needs more than {} values in a row", 2 * seasons),
                None => format!("`{part}` needs two values of every season"),
            };
            self.unadjusted.borrow_mut().push(Unadjusted { cause, series: unadjusted });
        }
        Ok(self.refusing_overflow(part, results, faults))
    }

    /// `group_sum` and `group_mean`, over the values that are not missing.
    pub(super) fn over_groups(&self, part: &Expr, function: Function) -> Outcome<'_> {
        let input = self.broadcast(self.numeric(part, &part.root.operands[0])?);
        let (mut keys, mut faults) = (Vec::new(), Vec::new());
        for position in 1..part.root.operands.len() {
            let key = self.broadcast(self.operand(part, position)?);
            faults.extend(key.faults);
            keys.push(key.column);
        }
        let mut results = vec![f64::NAN; self.table.rows()];
        for rows in Levels::of_all(keys.iter().map(|key| &**key), self.table.rows()).rows() {
            let values = rows.iter().map(|&row| input.number(row as usize));
            let mut values: Vec<f64> = values.filter(|value| !value.is_nan()).collect();
            if spread_fault(&input.faults, rows.iter().copied(), &mut faults) || values.is_empty() {
                continue;
            }
            // Not even rounding may depend on the order of rows.
            values.sort_unstable_by(f64::total_cmp);
            let count = if function == Function::GroupMean { values.len() } else { 1 };
            let value = values.iter().sum::<f64>() / count as f64;
            rows.iter().for_each(|&row| results[row as usize] = value);
        }
        Ok(self.refusing_overflow(part, results, faults))
    }

    fn refusing_overflow(
        &self,
        part: &Expr,
        results: Vec<f64>,
        faults: Vec<Fault>,
    ) -> Evaluated<'static> {
        let overflowed: Vec<bool> = results.iter().map(|value| value.is_infinite()).collect();
        let faults = merged(faults, Vec::new());
        self.finite(part, results, faults, |row| overflowed[row].then_some(Cause::Infinite))
    }

    fn calendar(&self, part: &Expr) -> Result<&Calendar, Error> {
        self.calendar.ok_or_else(|| {
            Error::new(format!(
                "`{part}` needs to know each row's date. Set `data.time`, and `data.unit` for a panel"
            ))
        })
    }

    /// The constant argument at `position`, or `default` without it. NaN if it is no number.
    fn setting(
        &self,
        part: &Expr,
        position: usize,
        role: &str,
        default: f64,
    ) -> Result<f64, Error> {
        let Some(node) = part.root.operands.get(position) else { return Ok(default) };
        let value = self.constant(&part.part(node), role)?.column.get(0);
        Ok(value.as_number().unwrap_or(f64::NAN))
    }

    fn periods(&self, part: &Expr, least: f64) -> Result<usize, Error> {
        match self.setting(part, 1, "a number of periods", 1.0)? {
            n if n.fract() == 0.0 && (least..=MOST_PERIODS).contains(&n) => Ok(n as usize),
            _ => Err(Error::new(format!(
                "in `{part}`, the number of periods must be whole and from {least} to a million"
            ))),
        }
    }

    fn stl(&self, part: &Expr, seasons: usize) -> Result<Stl, Error> {
        let window = self.setting(part, 1, "`window`", STL_OPTIONS[0].1)?;
        let robust = self.setting(part, 2, "`robust`", STL_OPTIONS[1].1)?;
        let rule = if window % 2.0 != 1.0 || !(7.0..=MOST_PERIODS).contains(&window) {
            "`window` must be an odd number from 7 to a million"
        } else if robust != 0.0 && robust != 1.0 {
            "`robust` must be 0 or 1"
        } else {
            return Ok(Stl { seasons, window: window as usize, robust: robust == 1.0 });
        };
        Err(Error::new(format!("in `{part}`, {rule}")))
    }
}

fn adjust_by_stl(stl: Stl, series: &[Entry], input: &[f64], results: &mut [f64]) {
    for run in unbroken_runs(series, input).filter(|run| run.len() > 2 * stl.seasons) {
        for (entry, seasonal) in run.iter().zip(stl.seasonal(&values_of(run, input))) {
            results[entry.row as usize] =
                overflow_as_infinite(input[entry.row as usize] - seasonal);
        }
    }
}

fn adjust_by_dummies(seasons: usize, series: &[Entry], input: &[f64], results: &mut [f64]) {
    let present = || unbroken_runs(series, input).flatten();
    let points: Vec<_> =
        present().map(|entry| (entry.position, input[entry.row as usize])).collect();
    let Some(effects) = seasonal_effects(&points, seasons) else { return };
    for entry in present() {
        let effect = effects[entry.position.rem_euclid(seasons as i64) as usize];
        results[entry.row as usize] = overflow_as_infinite(input[entry.row as usize] - effect);
    }
}

/// A NaN computed from finite values comes from an overflow, and must not pass for a missing value.
fn overflow_as_infinite(value: f64) -> f64 {
    if value.is_nan() { f64::INFINITY } else { value }
}

fn values_of(run: &[Entry], values: &[f64]) -> Vec<f64> {
    run.iter().map(|entry| values[entry.row as usize]).collect()
}

fn fault_in(faults: &[Fault], row: u32) -> Option<&Fault> {
    faults.binary_search_by_key(&(row as usize), |fault| fault.row).ok().map(|at| &faults[at])
}

/// If any of `rows` has a fault, gives it to all of them in `spread`, since each draws on all.
fn spread_fault(
    faults: &[Fault],
    rows: impl Iterator<Item = u32> + Clone,
    spread: &mut Vec<Fault>,
) -> bool {
    let found = rows.clone().filter_map(|row| fault_in(faults, row));
    let Some(fault) = found.min_by_key(|fault| fault.is_arithmetic()) else { return false };
    spread.extend(rows.map(|row| Fault { row: row as usize, ..fault.clone() }));
    true
}
