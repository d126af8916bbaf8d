//! Reading and writing users' files; dates, expressions and joins.

pub mod boundaries;
mod column;
mod contents;
mod dates;
mod error;
pub mod exhibit;
mod expr;
mod join;
mod levels;
mod multiples;
mod period;
mod read;
mod stored;
mod table;
mod text;
mod timeline;
mod twins;
mod value;
mod write;
mod zeros;

pub use column::{Column, ColumnKind};
pub use contents::{ColumnCache, Contents};
pub use dates::{DatedHeading, FullDates, dates_of_headings, hints_at_date};
pub use error::{Error, nearest};
pub use expr::{Calendar, Evaluated, Expr, Fault, Scope, Unadjusted};
pub use join::{Index, Matches, Unmatched};
pub use levels::Levels;
pub use period::{Frequency, Period};
pub use read::{
    ColumnNames, ColumnReport, FileReport, FileRows, Parentheses, ReadOptions, Reader, RowCount,
    is_packed_keys, is_unnamed, read_result, refuse_too_large,
};
pub use stored::{StoredCells, StoredColumn, StoredDate, StoredTable};
pub use table::Table;
pub use timeline::Timeline;
pub use twins::{SpellingWatch, position_of_code};
pub use value::{ExactKey, Key, Value};
pub use write::{Format, TableWriter};

/// Property tests draw the same cases on every run.
#[cfg(test)]
fn seeded() -> proptest::test_runner::Config {
    proptest::test_runner::Config {
        rng_seed: proptest::test_runner::RngSeed::Fixed(1),
        failure_persistence: None,
        ..Default::default()
    }
}
