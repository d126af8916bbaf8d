//! A sheet of an xlsx workbook, parsed as it is read, so that unused columns take no memory.

use std::io::{self, Cursor};
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, Ordering};

use bytes::Bytes;
use calamine::{DataRef, Reader, Xlsx, XlsxError};

use super::cells::spelled;
use crate::Error;
use crate::read::delimited::{SheetCells, TakeCells};
use crate::read::scan::guarded;

pub(super) type Workbook = Xlsx<Cursor<Bytes>>;

const FORMAT: &str = "a workbook";

/// What a workbook has, as its unpacked bytes show when they are written to this. Finding either
/// takes a pass over the sheet, which most workbooks can be spared.
#[derive(Default)]
pub(in crate::read) struct Features {
    has_formulas: bool,
    pub(super) has_merged_cells: bool,
    /// The last bytes, in which a tag may have begun.
    tail: Vec<u8>,
}

impl io::Write for Features {
    fn write(&mut self, bytes: &[u8]) -> io::Result<usize> {
        isard_stop::check();
        self.tail.extend_from_slice(bytes);
        let has = |tag: &str| memchr::memmem::find(&self.tail, tag.as_bytes()).is_some();
        self.has_formulas = self.has_formulas || has("</f>") || has(":f>");
        self.has_merged_cells = self.has_merged_cells || has("mergeCell");
        self.tail.drain(..self.tail.len().saturating_sub(8));
        Ok(bytes.len())
    }

    fn flush(&mut self) -> io::Result<()> {
        Ok(())
    }
}

pub(super) struct XlsxSheet {
    bytes: Bytes,
    name: String,
    /// Absent while it is being read. A second reading at that time opens the workbook anew.
    idle: Mutex<Option<Workbook>>,
    has_formulas: bool,
    /// Whether a reading has met a cell that is listed and has no value.
    has_blanks: AtomicBool,
}

impl XlsxSheet {
    pub(super) fn new(bytes: Bytes, workbook: Workbook, name: String, features: &Features) -> Self {
        let (idle, has_formulas) = (Mutex::new(Some(workbook)), features.has_formulas);
        Self { bytes, name, idle, has_formulas, has_blanks: AtomicBool::new(false) }
    }

    fn with_workbook<T>(
        &self,
        act: impl FnOnce(&mut Workbook) -> Result<T, Error>,
    ) -> Result<T, Error> {
        let mut workbook = match self.idle.lock().ok().and_then(|mut idle| idle.take()) {
            Some(workbook) => workbook,
            None => guarded(FORMAT, || Xlsx::new(Cursor::new(self.bytes.clone())))?,
        };
        let outcome = act(&mut workbook);
        if let Ok(mut idle) = self.idle.lock() {
            *idle = Some(workbook);
        }
        outcome
    }

    /// Programs that write formulas without computing them leave no value, or else 0 in all.
    fn find_uncomputed(
        &self,
        workbook: &mut Workbook,
        columns: &[usize],
    ) -> Result<Option<(u32, u32)>, XlsxError> {
        let mut reader = workbook.worksheet_cells_reader(&self.name)?;
        let (mut first_zero, mut are_all_zero) = (None, true);
        while (are_all_zero || self.has_blanks.load(Ordering::Relaxed))
            && let Some(cell) = reader.next_cell_with_formula_metadata()?
        {
            isard_stop::check();
            let place = Some(cell.pos).filter(|(_, column)| columns.contains(&(*column as usize)));
            match cell.value {
                _ if cell.formula.is_none() => {}
                DataRef::Empty if place.is_some() => return Ok(place),
                DataRef::Empty | DataRef::Float(0.0) => first_zero = first_zero.or(place),
                _ => are_all_zero = false,
            }
        }
        Ok(first_zero.filter(|_| are_all_zero))
    }
}

impl SheetCells for XlsxSheet {
    fn visit(&self, take: TakeCells) -> Result<(), Error> {
        self.with_workbook(|workbook| {
            let mut reader = guarded(FORMAT, || workbook.worksheet_cells_reader(&self.name))?;
            // The format 00000 is how a workbook shows the leading zeros of codes.
            let zeros = |style: &calamine::Style| match &style.number_format {
                Some(format) if format.format_code.bytes().all(|byte| byte == b'0') => {
                    format.format_code.len().min(20)
                }
                _ => 0,
            };
            let widths: Vec<usize> = reader.styles().iter().map(zeros).collect();
            let mut next = || {
                while let Some((cell, style)) = reader.next_cell_with_style_id()? {
                    let width = widths.get(style).copied().unwrap_or(0);
                    match spelled(cell.get_position(), &cell.get_value().clone().into(), width) {
                        None => self.has_blanks.store(true, Ordering::Relaxed),
                        filled => return Ok(filled),
                    }
                }
                Ok::<_, XlsxError>(None)
            };
            take(&mut || guarded(FORMAT, &mut next))
        })
    }

    fn uncomputed_formula(&self, columns: &[usize]) -> Result<Option<(u32, u32)>, Error> {
        match self.has_formulas {
            true => {
                self.with_workbook(|book| guarded(FORMAT, || self.find_uncomputed(book, columns)))
            }
            false => Ok(None),
        }
    }
}

/// Whether any cell of a sheet holds something. A dense range could be huge, for one stray cell.
pub(super) fn has_cells(workbook: &mut Workbook, sheet: &str) -> Result<bool, XlsxError> {
    let mut reader = workbook.worksheet_cells_reader(sheet)?;
    while let Some(cell) = reader.next_cell()? {
        if spelled((0, 0), &cell.get_value().clone().into(), 0).is_some() {
            return Ok(true);
        }
    }
    Ok(false)
}
