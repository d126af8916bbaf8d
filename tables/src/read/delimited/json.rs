//! Tables in JSON: a list of rows under a row of names, as the Census Bureau's API gives, or a list
//! of records.

use indexmap::IndexSet;
use serde_json::Value as Json;

use super::grid::Grid;
use crate::Error;

/// Parsed, it takes some ten times as much memory.
pub(super) const MAX_BYTES: usize = 256 << 20;

/// Whether `text` starts as a list of lists or records, or as one record.
pub(super) fn starts(text: &str) -> bool {
    let mut marks = text.chars().filter(|c| !c.is_whitespace());
    matches!((marks.next(), marks.next()), (Some('['), Some('[' | '{')) | (Some('{'), Some('"')))
}

/// The names are in the first row.
pub(super) fn cut(text: &str) -> Result<Grid, Error> {
    if text.len() > MAX_BYTES {
        return Err(Error::new(format!(
            "JSON may have {} MiB at most. Save it as CSV.",
            MAX_BYTES >> 20
        )));
    }
    let other_shape = || {
        Error::new(
            "this is JSON, but no table. isard reads a list of rows whose first has the names, or a \
             list of records, with one value in each cell.",
        )
    };
    let rows: Vec<Json> = serde_json::from_str(text).map_err(|error| match error.is_eof() {
        true => Error::new(format!("its JSON is cut short ({error}).")),
        false => other_shape(),
    })?;
    let names: IndexSet<&String> =
        rows.iter().filter_map(Json::as_object).flat_map(|row| row.keys()).collect();
    let mut grid = Grid::default();
    names.iter().enumerate().try_for_each(|(column, name)| grid.put(0, column, name))?;
    for (row, record) in (usize::from(!names.is_empty())..).zip(&rows) {
        isard_stop::check();
        let cells: Vec<&Json> = match record {
            Json::Array(cells) if names.is_empty() => cells.iter().collect(),
            Json::Object(cells) => {
                names.iter().map(|name| cells.get(*name).unwrap_or(&Json::Null)).collect()
            }
            _ => return Err(other_shape()),
        };
        for (column, cell) in cells.into_iter().enumerate() {
            match cell {
                Json::Null => {}
                Json::String(text) => grid.put(row, column, text)?,
                // Such as a record's list of footnotes, which is text if a job uses it.
                other => grid.put(row, column, &other.to_string())?,
            }
        }
    }
    Ok(grid)
}
