//! Tables as plain text.

use isard_coordinator::status::printable;

/// Columns two spaces apart, each as wide as its widest cell.
pub(crate) fn aligned<'a, Row: IntoIterator<Item = String>>(
    heading: impl IntoIterator<Item = &'a str>,
    rows: impl Iterator<Item = Row>,
) -> String {
    let heading: Vec<String> = heading.into_iter().map(String::from).collect();
    let body = rows.map(|row| row.into_iter().map(|cell| printable(&cell)).collect());
    let rows: Vec<Vec<String>> = std::iter::once(heading).chain(body).collect();
    let widest = |column: usize| rows.iter().map(|row| row[column].chars().count()).max();
    let widths: Vec<usize> = (0..rows[0].len()).filter_map(widest).collect();
    let line = |row: &Vec<String>| {
        let pad = |(cell, width): (&String, &usize)| {
            cell.clone() + &" ".repeat(width + 2 - cell.chars().count())
        };
        row.iter().zip(&widths).map(pad).collect::<String>().trim_end().to_owned() + "\n"
    };
    rows.iter().map(line).collect()
}
