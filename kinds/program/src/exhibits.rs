//! The report of one sweep point: each table, and how its numbers vary over replicates.

use isard_engine::Fault;
use isard_engine::evaluator::REPLICATE;
use isard_engine::kind::Results;
use isard_tables::Table;
use isard_tables::exhibit::{Exhibit, Rows, heading};

const MOST_TABLES: usize = 12;
const MOST_HISTOGRAMS: usize = 4;
/// Fewer rows are better read in the table.
const FEWEST_FOR_A_HISTOGRAM: usize = 20;

pub(crate) fn of(by: &[String], results: &Results) -> Result<Vec<Exhibit>, Fault> {
    let mut exhibits = Vec::new();
    for name in results.names.iter().filter(|name| !name.starts_with('_')).take(MOST_TABLES) {
        let Some(table) = results.table(name)? else { continue };
        exhibits.push(Rows::of(&table).table(name, &heading(name)));
        exhibits.extend(histograms(name, &table, by));
    }
    exhibits.retain(|exhibit| !exhibit.is_empty());
    Ok(exhibits)
}

/// Only for a table with one row for each replicate and group, or each of their moments.
fn histograms(name: &str, table: &Table, by: &[String]) -> Vec<Exhibit> {
    let mut panels: Vec<&str> = by.iter().map(String::as_str).collect();
    panels.extend((name == "moments").then_some("moment"));
    let keys = || panels.iter().copied().chain([REPLICATE]).filter_map(|key| table.get(key));
    let row_key = |row| keys().map(|column| column.exact_key(row)).collect::<Vec<_>>();
    let mut seen = std::collections::BTreeSet::new();
    if table.get(REPLICATE).is_none()
        || table.rows() < FEWEST_FOR_A_HISTOGRAM
        || !(0..table.rows()).all(|row| seen.insert(row_key(row)))
    {
        return Vec::new();
    }
    let is_value = |column: &str| column != REPLICATE && !panels.contains(&column);
    let values = table.columns().filter(|(it, cells)| is_value(it) && cells.as_numbers().is_some());
    let histogram = |(column, _): (&str, _)| {
        let title = format!("{} over replicates", heading(column));
        let plot = Rows::of(table).values(column).facet(panels.clone());
        plot.histogram(&format!("{name}-{column}"), &title)
    };
    values.take(MOST_HISTOGRAMS).map(histogram).collect()
}
