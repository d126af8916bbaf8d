//! One file, read in the job's terms: by the names of its columns.

use std::ops::ControlFlow;
use std::sync::Arc;

use indexmap::IndexMap;

use super::cache::ParsedFile;
use super::header::Header;
use super::scan::{Findings, Opening, Raw, Request, Scan, gather};
use super::settle::{self, Settler};
use super::{ColumnReport, FileReport, ReadOptions, container, excel};
use crate::dates::DateEvidence;
use crate::{Column, ColumnCache, ColumnKind, Contents, Error, Table};

/// Some of a file's rows.
pub struct FileRows {
    pub table: Table,
    /// Each row's number in the file, from 1.
    pub rows: Vec<u32>,
    /// The columns that the file has as full dates, which do not state their frequency. Each
    /// has an example if different days became one period.
    pub full_dates: IndexMap<String, Option<String>>,
}

/// A file whose header has been read.
pub struct Reader {
    scan: Box<dyn Scan>,
    header: Header,
    options: ReadOptions,
    report: FileReport,
    doubt: Option<String>,
    warnings: Vec<String>,
    /// What all the files of its stack show of the dates in a column, by its position.
    stacked: Vec<(usize, Option<DateEvidence>)>,
    codes: Vec<String>,
    cache: Option<Arc<dyn ColumnCache>>,
}

impl Reader {
    /// `name` is for messages: the format is told from the contents.
    pub fn open(
        name: &str,
        contents: Box<dyn Contents>,
        options: &ReadOptions,
    ) -> Result<Self, Error> {
        let cache = contents.cache();
        let opening = container::open(Arc::from(contents), options);
        opening
            .and_then(|opening| Ok(Self { cache, ..Self::new(name, opening, options)? }))
            .map_err(|error| error.within(name))
    }

    /// Reads a table that is already in memory.
    pub fn of_table(name: &str, table: Table, options: &ReadOptions) -> Result<Self, Error> {
        let names = table.names().map(String::from).collect();
        Self::new(name, Opening::new(table, names, "result of a job"), options)
            .map_err(|error| error.within(name))
    }

    fn new(name: &str, opening: Opening, options: &ReadOptions) -> Result<Self, Error> {
        Ok(Self {
            scan: opening.scan,
            header: Header::new(opening.names, opening.margin, options.columns.as_ref())?,
            options: options.clone(),
            report: FileReport { file: name.to_owned(), ..opening.report },
            doubt: opening.doubt,
            warnings: Vec::new(),
            stacked: Vec::new(),
            codes: Vec::new(),
            cache: None,
        })
    }

    pub fn names(&self) -> &[String] {
        &self.header.names
    }

    /// Gives each of `spellings` to the one column whose name differs from it only in case.
    pub fn respell(&mut self, spellings: &[&str]) {
        self.header.respell(spellings);
    }

    /// Says which columns tell rows apart. In those, `10.2` and `10.20` are two codes, and a column
    /// of nothing but `NA` is Namibia.
    pub fn expect_codes(&mut self, names: &[String]) {
        self.codes = names.to_vec();
    }

    /// Puts the columns whose names are `wanted` into the file's cache, if it has one.
    pub fn parse_ahead(&self, wanted: &dyn Fn(&str) -> bool) -> Result<(), Error> {
        let columns = self.header.names.iter().zip(&self.header.positions);
        let requests = columns.filter(|(name, _)| wanted(name)).map(|(_, &at)| Request::at(at));
        self.parsed().map_or(Ok(()), |parsed| parsed.fill(requests.collect()))
    }

    /// A hint for an unknown-column error, if the header may have been misread.
    pub fn doubt(&self) -> Option<&str> {
        self.doubt.as_deref()
    }

    /// Makes files that will be stacked read their dates alike: a file for each month has one
    /// date, which by itself would pass for a year.
    pub fn stack(readers: &mut [Self], wanted: &[String]) -> Result<(), Error> {
        let [first, _, ..] = readers else { return Ok(()) };
        for (name, mut settler) in first.attempt(|first| first.open_dates(wanted))? {
            let name = [name];
            for reader in readers.iter_mut() {
                reader.attempt(|reader| {
                    reader
                        .header
                        .select(&name)?
                        .1
                        .into_iter()
                        .try_for_each(|request| settler.see_all(&*reader.scan, request))
                })?;
            }
            for reader in readers.iter_mut() {
                let requests = reader.header.select(&name)?.1;
                reader
                    .stacked
                    .extend(requests.iter().map(|request| (request.position, settler.evidence())));
            }
        }
        Ok(())
    }

    /// The `wanted` columns that the file has, in its order.
    pub fn read(&mut self, wanted: &[String]) -> Result<FileRows, Error> {
        self.attempt(|reader| {
            let (names, mut requests) = reader.select(wanted)?;
            let (raw, findings) = match reader.parsed() {
                Some(parsed) => parsed.gather(&requests)?,
                None => gather(&*reader.scan, &mut requests)?,
            };
            let mut settlers = reader.settlers(&requests);
            settlers.iter_mut().zip(&raw.columns).for_each(|(settler, column)| settler.see(column));
            let batch = finish(raw, &names, &mut settlers, &mut reader.report)?;
            reader.note(findings, &names, &settlers);
            Ok(batch)
        })
    }

    /// As [`Reader::read`], a batch at a time. A column of codes may turn from numbers to text.
    pub fn stream(
        &mut self,
        wanted: &[String],
        take: &mut dyn FnMut(FileRows) -> Result<(), Error>,
    ) -> Result<(), Error> {
        let mut outcome = Ok(());
        self.attempt(|reader| {
            let (names, requests) = reader.select(wanted)?;
            let mut settlers = reader.settlers(&requests);
            let (scan, report) = (&*reader.scan, &mut reader.report);
            let findings = scan.scan(&requests, &mut |raw| {
                for ((settler, column), request) in
                    settlers.iter_mut().zip(&raw.columns).zip(&requests)
                {
                    settler.see(column);
                    settler.look_ahead(scan, *request)?;
                }
                outcome = take(finish(raw, &names, &mut settlers, report)?);
                Ok(if outcome.is_ok() { ControlFlow::Continue(()) } else { ControlFlow::Break(()) })
            })?;
            reader.note(findings, &names, &settlers);
            Ok(())
        })?;
        outcome
    }

    pub fn warnings(&self) -> Vec<String> {
        self.warnings
            .iter()
            .chain(&self.doubt)
            .map(|warning| format!("{}: {warning}", self.report.file))
            .collect()
    }

    /// How the file was understood, with the rows and columns of the latest reading.
    pub fn report(&self) -> FileReport {
        self.report.clone()
    }

    /// Only formats that hold numbers as text are slow enough to parse to be worth caching.
    fn parsed(&self) -> Option<ParsedFile<'_>> {
        self.scan.number_format(*self.header.positions.first()?)?;
        Some(ParsedFile {
            scan: &*self.scan,
            cache: self.cache.as_deref()?,
            options: &self.options,
        })
    }

    fn attempt<T>(&mut self, read: impl FnOnce(&mut Self) -> Result<T, Error>) -> Result<T, Error> {
        self.report.rows_read = 0;
        self.report.columns.clear();
        read(self).map_err(|error| error.within(&self.report.file))
    }

    fn select(&self, wanted: &[String]) -> Result<(Vec<String>, Vec<Request>), Error> {
        let (names, mut requests) = self.header.select(wanted)?;
        for (name, request) in names.iter().zip(&mut requests) {
            request.is_code = self.codes.contains(name);
        }
        Ok((names, requests))
    }

    fn settlers(&self, requests: &[Request]) -> Vec<Settler> {
        let settler = |request: &Request| {
            let mut settler = Settler::new(
                self.scan.number_format(request.position),
                &self.options,
                request.is_code,
            );
            if let Some((_, stacked)) =
                self.stacked.iter().find(|known| known.0 == request.position)
            {
                settler.follow(*stacked);
            }
            settler
        };
        requests.iter().map(settler).collect()
    }

    /// The `wanted` columns whose first rows are dates of an uncertain frequency.
    fn open_dates(&self, wanted: &[String]) -> Result<Vec<(String, Settler)>, Error> {
        let (names, requests) = self.header.select(wanted)?;
        let mut settlers = self.settlers(&requests);
        self.scan.scan(&requests, &mut |raw| {
            settlers.iter_mut().zip(&raw.columns).for_each(|(settler, column)| settler.see(column));
            Ok(ControlFlow::Break(()))
        })?;
        Ok(names.into_iter().zip(settlers).filter(|(_, settler)| settler.is_open()).collect())
    }

    fn note(&mut self, findings: Findings, names: &[String], settlers: &[Settler]) {
        self.report.encoding = findings.encoding.or(self.report.encoding.take());
        self.report.skipped = findings.skipped;
        self.warnings = findings.warnings;
        self.warnings.extend(settlers.iter().zip(names).flat_map(|(it, name)| it.warnings(name)));
        let FileReport { format, columns, rows_read, .. } = &self.report;
        // In a matrix that is read whole, an empty column is nothing odd.
        let is_matrix = columns.len() > 20;
        let blank = columns.iter().find(|column| column.missing == *rows_read && !is_matrix);
        if let Some(ColumnReport { name, .. }) = blank.filter(|_| format.starts_with(excel::NAME)) {
            self.warnings.push(format!(
                "`{name}` has no values. If it holds formulas, open and save the workbook, so that they are computed."
            ));
        }
    }
}

fn finish(
    raw: Raw,
    names: &[String],
    settlers: &mut [Settler],
    report: &mut FileReport,
) -> Result<FileRows, Error> {
    isard_stop::check();
    let (mut table, mut full_dates) = (Table::of_rows(raw.rows.len()), IndexMap::new());
    for ((column, name), settler) in raw.columns.into_iter().zip(names).zip(settlers) {
        let column =
            settler.settle(column).map_err(|error| error.within(format!("column `{name}`")))?;
        report.count(name, &column);
        full_dates.extend(settler.has_full_dates().then(|| (name.clone(), settler.merged_days())));
        table = table.with(name, column);
    }
    report.rows_read += raw.rows.len() as u64;
    Ok(FileRows { table, rows: raw.rows, full_dates })
}

impl FileReport {
    fn count(&mut self, name: &str, column: &Column) {
        let holds = match column.kind() {
            ColumnKind::Number if column.is_logical() => "true or false".into(),
            ColumnKind::Number => "numbers".into(),
            ColumnKind::Text => settle::describe_text(column).into(),
            ColumnKind::Period => {
                let first = column.as_periods().and_then(|dates| dates.iter().flatten().next());
                first.map_or("dates".into(), |date| date.frequency().to_string())
            }
        };
        let missing = column.count_missing() as u64;
        match self.columns.iter_mut().find(|known| known.name == name) {
            Some(known) if known.holds == "text" => known.missing += missing,
            Some(known) => (known.holds, known.missing) = (holds, known.missing + missing),
            None => self.columns.push(ColumnReport { name: name.into(), holds, missing }),
        }
    }
}
