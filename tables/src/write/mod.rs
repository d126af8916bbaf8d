//! Writing result tables, a batch of rows at a time.

mod csv;
mod parquet;
mod sink;
mod stata;

use std::borrow::Cow;
use std::fs::File;
use std::io;
use std::path::Path;

use serde::{Deserialize, Serialize};
use sink::Sink;

pub(crate) use self::csv::is_formula;
use crate::{Column, ColumnKind, Table, Value};

/// A file format for results.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq, Hash, Serialize, Deserialize)]
#[serde(rename_all = "lowercase")]
pub enum Format {
    #[default]
    Csv,
    Parquet,
    Dta,
}

impl Format {
    pub const ALL: [Self; 3] = [Self::Csv, Self::Parquet, Self::Dta];

    pub fn extension(self) -> &'static str {
        match self {
            Self::Csv => "csv",
            Self::Parquet => "parquet",
            Self::Dta => "dta",
        }
    }
}

impl std::str::FromStr for Format {
    type Err = crate::Error;

    fn from_str(name: &str) -> Result<Self, Self::Err> {
        let found = Self::ALL.into_iter().find(|format| format.extension() == name);
        found.ok_or_else(|| crate::Error::unknown("format", name, Self::ALL.map(Self::extension)))
    }
}

/// Writes one file from any number of tables, in bounded memory.
pub struct TableWriter {
    schema: Vec<(String, ColumnKind)>,
    sink: Box<dyn Sink>,
}

impl TableWriter {
    pub fn create(
        path: impl AsRef<Path>,
        format: Format,
        schema: &[(String, ColumnKind)],
    ) -> io::Result<Self> {
        let file = File::create(&path)?;
        let sink: Box<dyn Sink> = match format {
            Format::Csv => Box::new(csv::CsvSink::new(file, schema)),
            Format::Parquet => Box::new(parquet::ParquetSink::new(file, schema)?),
            Format::Dta => {
                // Beside the result, since the system's temporary folder may be small.
                let folder = path.as_ref().parent().filter(|folder| folder.is_dir());
                let spool = tempfile::tempfile_in(folder.unwrap_or(Path::new(".")))?;
                Box::new(stata::StataSink::new(file, spool, schema))
            }
        };
        Ok(Self { schema: schema.to_vec(), sink })
    }

    /// Adds `table`'s rows. Columns are found by name, and those that it lacks are left empty.
    pub fn write(&mut self, table: &Table) -> io::Result<()> {
        let conform = |(name, kind): &(String, ColumnKind)| match table.get(name) {
            Some(column) if column.kind() == *kind => Ok(Cow::Borrowed(column)),
            Some(column) if *kind == ColumnKind::Text => Ok(Cow::Owned(column.to_text())),
            Some(column) if !column.is_all_missing() => {
                Err(io::Error::other(format!("column `{name}` is not of the kind {kind:?}")))
            }
            _ => Ok(Cow::Owned(Column::repeat(&Value::Missing, table.rows()))),
        };
        let columns = self.schema.iter().map(conform).collect::<io::Result<Vec<_>>>()?;
        self.sink.write(&columns, table.rows())
    }

    /// Completes the file, which is not valid before.
    pub fn finish(self) -> io::Result<()> {
        self.sink.finish()
    }
}

impl Table {
    /// Each column's name and kind, as [`TableWriter::create`] takes them.
    pub fn schema(&self) -> Vec<(String, ColumnKind)> {
        self.columns().map(|(name, column)| (name.to_owned(), column.kind())).collect()
    }

    /// The text of this table's CSV file.
    pub fn to_csv(&self) -> String {
        csv::to_string(self)
    }
}
