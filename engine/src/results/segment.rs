//! Segments: consecutive rows of a result, decoded from any of its formats.

use isard_shared::Key;
use isard_tables::{Column, Table, Value};

/// Tables by name.
pub(crate) type Tables = Vec<(String, Table)>;
/// The sweep's and the group's keys, which lead a delivery's own columns.
pub(crate) type Labels = Vec<(String, Value)>;

/// Consecutive rows of the result tables. A shard holds a list of these.
pub(crate) enum Segment {
    Rows(Tables),
    /// A step's output that is too large to copy.
    Delivery {
        key: Key,
        labels: Labels,
        cells: u64,
    },
}

/// `table`, led by a constant column for each label.
pub(crate) fn labelled(mut table: Table, labels: &[(String, Value)]) -> Table {
    let rows = table.rows();
    for (position, (name, value)) in labels.iter().enumerate() {
        table.insert(position, name.as_str(), Column::repeat(value, rows));
    }
    table
}
