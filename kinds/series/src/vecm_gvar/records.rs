//! Builds a table row by row, from the same description that declares its columns.

use std::borrow::Cow;

use isard_common::bands::BAND_COLUMNS;
use isard_engine::Fault;
use isard_engine::kind::{ColumnType, Columns};
use isard_engine::step::Delivery;
use isard_tables::{Period, Table};

use crate::var::KeyColumns;

#[derive(Clone, Copy)]
pub(super) enum Field {
    /// The job's `data.unit`.
    Unit,
    /// The job's `data.time`, which may be two columns.
    Time,
    Code(&'static str),
    Count(&'static str),
    Date(&'static str),
    Numbers(&'static [&'static str]),
}

pub(super) struct Schema {
    pub(super) name: &'static str,
    /// The rows are sorted by these.
    pub(super) keys: &'static [Field],
    pub(super) values: &'static [Field],
}

impl Schema {
    fn fields(&self, has_bands: bool) -> impl Iterator<Item = Field> {
        let bands = has_bands.then_some(Field::Numbers(&BAND_COLUMNS));
        self.keys.iter().chain(self.values).copied().chain(bands)
    }

    pub(super) fn columns(&self, keys: &KeyColumns, has_bands: bool) -> Columns {
        self.fields(has_bands).fold(Columns::new().keys(keys.by.iter()), |columns, field| {
            match field {
                Field::Unit => columns.keys([&keys.unit]),
                Field::Time => columns.dates(&keys.time),
                Field::Code(name) => columns.codes([name]),
                Field::Count(name) => columns.counts([name]),
                Field::Date(name) => columns.of(ColumnType::Date, [name]),
                Field::Numbers(names) => columns.numbers(names.iter().copied()),
            }
        })
    }
}

/// A table's cells, row after row, kept apart by type. A NaN is an empty cell.
pub(super) struct Records<'a> {
    schema: &'static Schema,
    has_bands: bool,
    rows: usize,
    codes: Vec<Cow<'a, str>>,
    numbers: Vec<f64>,
    dates: Vec<Option<Period>>,
}

impl<'a> Records<'a> {
    pub(super) fn new(schema: &'static Schema) -> Self {
        Self::with_bands(schema, false)
    }

    pub(super) fn with_bands(schema: &'static Schema, has_bands: bool) -> Self {
        Self {
            schema,
            has_bands,
            rows: 0,
            codes: Vec::new(),
            numbers: Vec::new(),
            dates: Vec::new(),
        }
    }

    /// Starts a row. Its cells follow in the order of the schema.
    pub(super) fn row(&mut self) -> &mut Self {
        self.rows += 1;
        self
    }

    pub(super) fn code(&mut self, code: impl Into<Cow<'a, str>>) -> &mut Self {
        self.codes.push(code.into());
        self
    }

    pub(super) fn counts(&mut self, counts: impl IntoIterator<Item = usize>) -> &mut Self {
        self.numbers(counts.into_iter().map(|count| count as f64))
    }

    pub(super) fn numbers(&mut self, numbers: impl IntoIterator<Item = f64>) -> &mut Self {
        self.numbers.extend(numbers);
        self
    }

    pub(super) fn date(&mut self, date: impl Into<Option<Period>>) -> &mut Self {
        self.dates.push(date.into());
        self
    }

    /// Adds the sorted table to a delivery.
    pub(super) fn deliver(self, keys: &KeyColumns, delivery: Delivery) -> Result<Delivery, Fault> {
        let codes: Vec<&str> = self.codes.iter().map(AsRef::as_ref).collect();
        let mut codes = transposed(&codes, self.rows);
        let (mut numbers, mut dates) =
            (transposed(&self.numbers, self.rows), transposed(&self.dates, self.rows));
        let (mut table, mut sorted_by) = (Table::new(), Vec::new());
        for (index, field) in self.schema.fields(self.has_bands).enumerate() {
            table = match field {
                Field::Unit => table.with(&keys.unit, codes()),
                Field::Code(name) => table.with(name, codes()),
                Field::Count(name) => table.with(name, numbers()),
                Field::Date(name) => table.with(name, dates()),
                Field::Numbers(names) => {
                    names.iter().fold(table, |table, &name| table.with(name, numbers()))
                }
                Field::Time => {
                    let columns =
                        keys.time.date_columns(&dates().into_iter().flatten().collect::<Vec<_>>());
                    columns
                        .into_columns()
                        .fold(table, |table, (name, column)| table.with(name, column))
                }
            };
            if index + 1 == self.schema.keys.len() {
                sorted_by = table.names().map(str::to_owned).collect();
            }
        }
        if !sorted_by.is_empty() {
            table = table.sorted_by(&sorted_by.iter().map(String::as_str).collect::<Vec<_>>())?;
        }
        Ok(delivery.table(self.schema.name, table))
    }
}

/// A function that gives one column after another.
fn transposed<T: Copy>(cells: &[T], rows: usize) -> impl FnMut() -> Vec<T> {
    let (width, mut column) = (cells.len().checked_div(rows).unwrap_or(0), 0);
    move || {
        column += 1;
        (0..rows).map(|row| cells[row * width..][..width][column - 1]).collect()
    }
}
