//! The files at one location: a single file, those of a glob or folder, or another job's table.

use indexmap::{IndexMap, IndexSet};
use isard_tables::{
    Column, ColumnKind, Error, FileReport, FileRows, ReadOptions, Reader, Table, Value,
};

use super::catalog::{Catalog, Opened};
use super::context::Origin;
use super::piece::Piece;
use super::source::Location;

/// What Spark and Arrow name the folder of rows without a value.
const NO_PARTITION: &str = "__HIVE_DEFAULT_PARTITION__";

/// All that comes of reading some columns of one file.
struct Parsed {
    batch: FileRows,
    report: FileReport,
    warnings: Vec<String>,
}

fn parse(reader: &mut Reader, columns: &[String]) -> Result<Parsed, Error> {
    Ok(Parsed {
        batch: reader.read(columns)?,
        report: reader.report(),
        warnings: reader.warnings(),
    })
}

pub(super) struct OpenFiles {
    readers: Vec<Reader>,
    /// A row for each file, with the columns that come from its name.
    labels: Piece,
    pub(super) reports: Vec<FileReport>,
    pub(super) warnings: IndexSet<String>,
}

impl OpenFiles {
    pub(super) fn open(
        catalog: &dyn Catalog,
        location: &Location,
        options: &ReadOptions,
        file_column: Option<&String>,
    ) -> Result<Self, Error> {
        let title = location.to_string();
        let mut readers: Vec<Reader> = match catalog.open(location)? {
            Opened::Table(table) => vec![Reader::of_table(&title, table, options)?],
            Opened::Files(files) => files
                .into_iter()
                .map(|(name, contents)| Reader::open(&name, contents, options))
                .collect::<Result<_, _>>()?,
        };
        let Some((first, others)) = readers.split_first_mut() else {
            return Err(Error::new(format!("no file matches {location}.")));
        };
        // Releases of one table may differ in the case of their names.
        let spellings: Vec<&str> = first.names().iter().map(String::as_str).collect();
        others.iter_mut().for_each(|reader| reader.respell(&spellings));
        let reports: Vec<FileReport> = readers.iter().map(Reader::report).collect();
        let names: Vec<&str> = reports.iter().map(|report| report.file.as_str()).collect();
        let is_free = |key: &str| {
            file_column.is_none_or(|name| name != key)
                && !readers[0].names().iter().any(|name| name == key)
        };
        let mut labels = partitions(&title, &names, is_free, options)?;
        if let Some(name) = file_column {
            labels.table.set(name, as_labels(names.iter().map(|name| varying_part(&title, name))));
        }
        Ok(Self { readers, labels, reports, warnings: IndexSet::new() })
    }

    pub(super) fn respell(&mut self, spellings: &[&str]) {
        self.readers.iter_mut().for_each(|reader| reader.respell(spellings));
    }

    /// Each file's name and columns.
    pub(super) fn headers(&self) -> Vec<(String, Vec<String>)> {
        let files = self.reports.iter().zip(&self.readers);
        files.map(|(report, reader)| (report.file.clone(), reader.names().to_vec())).collect()
    }

    /// The columns that come from the files' names.
    pub(super) fn label_names(&self) -> Vec<String> {
        self.labels.table.names().map(String::from).collect()
    }

    pub(super) fn doubt(&self) -> Option<&str> {
        self.readers.iter().find_map(Reader::doubt)
    }

    /// A piece for each file, with the origin column of source number `source`.
    pub(super) fn read(
        &mut self,
        columns: &[String],
        codes: &[String],
        source: usize,
    ) -> Result<Vec<Piece>, Error> {
        self.prepare(columns, codes)?;
        let mut files = self
            .readers
            .iter_mut()
            .map(|reader| parse(reader, columns))
            .collect::<Result<Vec<_>, _>>()?;
        if files.len() > 1 {
            self.tell_namibia_from_missing(&mut files, columns, codes)?;
        }
        let mut pieces = Vec::new();
        for (file, Parsed { batch, report, warnings }) in files.into_iter().enumerate() {
            self.reports[file] = report;
            self.warnings.extend(warnings);
            pieces.push(labelled(batch, &self.labels, columns, (source, file)));
        }
        Ok(pieces)
    }

    /// As [`OpenFiles::read`] for the first source, a batch at a time.
    pub(super) fn stream(
        &mut self,
        columns: &[String],
        codes: &[String],
        take: &mut dyn FnMut(Piece) -> Result<(), Error>,
    ) -> Result<(), Error> {
        self.prepare(columns, codes)?;
        for (file, reader) in self.readers.iter_mut().enumerate() {
            reader.stream(columns, &mut |batch| {
                take(labelled(batch, &self.labels, columns, (0, file)))
            })?;
            self.reports[file] = reader.report();
            self.warnings.extend(reader.warnings());
        }
        Ok(())
    }

    fn prepare(&mut self, columns: &[String], codes: &[String]) -> Result<(), Error> {
        self.readers.iter_mut().for_each(|reader| reader.expect_codes(codes));
        Reader::stack(&mut self.readers, columns)
    }

    /// A file whose column has nothing but `NA` follows the other files: among their names it is
    /// Namibia, and among their numbers it is missing.
    fn tell_namibia_from_missing(
        &mut self,
        files: &mut [Parsed],
        columns: &[String],
        codes: &[String],
    ) -> Result<(), Error> {
        let is_blank = |column: &Column| column.count_missing() == column.len();
        let is_na = |column: &Column| {
            column.kind() == ColumnKind::Text
                && column.values().all(|cell| cell.is_missing() || cell == "NA".into())
        };
        let has = |files: &[Parsed], name: &str, test: &dyn Fn(&Column) -> bool| {
            files.iter().filter_map(|file| file.batch.table.get(name)).any(test)
        };
        let is_names = |column: &Column| {
            column.kind() == ColumnKind::Text
                && !is_na(column)
                && column.values().flat_map(|cell| cell.as_number()).next().is_none()
        };
        let mut named = codes.to_vec();
        named.extend(
            columns
                .iter()
                .filter(|name| has(files, name, &is_blank) && has(files, name, &is_names))
                .cloned(),
        );
        for (file, reader) in files.iter_mut().zip(&mut self.readers) {
            if named[codes.len()..]
                .iter()
                .any(|name| file.batch.table.get(name).is_some_and(is_blank))
            {
                reader.expect_codes(&named);
                *file = parse(reader, columns)?;
            }
        }
        for name in codes {
            if has(files, name, &is_na)
                && !has(files, name, &is_names)
                && has(files, name, &|column| !is_na(column) && !is_blank(column))
            {
                let alone = files.iter_mut().filter_map(|file| file.batch.table.get_mut(name));
                alone
                    .filter(|column| is_na(column))
                    .for_each(|column| *column = Column::repeat(&Value::Missing, column.len()));
            }
        }
        Ok(())
    }
}

/// A batch with its origin, from the numbers of its source and file, and its file's labels.
fn labelled(
    batch: FileRows,
    labels: &Piece,
    columns: &[String],
    (source, file): (usize, usize),
) -> Piece {
    let FileRows { table, rows, mut full_dates } = batch;
    let mut table = table.with(Origin::column_name(source), Origin::column(file, &rows));
    for (name, column) in
        labels.table.columns().filter(|(name, _)| columns.iter().any(|it| it == name))
    {
        table.set(name, Column::repeat(&column.get(file), rows.len()));
    }
    full_dates.extend(labels.full_dates.clone());
    Piece { table, full_dates }
}

/// Numbers if all are spelled as numbers are in results, and otherwise text.
pub(super) fn as_labels<'a>(words: impl Iterator<Item = &'a str>) -> Column {
    let label = |word: &str| match word.parse().map(Value::Number) {
        _ if word.is_empty() => Value::Missing,
        Ok(number) if number.to_string() == word && !word.ends_with("inf") => number,
        _ => word.into(),
    };
    words.map(label).collect::<Vec<Value>>().into()
}

/// The partition keys in the files' paths, such as `year=2019`: a row for each file, and a column
/// for each key that `pattern` does not fix.
fn partitions(
    pattern: &str,
    files: &[&str],
    is_free: impl Fn(&str) -> bool,
    options: &ReadOptions,
) -> Result<Piece, Error> {
    let decoded =
        |text: &str| percent_encoding::percent_decode_str(text).decode_utf8_lossy().into_owned();
    let mut values: IndexMap<String, Vec<String>> = IndexMap::new();
    for (file, name) in files.iter().enumerate() {
        let folders = name
            .split('/')
            .rev()
            .skip(1)
            .filter(|folder| !pattern.split('/').any(|own| own == *folder));
        for (key, value) in folders.filter_map(|folder| folder.split_once('=')) {
            let cells =
                values.entry(decoded(key)).or_insert_with(|| vec![String::new(); files.len()]);
            cells[file] = if value == NO_PARTITION { String::new() } else { decoded(value) };
        }
    }
    values.retain(|key, _| is_free(key));
    let table = values.iter().rev().fold(Table::of_rows(files.len()), |table, (key, cells)| {
        table.with(key, as_labels(cells.iter().map(String::as_str)))
    });
    let mut reader =
        Reader::of_table(pattern, table, &ReadOptions { columns: None, ..options.clone() })?;
    let FileRows { table, full_dates, .. } = reader.read(&Vec::from_iter(values.into_keys()))?;
    Ok(Piece { table, full_dates })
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
