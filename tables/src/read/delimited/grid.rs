//! Cells that are put in place one by one, and become delimited text.

use super::sample::MAX_COLUMNS;
use crate::Error;

pub(super) const MAX_BYTES: usize = 2 << 30;

/// Rows are all as wide as the widest, as in a spreadsheet.
#[derive(Default)]
pub(super) struct Grid {
    /// Each row's text, and its last column.
    rows: Vec<(String, usize)>,
}

impl Grid {
    pub(super) const SEPARATOR: u8 = b',';
    /// Beyond this, most rows must hold something.
    const MAX_ROWS: usize = 1 << 21;

    /// Rows and columns count from 0. A row's cells come from left to right; any other is ignored.
    pub(super) fn put(&mut self, row: usize, column: usize, text: &str) -> Result<(), Error> {
        if row >= Self::MAX_ROWS.max(2 * self.rows.len()) || column >= MAX_COLUMNS {
            return Err(too_large());
        }
        self.rows.resize(self.rows.len().max(row + 1), Default::default());
        let (line, last) = &mut self.rows[row];
        if column > *last || line.is_empty() {
            line.extend(std::iter::repeat_n(',', column - *last));
            line.extend(["\"", &text.replace('"', "\"\""), "\""]);
            *last = column;
        }
        Ok(())
    }

    pub(super) fn into_text(self) -> Result<String, Error> {
        let width = self.rows.iter().map(|row| row.1).max().unwrap_or(0);
        let filled = self.rows.iter().filter(|row| !row.0.is_empty());
        if filled.map(|(line, last)| line.len() + width - last).sum::<usize>() > MAX_BYTES {
            return Err(too_large());
        }
        let mut text = String::new();
        for (line, last) in self.rows {
            text += &line;
            text.extend(std::iter::repeat_n(',', if line.is_empty() { 0 } else { width - last }));
            text.push('\n');
        }
        Ok(text)
    }
}

pub(super) fn too_large() -> Error {
    Error::new(format!(
        "its cells, empty ones included, come to more than {} GiB, which is the limit. Save it as CSV.",
        MAX_BYTES >> 30
    ))
}
