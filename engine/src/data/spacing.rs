//! Detects dates that are further apart than their frequency implies, such as annual series in a
//! file of quarterly ones.

use isard_tables::{Column, Expr, FullDates, Period, Table};

use super::frame::Frame;
use crate::fault::counted;

/// The full dates of `data.time` at a coarser frequency than the whole file's, if the filter picks
/// series that have it: annual ones, say, from a file that has quarterly ones too.
///
/// Conditions that only choose dates are left aside, so that `month == 1` leaves months as months.
pub(super) fn coarser_dates(frame: &Frame, filter: &Expr, passed: &[u32]) -> Option<Column> {
    let name = &frame.context.time[0];
    let dates = frame.all.table.get(name)?.as_periods()?;
    let now = dates.iter().flatten().next()?.frequency();
    let coarser = |mut dates: &mut dyn Iterator<Item = Period>| {
        let first = dates.next()?;
        let second = (&mut dates).find(|date| *date != first)?;
        Some(Period::coarsest_frequency([first, second].into_iter().chain(dates)))
            .filter(|new| *new < now)
    };
    coarser(&mut passed.iter().filter_map(|&row| dates[row as usize]))?;
    let mut is_picked = vec![true; dates.len()];
    for condition in filter.conditions() {
        let Ok((tests, _)) = frame.evaluate_or_missing(&condition) else { continue };
        let mut verdicts = foldhash::HashMap::default();
        let passes = || tests.iter().map(|test| test.abs() > 0.0);
        if dates
            .iter()
            .zip(passes())
            .any(|(date, passes)| *verdicts.entry(date).or_insert(passes) != passes)
        {
            is_picked.iter_mut().zip(passes()).for_each(|(is_picked, passes)| *is_picked &= passes);
        }
    }
    let frequency = coarser(
        &mut dates.iter().zip(is_picked).filter_map(|(date, is_picked)| date.filter(|_| is_picked)),
    )?;
    frame.context.warnings.add(format!(
        "{}: `{name}` has {now} in the whole file, but was read as {frequency}, which fit the rows that \
         pass `data.filter`.",
        frame.title()
    ));
    Some(
        dates
            .iter()
            .map(|date| date.map(|date| date.start_in(frequency)))
            .collect::<Vec<_>>()
            .into(),
    )
}

impl Frame {
    /// Warns of series in which a lag of the `required` expressions finds no row at all, as when dates are
    /// further apart than their frequency.
    pub fn warn_of_empty_lags(&self, required: &[Expr]) {
        let context = &self.context;
        let Some(calendar) = &self.all.calendar else {
            return;
        };
        let definitions = context.needs(required.iter().flat_map(Expr::names)).definitions;
        let lengths =
            required.iter().chain(definitions.iter().map(|(_, it)| it)).flat_map(Expr::lag_lengths);
        let shortest = lengths.filter_map(|length| {
            length.numbers(&Table::of_rows(1), &context.parameters).ok()?.pop()
        });
        if let Some(periods) = shortest.filter(|periods| *periods >= 1.0).reduce(f64::min)
            && let series @ [first, ..] = &calendar.out_of_step(periods as i32)[..]
        {
            let apart = counted(periods as usize, self.all.timeline.frequency().name());
            context.warnings.add(format!(
            "{}: no two dates are {apart} apart in {} series, such as the one from {}. Every such lag, \
             lead or difference of theirs is missing.",
            self.title(),
            series.len(),
            self.all.describe(*first)
        ));
        }
    }
}

/// Warns if the job gives a frequency to full dates, and `data.time` has none.
pub(super) fn warn_of_idle_frequency(frame: &Frame) {
    let found = frame.all.timeline.frequency();
    if let ([name], false) = (&frame.context.time[..], frame.all.dates.is_empty())
        && let FullDates::At(stated) = frame.context.full_dates(name)
        && stated != found
    {
        frame.context.warnings.add(format!(
            "{}: `frequency` is \"{}\", but `{name}` has no full dates, and was read as {found}.",
            frame.title(),
            stated.name()
        ));
    }
}
