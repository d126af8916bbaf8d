//! The selected rows of a source.

use std::collections::BTreeMap;
use std::fmt;
use std::sync::Arc;

use isard_tables::{
    Calendar, Column, ColumnKind, Error, ExactKey, Expr, Fault, Index, Levels, Period, Table,
    Timeline, Unadjusted, Unmatched, Value,
};
use serde::{Deserialize, Serialize};

use super::context::{Context, HIDDEN, Origin, Provenance, SHARE};
use super::dating::{Misfit, dates_in, dates_in_two};
use crate::fault::counted;

/// The values of `by` that some rows share. Without `by` there is one group, with no keys.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Group {
    pub keys: Vec<(String, Value)>,
}

impl Group {
    /// The group that a row of `by` columns stands for.
    pub fn at(keys: &Table, row: usize) -> Self {
        Self {
            keys: keys.columns().map(|(name, column)| (name.to_owned(), column.get(row))).collect(),
        }
    }

    /// For a message: such as ` in sector = steel`, or nothing if the job has no groups.
    pub fn after(&self, preposition: &str) -> String {
        if self.keys.is_empty() { String::new() } else { format!(" {preposition} {self}") }
    }

    /// What tells the groups of one table apart, and sorts them.
    pub fn key(&self) -> Vec<ExactKey<'_>> {
        self.keys.iter().map(|(_, value)| value.exact_key()).collect()
    }
}

impl fmt::Display for Group {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let keys: Vec<String> =
            self.keys.iter().map(|(name, value)| format!("{name} = {value}")).collect();
        f.write_str(&keys.join(", "))
    }
}

/// The rows that a [`super::Selection`] asked for, sorted by group, unit and date if it has dates.
///
/// Rows outside `from` and `to` are hidden, but lags still reach them. Cloning is cheap.
#[derive(Clone)]
pub struct Frame {
    pub(super) context: Arc<Context>,
    pub(super) all: Arc<Rows>,
    /// The rows of `all` that are not hidden, or `None` if no row is.
    pub(super) kept: Option<Arc<[u32]>>,
}

#[derive(Default)]
pub(super) struct Rows {
    pub(super) table: Table,
    /// The `by` columns.
    pub(super) groups: Table,
    /// The unit and any further keys.
    pub(super) series: Table,
    pub(super) dates: Vec<Period>,
    pub(super) timeline: Timeline,
    /// The `by` columns of the rows that have a group, but were dropped for want of another key.
    pub(super) unkeyed: Table,
    /// How many rows were dropped for want of a group.
    pub(super) ungrouped: usize,
    pub(super) calendar: Option<Calendar>,
    pub(super) weight: Option<String>,
}

#[derive(Clone, Copy, PartialEq)]
enum Want {
    Cells,
    Numbers,
    NumbersOrMissing,
}

impl Frame {
    /// Rows that have no keys as yet.
    pub(super) fn plain(context: &Arc<Context>, table: Table) -> Self {
        Self {
            context: Arc::clone(context),
            all: Arc::new(Rows { table, ..Rows::default() }),
            kept: None,
        }
    }

    pub(super) fn into_table(self) -> Table {
        match (Arc::try_unwrap(self.all), self.kept) {
            (Ok(all), None) => all.table,
            (Err(all), None) => all.table.clone(),
            (Ok(all), Some(kept)) => all.table.take(&kept),
            (Err(all), Some(kept)) => all.table.take(&kept),
        }
    }

    pub fn rows(&self) -> usize {
        self.kept.as_ref().map_or(self.all.table.rows(), |kept| kept.len())
    }

    /// The sources' names, for messages.
    pub fn title(&self) -> &str {
        &self.context.title
    }

    /// The sources' columns that were read, in the order of their files.
    pub fn names(&self) -> Vec<&str> {
        self.all.table.names().filter(|name| !name.starts_with(HIDDEN)).collect()
    }

    /// Whether this column was read, or can be computed from those that were.
    pub fn has(&self, name: &str) -> bool {
        let needs = self.context.needs([name]);
        let parameter = |input: &str| input != name && self.context.parameters.contains_key(input);
        needs.inputs.iter().all(|input| self.all.table.get(input).is_some() || parameter(input))
    }

    /// Whether the source holds this column as text, even if its cells read as numbers.
    pub fn holds_text(&self, name: &str) -> bool {
        let is_redefined = self.context.definitions.iter().any(|(defined, _)| defined == name);
        !is_redefined && self.all.table.get(name).is_some_and(|it| it.kind() == ColumnKind::Text)
    }

    pub fn column(&self, name: &str) -> Result<Column, Error> {
        self.evaluate(&Expr::column(name))
    }

    /// A column as numbers, NaN where missing. Text is refused with its row.
    pub fn numbers(&self, name: &str) -> Result<Vec<f64>, Error> {
        self.evaluate_numbers(&Expr::column(name))
    }

    /// Each row's place among a column's sorted values, and those values.
    pub fn levels(&self, name: &str) -> Result<(Levels, Column), Error> {
        let column = self.column(name)?;
        let levels = Levels::of(&column);
        let labels = column.take(&levels.examples);
        Ok((levels, labels))
    }

    /// An undefined value, such as the log of zero, is refused with its row.
    pub fn evaluate(&self, expression: &Expr) -> Result<Column, Error> {
        Ok(self.compute(expression, Want::Cells)?.0)
    }

    /// As [`Frame::evaluate`], refusing a missing value too.
    pub fn complete(&self, expression: &Expr) -> Result<Column, Error> {
        let column = self.evaluate(expression)?;
        let Some(row) = (0..self.rows()).find(|&row| column.is_missing(row)) else {
            return Ok(column);
        };
        let name = expression.as_name().unwrap_or(expression.text());
        Err(self.error(row, format!("`{name}` is missing. Fill it in, or remove the row.")))
    }

    /// Finite numbers, or NaN where missing. Text and undefined values are refused with their row.
    pub fn evaluate_numbers(&self, expression: &Expr) -> Result<Vec<f64>, Error> {
        Ok(self.compute(expression, Want::Numbers)?.0.into_numbers().unwrap_or_default())
    }

    /// As [`Frame::evaluate_numbers`], but undefined values are NaN, and are counted.
    pub fn evaluate_or_missing(&self, expression: &Expr) -> Result<(Vec<f64>, usize), Error> {
        let (column, undefined) = self.compute(expression, Want::NumbersOrMissing)?;
        Ok((column.into_numbers().unwrap_or_default(), undefined))
    }

    /// Whether [`Frame::weights`] can be anything but 1.
    pub fn is_weighted(&self) -> bool {
        self.all.weight.is_some() || self.all.table.get(SHARE).is_some()
    }

    /// Each row's weight, 1 without the key, times its crosswalks' shares. NaN is missing, and a
    /// negative weight is refused.
    pub fn weights(&self) -> Result<Vec<f64>, Error> {
        let mut weights = match &self.all.weight {
            Some(name) => self.non_negative(name)?,
            None => vec![1.0; self.rows()],
        };
        if let Some(shares) = self.all.table.get(SHARE).and_then(Column::as_numbers) {
            weights
                .iter_mut()
                .enumerate()
                .for_each(|(row, weight)| *weight *= shares[self.place(row)]);
        }
        Ok(weights)
    }

    /// As [`Frame::numbers`], refusing a negative one with its row.
    pub fn non_negative(&self, name: &str) -> Result<Vec<f64>, Error> {
        let numbers = self.numbers(name)?;
        let Some(row) = numbers.iter().position(|&number| number < 0.0) else { return Ok(numbers) };
        let place = self.context.locate(&self.all.table, self.place(row), &[name]);
        Err(Error::new(format!(
            "{place}: `{name}` is {}, and must not be negative. Correct it, or {}.",
            Value::Number(numbers[row]),
            self.context.way_to_drop()
        )))
    }

    /// Each row's date; empty if the selection has no time.
    pub fn dates(&self) -> Vec<Period> {
        (0..self.rows()).filter_map(|row| self.all.dates.get(self.place(row)).copied()).collect()
    }

    /// Each row's group, numbered in sorted order, and each group's `by` columns. For very many
    /// groups this is cheaper than [`Frame::groups`].
    pub fn group_levels(&self) -> (Levels, Table) {
        let keys = self.in_sight(&self.all.groups);
        let levels = Levels::of_all(keys.columns().map(|(_, column)| column), self.rows());
        let labels = keys.take(&levels.examples);
        (levels, labels)
    }

    /// The groups in sorted order, each with its rows.
    pub fn groups(&self) -> Vec<(Group, Vec<u32>)> {
        let (levels, labels) = self.group_levels();
        (0..levels.count()).map(|level| Group::at(&labels, level)).zip(levels.rows()).collect()
    }

    /// Counts the rows of a group that were dropped for want of a unit or a date.
    pub fn unkeyed(&self) -> impl Fn(&Group) -> usize {
        let keys = &self.all.unkeyed;
        let mut counts: BTreeMap<String, usize> = BTreeMap::new();
        (0..keys.rows())
            .for_each(|row| *counts.entry(Group::at(keys, row).to_string()).or_default() += 1);
        move |group| counts.get(&group.to_string()).copied().unwrap_or(0)
    }

    /// How many rows were dropped for want of a `by` value.
    pub fn ungrouped(&self) -> usize {
        self.all.ungrouped
    }

    /// The greatest common divisor of the gaps between dates, including those outside `from` and
    /// `to`.
    pub fn date_step(&self) -> u32 {
        let position = |date: Period| self.all.timeline.position(date);
        let gaps =
            self.all.dates.windows(2).map(|pair| position(pair[0]).abs_diff(position(pair[1])));
        let divisor = |mut a: u32, mut b: u32| {
            while b > 0 && a != 1 {
                (a, b) = (b, a % b);
            }
            a
        };
        gaps.fold(0, divisor).max(1)
    }

    /// Where these rows came from in the first source, for a step that may have to name one.
    pub fn provenance(&self, rows: &[u32]) -> Provenance {
        let places = self.all.table.get(&Origin::column_name(0)).and_then(Column::as_numbers);
        let place = |&row: &u32| Some(places?[self.place(row as usize)]);
        Provenance {
            files: self.context.origins.first().map(|it| it.files.clone()).unwrap_or_default(),
            places: rows.iter().filter_map(place).collect(),
        }
    }

    /// The given rows, in that order.
    pub fn take(&self, rows: &[u32]) -> Self {
        let kept = rows.iter().map(|&row| self.place(row as usize) as u32);
        Self { kept: Some(kept.collect()), ..self.clone() }
    }

    /// The one row for each of `units`, in their order, matched in the column `name`. A unit that
    /// has no row, or several, is refused.
    pub fn aligned(&self, name: &str, units: &Column) -> Result<Self, Error> {
        let index = Index::new(&[&self.column(name)?]);
        let matches = index.look_up(&[units]);
        if let Some(repeated) = matches.iter().find(|rows| rows.len() > 1) {
            self.take(repeated).refuse_repeats(&[name])?;
        }
        let mut lacking = Unmatched::default();
        lacking.add(&[units], &matches.unmatched());
        if lacking.rows > 0 {
            return Err(Error::new(format!(
                "{} has no row for `{name}` {lacking}. Add what it lacks, or leave that out with \
                 `data.filter`.",
                self.title()
            )));
        }
        Ok(self.take(&matches.pairs().1))
    }

    /// Refuses two rows that agree in all of these columns.
    pub fn refuse_repeats(&self, names: &[&str]) -> Result<(), Error> {
        let mut keys = Table::of_rows(self.rows());
        for name in names {
            keys.set(name, self.column(name)?);
        }
        let levels = Levels::of_all(keys.columns().map(|(_, column)| column), self.rows());
        let Some((first, second)) = levels.first_repeat() else { return Ok(()) };
        let (key, other) = (Group::at(&keys, second), self.locate(first));
        Err(self
            .error(second, format!("{key} appears twice, here and in {other}. Remove one row.")))
    }

    /// Whether an expression's value draws on later dates, as leads, seasonal adjustment and the
    /// spline of `quarterly` do.
    pub fn sees_ahead(&self, expression: &Expr) -> bool {
        let Context { origins, time, .. } = &*self.context;
        let is_key = |name: &&str| time.iter().any(|own| own == name);
        let names: Vec<&str> =
            expression.names().into_iter().filter(|name| !is_key(name)).collect();
        self.context.any(expression, Expr::sees_ahead)
            || self
                .context
                .suppliers(&names)
                .into_iter()
                .any(|source| origins[source].is_interpolated)
    }

    /// Where a row came from, such as `prices.csv, row 17`.
    pub fn locate(&self, row: usize) -> String {
        self.context.locate(&self.all.table, self.place(row), &[])
    }

    /// `message` after the row's file and number.
    pub fn error(&self, row: usize, message: impl fmt::Display) -> Error {
        Error::new(format!("{}: {message}", self.locate(row)))
    }

    pub(super) fn place(&self, row: usize) -> usize {
        self.kept.as_ref().map_or(row, |kept| kept[row] as usize)
    }

    pub(super) fn in_sight<'a>(&self, table: &'a Table) -> std::borrow::Cow<'a, Table> {
        match &self.kept {
            Some(kept) => std::borrow::Cow::Owned(table.take(kept)),
            None => std::borrow::Cow::Borrowed(table),
        }
    }

    /// The values on the rows that are not hidden, and how many undefined values were made missing.
    fn compute(&self, expression: &Expr, want: Want) -> Result<(Column, usize), Error> {
        // The rows out of sight need evaluating only if they can bear on those in sight.
        let spans_rows =
            self.context.any(expression, |it| it.uses_other_rows() || it.interprets_dates());
        let narrowed = self.kept.as_ref().filter(|_| !spans_rows).map(|kept| {
            let needs = self.context.needs(expression.names());
            let inputs = self.all.table.columns().filter(|(name, _)| needs.inputs.contains(name));
            inputs.fold(Table::of_rows(kept.len()), |table, (name, column)| {
                table.with(name, column.take(kept))
            })
        });
        let table = narrowed.as_ref().unwrap_or(&self.all.table);
        let dates = match self.context.any(expression, Expr::uses_row_date) {
            false => None,
            // The filter sees the rows before they are keyed.
            true if self.all.dates.len() < self.all.table.rows() => self.dates_before_keying()?,
            true if narrowed.is_some() => Some(self.dates().into()),
            true => Some(self.all.dates.clone().into()),
        };
        let scope =
            self.context.scope(expression, table, self.all.calendar.as_ref(), dates.as_ref())?;
        let value = if want == Want::Cells {
            scope.evaluate(expression)
        } else {
            scope.numbers(expression)
        }?;
        scope.unadjusted().iter().for_each(|lost| self.warn_of_unadjusted(lost));
        let (column, faults): (Column, Vec<&Fault>) =
            match self.kept.as_ref().filter(|_| narrowed.is_none()) {
                None => (value.column.into_owned(), value.faults.iter().collect()),
                Some(kept) => {
                    let at = |&row: &u32| {
                        value.faults.binary_search_by_key(&(row as usize), |fault| fault.row).ok()
                    };
                    (
                        value.column.take(kept),
                        kept.iter().filter_map(at).map(|at| &value.faults[at]).collect(),
                    )
                }
            };
        match faults.iter().find(|fault| want != Want::NumbersOrMissing || !fault.is_arithmetic()) {
            Some(fault) if narrowed.is_some() => Err(self.refusal(fault, self.place(fault.origin))),
            Some(fault) => Err(self.refusal(fault, fault.origin)),
            None => Ok((column, faults.len())),
        }
    }

    /// Each row's date, all of one frequency. `None` if the selection has no time.
    pub(super) fn read_dates(&self) -> Result<Option<Column>, Error> {
        let dates = match &self.context.time[..] {
            [] => return Ok(None),
            [name] => dates_in(name, &self.column(name)?, self.context.full_dates(name)),
            [year, season] => {
                dates_in_two((year, &self.column(year)?), (season, &self.column(season)?))
            }
            _ => {
                return Err(Error::new(
                    "`data.time` is one column of dates, or two: a year, then a quarter or month.",
                ));
            }
        };
        let dates = dates.map_err(|Misfit { name, row, cause }| {
            Error::new(format!(
                "{}: {cause}",
                self.context.locate(&self.all.table, self.place(row), &[name])
            ))
        })?;
        Ok(Some(dates.into()))
    }

    /// One column may still mix frequencies, of which the filter is to keep one.
    fn dates_before_keying(&self) -> Result<Option<Column>, Error> {
        if let [name] = &self.context.time[..] {
            let column = self.column(name)?;
            let dates = Column::from(column.each_date(self.context.full_dates(name)));
            if dates.count_missing() == column.count_missing() {
                return Ok(Some(dates));
            }
        }
        self.read_dates()
    }

    fn warn_of_unadjusted(&self, Unadjusted { cause, series }: &Unadjusted) {
        const NAMED: usize = 5;
        let mut named: Vec<String> =
            series.iter().take(NAMED).map(|&(row, _)| self.all.describe(row)).collect();
        named.extend((series.len() > NAMED).then(|| "…".to_owned()));
        self.context.warnings.add(format!(
            "{}: {cause}, so it left {} of {} series missing, starting at: {}.",
            self.title(),
            counted(series.iter().map(|(_, count)| count).sum(), "value"),
            series.len(),
            named.join("; ")
        ));
    }

    fn refusal(&self, fault: &Fault, place: usize) -> Error {
        let remedy = match fault.cell() {
            _ if fault.remedy().is_some() => fault.remedy().unwrap_or_default(),
            None => &format!("Correct the cell, or {}.", self.context.way_to_drop()),
            Some(Value::Text(cell)) if cell.starts_with('(') && cell.contains(char::is_numeric) => {
                "Set the source's `parentheses` to \"negative\" or \"ignore\"."
            }
            Some(Value::Text(cell)) if has_flag(cell) => {
                "If the letters are a flag, such as p for provisional, set the source's `flags = true`."
            }
            Some(_) => {
                "Correct the cell or, if it means that there is no value, list it in the source's `missing`."
            }
        };
        let located = self.context.locate(&self.all.table, place, &fault.names());
        let keys = match self.all.describe(place) {
            keys if keys.is_empty() => keys,
            keys => format!(" ({keys})"),
        };
        Error::new(format!("{located}{keys}: {fault}. {remedy}"))
    }
}

/// Whether a few letters follow a number or a colon, as in `6.25 p`.
fn has_flag(cell: &str) -> bool {
    let value = cell.trim_end_matches(|c: char| c.is_ascii_alphabetic() || "()* ".contains(c));
    cell.len() - value.len() <= 4
        && value.len() < cell.len()
        && (value == ":" || value.parse::<f64>().is_ok())
}

impl Rows {
    /// A row's group, unit and date.
    pub(super) fn describe(&self, place: usize) -> String {
        let keys = [&self.groups, &self.series].map(|keys| Group::at(keys, place).to_string());
        let parts = keys.into_iter().chain(self.dates.get(place).map(Period::to_string));
        parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
    }
}
