//! The first rows of a file, from which its layout is worked out.

use super::split::{Block, clean};

/// This much of the start of a file is studied, in bytes and in rows.
pub(super) const SAMPLE_BYTES: usize = 1 << 20;
pub(super) const SAMPLE_ROWS: usize = 1000;
pub(super) const MAX_COLUMNS: usize = 100_000;

pub(super) struct Sample {
    /// Cells without quotes or padding.
    pub(super) rows: Vec<Vec<String>>,
    /// Whether each had quotes.
    quoted: Vec<Vec<bool>>,
}

impl Sample {
    pub(super) fn of(text: &str, ended: bool, separator: u8) -> Self {
        let mut block = Block::default();
        block.split(text, separator, ended);
        let records = || 0..block.records().min(SAMPLE_ROWS);
        let cells = |record| block.fields(record).map(|field| block.cell(text, field));
        Self {
            rows: records()
                .map(|row| cells(row).map(|cell| clean(cell).into_owned()).collect())
                .collect(),
            quoted: records()
                .map(|row| cells(row).map(|cell| cell.starts_with('"')).collect())
                .collect(),
        }
    }

    /// Makes the rows that hold something all as wide as the widest, and returns that width.
    pub(super) fn pad(&mut self) -> usize {
        let width = self.rows.iter().map(Vec::len).max().unwrap_or(0);
        let filled = self.rows.iter_mut().filter(|row| row.iter().any(|cell| !cell.is_empty()));
        filled.for_each(|row| row.resize(width, String::new()));
        width
    }

    /// The cells of a column from row `first` on that hold something, and whether each had quotes.
    pub(super) fn column(
        &self,
        column: usize,
        first: usize,
    ) -> impl Iterator<Item = (&str, bool)> + Clone {
        let rows = self.rows.iter().zip(&self.quoted).skip(first);
        let cells = rows.filter_map(move |(row, quoted)| {
            Some((row.get(column)?.as_str(), *quoted.get(column)?))
        });
        cells.filter(|(cell, _)| !cell.is_empty())
    }

    /// Whether a column's text has quotes even where it needs none, as R writes it, so that an `NA`
    /// without them is no text.
    pub(super) fn quotes_all_text(&self, column: usize, first: usize, separator: u8) -> bool {
        let mut texts = self.column(column, first).filter(|&cell| cell != ("NA", false));
        texts.clone().all(|(_, quoted)| quoted)
            && texts.any(|(cell, _)| !cell.contains([char::from(separator), '"', '\n']))
    }
}
