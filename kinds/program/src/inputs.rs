//! The folder that a command starts in.

use std::fs::{self, OpenOptions};
use std::io::{self, Write};
use std::os::unix::fs::OpenOptionsExt;
use std::path::Path;
use std::sync::Arc;

use isard_engine::evaluator::{Evaluations, REPLICATE};
use isard_tables::{Table, TableWriter};
use parquet::basic::{Repetition, Type as Physical};
use parquet::data_type::{DoubleType, Int64Type};
use parquet::errors::ParquetError;
use parquet::file::writer::SerializedFileWriter;
use parquet::schema::types::Type;
use serde::{Deserialize, Serialize};
use tempfile::TempDir;

use crate::seed;
use crate::spec::Format;

pub(crate) const POINT: &str = "point";
/// The whole numbers that lead `points.csv`.
pub(crate) const POINT_COLUMNS: [&str; 3] = [POINT, REPLICATE, "seed"];
pub(crate) const RESULTS: &str = "results";

/// One of `program.files`.
#[derive(Serialize, Deserialize)]
pub(crate) struct File {
    /// Its path from the job's folder.
    pub(crate) name: String,
    pub(crate) is_executable: bool,
    pub(crate) bytes: Vec<u8>,
}

/// Whether a file of this name would take the place of one of ours.
pub(crate) fn is_reserved(name: &str, format: Format, has_data: bool) -> bool {
    let first = name.split('/').next().unwrap_or(name);
    first == RESULTS || first == format.file("points") || has_data && first == format.file("data")
}

pub(crate) fn points(job_seed: u64, evaluations: &Evaluations) -> Table {
    let Evaluations { replicates, parameters } = evaluations;
    let seed = |&replicate: &u32| seed::of_replicate(job_seed, replicate) as usize;
    let counts: [Vec<usize>; 3] = [
        (0..replicates.len()).collect(),
        replicates.iter().map(|&replicate| replicate as usize).collect(),
        replicates.iter().map(seed).collect(),
    ];
    let mut points = parameters.clone();
    for (position, (name, counts)) in POINT_COLUMNS.into_iter().zip(counts).enumerate() {
        points.insert(position, name, counts);
    }
    points
}

pub(crate) fn folder(
    files: &[File],
    data: Option<&Table>,
    points: &Table,
    format: Format,
) -> io::Result<TempDir> {
    let folder = tempfile::Builder::new().prefix("isard-program-").tempdir()?;
    let root = folder.path();
    fs::create_dir(root.join(RESULTS))?;
    files.iter().try_for_each(|file| write_file(root, file))?;
    let (data_path, points_path) =
        (root.join(format.file("data")), root.join(format.file("points")));
    match (format, data) {
        (Format::Csv, Some(data)) => write_csv(&data_path, data)?,
        (Format::Parquet, Some(data)) => {
            let mut writer =
                TableWriter::create(data_path, isard_tables::Format::Parquet, &data.schema())?;
            writer.write(data)?;
            writer.finish()?;
        }
        (_, None) => {}
    }
    match format {
        Format::Csv => write_csv(&points_path, points)?,
        Format::Parquet => write_parquet_points(&points_path, points)?,
    }
    Ok(folder)
}

fn write_file(root: &Path, file: &File) -> io::Result<()> {
    let path = root.join(&file.name);
    fs::create_dir_all(path.parent().unwrap_or(root))?;
    let mode = if file.is_executable { 0o755 } else { 0o644 };
    OpenOptions::new().write(true).create_new(true).mode(mode).open(path)?.write_all(&file.bytes)
}

/// Unlike a result's CSV, it leaves text such as `=A1` as it is: no spreadsheet will open it.
fn write_csv(path: &Path, table: &Table) -> io::Result<()> {
    use std::fmt::Write;

    let mut writer = csv::Writer::from_path(path)?;
    writer.write_record(table.names())?;
    let mut cell = String::new();
    for row in 0..table.rows() {
        isard_stop::check();
        for (_, column) in table.columns() {
            cell.clear();
            write!(cell, "{}", column.get(row)).map_err(io::Error::other)?;
            writer.write_field(&cell)?;
        }
        writer.write_record(None::<&[u8]>)?;
    }
    writer.flush()
}

/// Unlike a result's Parquet file, this has integer columns, since random number generators need an
/// integer seed.
fn write_parquet_points(path: &Path, points: &Table) -> Result<(), ParquetError> {
    let is_count = |name: &str| POINT_COLUMNS.contains(&name);
    let field = |name: &str| {
        let physical = if is_count(name) { Physical::INT64 } else { Physical::DOUBLE };
        let field = Type::primitive_type_builder(name, physical);
        field.with_repetition(Repetition::REQUIRED).build().map(Arc::new)
    };
    let fields = points.names().map(field).collect::<Result<_, _>>()?;
    let schema = Arc::new(Type::group_type_builder("schema").with_fields(fields).build()?);
    let mut file = SerializedFileWriter::new(fs::File::create(path)?, schema, Arc::default())?;
    let mut row_group = file.next_row_group()?;
    for (name, column) in points.columns() {
        let Some(mut writer) = row_group.next_column()? else { break };
        let numbers = column.as_numbers().unwrap_or_default();
        if is_count(name) {
            let counts: Vec<i64> = numbers.iter().map(|&count| count as i64).collect();
            writer.typed::<Int64Type>().write_batch(&counts, None, None)?;
        } else {
            writer.typed::<DoubleType>().write_batch(numbers, None, None)?;
        }
        writer.close()?;
    }
    row_group.close()?;
    file.close().map(drop)
}
