//! A small job's main table, for someone who is watching a terminal.

use std::fs;
use std::path::Path;

use console::{Alignment, Term, measure_text_width, pad_str};
use isard_coordinator::status::printable;
use isard_tables::{Format, Table, Value, read_result};

use super::names::RUN_JSON;

const MOST_ROWS: u64 = 60;
const SIGNIFICANT_DIGITS: i32 = 5;
const GAP: &str = "  ";

/// The main table of the results in `folder`, unless it is long or standard output is no terminal.
pub(crate) fn main_table(folder: &Path, format: Format) -> Option<String> {
    let (_, width) = Some(Term::stdout()).filter(Term::is_term)?.size();
    let run: serde_json::Value =
        serde_json::from_slice(&fs::read(folder.join(RUN_JSON)).ok()?).ok()?;
    let tables = run["tables"].as_object()?;
    let first = || tables.iter().find(|(name, _)| !name.starts_with('_'));
    let (name, described) = tables.get_key_value("calibration").or_else(first)?;
    described["rows"].as_u64().filter(|rows| (1..=MOST_ROWS).contains(rows))?;
    let file = fs::read(folder.join(format!("{name}.{}", format.extension()))).ok()?;
    let mut table = read_result(&file).ok()?;
    if name == "calibration" {
        table = table.sorted_by(&["rank"]).ok()?;
    }
    Some(format!("{}\n{}", printable(name), aligned(&table, width.into())))
}

/// Columns that do not fit go on below, beside the rows' labels again.
fn aligned(table: &Table, width: usize) -> String {
    let columns = table.columns().map(|(name, column)| {
        let cells: Vec<String> =
            [printable(name)].into_iter().chain(column.values().map(shown)).collect();
        let width = cells.iter().map(|cell| measure_text_width(cell)).max().unwrap_or(0);
        let side = if column.as_numbers().is_some() { Alignment::Right } else { Alignment::Left };
        cells.iter().map(|cell| pad_str(cell, width, side, None).into_owned()).collect::<Vec<_>>()
    });
    let columns: Vec<Vec<String>> = columns.collect();
    let Some((first, others)) = labels(&columns, width / 2) else { return String::new() };
    let mut blocks = vec![first.clone()];
    for column in others {
        let used = measure_text_width(&blocks[blocks.len() - 1][0]);
        let has_another = used > measure_text_width(&first[0]);
        if has_another && used + GAP.len() + measure_text_width(&column[0]) > width {
            blocks.push(first.clone());
        }
        for (line, cell) in blocks.last_mut().into_iter().flatten().zip(column) {
            line.extend([GAP, cell]);
        }
    }
    let text =
        |lines: &Vec<String>| lines.iter().flat_map(|line| [line.trim_end(), "\n"]).collect();
    blocks.iter().map(text).collect::<Vec<String>>().join("\n")
}

/// The first columns joined, as many as tell the rows apart within `room`, and the other columns.
fn labels(columns: &[Vec<String>], room: usize) -> Option<(Vec<String>, &[Vec<String>])> {
    let (first, mut others) = columns.split_first()?;
    let mut labels = first.clone();
    while let [next, rest @ ..] = others
        && (1..labels.len()).any(|row| labels[1..row].contains(&labels[row]))
        && measure_text_width(&labels[0]) + GAP.len() + measure_text_width(&next[0]) <= room
    {
        labels.iter_mut().zip(next).for_each(|(label, cell)| label.extend([GAP, cell]));
        others = rest;
    }
    Some((labels, others))
}

fn shown(cell: Value) -> String {
    match cell {
        Value::Number(number) if number.is_finite() && number.fract() != 0.0 => {
            let magnitude = number.abs().log10().floor() as i32;
            if magnitude < -4 {
                return format!("{number:.2e}");
            }
            let rounded =
                format!("{number:.0$}", (SIGNIFICANT_DIGITS - 1 - magnitude).max(0) as usize);
            let exact = cell.to_string();
            if exact.len() < rounded.len() { exact } else { rounded }
        }
        other => printable(&other.to_string()),
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn cells_are_rounded_aligned_and_harmless_and_a_wide_table_goes_on_below() {
        let table = Table::new()
            .with("term", vec!["東京", "\x1b[2J"])
            .with("estimate", vec![-1.234_567_8, 0.25])
            .with("p", vec![3.2109e-12, f64::NAN]);
        let wide = "term  estimate         p\n東京   -1.2346  3.21e-12\n [2J      0.25\n";
        assert_eq!(aligned(&table, 24), wide);
        let narrow = aligned(&table, 23);
        assert!(narrow.ends_with("0.25\n\nterm         p\n東京  3.21e-12\n [2J\n"), "{narrow}");
    }

    #[test]
    fn what_goes_on_below_repeats_every_column_that_names_its_rows() {
        let table = Table::new()
            .with("g", vec!["a", "a"])
            .with("t", vec!["x", "y"])
            .with("low", vec![1.0, 2.0])
            .with("high", vec![3.0, 4.0]);
        assert!(aligned(&table, 10).ends_with("\n\ng  t  high\na  x     3\na  y     4\n"));
    }
}
