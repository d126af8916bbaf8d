//! Assigns each row its group, unit and date, drops the rows that lack one, and sorts the rest.

use std::sync::Arc;

use isard_tables::{
    Calendar, Column, Error, Frequency, FullDates, Levels, Period, RowCount, Table, Timeline,
};

use super::context::{Context, HIDDEN};
use super::frame::Rows;
use super::{Frame, Selection};

/// Up to this many rows are sorted by all their cells, so that not even rounding depends on the
/// order of a file's rows. For more, that would cost as much as reading them.
const FULLY_SORTED_ROWS: usize = 250_000;

/// Whether a frame holds all of a selection's rows or a batch of them.
#[derive(Clone, Copy, PartialEq)]
pub(super) enum Extent {
    Whole,
    Batch,
}

/// The rows that were left out on the way to a frame.
#[derive(Default)]
pub(super) struct Losses {
    /// Rows that the job itself excluded.
    pub(super) chosen: Vec<RowCount>,
    /// Rows that lacked a key, counted by the key's name.
    pub(super) keyless: Vec<RowCount>,
}

impl Frame {
    /// Assigns groups, units and dates to the rows, and drops those that lack one. `merged_days` is
    /// an example, for a warning, of different days that were read as the same period.
    pub(super) fn arranged(
        self,
        selection: &Selection,
        extent: Extent,
        merged_days: Option<&str>,
        losses: &mut Losses,
    ) -> Result<Self, Error> {
        let keys = |names: &[&str]| {
            names.iter().try_fold(Table::of_rows(self.rows()), |keys, name| {
                Ok::<_, Error>(keys.with(*name, self.column(name)?))
            })
        };
        let groups = keys(&selection.by.iter().map(String::as_str).collect::<Vec<_>>())?;
        let series = keys(&selection.series)?;
        let dates = self.read_dates()?;
        let time = selection.time.join("` or `");
        let named = groups
            .columns()
            .chain(series.columns())
            .chain(dates.iter().map(|dates| (&*time, dates)));
        let columns: Vec<(&str, &Column)> = named.collect();

        let (by, others) = columns.split_at(selection.by.len());
        let mut order: Vec<u32> = (0..self.rows() as u32).collect();
        let ungrouped = drop_keyless(&mut order, by, &mut losses.keyless).len();
        let unkeyed = groups.take(&drop_keyless(&mut order, others, &mut losses.keyless));
        let sorted =
            extent == Extent::Whole && (dates.is_some() || order.len() <= FULLY_SORTED_ROWS);
        if sorted {
            let cells = self.all.table.columns().filter(|(name, _)| !name.starts_with(HIDDEN));
            let cells =
                cells.filter(|_| order.len() <= FULLY_SORTED_ROWS).map(|(_, column)| column);
            let ranked: Vec<&Column> =
                columns.iter().map(|(_, column)| *column).chain(cells).collect();
            sort_rows(&mut order, &ranked);
        }
        let dates = dates.iter().filter_map(Column::as_periods);
        let dates: Vec<Period> =
            dates.flat_map(|dates| order.iter().filter_map(|&row| dates[row as usize])).collect();
        let unmoved = order.iter().copied().eq(0..self.rows() as u32);
        let reorder = |table: Table| if unmoved { table } else { table.take(&order) };
        let context = Arc::clone(&self.context);
        let mut all = Rows {
            groups: reorder(groups),
            series: reorder(series),
            table: reorder(self.into_table()),
            timeline: Timeline::of(&dates),
            dates,
            unkeyed,
            ungrouped,
            calendar: None,
            weight: selection.weight.map(String::from),
        };
        if extent == Extent::Whole && !selection.time.is_empty() {
            let shifts = selection.required().iter().any(|expression| context.shifts(expression));
            match all.calendar(selection.time) {
                Ok(calendar) => all.calendar = Some(calendar),
                Err(_) if selection.repeats && !shifts => {}
                Err(rows) => {
                    return Err(all.repeat_refusal(&context, selection, rows, merged_days));
                }
            }
        }
        Ok(Self { context, all: Arc::new(all), kept: None })
    }

    /// Hides the rows outside `from` and `to`. Lags can still reach them.
    pub(super) fn trimmed(self, selection: &Selection, losses: &mut Losses) -> Result<Self, Error> {
        let Selection { from, to, .. } = *selection;
        if from.is_none() && to.is_none() {
            return Ok(self);
        }
        if selection.time.is_empty() {
            return Err(Error::new(
                "`data.from` and `data.to` need `data.time`, the column of dates.",
            ));
        }
        let within = |date: Period| {
            from.is_none_or(|from| date.compare(from.0).is_ge())
                && to.is_none_or(|to| date.compare(to.0).is_le())
        };
        let kept: Vec<u32> =
            (0..).zip(self.dates()).filter(|(_, date)| within(*date)).map(|(row, _)| row).collect();
        RowCount::add(&mut losses.chosen, "outside `from` and `to`", self.rows() - kept.len());
        Ok(self.take(&kept))
    }
}

impl Rows {
    /// Each row's series and date. The error is two rows that have the same series and date.
    fn calendar(&self, time: &[String]) -> Result<Calendar, [usize; 2]> {
        // Groups that are dates must not cut each series into single rows.
        let is_by_date = time.iter().all(|name| self.groups.get(name).is_some());
        let groups = self
            .groups
            .columns()
            .filter(|(name, _)| !is_by_date || !time.iter().any(|it| it == name));
        let keys = groups.chain(self.series.columns()).map(|(_, column)| column);
        let codes = Levels::of_all(keys, self.dates.len()).codes;
        let repeats =
            |&row: &usize| codes[row - 1] == codes[row] && self.dates[row - 1] == self.dates[row];
        if let Some(row) = (1..codes.len()).find(repeats) {
            return Err([row - 1, row]);
        }
        let calendar = Calendar::new(&codes, &self.dates);
        calendar.first_repeat().map_or(Ok(calendar), Err)
    }

    fn repeat_refusal(
        &self,
        context: &Context,
        selection: &Selection,
        rows: [usize; 2],
        merged_days: Option<&str>,
    ) -> Error {
        let [first, second] = rows.map(|row| context.locate(&self.table, row, &[]));
        let (key, date) = (self.describe(rows[1]), self.dates[rows[1]]);
        if let Some(example) = merged_days {
            let cause = FullDates::warning(&selection.time[0], example);
            return Error::new(format!(
                "{second}: {key} is also the date of {first}, since {cause}"
            ));
        }
        let unit =
            if selection.series.is_empty() { ", or `data.unit` if the kind has it," } else { "" };
        let season = match date.frequency() {
            Frequency::Year => {
                " If that is a quarter or month, write `time = [\"year\", \"quarter\"]`."
            }
            _ => "",
        };
        Error::new(format!(
            "{second}: {key} appears twice, here and in {first}. Remove one row, or set `data.by`{unit} to \
             the column that tells them apart.{season}"
        ))
    }
}

/// Takes the rows that lack one of `keys` out of `rows`, counts them, and returns them.
fn drop_keyless(
    rows: &mut Vec<u32>,
    keys: &[(&str, &Column)],
    keyless: &mut Vec<RowCount>,
) -> Vec<u32> {
    let mut dropped = Vec::new();
    for (name, column) in keys {
        let before = rows.len();
        let is_filled = |numbers: &[f64]| numbers.iter().fold(true, |all, it| all & !it.is_nan());
        if !column.as_numbers().is_some_and(is_filled) {
            dropped.extend(rows.extract_if(.., |row| column.is_missing(*row as usize)));
        }
        RowCount::add(keyless, name, before - rows.len());
    }
    dropped
}

/// Sorts by each column in turn, looking at no more of them than it takes to break all ties.
fn sort_rows(order: &mut [u32], columns: &[&Column]) {
    let mut ties = Vec::from_iter(Some(0..order.len()));
    for column in columns {
        if ties.is_empty() {
            return;
        }
        let codes = Levels::of(column).codes;
        for tie in std::mem::take(&mut ties) {
            let mut start = tie.start;
            order[tie.clone()].sort_by_key(|&row| codes[row as usize]);
            for run in order[tie].chunk_by(|&a, &b| codes[a as usize] == codes[b as usize]) {
                ties.extend((run.len() > 1).then_some(start..start + run.len()));
                start += run.len();
            }
        }
    }
}
