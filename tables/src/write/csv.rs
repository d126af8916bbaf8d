//! Results as CSV: UTF-8, commas, and no text that a spreadsheet would run.

use std::borrow::Cow;
use std::fs::File;
use std::io::{self, Write};

use super::sink::Sink;
use crate::column::Cells;
use crate::value::spell_number;
use crate::{Column, ColumnKind, Table};

const FLUSH_BYTES: usize = 1 << 18;

pub(super) struct CsvSink {
    file: File,
    pending: String,
}

impl CsvSink {
    pub(super) fn new(file: File, schema: &[(String, ColumnKind)]) -> Self {
        Self { file, pending: header(schema.iter().map(|(name, _)| name.as_str())) }
    }
}

impl Sink for CsvSink {
    fn write(&mut self, columns: &[Cow<Column>], rows: usize) -> io::Result<()> {
        for row in 0..rows {
            push_row(&mut self.pending, columns.iter().map(|column| &**column), row);
            if self.pending.len() >= FLUSH_BYTES {
                self.file.write_all(self.pending.as_bytes())?;
                self.pending.clear();
            }
        }
        Ok(())
    }

    fn finish(mut self: Box<Self>) -> io::Result<()> {
        self.file.write_all(self.pending.as_bytes())
    }
}

pub(super) fn to_string(table: &Table) -> String {
    let mut out = header(table.names());
    for row in 0..table.rows() {
        push_row(&mut out, table.columns().map(|(_, column)| column), row);
    }
    out
}

fn header<'a>(names: impl Iterator<Item = &'a str>) -> String {
    let mut out = String::new();
    for name in names {
        push_text(&mut out, name);
        out.push(',');
    }
    out.pop();
    out + "\n"
}

fn push_row<'a>(out: &mut String, columns: impl Iterator<Item = &'a Column>, row: usize) {
    let start = out.len();
    for (index, column) in columns.enumerate() {
        if index > 0 {
            out.push(',');
        }
        match &column.0 {
            Cells::Numbers { values, .. } => spell_number(values[row], |text| out.push_str(text)),
            Cells::Text(texts) => push_text(out, texts.get(row).unwrap_or_default()),
            Cells::Periods(periods) => {
                if let Some(period) = periods[row] {
                    // Writing to a string cannot fail.
                    let _ = std::fmt::Write::write_fmt(out, format_args!("{period}"));
                }
            }
        }
    }
    // Readers skip an empty line, which would lose a row of one missing cell.
    out.push_str(if out.len() == start { "\"\"\n" } else { "\n" });
}

fn push_text(out: &mut String, text: &str) {
    // Spreadsheets in many locales also split at semicolons and tabs.
    let quoted = text.bytes().any(|b| matches!(b, b',' | b'"' | b'\n' | b'\r' | b';' | b'\t'));
    if quoted {
        out.push('"');
    }
    if is_formula(text) {
        out.push('\'');
    }
    if quoted {
        out.push_str(&text.replace('"', "\"\""));
        out.push('"');
    } else {
        out.push_str(text);
    }
}

/// Whether a spreadsheet would compute `text`. `-1.5` and `------` give it nothing to compute.
pub(crate) fn is_formula(text: &str) -> bool {
    let text = text.trim_start();
    let mut chars = text.chars();
    // East Asian locales may take the full-width signs too.
    match chars.next() {
        Some('=' | '@' | '＝' | '＠') => chars.next().is_some(),
        Some('+' | '-' | '＋' | '－') => {
            text.chars().any(char::is_alphanumeric) && !text.parse().is_ok_and(f64::is_finite)
        }
        _ => false,
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn text_never_becomes_a_formula_and_labels_are_left_alone() {
        let cells = vec!["=1+1", "@SUM(A1)", "-2+3", "\t=A1", "-1.5", "------", "a, \"b\"", ""];
        let written = Table::new().with("+cmd", cells).to_csv();
        let expected =
            "'+cmd\n'=1+1\n'@SUM(A1)\n'-2+3\n\"'\t=A1\"\n-1.5\n------\n\"a, \"\"b\"\"\"\n\"\"\n";
        assert_eq!(written, expected);
        assert!(is_formula("＝1+1") && is_formula("－A1") && !is_formula("－"));
    }
}
