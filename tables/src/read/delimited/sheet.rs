//! A workbook's sheet as delimited text, made a row at a time.

use std::collections::BTreeMap;
use std::io::{self, Read};

use foldhash::HashMap;

use crate::{Error, Period, Value};

pub(super) const SEPARATOR: u8 = b',';
/// Twice the rows and columns that Excel allows.
const MAX_PLACE: (u32, u32) = (1 << 21, 1 << 15);

/// A cell that holds something. Rows and columns count from 0.
#[derive(Clone)]
pub(in crate::read) struct SheetCell {
    pub(in crate::read) row: u32,
    pub(in crate::read) column: u32,
    pub(in crate::read) text: String,
    /// Whether it is stored as a number, so that a point in its text is a decimal point.
    pub(in crate::read) is_number: bool,
}

type NextCell<'a> = &'a mut dyn FnMut() -> Result<Option<SheetCell>, Error>;
pub(in crate::read) type TakeCells<'a> = &'a mut dyn FnMut(NextCell) -> Result<(), Error>;

pub(in crate::read) trait SheetCells: Send {
    /// Lets `take` go through the cells, row by row.
    fn visit(&self, take: TakeCells) -> Result<(), Error>;

    /// The row and column of a formula in one of `columns` whose value was never computed. The
    /// cells must have been visited.
    fn uncomputed_formula(&self, _columns: &[usize]) -> Result<Option<(u32, u32)>, Error> {
        Ok(None)
    }
}

impl SheetCells for Vec<SheetCell> {
    fn visit(&self, take: TakeCells) -> Result<(), Error> {
        let mut cells = self.iter();
        take(&mut || Ok(cells.next().cloned()))
    }
}

pub(in crate::read) struct Sheet {
    pub(in crate::read) cells: Box<dyn SheetCells>,
    /// The top cell of each range that is merged down one column, and its last row.
    pub(in crate::read) merged_down: HashMap<(u32, u32), u32>,
}

impl Sheet {
    /// Lets `take` read the text, in which only stored numbers are without quotes. Rows have at
    /// least a cell for each of `commas`, which says whether that column has a decimal comma.
    pub(super) fn read(
        &self,
        commas: &[bool],
        take: &mut dyn FnMut(&mut dyn Read) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.cells.visit(&mut |next| {
            let ahead = next()?;
            let (labels, line) = (BTreeMap::new(), io::Cursor::default());
            take(&mut Lines { sheet: self, commas, next, ahead, labels, rows: 0, line })
        })
    }
}

struct Lines<'a> {
    sheet: &'a Sheet,
    commas: &'a [bool],
    next: NextCell<'a>,
    /// The first cell of the next row.
    ahead: Option<SheetCell>,
    /// By column, a merged label and its last row.
    labels: BTreeMap<u32, (SheetCell, u32)>,
    /// The rows written so far.
    rows: u32,
    line: io::Cursor<Vec<u8>>,
}

impl Lines<'_> {
    fn next_row(&mut self, row: u32) -> Result<Vec<SheetCell>, Error> {
        let mut cells = Vec::with_capacity(self.commas.len());
        while let Some(cell) = self.ahead.take_if(|cell| cell.row == row) {
            if row < self.rows || row >= MAX_PLACE.0 || cell.column >= MAX_PLACE.1 {
                return Err(Error::new(format!(
                    "row {} is out of order, or beyond the end of a sheet. Open the workbook and save it again.",
                    u64::from(row) + 1
                )));
            }
            cells.push(cell);
            self.ahead = (self.next)()?;
        }
        // A label or date that is merged down a column stands for each of its rows, though only the
        // first holds it. An amount does not: it would be counted several times.
        self.labels.retain(|_, (_, last)| *last >= row);
        let own = cells.len();
        cells.extend(self.labels.values().map(|(label, _)| label.clone()));
        for cell in &cells[..own] {
            if let Some(&last) = self.sheet.merged_down.get(&(row, cell.column))
                && !is_amount(&cell.text)
            {
                self.labels.insert(cell.column, (cell.clone(), last));
            }
        }
        cells.sort_by_key(|cell| cell.column);
        cells.dedup_by_key(|cell| cell.column);
        Ok(cells)
    }

    fn write_row(&mut self, row: u32) -> Result<(), Error> {
        let cells = self.next_row(row)?;
        self.line.set_position(0);
        let line = self.line.get_mut();
        line.clear();
        line.resize((row - self.rows) as usize, b'\n');
        let mut last = 0;
        for SheetCell { column, text, is_number, .. } in cells {
            line.resize(line.len() + column as usize - last, SEPARATOR);
            last = column as usize;
            let quoted = match (is_number, self.commas.get(last)) {
                (true, Some(true)) => text.replace('.', ","),
                (true, _) => {
                    line.extend_from_slice(text.as_bytes());
                    continue;
                }
                (false, _) => text.replace('"', "\"\""),
            };
            ["\"", &quoted, "\""].iter().for_each(|part| line.extend_from_slice(part.as_bytes()));
        }
        line.resize(line.len() + self.commas.len().saturating_sub(last + 1), SEPARATOR);
        line.push(b'\n');
        self.rows = row + 1;
        Ok(())
    }
}

impl Read for Lines<'_> {
    fn read(&mut self, buffer: &mut [u8]) -> io::Result<usize> {
        if self.line.position() == self.line.get_ref().len() as u64
            && let Some(row) = self.ahead.as_ref().map(|cell| cell.row)
        {
            self.write_row(row).map_err(io::Error::other)?;
        }
        self.line.read(buffer)
    }
}

fn is_amount(text: &str) -> bool {
    text.parse::<f64>().is_ok_and(|number| Value::Number(number).to_string() == text)
        && Period::parse(text).is_none()
}
