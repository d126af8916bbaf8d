//! Reading users' files as they save them.
//!
//! [`container`] finds the format behind any compression. Each format is a [`scan::Scan`], which
//! gives batches of numbers and text; [`settle`] then finds the dates, flags and missing cells in
//! the text. Workbooks, JSON and aligned text become delimited text first, and so share its rules
//! for titles, headers and notes.

mod cache;
mod cached_column;
mod container;
mod delimited;
mod excel;
mod header;
mod number;
mod options;
mod parquet;
mod reader;
mod report;
mod result;
mod scan;
mod sentinels;
mod settle;
mod stata;
#[cfg(test)]
mod tests;

pub use container::refuse_too_large;
pub use delimited::is_packed_keys;
pub use header::is_unnamed;
pub use options::{ColumnNames, Parentheses, ReadOptions};
pub use reader::{FileRows, Reader};
pub use report::{ColumnReport, FileReport, RowCount};
pub use result::read_result;
