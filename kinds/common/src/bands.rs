//! The columns in which tidy tables describe bootstrap or posterior draws.

use isard_models::summary::Summary;
use isard_tables::Table;

use isard_engine::kind::Job;

/// The share of draws inside a band.
pub fn level<Spec>(job: &Job<Spec>) -> f64 {
    job.level.unwrap_or(0.9)
}

/// The columns that [`with_bands`] adds.
pub const BAND_COLUMNS: [&str; 4] = ["std_error", "median", "conf_low", "conf_high"];

/// Adds `std_error`, `median`, `conf_low` and `conf_high`, from one summary for each row.
pub fn with_bands(table: Table, summaries: &[Summary]) -> Table {
    let column = |part: fn(&Summary) -> f64| summaries.iter().map(part).collect::<Vec<_>>();
    table
        .with("std_error", column(|summary| summary.standard_deviation))
        .with("median", column(|summary| summary.median))
        .with("conf_low", column(|summary| summary.low))
        .with("conf_high", column(|summary| summary.high))
}

/// A level as captions spell it, such as `90%`.
pub fn percent(level: f64) -> String {
    format!("{}%", (level * 1e6).round() / 1e4)
}
