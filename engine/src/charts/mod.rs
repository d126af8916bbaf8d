//! `[[charts]]`: from a result table, through joins, a filter and expressions, to an exhibit.
//!
//! A chart is [opened](OpenChart::new) twice. Before anything is computed, that refuses what is
//! wrong with its keys or files. In the job's last task it takes the table's rows, and is drawn.

mod draw;
mod keys;
mod open;
#[cfg(test)]
mod tests;

pub(crate) use keys::ChartKeys;
pub(crate) use open::OpenChart;
