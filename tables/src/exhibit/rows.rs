//! Choosing the rows that an exhibit shows.

use super::field::Field;
use super::{Body, Cell, Exhibit, Grid, heading, shown_note};
use crate::{Table, Value};

const MAX_ROWS: usize = 60;
const MAX_COLUMNS: usize = 24;

/// One column name or several: `"city"`, `["industry", "year"]`, or a job's `by`, even if empty.
pub trait Names {
    fn names(&self) -> Vec<String>;
}

impl Names for str {
    fn names(&self) -> Vec<String> {
        vec![self.to_owned()]
    }
}

impl Names for String {
    fn names(&self) -> Vec<String> {
        vec![self.clone()]
    }
}

impl<T: Names> Names for [T] {
    fn names(&self) -> Vec<String> {
        self.iter().flat_map(Names::names).collect()
    }
}

impl<T: Names, const N: usize> Names for [T; N] {
    fn names(&self) -> Vec<String> {
        self.as_slice().names()
    }
}

impl<T: Names> Names for Vec<T> {
    fn names(&self) -> Vec<String> {
        self.as_slice().names()
    }
}

impl<A: Names, B: Names> Names for (A, B) {
    fn names(&self) -> Vec<String> {
        [self.0.names(), self.1.names()].concat()
    }
}

impl<T: Names + ?Sized> Names for &T {
    fn names(&self) -> Vec<String> {
        (**self).names()
    }
}

/// Some rows of a table, in the table's order.
#[derive(Clone, Debug)]
#[must_use]
pub struct Rows<'a> {
    table: &'a Table,
    /// Or why none could be chosen.
    selected: Result<Vec<usize>, String>,
    /// What a plain table shows, with headings. Empty for every column.
    shown: Vec<(String, String)>,
}

impl<'a> Rows<'a> {
    /// All of them.
    pub fn of(table: &'a Table) -> Self {
        Self { table, selected: Ok((0..table.rows()).collect()), shown: Vec::new() }
    }

    /// Keeps the rows whose cell in `column` matches `value`.
    pub fn only(self, column: &str, value: impl Into<Value>) -> Self {
        let (table, value) = (self.table, value.into());
        let key = table.get(column).map(|cells| cells.key_that_matches(&value));
        self.keep(column, |cell| Some(cell.exact_key()) == key)
    }

    /// Drops the rows whose cell in `column` matches `value`.
    pub fn without(self, column: &str, value: impl Into<Value>) -> Self {
        let value = value.into();
        self.keep(column, |cell| cell.key() != value.key())
    }

    /// Keeps the rows whose cell in `column` passes `test`.
    pub fn keep(mut self, column: &str, test: impl Fn(&Value) -> bool) -> Self {
        match (self.field(column), &mut self.selected) {
            (Ok(field), Ok(rows)) => rows.retain(|&row| test(&field.column.get(row))),
            (Err(cause), _) => self.selected = Err(cause),
            (Ok(_), Err(_)) => {}
        }
        self
    }

    /// Adds columns to those that [`Rows::table`] shows. By default it shows all.
    pub fn columns(mut self, columns: impl Names) -> Self {
        self.shown.extend(columns.names().iter().map(|name| (name.clone(), heading(name))));
        self
    }

    /// Adds a column to those that [`Rows::table`] shows, under another heading.
    pub fn column_as(mut self, column: &str, heading: &str) -> Self {
        self.shown.push((column.to_owned(), heading.to_owned()));
        self
    }

    /// The rows as they are, up to 60.
    pub fn table(mut self, name: &str, title: &str) -> Exhibit {
        if self.shown.is_empty() {
            let all: Vec<&str> = self.table.names().collect();
            self = self.columns(all);
        }
        let (grid, notes) = self.grid().unwrap_or_else(|cause| (Grid::default(), vec![cause]));
        Exhibit::new(name, title, &notes, Body::Table(grid))
    }

    fn grid(&self) -> Result<(Grid, Vec<String>), String> {
        let rows = self.selected()?;
        let (names, header): (Vec<_>, _) = self.shown.iter().take(MAX_COLUMNS).cloned().unzip();
        let fields = self.fields(&names)?;
        let cells = |&row: &usize| fields.iter().map(|&field| cell(field, row)).collect();
        let notes = [
            shown_note(MAX_ROWS, rows.len(), "rows"),
            shown_note(MAX_COLUMNS, self.shown.len(), "columns"),
        ];
        let rows = rows.iter().take(MAX_ROWS).map(cells).collect();
        Ok((Grid { header, rows, footer: Vec::new() }, notes.into_iter().flatten().collect()))
    }

    pub(super) fn selected(&self) -> Result<&[usize], String> {
        match &self.selected {
            Ok(rows) if rows.is_empty() => Err("There are no rows to show.".to_owned()),
            selected => selected.as_deref().map_err(String::clone),
        }
    }

    pub(super) fn field(&self, name: &str) -> Result<Field<'a>, String> {
        let found = self.table.columns().find(|&(known, _)| known == name);
        let missing = || format!("The table has no column {name}.");
        found.map(|(name, column)| Field { name, column }).ok_or_else(missing)
    }

    pub(super) fn fields(&self, names: &[String]) -> Result<Vec<Field<'a>>, String> {
        names.iter().map(|name| self.field(name)).collect()
    }
}

pub(super) fn cell(field: Field, row: usize) -> Cell {
    match field.column.get(row) {
        Value::Missing => Cell::Empty,
        Value::Number(number) if !field.column.is_logical() => Cell::Number(number),
        _ => Cell::Text(field.text(row)),
    }
}
