//! Telling the notes and totals at the foot of a file from its last rows of data.

use super::file::Delimited;
use super::profile::{Content, filled};
use crate::read::number::Reading;

const NOTE_STARTS: [&str; 14] = [
    "note",
    "source",
    "footnote",
    "legend",
    "quelle",
    "fuente",
    "fonte",
    "last updated",
    "*",
    "#",
    "©",
    "†",
    "```",
    "(1)",
];
const TOTALS: [&str; 8] =
    ["total", "totals", "grand total", "sum", "summe", "gesamt", "insgesamt", "totale"];

/// Where the data end among the last rows of a file, and anything that the user should know.
pub(super) struct Foot {
    pub(super) data_rows: usize,
    /// With the row that it is about.
    pub(super) warning: Option<(usize, String)>,
}

impl Delimited {
    /// `rows` are the file's last, all below the header.
    pub(super) fn foot(&self, rows: &[Vec<String>]) -> Foot {
        let unlike_data =
            |row: &Vec<String>| filled(row) == 0 || self.is_ragged(row) || self.is_foreign(row);
        let odd_from = rows.iter().rposition(|row| !unlike_data(row)).map_or(0, |row| row + 1);
        let follows_gap = |row: usize| row > 0 && filled(&rows[row - 1]) == 0;
        let start = (odd_from..rows.len())
            .find(|&row| self.starts_notes(&rows[row], follows_gap(row)))
            .unwrap_or(rows.len());
        let is_full = |&row: &usize| {
            let marked = first_filled(&rows[row]).is_some_and(|(_, cell)| is_marked(cell));
            !marked && 2 * filled(&rows[row]) > self.layout.names.len().max(2)
        };
        if let Some(full) = (start..rows.len()).find(is_full) {
            let warning =
                "and those after it are set apart from the data, so they were skipped as notes.";
            return Foot { data_rows: start, warning: Some((full, warning.into())) };
        }
        let last = rows[..start].iter().rposition(|row| filled(row) > 0);
        match last.and_then(|last| Some((last, self.total_label(&rows[..=last])?))) {
            Some((last, label))
                if self.is_foreign(&rows[last])
                    || self.lacks_keys(&rows[last])
                    || self.adds_up(&rows[..=last]) =>
            {
                Foot {
                    data_rows: last,
                    warning: Some((last, format!("is labelled `{label}`, so it was skipped."))),
                }
            }
            Some((last, label)) => {
                let warning = format!(
                    "is labelled `{label}`, and was read as data. If it sums the others, leave it out with `data.filter`."
                );
                Foot { data_rows: start, warning: Some((last, warning)) }
            }
            None => Foot { data_rows: start, warning: None },
        }
    }

    fn is_ragged(&self, row: &[String]) -> bool {
        filled(row) == 1
            || row.len() != self.layout.usual_cells
            || first_filled(row).is_some_and(|(_, cell)| is_marked(cell))
    }

    /// Whether it starts with words where the data have a figure.
    fn is_foreign(&self, row: &[String]) -> bool {
        first_filled(row).is_some_and(|(column, cell)| {
            self.profiles.get(column).is_some_and(|profile| profile.is_figures())
                && Content::of(cell, &self.options) == Content::Words
        })
    }

    fn starts_notes(&self, row: &[String], follows_gap: bool) -> bool {
        let Some((_, cell)) = first_filled(row)
            .filter(|(_, cell)| Content::of(cell, &self.options) == Content::Words)
        else {
            return false;
        };
        let (width, short) = (self.layout.names.len(), row.len() < self.layout.usual_cells);
        let has_figures =
            row.iter().any(|cell| Content::of(cell, &self.options) == Content::Figure);
        let is_prose = cell.split_whitespace().count() >= 6 || cell.contains(": ");
        match filled(row) {
            _ if width == 1 => is_marked(cell) && (follows_gap || self.is_foreign(row)),
            1 => {
                is_marked(cell)
                    || self.is_foreign(row)
                    || (is_prose || follows_gap) && (short || width > 2)
            }
            _ if follows_gap => self.is_foreign(row) || is_marked(cell) || short && !has_figures,
            _ => {
                is_marked(cell) && (cell.contains(':') || short)
                    || is_prose && short && !has_figures
            }
        }
    }

    /// The last row's label, if it is a word for a total that no other row has.
    fn total_label<'a>(&self, rows: &'a [Vec<String>]) -> Option<&'a str> {
        let (last, others) = rows.split_last()?;
        let (column, label) = first_filled(last)?;
        let is_total =
            TOTALS.iter().any(|total| label.trim_end_matches(':').eq_ignore_ascii_case(total));
        (is_total
            && !others.is_empty()
            && others.iter().all(|row| row.get(column).is_none_or(|cell| cell != label)))
        .then_some(label)
    }

    fn lacks_keys(&self, row: &[String]) -> bool {
        self.profiles
            .iter()
            .zip(row)
            .any(|(profile, cell)| cell.is_empty() && profile.is_always_filled())
    }

    /// Whether each number of the last row is the sum of the several above it.
    fn adds_up(&self, rows: &[Vec<String>]) -> bool {
        let Some((last, others)) = rows.split_last().filter(|(_, others)| others.len() > 1) else {
            return false;
        };
        let agrees = (0..self.decimals.len()).filter_map(|column| {
            let format = self.format_of(column);
            let number = |row: &Vec<String>| match format.read(row.get(column)?) {
                Reading::Number(number) => Some(number),
                _ => None,
            };
            let (total, sum) = (number(last)?, others.iter().filter_map(number).sum::<f64>());
            Some((total - sum).abs() <= 1e-6 * total.abs())
        });
        agrees.reduce(|all, next| all && next).unwrap_or(false)
    }
}

fn first_filled(row: &[String]) -> Option<(usize, &str)> {
    row.iter().map(String::as_str).enumerate().find(|(_, cell)| !cell.is_empty())
}

/// Whether it starts as notes do: `Source: …`, `* Revised` or `1/ Estimated`, but not `Notebooks`.
fn is_marked(cell: &str) -> bool {
    let cell = cell.to_lowercase();
    let numbered = cell
        .strip_prefix(|c: char| c.is_ascii_digit())
        .is_some_and(|rest| rest.starts_with("/ ") || rest.starts_with(") "));
    numbered
        || NOTE_STARTS.iter().any(|start| {
            cell.strip_prefix(start).is_some_and(|rest| {
                !start.ends_with(char::is_alphabetic)
                    || !rest.trim_start_matches('s').starts_with(char::is_alphabetic)
            })
        })
}
