//! A chart for each of the first statistics, and the table.

use isard_tables::exhibit::{Exhibit, Rows, heading};
use isard_tables::{Column, Levels, Table};

use super::spec::Spec;

const CHARTS: usize = 8;
/// With more groups than this, their distribution says more than a list of them.
const LISTED_GROUPS: usize = 40;
const LINES: usize = 8;

pub(super) fn of(spec: &Spec, table: &Table) -> Vec<Exhibit> {
    let by = &spec.data.by[..];
    let is_drawn = |(name, _): &(&String, &String)| {
        table.rows() > 1
            && table.get(name).is_some_and(|column| {
                column.as_numbers().is_some() && column.count_missing() < column.len()
            })
    };
    let drawn = spec.statistics.iter().filter(is_drawn).take(CHARTS).zip(1..);
    let charts = drawn.map(|((name, text), number)| {
        let weighted = spec
            .data
            .weight
            .as_ref()
            .map_or(String::new(), |weight| format!(", with the weights `{weight}`"));
        chart(table, by, name, &format!("statistic-{number}"))
            .with_caption(format!("Computed as `{text}`{weighted}."))
    });
    charts.chain([Rows::of(table).table("aggregate", "Statistics")]).collect()
}

fn chart(table: &Table, by: &[String], name: &str, file: &str) -> Exhibit {
    let title = format!("{} by {}", heading(name), by.join(" and "));
    let time = by.iter().find(|key| table.get(key).is_some_and(is_time));
    let others: Vec<&String> = by.iter().filter(|key| Some(*key) != time).collect();
    let series =
        Levels::of_all(others.iter().filter_map(|key| table.get(key)), table.rows()).count();
    match time {
        Some(time) if series <= LINES => {
            Rows::of(table).plot(time, name).series(others).lines(file, &title)
        }
        Some(time) if series <= 3 * LINES => {
            Rows::of(table).plot(time, name).facet(others).lines(file, &title)
        }
        _ if table.rows() <= LISTED_GROUPS => {
            Rows::of(table).plot(by, name).sorted().dots(file, &title)
        }
        _ => Rows::of(table).values(name).y_label("Groups").histogram(file, &title),
    }
}

/// Dates, or numbers that are all recent years.
fn is_time(column: &Column) -> bool {
    let is_year = |year: &f64| year.fract() == 0.0 && (1800.0..=2100.0).contains(year);
    let dated = column.as_periods().is_some()
        || column.as_numbers().is_some_and(|years| years.iter().all(is_year));
    dated && Levels::of(column).count() > 2
}
