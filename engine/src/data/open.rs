//! One source, opened: its files stacked and reshaped.

use isard_tables::{Batch, Column, Error, FileReport, Reader, Table, Value};

use super::context::Origin;
use super::source::Source;
use super::{Catalog, Opened, reshape};

pub(super) struct OpenSource<'a> {
    source: &'a Source,
    readers: Vec<Reader>,
    /// The files' columns.
    header: Vec<String>,
    /// The columns after reshaping.
    pub(super) names: Vec<String>,
}

impl<'a> OpenSource<'a> {
    pub(super) fn new(catalog: &dyn Catalog, source: &'a Source) -> Result<Self, Error> {
        let options = source.read_options();
        let mut readers: Vec<Reader> = match catalog.open(&source.location)? {
            Opened::Table(table) => {
                vec![Reader::of_table(&source.location.to_string(), table, &options)?]
            }
            Opened::Files(files) => files
                .into_iter()
                .map(|(name, contents)| Reader::open(&name, contents, &options))
                .collect::<Result<_, _>>()?,
        };
        if readers.is_empty() {
            return Err(Error::new(format!("no file matches {}.", source.location)));
        }
        // Releases of one table may differ in the case of their names.
        let first = readers[0].names().to_vec();
        let first: Vec<&str> = first.iter().map(String::as_str).collect();
        readers[1..].iter_mut().for_each(|reader| reader.respell(&first));
        let mut opened = Self { source, readers, header: Vec::new(), names: Vec::new() };
        opened.respell(&[])?;
        Ok(opened)
    }

    /// Gives each of `spellings` to the column whose name differs from it only in case.
    pub(super) fn respell(&mut self, spellings: &[&str]) -> Result<(), Error> {
        self.readers.iter_mut().for_each(|reader| reader.respell(spellings));
        let header: indexmap::IndexSet<&String> =
            self.readers.iter().flat_map(Reader::names).collect();
        self.header = header.into_iter().cloned().collect();
        if let Some(name) = &self.source.keys.file_column {
            if self.header.contains(name) {
                return Err(Error::new(format!(
                    "{}: `file_column` makes a second column named `{name}`. Choose another name.",
                    self.title()
                )));
            }
            self.header.push(name.clone());
        }
        self.names = reshape::names(&self.source.keys, &self.header)
            .map_err(|error| error.within(self.title()))?;
        Ok(())
    }

    /// Why a column that the user expects may have no name.
    pub(super) fn doubt(&self) -> Option<String> {
        Some(format!("In {}, {}", self.title(), self.readers.iter().find_map(Reader::doubt)?))
    }

    pub(super) fn title(&self) -> String {
        self.source.location.to_string()
    }

    pub(super) fn origin(&self) -> Origin {
        let files = self.readers.iter().map(|reader| reader.report().file).collect();
        Origin { files, columns: self.names.clone() }
    }

    /// The `wanted` columns that it has, and the origin column of source number `number`.
    pub(super) fn read(&mut self, wanted: &[String], number: usize) -> Result<Table, Error> {
        let inputs = self.inputs(wanted)?;
        Reader::stack(&mut self.readers, &inputs)?;
        let mut stacked: Option<Table> = None;
        for (file, reader) in self.readers.iter_mut().enumerate() {
            let table =
                marked(self.source, &reader.report().file, (number, file), reader.read(&inputs)?);
            match &mut stacked {
                Some(stacked) => stacked.append(&table),
                None => stacked = Some(table),
            }
        }
        let origin = self.origin();
        let locate = |table: &Table, row: usize| {
            let places =
                table.get(&Origin::column_name(number)).and_then(|column| column.as_numbers());
            places.map(|places| origin.locate(places[row])).unwrap_or_default()
        };
        reshape::apply(&self.source.keys, stacked.unwrap_or_default(), &locate)
    }

    /// As [`OpenSource::read`] for the first source, a batch at a time.
    pub(super) fn stream(
        &mut self,
        wanted: &[String],
        take: &mut dyn FnMut(Table) -> Result<(), Error>,
    ) -> Result<(), Error> {
        if self.source.keys.wide.is_some() || self.source.keys.quarterly.is_some() {
            return take(self.read(wanted, 0)?);
        }
        let inputs = self.inputs(wanted)?;
        Reader::stack(&mut self.readers, &inputs)?;
        for (file, reader) in self.readers.iter_mut().enumerate() {
            let name = reader.report().file;
            reader
                .stream(&inputs, &mut |batch| take(marked(self.source, &name, (0, file), batch)))?;
        }
        Ok(())
    }

    /// The files' columns behind `wanted`. Stacked files must all have them, dates of a wide table apart.
    fn inputs(&self, wanted: &[String]) -> Result<Vec<String>, Error> {
        let mut inputs = reshape::inputs(&self.source.keys, &self.header, wanted);
        inputs.retain(|name| Some(name) != self.source.keys.file_column.as_ref());
        for reader in &self.readers {
            let lacks =
                |name: &&String| self.names.contains(name) && !reader.names().contains(name);
            if let Some(name) = inputs.iter().find(lacks) {
                let error =
                    Error::unknown("column", name, reader.names().iter().map(String::as_str));
                return Err(error.within(format!(
                    "{}, unlike other files of {}",
                    reader.report().file,
                    self.title()
                )));
            }
        }
        Ok(inputs)
    }

    pub(super) fn reports(&self) -> impl Iterator<Item = FileReport> {
        self.readers.iter().map(Reader::report)
    }

    pub(super) fn warnings(&self) -> impl Iterator<Item = String> {
        self.readers.iter().flat_map(Reader::warnings)
    }
}

/// A batch's table with its origin, from the numbers of its source and file, and any `file_column`.
fn marked(source: &Source, file_name: &str, (number, file): (usize, usize), batch: Batch) -> Table {
    let mut table =
        batch.table.with(Origin::column_name(number), Origin::column(file, &batch.rows));
    if let Some(name) = &source.keys.file_column {
        let part = varying_part(&source.location.to_string(), file_name);
        let value =
            part.parse().ok().map(Value::Number).filter(|number| number.to_string() == part);
        table.set(name, Column::repeat(&value.unwrap_or_else(|| part.into()), table.rows()));
    }
    table
}

/// What the wildcards of `pattern` stand for in `name`, with any digits just before: `2013` for
/// `cbp201?.csv` and `cbp2013.csv`.
fn varying_part<'n>(pattern: &str, name: &'n str) -> &'n str {
    let before = pattern.split(['*', '?', '[']).next().unwrap_or_default();
    let after = pattern.rsplit(['*', '?', ']']).next().unwrap_or_default();
    // The name may spell the folder otherwise than the pattern does.
    let stem = before
        .rsplit('/')
        .next()
        .unwrap_or_default()
        .trim_end_matches(|c: char| c.is_ascii_digit());
    let folders = pattern[before.len()..].matches('/').count();
    let tail = &name[name.rmatch_indices('/').nth(folders).map_or(0, |(at, _)| at + 1)..];
    tail.strip_prefix(stem).and_then(|rest| rest.strip_suffix(after)).unwrap_or(tail)
}
