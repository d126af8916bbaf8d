//! A named column, read as coordinates or as labels.

use foldhash::HashMap;

use super::Scale;
use crate::{Column, ColumnKind, Value};

#[derive(Clone, Copy)]
pub(super) struct Field<'a> {
    pub(super) name: &'a str,
    pub(super) column: &'a Column,
}

impl Field<'_> {
    /// `None` for a column whose cells are categories.
    pub(super) fn scale(self) -> Option<Scale> {
        match self.column.kind() {
            ColumnKind::Number if !self.column.is_logical() => Some(Scale::Linear),
            ColumnKind::Period => {
                let first = self.column.as_periods()?.iter().flatten().next()?;
                Some(Scale::Time { periods_per_year: first.frequency().per_year().unsigned_abs() })
            }
            _ => None,
        }
    }

    /// NaN where the cell is missing or text.
    pub(super) fn number(self, row: usize) -> f64 {
        match self.column.get(row) {
            Value::Period(period) => period.as_years(),
            value => value.as_number().unwrap_or(f64::NAN),
        }
    }

    pub(super) fn text(self, row: usize) -> String {
        match self.column.get(row) {
            Value::Number(flag) if self.column.is_logical() => (flag != 0.0).to_string(),
            Value::Number(number) => short(number),
            value => value.to_string(),
        }
    }

    /// The row's cells in these fields, as one label.
    pub(super) fn join(fields: &[Self], row: usize) -> String {
        join(fields.iter().map(|field| field.text(row)))
    }
}

/// A number as a label: whole numbers in full, others to six digits.
pub(super) fn short(number: f64) -> String {
    let rounded = format!("{number:.5e}").parse().unwrap_or(number);
    Value::Number(if number.fract() == 0.0 { number } else { rounded }).to_string()
}

fn join(parts: impl Iterator<Item = String>) -> String {
    parts.filter(|part| !part.is_empty()).collect::<Vec<_>>().join(", ")
}

/// The distinct combinations of some fields, in the order in which they first appear. Without
/// fields there is one, whose label is empty.
pub(super) struct Groups {
    pub(super) labels: Vec<String>,
    /// For each of the rows given, a position in `labels`.
    pub(super) of_row: Vec<usize>,
}

impl Groups {
    pub(super) fn of(fields: &[Field], rows: &[usize]) -> Self {
        Self::labelled(fields, rows, |row| Field::join(fields, row))
    }

    /// For labels that stand alone: a bare `4` says nothing, and `horizon = 4` does.
    pub(super) fn with_names(fields: &[Field], rows: &[usize]) -> Self {
        let part = |field: &Field, row| match field.column.get(row) {
            Value::Number(_) => format!("{} = {}", field.name, field.text(row)),
            _ => field.text(row),
        };
        Self::labelled(fields, rows, |row| join(fields.iter().map(|field| part(field, row))))
    }

    fn labelled(fields: &[Field], rows: &[usize], label: impl Fn(usize) -> String) -> Self {
        let mut of_row = vec![0; rows.len()];
        for field in fields {
            let mut seen = HashMap::default();
            for (group, &row) in of_row.iter_mut().zip(rows) {
                let next = seen.len();
                *group = *seen.entry((*group, field.column.exact_key(row))).or_insert(next);
            }
        }
        let mut labels = Vec::new();
        for (&group, &row) in of_row.iter().zip(rows) {
            if group == labels.len() {
                labels.push(label(row));
            }
        }
        Self { labels, of_row }
    }
}
