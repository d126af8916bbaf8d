//! What the names in an expression stand for, and the steps that all operations share: finding an
//! operand's cells, turning them into numbers, and recording the rows that have no value.

use std::borrow::Cow;
use std::cell::RefCell;
use std::sync::Arc;

use indexmap::IndexMap;

use super::calendar::Calendar;
use super::expression::Expr;
use super::fault::{Cause, Fault, merged};
use super::math::{Math, cell};
use super::tree::Node;
use crate::column::Cells;
use crate::{Column, Error, Frequency, Period, Table};

/// What the names in an expression stand for: defined columns, the table's, then parameters.
pub struct Scope<'a> {
    pub(super) table: &'a Table,
    parameters: &'a IndexMap<String, f64>,
    pub(super) calendar: Option<&'a Calendar>,
    pub(super) dates: Option<&'a Column>,
    defined: Vec<(&'a str, Evaluated<'static>)>,
    pub(super) math: Math,
    pub(super) unadjusted: RefCell<Vec<Unadjusted>>,
}

/// The values that one call of `deseason` or `deseason_stl` had to leave missing.
#[derive(Clone, Debug)]
pub struct Unadjusted {
    /// The call, and what it needs of a series.
    pub cause: String,
    /// For each series that has such values, the row of the first, and their count.
    pub series: Vec<(usize, usize)>,
}

/// An expression's cells, which are missing in the rows that have a fault.
#[derive(Debug)]
pub struct Evaluated<'a> {
    /// While evaluation goes on, a constant has one cell for all rows.
    pub column: Cow<'a, Column>,
    /// At most one for each row, in the order of rows.
    pub faults: Vec<Fault>,
}

impl Evaluated<'_> {
    /// The cells, or the first fault.
    pub fn checked(self) -> Result<Column, Fault> {
        self.faults.into_iter().next().map_or_else(|| Ok(self.column.into_owned()), Err)
    }

    pub(super) fn new(column: impl Into<Column>, faults: Vec<Fault>) -> Self {
        Self { column: Cow::Owned(column.into()), faults }
    }

    pub(super) fn numbers(&self) -> &[f64] {
        self.column.as_numbers().unwrap_or_default()
    }

    pub(super) fn number(&self, row: usize) -> f64 {
        cell(self.numbers(), row)
    }
}

pub(super) type Outcome<'a> = Result<Evaluated<'a>, Error>;

impl<'a> Scope<'a> {
    pub fn new(table: &'a Table, parameters: &'a IndexMap<String, f64>) -> Self {
        Self {
            table,
            parameters,
            calendar: None,
            dates: None,
            defined: Vec::new(),
            math: Math::Scalar,
            unadjusted: RefCell::default(),
        }
    }

    /// Takes exponentials, logarithms and powers with these functions, which work in place and may
    /// differ from the standard library's by rounding.
    pub fn with_vector_math(self, exp: fn(&mut [f64]), ln: fn(&mut [f64])) -> Self {
        Self { math: Math::Vector { exp, ln }, ..self }
    }

    /// Allows the functions that look along a series, such as `lag`. The calendar is that of the table's rows.
    pub fn with_calendar(self, calendar: Option<&'a Calendar>) -> Self {
        Self { calendar, ..self }
    }

    /// Allows `date()`, which gives this column.
    pub fn with_dates(self, dates: Option<&'a Column>) -> Self {
        Self { dates, ..self }
    }

    /// What seasonal adjustment has left out so far, for the caller to warn of.
    pub fn unadjusted(&self) -> Vec<Unadjusted> {
        self.unadjusted.borrow().clone()
    }

    /// From here on `name` stands for `definition`, which may use the name's earlier meaning.
    pub fn define(&mut self, name: &'a str, definition: &Expr) -> Result<(), Error> {
        let Evaluated { column, faults } = self.walk(definition)?;
        let value = Evaluated::new(column.into_owned(), faults);
        self.defined.push((name, value));
        Ok(())
    }

    /// One cell for each of the table's rows.
    pub fn evaluate(&self, expression: &Expr) -> Outcome<'_> {
        Ok(self.broadcast(self.walk(expression)?))
    }

    /// One finite number or NaN for each of the table's rows.
    pub fn numbers(&self, expression: &Expr) -> Outcome<'_> {
        let value = self.broadcast(self.numeric(expression, &expression.root)?);
        if !value.numbers().iter().fold(false, |any, number| any | number.is_infinite()) {
            return Ok(value);
        }
        let Evaluated { column, faults } = value;
        let numbers = column.into_owned().into_numbers().unwrap_or_default();
        Ok(self.finite(expression, numbers, faults, |_| Some(Cause::Infinite)))
    }

    pub(super) fn broadcast<'v>(&self, value: Evaluated<'v>) -> Evaluated<'v> {
        match value.column.len() == self.table.rows() {
            true => value,
            false => Evaluated::new(value.column.take(&vec![0; self.table.rows()]), value.faults),
        }
    }

    pub(super) fn look_up(&self, name: &str) -> Outcome<'_> {
        if let Some((_, value)) = self.defined.iter().rfind(|(known, _)| *known == name) {
            return Ok(Evaluated {
                column: Cow::Borrowed(&value.column),
                faults: value.faults.clone(),
            });
        }
        if let Some(column) = self.table.get(name) {
            return Ok(Evaluated { column: Cow::Borrowed(column), faults: Vec::new() });
        }
        if let Some(number) = self.parameters.get(name) {
            return Ok(Evaluated::new(vec![*number], Vec::new()));
        }
        let known = self.table.names().chain(self.parameters.keys().map(String::as_str));
        Err(Error::unknown("column or parameter", name, known))
    }

    pub(super) fn operand(&self, part: &Expr, index: usize) -> Outcome<'_> {
        self.walk(&part.operand(index))
    }

    pub(super) fn numeric(&self, whole: &Expr, node: &Arc<Node>) -> Outcome<'_> {
        let part = whole.part(node);
        Ok(self.to_numbers(&part, self.walk(&part)?))
    }

    /// Codes and years become their numbers; any other text or date is a fault.
    pub(super) fn to_numbers<'v>(&self, part: &Expr, value: Evaluated<'v>) -> Evaluated<'v> {
        // Infinity marks the cells that are not numbers.
        let year = |date: &Option<Period>| match date {
            Some(date) if date.frequency() == Frequency::Year => date.index().into(),
            Some(_) => f64::INFINITY,
            None => f64::NAN,
        };
        let numbers = match &value.column.0 {
            Cells::Numbers { .. } => return value,
            Cells::Text(texts) => {
                texts.map(f64::NAN, |word| texts.number(word).unwrap_or(f64::INFINITY))
            }
            Cells::Periods(dates) => dates.iter().map(year).collect(),
        };
        let Evaluated { column, faults } = value;
        self.finite(part, numbers, faults, |row| {
            (!column.is_missing(row)).then(|| Cause::NotANumber(column.get(row)))
        })
    }

    /// Blanks the numbers that are not finite, and adds a fault wherever `cause` finds one.
    pub(super) fn finite(
        &self,
        part: &Expr,
        mut numbers: Vec<f64>,
        faults: Vec<Fault>,
        cause: impl Fn(usize) -> Option<Cause>,
    ) -> Evaluated<'static> {
        if numbers.iter().fold(true, |all, number| all & number.is_finite()) {
            return Evaluated::new(numbers, faults);
        }
        let mut causes = Vec::new();
        for (row, number) in numbers.iter_mut().enumerate().filter(|(_, x)| !x.is_finite()) {
            *number = f64::NAN;
            causes.extend(cause(row).map(|cause| (row, cause)));
        }
        let found = self.faults_for(part, numbers.len(), causes);
        Evaluated::new(numbers, merged(faults, found))
    }

    /// A fault for each of `causes`, which name some of a value's `cells`. That of a constant's
    /// only cell spoils every row.
    pub(super) fn faults_for(
        &self,
        part: &Expr,
        cells: usize,
        causes: Vec<(usize, Cause)>,
    ) -> Vec<Fault> {
        let mut found = Vec::new();
        let constant = cells != self.table.rows();
        for (row, cause) in causes {
            let rows = if constant { 0..self.table.rows() } else { row..row + 1 };
            let fault = |row| Fault { row, origin: row, part: part.clone(), cause: cause.clone() };
            found.extend(rows.map(fault));
        }
        found
    }

    /// A part that must be the same in every row.
    pub(super) fn constant(&self, part: &Expr, role: &str) -> Outcome<'_> {
        match part.names().into_iter().find(|name| !self.parameters.contains_key(*name)) {
            None if !part.uses_other_rows() && !part.uses_row_date() => {
                let value = self.walk(part)?;
                if value.column.len() == 1 {
                    return Ok(value);
                }
                Err(Error::new(format!("`{part}` is a column, and {role} must be constant")))
            }
            name => Err(Error::new(format!(
                "`{}` is not a parameter, and {role} must be constant. Text goes in single quotes",
                name.unwrap_or(part.text())
            ))),
        }
    }
}

impl Expr {
    /// Its value in each of `table`'s rows. For lags, or to forgive undefined values or name
    /// their rows in your own words, use a [`Scope`].
    pub fn evaluate(
        &self,
        table: &Table,
        parameters: &IndexMap<String, f64>,
    ) -> Result<Column, Error> {
        Ok(Scope::new(table, parameters).evaluate(self)?.checked()?)
    }

    /// As [`Expr::evaluate`], for an expression that must give numbers. NaN is missing.
    pub fn numbers(
        &self,
        table: &Table,
        parameters: &IndexMap<String, f64>,
    ) -> Result<Vec<f64>, Error> {
        let column = Scope::new(table, parameters).numbers(self)?.checked()?;
        Ok(column.into_numbers().unwrap_or_default())
    }
}
