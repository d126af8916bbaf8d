//! Turning one column's cells into numbers or text.

use foldhash::HashMap;

use super::split::{Block, clean};
use crate::Column;
use crate::column::Cells;
use crate::read::number::{NumberFormat, Reading, read_digits};
use crate::read::scan::Request;
use crate::text::{NO_TEXT, Texts};

/// A row's first cell, and its count of cells.
pub(super) type Fields = (u32, u32);

/// The rows of data in a block.
pub(super) struct Rows<'a> {
    pub(super) text: &'a str,
    pub(super) block: &'a Block,
    pub(super) fields: &'a [Fields],
}

impl Rows<'_> {
    /// Reads the cells at `position` for as long as they are bare digits, as codes and counts are
    /// throughout, and says how many that was.
    #[inline(never)]
    fn read_digits(&self, position: usize, numbers: &mut [f64]) -> usize {
        let bytes = self.text.as_bytes();
        for (row, (number, (start, end))) in
            numbers.iter_mut().zip(self.cells(position)).enumerate()
        {
            let window = bytes.get(start..).and_then(<[u8]>::first_chunk);
            match window.and_then(|window| read_digits(*window, end - start)) {
                Some(whole) => *number = whole,
                None => return row,
            }
        }
        numbers.len()
    }

    /// Where the cells at `position` lie, less a carriage return.
    #[inline]
    fn cells(&self, position: usize) -> impl ExactSizeIterator<Item = (usize, usize)> {
        self.fields.iter().map(move |&(first, count)| {
            if position >= count as usize {
                return (0, 0);
            }
            let span = self.block.span(first as usize + position);
            // Only a row's last cell can end in one.
            let has_return = position + 1 == count as usize
                && self.text.as_bytes()[span.clone()].ends_with(b"\r");
            (span.start, span.end - usize::from(has_return))
        })
    }
}

/// Why a column of numbers cannot take a block.
pub(super) enum Obstacle {
    Text,
    /// In this row of the block, with this cell.
    Ambiguous(usize, String),
}

pub(super) struct Builder {
    position: usize,
    format: NumberFormat,
    is_code: bool,
    bare_na_is_missing: bool,
    /// The first number that had flags.
    pub(super) flagged: Option<String>,
    numbers: Vec<f64>,
    /// `None` while the column is numbers.
    texts: Option<Texts>,
    /// The codes of short cells, by their bytes as they stand.
    short: HashMap<u128, u32>,
}

impl Builder {
    pub(super) fn new(request: &Request, format: NumberFormat, bare_na_is_missing: bool) -> Self {
        Self {
            position: request.position,
            format,
            is_code: request.is_code,
            bare_na_is_missing,
            flagged: None,
            numbers: Vec::new(),
            texts: request.as_text.then(Texts::default),
            short: HashMap::default(),
        }
    }

    pub(super) fn extend(&mut self, rows: &Rows) -> Result<(), Obstacle> {
        let bytes = rows.text.as_bytes();
        if let Some(texts) = &mut self.texts {
            texts.codes.reserve(rows.fields.len());
            for (start, end) in rows.cells(self.position) {
                let mut intern = || match &rows.text[start..end] {
                    "NA" if self.bare_na_is_missing => NO_TEXT,
                    cell => texts.intern(&clean(cell)),
                };
                let code = match packed(bytes, start, end) {
                    Some(key) => match self.short.get(&key) {
                        Some(&code) => code,
                        None => *self.short.entry(key).or_insert(intern()),
                    },
                    None => intern(),
                };
                texts.codes.push(code);
            }
            return Ok(());
        }
        let first = self.numbers.len();
        self.numbers.resize(first + rows.fields.len(), 0.0);
        let done = rows.read_digits(self.position, &mut self.numbers[first..]);
        let rest = Rows { fields: &rows.fields[done..], ..*rows };
        // Most cells show by their last byte that they are plain.
        let may_be_code = |(start, end): (usize, usize)| {
            !matches!(bytes[start..end], [] | [.., b'1'..=b'9'])
                && self.format.may_be_code(&rows.text[start..end])
        };
        if self.is_code && rest.cells(self.position).any(may_be_code) {
            return Err(Obstacle::Text);
        }
        for (row, (start, end)) in (done..).zip(rest.cells(self.position)) {
            let short = bytes[start..]
                .first_chunk()
                .and_then(|window| self.format.read_short(*window, end - start));
            self.numbers[first + row] = match short {
                Some(number) => number,
                None => self.read_longer(&rows.text[start..end], row)?,
            };
        }
        Ok(())
    }

    #[inline(never)]
    fn read_longer(&mut self, cell: &str, row: usize) -> Result<f64, Obstacle> {
        let ([b'"', bare @ .., b'"'] | bare) = cell.as_bytes();
        match self.format.read_plain(bare) {
            Some(number) => Ok(number),
            None if matches!(bare, b"" | b"NA" | b".") => Ok(f64::NAN),
            None => self.read_carefully(cell, row),
        }
    }

    #[cold]
    fn read_carefully(&mut self, cell: &str, row: usize) -> Result<f64, Obstacle> {
        let cell = clean(cell);
        if self.flagged.is_none() && self.format.unflagged(&cell).is_some() {
            self.flagged = Some(cell.to_string());
        }
        match self
            .format
            .read_plain(cell.as_bytes())
            .map_or_else(|| self.format.read(&cell), Reading::Number)
        {
            Reading::Number(number) => Ok(number),
            Reading::Missing => Ok(f64::NAN),
            Reading::Ambiguous => Err(Obstacle::Ambiguous(row, cell.into_owned())),
            Reading::Code(_) | Reading::Text => Err(Obstacle::Text),
        }
    }

    /// Its first `rows` cells. It then starts afresh, as text if `to_text` or if it was text.
    pub(super) fn finish(&mut self, rows: usize, to_text: bool) -> Column {
        self.short.clear();
        let fresh = (to_text || self.texts.is_some()).then(Texts::default);
        match std::mem::replace(&mut self.texts, fresh) {
            Some(mut texts) => {
                texts.codes.truncate(rows);
                Column(Cells::Text(texts))
            }
            None => {
                self.numbers.truncate(rows);
                std::mem::replace(
                    &mut self.numbers,
                    Vec::with_capacity(if to_text { 0 } else { rows }),
                )
                .into()
            }
        }
    }
}

/// A cell of up to 15 bytes, with its length, as one number.
#[inline]
fn packed(bytes: &[u8], start: usize, end: usize) -> Option<u128> {
    let length = Some(end - start).filter(|&length| length < 16)?;
    let window = u128::from_le_bytes(*bytes[start..].first_chunk()?);
    Some(window & ((1 << (8 * length)) - 1) | (length as u128) << 120)
}
