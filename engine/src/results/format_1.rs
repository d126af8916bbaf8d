//! Reads the results of the first release. They are encoded with postcard, which records no names
//! and relies on the order of these types' fields and variants. So nothing here may ever change.

use isard_shared::Key;
use isard_tables::{StoredCells, StoredColumn, StoredDate, StoredTable};
use serde::{Deserialize, Serialize};

use super::manifest::{self, unreadable};
use super::segment::{self, Tables};
use crate::Fault;
use crate::step::decode;

pub(super) fn segments(bytes: &[u8]) -> Result<Vec<segment::Segment>, Fault> {
    let open = |segment| match segment {
        Segment::Rows(tables) => open_tables(tables).map(segment::Segment::Rows),
        // Its size is unknown. This one has a few dozen read at a time.
        Segment::Stored { labels, delivery: key } => {
            Ok(segment::Segment::Delivery { key, labels: by_name(&labels)?, cells: 1 << 20 })
        }
    };
    decode::<Vec<Segment>>(bytes)?.into_iter().map(open).collect()
}

/// A delivery starts with its tables, and postcard passes over what follows.
pub(super) fn tables(bytes: &[u8]) -> Result<Tables, Fault> {
    open_tables(decode(bytes)?)
}

pub(super) fn failures(bytes: &[u8]) -> Result<isard_tables::Table, Fault> {
    Ok(decode::<Table>(bytes)?.open(String::new())?.1)
}

pub(super) fn sections(bytes: &[u8]) -> Result<Vec<manifest::Section>, Fault> {
    by_name(&decode::<Vec<Section>>(bytes)?)
}

/// Converts an old type to the current one, matching fields and variants by name.
fn by_name<T: serde::de::DeserializeOwned>(old: &impl Serialize) -> Result<T, Fault> {
    ciborium::Value::serialized(old).and_then(|value| value.deserialized()).map_err(unreadable)
}

fn open_tables(tables: Vec<(String, Table)>) -> Result<Tables, Fault> {
    tables.into_iter().map(|(name, table)| table.open(name)).collect()
}

#[derive(Deserialize)]
enum Segment {
    Rows(Vec<(String, Table)>),
    Stored { labels: Vec<(String, Value)>, delivery: Key },
}

#[derive(Serialize, Deserialize)]
enum Value {
    Missing,
    Number(f64),
    Text(String),
    Period(Period),
}

#[derive(Serialize, Deserialize)]
struct Period {
    frequency: Frequency,
    index: i32,
}

#[derive(Debug, Serialize, Deserialize)]
enum Frequency {
    Year,
    Quarter,
    Month,
}

#[derive(Deserialize)]
struct Table {
    columns: Vec<(String, Cells)>,
    rows: u64,
}

#[derive(Deserialize)]
enum Cells {
    Numbers { values: Vec<f64>, logical: bool },
    Text { words: Vec<String>, positions: Vec<u32>, meanings: Option<Vec<Option<f64>>> },
    Periods(Vec<Option<Period>>),
}

impl Table {
    fn open(self, name: String) -> Result<(String, isard_tables::Table), Fault> {
        let columns = self.columns.into_iter().map(|(name, cells)| cells.stored(name)).collect();
        StoredTable { name, rows: self.rows, columns }.open().map_err(unreadable)
    }
}

impl Cells {
    fn stored(self, name: String) -> StoredColumn {
        let mut column = StoredColumn { name, ..StoredColumn::default() };
        match self {
            Self::Numbers { values, logical } => {
                column.set_cells(if logical { StoredCells::Flags } else { StoredCells::Numbers });
                column.numbers = values;
            }
            Self::Text { words, positions, meanings } => {
                column.set_cells(StoredCells::Text);
                (column.words, column.positions) = (words, positions);
                column.meanings.extend(meanings.iter().flatten().map(|it| it.unwrap_or(f64::NAN)));
            }
            Self::Periods(periods) => {
                column.set_cells(StoredCells::Dates);
                for period in periods {
                    column.positions.push(period.map_or(0, |Period { frequency, index }| {
                        column
                            .dates
                            .push(StoredDate { frequency: format!("{frequency:?}"), index });
                        column.dates.len() as u32
                    }));
                }
            }
        }
        column
    }
}

#[derive(Serialize, Deserialize)]
struct Section {
    heading: Option<String>,
    exhibits: Vec<Exhibit>,
}

#[derive(Serialize, Deserialize)]
struct Exhibit {
    name: String,
    title: String,
    caption: String,
    body: Body,
}

#[derive(Serialize, Deserialize)]
enum Body {
    Chart(Chart),
    Table { header: Vec<String>, rows: Vec<Vec<Cell>>, footer: Vec<Vec<Cell>> },
}

#[derive(Serialize, Deserialize)]
enum Cell {
    Empty,
    Text(String),
    Number(f64),
    Estimate { value: f64, std_error: Option<f64>, stars: u8 },
}

#[derive(Serialize, Deserialize)]
struct Chart {
    geometry: Geometry,
    x: Axis,
    y: Axis,
    colour_label: String,
    series: Vec<String>,
    shared_y: bool,
    reference: Option<f64>,
    panels: Vec<Panel>,
}

#[derive(Serialize, Deserialize)]
enum Geometry {
    Lines,
    Dots,
    Bars { stacked: bool },
    Scatter { diagonal: bool },
    Histogram { bin_width: f64 },
    HeatMap { cell_width: f64, cell_height: f64 },
    Map,
}

#[derive(Serialize, Deserialize)]
struct Axis {
    label: String,
    scale: Scale,
}

#[derive(Serialize, Deserialize)]
enum Scale {
    Linear,
    Log,
    Time { periods_per_year: u32 },
    Categories(Vec<String>),
}

#[derive(Serialize, Deserialize)]
struct Panel {
    title: String,
    traces: Vec<Trace>,
    best: Option<Point>,
}

#[derive(Serialize, Deserialize)]
struct Trace {
    series: usize,
    points: Vec<Point>,
    fit: Option<Fit>,
}

#[derive(Serialize, Deserialize)]
struct Fit {
    intercept: f64,
    slope: f64,
}

#[derive(Serialize, Deserialize)]
struct Point {
    x: f64,
    y: f64,
    band: Option<(f64, f64)>,
    value: Option<f64>,
    label: Option<String>,
}
