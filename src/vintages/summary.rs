//! One page of what moved between two sets of results, and why: for a report, or as text.

use indicatif::HumanCount;
use isard_report::Section;
use isard_tables::exhibit::Rows;
use isard_tables::{Table, Value};
use serde_json::Value as Json;

use super::changes::{Changes, Movement, TableChanges};
use super::inputs::{self, InputFile, Succession};
use super::revisions::{self, Counts};
use crate::terminal::aligned;

const CAUSES_SHOWN: usize = 12;

pub(crate) struct Summary(Vec<Part>);

struct Part {
    title: &'static str,
    table: Table,
    note: String,
}

impl Summary {
    /// From the `run.json` of both, and the changes between their tables.
    pub(crate) fn new(before: &Json, after: &Json, changes: &Changes) -> Self {
        let mut parts = vec![causes(before, after), tables(changes)];
        if !changes.in_errors.is_empty() {
            let note = "Up to three of each table. A change is divided by the estimate's earlier \
                        standard error. Tables without standard errors, such as forecasts \
                        without bands, are not ranked.";
            parts.push(largest(&changes.in_errors, "Change in standard errors", 1.0, note));
        } else if !changes.in_shares.is_empty() {
            let note = "No estimate with a standard error moved, so changes are in percent.";
            parts.push(largest(&changes.in_shares, "Change in percent", 100.0, note));
        }
        Self(parts)
    }

    pub(crate) fn section(&self, heading: String) -> Section {
        let exhibit = |Part { title, table, note }: &Part| {
            let mut exhibit = Rows::of(table).table(title, title);
            exhibit.caption.clone_from(note);
            exhibit
        };
        Section { heading: Some(heading), exhibits: self.0.iter().map(exhibit).collect() }
    }

    pub(crate) fn text(&self) -> String {
        let part = |Part { title, table, note }: &Part| {
            let row = |row| table.columns().map(move |(_, column)| spell(&column.get(row)));
            let body =
                (table.rows() > 0).then(|| aligned(table.names(), (0..table.rows()).map(row)));
            format!("{title}\n{}{note}", body.unwrap_or_default()).trim_end().to_owned() + "\n"
        };
        self.0.iter().map(part).collect::<Vec<_>>().join("\n")
    }
}

fn causes(before: &Json, after: &Json) -> Part {
    let successions = inputs::successions(before, after);
    let mut rows: Vec<[String; 4]> =
        successions.iter().filter_map(|file| change_of_file(file, after)).collect();
    let same = successions.len() - rows.len();
    let [old, new] = [before, after].map(|run| run["version"].as_str().unwrap_or_default());
    rows.extend((old != new).then(|| ["isard", "another version", old, new].map(String::from)));
    for (key, [old, new]) in inputs::changed_keys(before, after) {
        rows.push([key, "changed in the job".to_owned(), old, new]);
    }
    let notes = [
        rows.is_empty().then(|| "Neither the data nor the job's keys changed.".to_owned()),
        (same > 0 && !rows.is_empty()).then(|| format!("Files that did not change: {same}.")),
        (rows.len() > CAUSES_SHOWN).then(|| format!("Not shown: {}.", rows.len() - CAUSES_SHOWN)),
    ];
    let rows = rows.into_iter().take(CAUSES_SHOWN).map(|row| row.map(Value::from));
    let table = table(["Input", "Change", "Before", "After"], rows);
    Part {
        title: "Why it moved",
        table,
        note: Vec::from_iter(notes.into_iter().flatten()).join(" "),
    }
}

fn change_of_file(
    Succession { before, after, .. }: &Succession,
    run: &Json,
) -> Option<[String; 4]> {
    let change = match (before, after) {
        (None, _) => "new file".to_owned(),
        (_, None) => "no longer read".to_owned(),
        (Some(old), Some(new)) if old.hash == new.hash => return None,
        (Some(old), Some(new)) => {
            match (revisions::recorded(run, old, new), old.rows().zip(new.rows())) {
                (Some(counts), _) => revised(counts),
                (_, Some((had, has))) if has > had => format!("{} more", rows(has - had)),
                (_, Some((had, has))) if has < had => format!("{} fewer", rows(had - has)),
                _ => "changed".to_owned(),
            }
        }
    };
    let size = |file: &Option<InputFile>| file.as_ref().and_then(InputFile::rows).map(rows);
    let name = after.as_ref().or(before.as_ref())?.name.to_owned();
    Some([name, change, size(before).unwrap_or_default(), size(after).unwrap_or_default()])
}

fn revised(Counts { new, revised, removed }: Counts) -> String {
    let gone =
        if removed > 0 { format!(", {} removed", HumanCount(removed)) } else { String::new() };
    format!("{} new, {} revised{gone}", rows(new), HumanCount(revised))
}

fn rows(count: u64) -> String {
    format!("{} row{}", HumanCount(count), if count == 1 { "" } else { "s" })
}

fn tables(changes: &Changes) -> Part {
    let row = |TableChanges { name, rows, added, revised, removed }: &TableChanges| {
        let [rows, added, revised, removed] =
            [rows, added, revised, removed].map(|count| Value::from(*count as f64));
        [name.as_str().into(), rows, added, revised, removed]
    };
    let table =
        table(["Table", "Rows", "New", "Revised", "Removed"], changes.tables.iter().map(row));
    let note = format!("Cells that differ: {}.", HumanCount(changes.cells));
    Part { title: "Rows of the results that moved", table, note }
}

fn largest(movements: &[Movement], unit: &str, scale: f64, note: &str) -> Part {
    let row = |Movement { table, row, column, before, after, size }: &Movement| {
        let what = if column == "estimate" { table.clone() } else { format!("{table}: {column}") };
        let size = (size * scale).into();
        [what.into(), row.replace('|', ", ").into(), (*before).into(), (*after).into(), size]
    };
    let table = table(["Table", "Row", "Before", "After", unit], movements.iter().map(row));
    Part { title: "The largest changes", table, note: note.to_owned() }
}

fn table<const N: usize>(names: [&str; N], rows: impl Iterator<Item = [Value; N]>) -> Table {
    let rows: Vec<_> = rows.collect();
    names.iter().enumerate().fold(Table::new(), |table, (at, name)| {
        table.with(*name, rows.iter().map(|row| row[at].clone()).collect::<Vec<_>>())
    })
}

/// Fractions get four significant digits.
fn spell(cell: &Value) -> String {
    match cell {
        Value::Number(number) if number.fract() != 0.0 && number.abs() < 1e3 => {
            Value::from(format!("{number:.3e}").parse().unwrap_or(*number)).to_string()
        }
        Value::Number(number) => Value::from(number.round()).to_string(),
        other => other.to_string(),
    }
}
