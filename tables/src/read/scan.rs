//! What every format gives: batches of numbers and text, for the columns that are asked for.

use std::ops::ControlFlow;

use super::number::NumberFormat;
use super::{FileReport, RowCount};
use crate::{Column, Error, Table};

/// The most cells that are held in memory from one file: 4 GB of numbers.
const MAX_CELLS: usize = 500_000_000;
/// Large enough that the work for each batch is small beside that for its rows.
pub(super) const BATCH_ROWS: usize = 1 << 16;

/// A batch as a format gives it.
#[derive(Default)]
pub(super) struct Raw {
    pub(super) columns: Vec<Column>,
    pub(super) rows: Vec<u32>,
}

/// A column to scan.
#[derive(Clone, Copy)]
pub(super) struct Request {
    pub(super) position: usize,
    /// Whether its cells must keep their spelling, because some are not numbers.
    pub(super) as_text: bool,
    /// Whether the job tells rows apart by it, so that `10.20` may not be `10.2`, nor `NA` missing.
    pub(super) is_code: bool,
}

impl Request {
    pub(super) fn at(position: usize) -> Self {
        Self { position, as_text: false, is_code: false }
    }
}

/// What a scan found beside the rows.
#[derive(Default)]
pub(super) struct Findings {
    pub(super) encoding: Option<String>,
    pub(super) skipped: Vec<RowCount>,
    pub(super) warnings: Vec<String>,
}

pub(super) type Take<'a> = &'a mut dyn FnMut(Raw) -> Result<ControlFlow<()>, Error>;

/// A file in some format, whose header is known.
pub(super) trait Scan: Send {
    /// Gives at least one batch, unless `take` breaks off.
    fn scan(&self, requests: &[Request], take: Take) -> Result<Findings, Error>;

    /// How a column spells its numbers, if the format holds them as text.
    fn number_format(&self, _position: usize) -> Option<NumberFormat> {
        None
    }

    /// The count of rows, if the file states it.
    fn stated_rows(&self) -> Option<usize> {
        None
    }
}

/// What opening a file tells.
pub(super) struct Opening {
    pub(super) scan: Box<dyn Scan>,
    pub(super) names: Vec<String>,
    /// The empty columns to the left of the table, which are no part of it.
    pub(super) margin: usize,
    pub(super) report: FileReport,
    /// A reason to suspect that the row taken for the header is not one.
    pub(super) doubt: Option<String>,
}

impl Opening {
    pub(super) fn new(scan: impl Scan + 'static, names: Vec<String>, format: &str) -> Self {
        let report = FileReport { format: format.into(), ..FileReport::default() };
        Self { scan: Box::new(scan), names, margin: 0, report, doubt: None }
    }
}

/// All rows as one batch. When a column turns out to be text, the file is read again, so that
/// its earlier cells keep their spelling.
pub(super) fn gather(scan: &dyn Scan, requests: &mut [Request]) -> Result<(Raw, Findings), Error> {
    refuse_oversize(scan.stated_rows().unwrap_or(0), requests.len())?;
    loop {
        let (mut all, mut turned): (Option<Raw>, Vec<usize>) = (None, Vec::new());
        let findings = scan.scan(requests, &mut |raw| {
            let Some(all) = &mut all else {
                all = Some(raw);
                return Ok(ControlFlow::Continue(()));
            };
            let differs = |&at: &usize| {
                all.columns[at].kind() != raw.columns[at].kind() && !requests[at].as_text
            };
            turned.extend((0..requests.len()).filter(differs));
            all.rows.extend(&raw.rows);
            all.columns.iter_mut().zip(&raw.columns).for_each(|(column, more)| column.append(more));
            refuse_oversize(all.rows.len(), requests.len())?;
            Ok(if turned.is_empty() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
        })?;
        if turned.is_empty() {
            return Ok((all.unwrap_or_default(), findings));
        }
        turned.into_iter().for_each(|at| requests[at].as_text = true);
    }
}

fn refuse_oversize(rows: usize, columns: usize) -> Result<(), Error> {
    match rows.saturating_mul(columns + 1) > MAX_CELLS {
        true => Err(Error::new(format!(
            "the columns that the job uses have more than {MAX_CELLS} cells, which is the limit. Use \
             fewer, or split the file."
        ))),
        false => Ok(()),
    }
}

impl Scan for Table {
    fn scan(&self, requests: &[Request], take: Take) -> Result<Findings, Error> {
        let all: Vec<&Column> = self.columns().map(|(_, column)| column).collect();
        let columns = requests.iter().map(|request| all[request.position].clone()).collect();
        // Numbered as in the result's CSV file, under its header.
        let _ = take(Raw { columns, rows: (2..).take(self.rows()).collect() })?;
        Ok(Findings::default())
    }
}

/// Runs another crate's parser, some of which panic on what they do not expect. Their failure does
/// not show that the file is at fault.
pub(super) fn guarded<T, E: std::fmt::Display>(
    format: &str,
    parse: impl FnOnce() -> Result<T, E>,
) -> Result<T, Error> {
    let cause = match std::panic::catch_unwind(std::panic::AssertUnwindSafe(parse)) {
        Ok(Ok(parsed)) => return Ok(parsed),
        Ok(Err(error)) => format!(" ({error})"),
        Err(_) => {
            // A cancelled task leaves by unwinding too.
            isard_stop::check();
            String::new()
        }
    };
    Err(Error::new(format!(
        "isard cannot read it as {format}{cause}. If another program opens it, save it again from \
         there, as CSV if need be. If none does, it may be cut short."
    )))
}
