//! What a user can say about a file, where it can be read two ways.

use indexmap::IndexMap;
use schemars::JsonSchema;
use serde::{Deserialize, Serialize};

/// Each is worked out from the file unless it is given.
#[derive(Clone, Debug, Default, PartialEq, Serialize)]
pub struct ReadOptions {
    /// A workbook's sheet, or a file within a zip archive.
    pub sheet: Option<String>,
    /// The row that names the columns, from 1; 0 if none does.
    pub header_row: Option<u32>,
    /// Rows of descriptions under the header.
    pub label_rows: Option<u32>,
    pub encoding: Option<String>,
    pub separator: Option<char>,
    pub decimal: Option<char>,
    /// Whether `01/04/2001` is in April.
    pub day_first: Option<bool>,
    pub full_dates: crate::FullDates,
    /// Where a Parquet file's times were taken, such as `Europe/Berlin` or `+01:00`.
    pub zone: Option<String>,
    /// Whether letters after a number are flags to pass over, as in Eurostat's `6.25 p`.
    pub flags: bool,
    /// What a number in parentheses means; without it, such a cell is text.
    pub parentheses: Option<Parentheses>,
    /// Further spellings of a missing cell.
    pub missing: Vec<String>,
    pub columns: Option<ColumnNames>,
}

/// What `(12.5)` means.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize, JsonSchema)]
#[serde(rename_all = "lowercase")]
pub enum Parentheses {
    /// -12.5, as in accounts.
    Negative,
    /// 12.5, as for a standard error.
    Ignore,
}

/// Names for a file's columns.
#[derive(Clone, Debug, PartialEq, Serialize)]
pub enum ColumnNames {
    /// Either names that the header has, to keep only those, or a new name for every column.
    List(Vec<String>),
    /// Each new name with the header's.
    Renamed(IndexMap<String, String>),
}
