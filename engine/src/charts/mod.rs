//! `[[charts]]`: from a result table, through joins, a filter and expressions, to an exhibit.
//!
//! A chart is [opened](OpenChart::new) twice: before anything is computed, to refuse mistakes in
//! its keys or files early, and again in the job's last task, to read the table's rows and draw it.

mod draw;
mod keys;
mod open;
#[cfg(test)]
mod tests;

pub(crate) use keys::ChartKeys;
pub(crate) use open::OpenChart;
