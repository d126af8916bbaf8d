//! A source's `collapse`: one row for each unit and coarser period.

use isard_tables::{Column, ColumnKind, Error, Frequency, FullDates, Levels, Period, Table, Value};

use super::context::{HIDDEN, Locate};
use super::dating::misfit;
use super::frame::Group;
use super::piece::Piece;
use super::shape::{Collapse, Incomplete, Summary};
use crate::fault::counted;

/// A period of days is incomplete if this many in a row have no value.
const LONGEST_GAP: i32 = 7;

/// The rows of one unit in one of the new periods, in time.
struct UnitPeriod<'a> {
    period: Period,
    rows: &'a [u32],
}

struct Collapsing<'a> {
    keys: &'a Collapse,
    table: &'a Table,
    locate: Locate<'a>,
    /// Each row's date. Those of rows that lack one are not looked at.
    dates: Vec<Period>,
}

impl Collapse {
    /// `labels` are the columns that tell rows apart, and so are not summed though they are numbers.
    pub(super) fn apply(
        &self,
        piece: &Piece,
        full_dates: FullDates,
        labels: &[String],
        locate: Locate,
        warnings: &mut Vec<String>,
    ) -> Result<Table, Error> {
        let table = &piece.table;
        let column = table.column(&self.date)?;
        let dates = column.to_dates_as(full_dates).map_err(|row| {
            Error::new(format!(
                "{}: {}",
                locate(table, row),
                misfit(&self.date, column, row, full_dates)
            ))
        })?;
        let units =
            self.unit.iter().map(|name| table.column(name)).collect::<Result<Vec<_>, _>>()?;
        let mut series = Levels::of_all(units, table.rows()).rows();
        for rows in &mut series {
            rows.retain(|&row| dates[row as usize].is_some());
            rows.sort_by_key(|&row| dates[row as usize]);
        }
        if let unkeyed @ 1.. = table.rows() - series.iter().map(Vec::len).sum::<usize>() {
            warnings.push(format!(
                "`collapse` dropped {} without a date or a unit.",
                counted(unkeyed, "row")
            ));
        }
        let is_open = full_dates == FullDates::Exact
            && (column.kind() != ColumnKind::Period || piece.full_dates.contains_key(&self.date));
        let dates = dates.into_iter().map(|date| date.unwrap_or(Period::year(0))).collect();
        let mut collapsing = Collapsing { keys: self, table, locate, dates };
        collapsing.settle_frequency(&series, is_open)?;
        let period = |row: u32| collapsing.dates[row as usize].start_in(self.to.into());
        let spans = series.iter().flat_map(|rows| rows.chunk_by(|&a, &b| period(a) == period(b)));
        let spans: Vec<UnitPeriod> =
            spans.map(|rows| UnitPeriod { period: period(rows[0]), rows }).collect();
        collapsing.summarise(&spans, labels, warnings)
    }
}

impl Collapsing<'_> {
    /// Full dates that are `open` stand for longer periods, unless a unit has two in one month.
    fn settle_frequency(&mut self, series: &[Vec<u32>], is_open: bool) -> Result<(), Error> {
        let pairs = || {
            series
                .iter()
                .flat_map(|rows| rows.windows(2))
                .map(|pair| [pair[0] as usize, pair[1] as usize])
        };
        if let Some([first, second]) = pairs().find(|&[a, b]| self.dates[a] == self.dates[b]) {
            return Err(Error::new(format!(
                "{}: {} appears twice, here and in {}. Set `collapse.unit` to the columns that tell series apart.",
                (self.locate)(self.table, second),
                self.describe(second, self.dates[second]),
                (self.locate)(self.table, first)
            )));
        }
        let rows = || series.iter().flatten().map(|&row| row as usize);
        let Some(mut from) = rows().next().map(|row| self.dates[row].frequency()) else {
            return Ok(());
        };
        let month = |row: usize| self.dates[row].start_in(Frequency::Month);
        if is_open && from == Frequency::Day && pairs().all(|[a, b]| month(a) != month(b)) {
            from = Period::coarsest_frequency(rows().map(|row| self.dates[row]));
            self.dates.iter_mut().for_each(|date| *date = date.start_in(from));
        }
        match Frequency::from(self.keys.to) {
            to if to < from => Ok(()),
            to => Err(Error::new(format!(
                "{}: `collapse.to` is \"{}\", and `{}` already has {from}. Choose a coarser frequency, or \
                 leave `collapse` out.",
                (self.locate)(self.table, rows().next().unwrap_or(0)),
                to.name(),
                self.keys.date
            ))),
        }
    }

    fn summarise(
        &self,
        spans: &[UnitPeriod],
        labels: &[String],
        warnings: &mut Vec<String>,
    ) -> Result<Table, Error> {
        let Collapse { date, unit, time, .. } = self.keys;
        let firsts: Vec<u32> = spans.iter().map(|span| span.rows[0]).collect();
        let mut result = Table::of_rows(spans.len());
        let mut has_number: Option<Vec<bool>> = None;
        for (name, column) in self.table.columns().filter(|(name, _)| name != date) {
            isard_stop::check();
            let is_key = name.starts_with(HIDDEN) || unit.iter().any(|unit| unit == name);
            let is_label = is_key || labels.iter().any(|label| label == name);
            match (!is_label).then(|| as_numbers(column)).flatten() {
                Some(numbers) => {
                    let values = self.summaries(name, &numbers, spans, warnings);
                    let flags = has_number.get_or_insert_with(|| vec![false; spans.len()]);
                    flags
                        .iter_mut()
                        .zip(&values)
                        .for_each(|(flag, value)| *flag |= !value.is_nan());
                    result = result.with(name, values);
                }
                None if is_key => result = result.with(name, column.take(&firsts)),
                None => {
                    self.refuse_varying(name, column, spans)?;
                    result = result.with(name, column.take(&firsts));
                }
            }
        }
        let periods: Vec<Period> = spans.iter().map(|span| span.period).collect();
        let result = result.with(time.as_ref().unwrap_or(date), periods);
        Ok(match has_number {
            Some(flags) => result.take(
                &(0..).zip(flags).filter(|flag| flag.1).map(|flag| flag.0).collect::<Vec<u32>>(),
            ),
            None => result,
        })
    }

    fn summaries(
        &self,
        name: &str,
        numbers: &[f64],
        spans: &[UnitPeriod],
        warnings: &mut Vec<String>,
    ) -> Vec<f64> {
        let (how, keeps) = (self.keys.how.of(name), self.keys.incomplete == Incomplete::Keep);
        let (mut incomplete, mut present) = (Vec::new(), Vec::new());
        let summary = |span: &UnitPeriod| {
            present.clear();
            present.extend(
                span.rows.iter().map(|&row| row as usize).filter(|&row| !numbers[row].is_nan()),
            );
            let Some(&last) = present.last() else { return f64::NAN };
            if !is_complete(span.period, present.iter().map(|&row| self.dates[row])) {
                incomplete.push((last, span.period));
                if !keeps {
                    return f64::NAN;
                }
            }
            let sum = || present.iter().map(|&row| numbers[row]).sum::<f64>();
            match how {
                Summary::Mean => sum() / present.len() as f64,
                Summary::Sum => sum(),
                Summary::Last => numbers[last],
            }
        };
        let values = spans.iter().map(summary).collect();
        if let Some(&(row, period)) = incomplete.first() {
            let outcome = match keeps {
                true => "Those rest on the values that there are.",
                false => "Those are missing, unless `collapse.incomplete` is \"keep\".",
            };
            let periods =
                counted(incomplete.len(), &format!("incomplete {}", period.frequency().name()));
            warnings.push(format!(
                "`{name}` has {periods}, such as {}. {outcome}",
                self.describe(row, period)
            ));
        }
        values
    }

    fn refuse_varying(
        &self,
        name: &str,
        column: &Column,
        spans: &[UnitPeriod],
    ) -> Result<(), Error> {
        let codes = Levels::of(column).codes;
        let change = spans.iter().find_map(|span| {
            let pair = span
                .rows
                .windows(2)
                .find(|pair| codes[pair[0] as usize] != codes[pair[1] as usize])?;
            Some((span.period, pair[0] as usize, pair[1] as usize))
        });
        let Some((period, before, row)) = change else { return Ok(()) };
        if column.is_numbers_with_strays() {
            let is_stray = |row: &usize| matches!(column.get(*row), Value::Text(word) if !word.contains(|c: char| c.is_ascii_digit()));
            if let Some(stray) = (0..column.len()).find(is_stray) {
                return Err(Error::new(format!(
                    "{}: `{name}` is {:?}, which is not a number. Correct the cell or, if it means that \
                     there is no value, list it in the source's `missing`.",
                    (self.locate)(self.table, stray),
                    column.get(stray).to_string()
                )));
            }
        }
        Err(Error::new(format!(
            "{}: `{name}` changes from {:?} to {:?} within {}, and `collapse` cannot sum text or codes. \
             Add it to `collapse.unit`, or do not use it.",
            (self.locate)(self.table, row),
            column.get(before).to_string(),
            column.get(row).to_string(),
            self.describe(row, period)
        )))
    }

    /// A row's unit, and `date`.
    fn describe(&self, row: usize, date: Period) -> String {
        let cell = |name: &String| Some((name.clone(), self.table.get(name)?.get(row)));
        let unit = Group { keys: self.keys.unit.iter().filter_map(cell).collect() };
        if unit.keys.is_empty() { date.to_string() } else { format!("{unit}, {date}") }
    }
}

/// A column's numbers, also if a typed file holds them as text. Codes with leading zeros are none.
fn as_numbers(column: &Column) -> Option<std::borrow::Cow<'_, [f64]>> {
    let number = |cell: Value| match cell {
        Value::Missing => Some(f64::NAN),
        Value::Text(word) if !matches!(word.as_bytes(), [b'0', b'0'..=b'9', ..]) => {
            word.parse().ok().filter(|number: &f64| number.is_finite())
        }
        _ => None,
    };
    column
        .as_numbers()
        .map(Into::into)
        .or_else(|| column.values().map(number).collect::<Option<Vec<_>>>().map(Into::into))
}

/// Whether `period` has a value in each of its months or quarters, or else never a week without one.
/// `dates` are those with a value: at least one, in time.
fn is_complete(period: Period, dates: impl ExactSizeIterator<Item = Period> + Clone) -> bool {
    let from = dates.clone().next().map_or(Frequency::Day, Period::frequency);
    if !from.is_finer_than_months() {
        return dates.len() as i32 == from.per_year() / period.frequency().per_year();
    }
    // A week stands at its Thursday.
    let days =
        dates.map(|date| date.first_day().index() + if from == Frequency::Week { 3 } else { 0 });
    let mut previous = period.first_day().index() - 1;
    let mut bounds = days.chain([period.offset(1).first_day().index()]);
    bounds.all(|day| day - std::mem::replace(&mut previous, day) <= LONGEST_GAP)
}
