//! Giving rows their groups, units and dates, and putting them in order.

use std::sync::Arc;

use isard_tables::{Calendar, Column, Error, Frequency, Levels, Period, RowCount, Table};

use super::context::HIDDEN;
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
    /// By the job's wish.
    pub(super) chosen: Vec<RowCount>,
    /// For want of a key, by the key's name.
    pub(super) keyless: Vec<RowCount>,
}

impl Frame {
    /// Keys the rows of a plain frame, and drops those that lack a key.
    pub(super) fn arranged(
        self,
        selection: &Selection,
        extent: Extent,
        losses: &mut Losses,
    ) -> Result<Self, Error> {
        let keys = |names: &[&str]| {
            names.iter().try_fold(Table::of_rows(self.rows()), |keys, name| {
                Ok::<_, Error>(keys.with(*name, self.column(name)?))
            })
        };
        let groups = keys(&selection.by.iter().map(String::as_str).collect::<Vec<_>>())?;
        let series = keys(&selection.series)?;
        let dates = self.read_dates(selection.time)?;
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
        let dates =
            dates.flat_map(|dates| order.iter().filter_map(|&row| dates[row as usize])).collect();
        let unmoved = order.iter().copied().eq(0..self.rows() as u32);
        let reorder = |table: Table| if unmoved { table } else { table.take(&order) };
        let context = Arc::clone(&self.context);
        let mut all = Rows {
            groups: reorder(groups),
            series: reorder(series),
            table: reorder(self.into_table()),
            dates,
            unkeyed,
            ungrouped,
            calendar: None,
            weight: selection.weight.map(String::from),
        };
        if extent == Extent::Whole && !selection.time.is_empty() {
            let shifts = selection.required().iter().any(|expression| context.shifts(expression));
            let keys = all.groups.columns().chain(all.series.columns()).map(|(_, column)| column);
            let codes = Levels::of_all(keys, all.dates.len()).codes;
            let repeats =
                |&row: &usize| codes[row - 1] == codes[row] && all.dates[row - 1] == all.dates[row];
            match (1..codes.len()).find(repeats) {
                None => all.calendar = Some(Calendar::new(&codes, &all.dates)),
                Some(_) if selection.repeats && !shifts => {}
                Some(row) => {
                    let [first, second] =
                        [row - 1, row].map(|row| context.locate(&all.table, row, &[]));
                    let unit = match selection.series.is_empty() {
                        true => ", or `data.unit` if the kind has it,",
                        false => "",
                    };
                    let season = match all.dates[row].frequency() == Frequency::Year {
                        true => {
                            " If that is a quarter or month, write `time = [\"year\", \"quarter\"]`."
                        }
                        false => "",
                    };
                    return Err(Error::new(format!(
                        "{second}: {} appears twice, here and in {first}. Remove one row, or set \
                         `data.by`{unit} to the column that tells them apart.{season}",
                        all.describe(row),
                    )));
                }
            }
        }
        Ok(Self { context, all: Arc::new(all), kept: None })
    }

    /// Puts the rows outside `from` and `to` out of sight.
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

    fn read_dates(&self, names: &[String]) -> Result<Option<Column>, Error> {
        let refuse = |name: &str, column: &Column, row: usize, wanted: &str| {
            let place = self.context.locate(&self.all.table, self.place(row), &[name]);
            Error::new(format!(
                "{place}: `{name}` is {:?}, which is not {wanted}.",
                column.get(row).to_string()
            ))
        };
        let dates = |name: &str| {
            let column = self.column(name)?;
            let wanted = "a date like the column's others. Write dates as 2001, 2001Q4, 2001-10 or 2001-10-01";
            column.to_dates().map_err(|row| refuse(name, &column, row, wanted))
        };
        let (year, season) = match names {
            [] => return Ok(None),
            [name] => return Ok(Some(dates(name)?.into())),
            [year, season] => (year, season),
            _ => {
                return Err(Error::new(
                    "`data.time` is one column of dates, or two: a year, then a quarter or month.",
                ));
            }
        };
        let (years, cells) = (dates(year)?, self.column(season)?);
        if let Some(row) = years
            .iter()
            .position(|date| date.is_some_and(|date| date.frequency() != Frequency::Year))
        {
            return Err(refuse(year, &self.column(year)?, row, "a year"));
        }
        let wanted = "a quarter or a month. `data.time` lists the year first";
        let (seasons, told) =
            cells.to_seasons().map_err(|row| refuse(season, &cells, row, wanted))?;
        let frequency = told.unwrap_or_else(|| frequency_of(season, &seasons));
        if let Some(row) = seasons.iter().position(|&season| season > Some(frequency.per_year())) {
            return Err(refuse(season, &cells, row, "a quarter"));
        }
        let joined = years
            .iter()
            .zip(seasons)
            .map(|(year, season)| Some(Period::of(frequency, (*year)?.index(), season?)));
        Ok(Some(joined.collect::<Vec<_>>().into()))
    }
}

/// Bare numbers count quarters or months, as their column's name says or else as their range does.
fn frequency_of(name: &str, seasons: &[Option<i32>]) -> Frequency {
    match name.to_lowercase() {
        name if name.starts_with('q') => Frequency::Quarter,
        name if name.starts_with('m') || seasons.iter().any(|&season| season > Some(4)) => {
            Frequency::Month
        }
        _ => Frequency::Quarter,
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
        dropped.extend(rows.extract_if(.., |row| column.is_missing(*row as usize)));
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
