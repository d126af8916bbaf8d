//! Going through a file's rows, a block at a time.

use std::io::Read;
use std::ops::{ControlFlow, Range};

use super::build::{Builder, Fields, Obstacle, Rows};
use super::decode::Decoder;
use super::file::{Delimited, Text};
use super::split::{Block, clean};
use crate::Error;
use crate::read::RowCount;
use crate::read::number::NumberFormat;
use crate::read::scan::{BATCH_ROWS, Findings, Raw, Request, Scan, Take};

/// A block and its index fit in a core's cache.
const BLOCK_BYTES: usize = 1 << 19;
const MAX_ROW_BYTES: usize = 32 << 20;
/// This many rows are held back from each block, since they may be the notes that end the file.
const FOOT_ROWS: usize = 100;

struct Pass<'a, 't> {
    file: &'a Delimited,
    take: Take<'t>,
    builders: Vec<Builder>,
    /// The number of each row in the builders.
    numbers: Vec<u32>,
    /// The rows before the current block.
    rows_before: usize,
    /// The count of rows with fewer cells than usual, and the first.
    short: (usize, usize),
    findings: Findings,
}

impl Scan for Delimited {
    fn scan(&self, requests: &[Request], take: Take) -> Result<Findings, Error> {
        let builder = |request: &Request| {
            let bare_na_is_missing = self.bare_na_is_missing[request.position];
            Builder::new(request, self.format_of(request.position), bare_na_is_missing)
        };
        let builders = requests.iter().map(builder).collect();
        let mut pass = Pass {
            file: self,
            take,
            builders,
            numbers: Vec::new(),
            rows_before: 0,
            short: (0, 0),
            findings: Findings::default(),
        };
        let mut flow = ControlFlow::Continue(());
        self.read(&mut |input| pass.run(input).map(|ended| flow = ended))?;
        if flow.is_break() {
            return Ok(pass.findings);
        }
        let mut findings = pass.finish();
        if let Text::Sheet(sheet, _) = &self.text {
            let columns: Vec<usize> = requests.iter().map(|request| request.position).collect();
            findings.warnings.extend(sheet.cells.uncomputed_formula(&columns)?.map(|(row, column)| {
                format!(
                    "`{}` has formulas that seem never to have been computed, as in row {}, so they \
                     were read as missing or 0. Open the workbook and save it again.",
                    self.layout.names[column as usize],
                    u64::from(row) + 1
                )
            }));
        }
        Ok(findings)
    }

    fn number_format(&self, position: usize) -> Option<NumberFormat> {
        Some(self.format_of(position))
    }
}

impl Pass<'_, '_> {
    fn run(&mut self, input: &mut dyn Read) -> Result<ControlFlow<()>, Error> {
        let encoding = self.file.encoding();
        let mut decoder = Decoder::new(input, encoding);
        let (mut text, mut block) = (String::new(), Block::default());
        loop {
            let wanted = BLOCK_BYTES.max(text.len());
            let ended = decoder.fill(&mut text, wanted, self.rows_before)?;
            block.split(&text, self.file.separator, ended);
            self.refuse_endless_row(&text, &block, ended)?;
            let held_back = if ended { 0 } else { FOOT_ROWS.min(block.records() / 2) };
            let taken = block.records() - held_back;
            let flow = self.block(&text, &block, taken, ended)?;
            if flow.is_break() || ended {
                self.findings.encoding =
                    (ended && encoding.is_none()).then(|| decoder.name().into());
                return Ok(flow);
            }
            self.rows_before += taken;
            text.drain(..block.start_of(taken));
        }
    }

    fn refuse_endless_row(&self, text: &str, block: &Block, ended: bool) -> Result<(), Error> {
        let unfinished = block.records();
        let end = |record: usize| {
            if record < unfinished { block.start_of(record + 1) } else { text.len() }
        };
        let is_long =
            |&record: &usize| end(record).saturating_sub(block.start_of(record)) > MAX_ROW_BYTES;
        let long = (text.len() > MAX_ROW_BYTES).then(|| (0..=unfinished).find(is_long)).flatten();
        let Some(record) = long.or((ended && block.open_quote).then_some(unfinished)) else {
            return Ok(());
        };
        let cause = match block.open_quote && record == unfinished {
            true => "opens a quote that is never closed",
            false => "is longer than 32 MiB, which is the limit",
        };
        Err(Error::new(format!("row {} {cause}.", self.rows_before + record + 1)))
    }

    /// Takes in the first `taken` rows of a block.
    fn block(
        &mut self,
        text: &str,
        block: &Block,
        taken: usize,
        ended: bool,
    ) -> Result<ControlFlow<()>, Error> {
        if self.rows_before + taken > u32::MAX as usize {
            return Err(Error::new(format!(
                "it has more than {} rows, which is the limit.",
                u32::MAX
            )));
        }
        let first = self.file.layout.first_data.saturating_sub(self.rows_before).min(taken);
        let end = if ended { self.end_of_data(text, block, first..taken) } else { taken };
        let (fields, numbers) = self.rows_of_data(text, block, first..end)?;
        let rows = Rows { text, block, fields: &fields };
        loop {
            let mut turned = Vec::new();
            for builder in &mut self.builders {
                turned.push(match builder.extend(&rows) {
                    Ok(()) => false,
                    Err(Obstacle::Text) => true,
                    Err(Obstacle::Ambiguous(row, cell)) => {
                        return Err(Error::new(format!(
                            "row {} has {cell}, whose mark could set off decimals or thousands. Set the source's `decimal` to \".\" or \",\".",
                            numbers[row]
                        )));
                    }
                });
            }
            if !turned.contains(&true) {
                break;
            }
            // The rows before this block go as they are, and the block is read again.
            let raw = self.batch(&turned);
            if !raw.rows.is_empty() && (self.take)(raw)?.is_break() {
                return Ok(ControlFlow::Break(()));
            }
        }
        self.numbers.extend(numbers);
        if self.numbers.len() < BATCH_ROWS && !ended {
            return Ok(ControlFlow::Continue(()));
        }
        let raw = self.batch(&vec![false; self.builders.len()]);
        (self.take)(raw)
    }

    fn batch(&mut self, to_text: &[bool]) -> Raw {
        let rows = std::mem::take(&mut self.numbers);
        let columns = self
            .builders
            .iter_mut()
            .zip(to_text)
            .map(|(builder, &to_text)| builder.finish(rows.len(), to_text));
        Raw { columns: columns.collect(), rows }
    }

    fn end_of_data(&mut self, text: &str, block: &Block, records: Range<usize>) -> usize {
        let start = records.start.max(records.end.saturating_sub(5 * FOOT_ROWS));
        let cells = |record| {
            block.fields(record).map(|field| clean(block.cell(text, field)).into_owned()).collect()
        };
        let rows: Vec<Vec<String>> = (start..records.end).map(cells).collect();
        let foot = self.file.foot(&rows);
        let number = |row: usize| self.rows_before + start + row + 1;
        self.findings
            .warnings
            .extend(foot.warning.map(|(row, warning)| format!("row {} {warning}", number(row))));
        let notes =
            rows[foot.data_rows..].iter().filter(|row| row.iter().any(|cell| !cell.is_empty()));
        RowCount::add(&mut self.findings.skipped, "below the data", notes.count());
        start + foot.data_rows
    }

    /// The cells and the number of each row that is not empty.
    fn rows_of_data(
        &mut self,
        text: &str,
        block: &Block,
        records: Range<usize>,
    ) -> Result<(Vec<Fields>, Vec<u32>), Error> {
        let (width, usual) = (self.file.layout.names.len(), self.file.layout.usual_cells);
        // Most rows show by their first two bytes that they are not empty.
        let starts_filled = |record: usize| {
            let ([b'"', first, ..] | [first, ..]) = text.as_bytes()[block.start_of(record)..]
            else {
                return false;
            };
            first.is_ascii_alphanumeric()
        };
        let is_empty = |field: usize| clean(block.cell(text, field)).is_empty();
        let (mut fields, mut numbers) =
            (Vec::with_capacity(records.len()), Vec::with_capacity(records.len()));
        for record in records.clone() {
            let (cells, number) = (block.fields(record), self.rows_before + record + 1);
            if !starts_filled(record) && cells.clone().all(is_empty) {
                continue;
            }
            if cells.len() > width && !cells.clone().skip(width).all(is_empty) {
                return Err(Error::new(format!(
                    "row {number} has {} cells, but the header has {width}. Put quotes around text or numbers that \
                     hold the separator, or set the source's `separator` or `header_row`.",
                    cells.len()
                )));
            }
            if cells.len() < usual.min(width) {
                self.short =
                    (self.short.0 + 1, if self.short.0 == 0 { number } else { self.short.1 });
            }
            fields.push((cells.start as u32, cells.len() as u32));
            numbers.push(number as u32);
        }
        RowCount::add(&mut self.findings.skipped, "empty", records.len() - fields.len());
        Ok((fields, numbers))
    }

    fn finish(mut self) -> Findings {
        let layout = &self.file.layout;
        let above = layout.header.unwrap_or(layout.first_data);
        let mut skipped = Vec::new();
        RowCount::add(&mut skipped, "above the header", above);
        RowCount::add(&mut skipped, "labels", layout.first_data.saturating_sub(above + 1));
        self.findings.skipped.splice(..0, skipped);
        self.findings.warnings.extend(layout.skipped_details.clone());
        let flagged = self.builders.iter().find_map(|builder| builder.flagged.as_ref());
        if let Some(cell) = flagged.filter(|_| self.file.flags_are_guessed) {
            self.findings.warnings.push(format!(
                "the flags after its values, as in \"{cell}\", were passed over. They may mark breaks \
                 or estimates. Set the source's `flags = true` to accept that."
            ));
        }
        if let (count @ 1.., first) = self.short {
            self.findings.warnings.push(format!(
                "row {first} has fewer cells than most ({count} such in all). Those that it lacks were read as missing; \
                 see that the file is not cut short."
            ));
        }
        self.findings
    }
}
