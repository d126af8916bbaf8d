//! Finding the matrix in a use or import table.

use isard_tables::{Column, Index, Value};
use ndarray::Array2;

use isard_engine::Fault;
use isard_engine::data::{Frame, Loader, Selection, Sources};

/// How the Bureau of Economic Analysis writes zero.
const ZERO: &str = "...";

/// The cells of a table at the wanted codes.
pub(super) struct Sheet {
    pub(super) title: String,
    /// A row for each code and for each further row, and a column for each code. Zero if absent.
    pub(super) cells: Array2<f64>,
    pub(super) has_row: Vec<bool>,
    pub(super) has_column: Vec<bool>,
    /// The codes of other industries: those with both a row and a column.
    pub(super) unlisted: Vec<String>,
}

impl Sheet {
    /// Reads a plain table, or a workbook as published: with a sheet named after the `year`, and
    /// with the codes in any one of several rows of headings.
    pub(super) fn read(
        key: &str,
        source: &Sources,
        year: Option<&str>,
        codes: &[String],
        further_rows: &[String],
        loader: &mut Loader,
    ) -> Result<Self, Fault> {
        let grid = source
            .as_grid(year)
            .filter(|grid| loader.header(grid).is_ok())
            .or_else(|| source.as_grid(None));
        let frame =
            loader.load(&Selection::new(key, grid.as_ref().unwrap_or(source)).all_columns())?;
        let names = frame.names();
        let columns: Vec<Column> =
            names.iter().map(|name| frame.column(name)).collect::<Result<_, _>>()?;
        let wanted_rows = Column::from([codes, further_rows].concat());
        let wanted_columns = Column::from(codes.to_vec());
        let mut headings = match grid {
            Some(_) => find_headings(&columns, &wanted_columns),
            None => names.clone().into(),
        };
        let title = match year.filter(|_| grid.is_some()) {
            Some(year) => format!("{source} ({year})"),
            None => source.to_string(),
        };
        // One of BEA's sheets holds its table twice, side by side.
        let starts_again = |&place: &usize| headings.exact_key(place) == headings.exact_key(0);
        if let Some(end) =
            (1..headings.len()).find(starts_again).filter(|_| !headings.is_missing(0))
        {
            loader.warn(format!("{title} has a second table to the right, which is not read."));
            headings = headings.take(&Vec::from_iter(0..end as u32));
        }
        let rows = positions(&columns[0], &wanted_rows, &title, "row")?;
        let places = positions(&headings, &wanted_columns, &title, "column")?;
        if places.iter().all(Option::is_none) {
            return Err(Fault::refused(format!(
                "{title}: no column is headed by a code of `data.industries`. Set the source's `sheet` and \
                 `header_row` to those of the codes."
            )));
        }

        let mut cells = Array2::zeros((rows.len(), places.len()));
        for ((row, column), cell) in cells.indexed_iter_mut() {
            if let Some((row, place)) = rows[row].zip(places[column]) {
                *cell = number(&frame, &columns[place], row, &codes[column])?;
            }
        }
        let found = |positions: &[Option<usize>]| positions.iter().map(Option::is_some).collect();
        let unlisted = unlisted(&headings, &columns[0], &places);
        Ok(Self { title, cells, has_row: found(&rows), has_column: found(&places), unlisted })
    }
}

/// The row that holds most of the codes and of the rows' labels. The codes alone will not do: when
/// they are few, a row of amounts can spell them. A frame's rows are not in the order of their file.
fn find_headings(columns: &[Column], codes: &Column) -> Column {
    let row = |row: usize| {
        Column::from(columns.iter().map(|column| column.get(row).to_string()).collect::<Vec<_>>())
    };
    let absent = |headings: &Column| -> usize {
        let index = Index::new(&[headings]);
        [codes, &columns[0]].map(|wanted| index.look_up(&[wanted]).unmatched().len()).iter().sum()
    };
    (0..columns[0].len()).map(row).min_by_key(absent).expect("a selection has rows")
}

/// Where each of the wanted codes is among the labels of rows or columns.
fn positions(
    labels: &Column,
    wanted: &Column,
    title: &str,
    what: &str,
) -> Result<Vec<Option<usize>>, Fault> {
    let position = |(code, found): (Value, &[u32])| match found {
        [_, _, ..] => Err(Fault::refused(format!(
            "{title} has more than one {what} for the code {code}. Remove all but one."
        ))),
        _ => Ok(found.first().map(|&position| position as usize)),
    };
    wanted.values().zip(Index::new(&[labels]).look_up(&[wanted]).iter()).map(position).collect()
}

fn number(frame: &Frame, column: &Column, row: usize, code: &str) -> Result<f64, Fault> {
    let cell = column.get(row);
    match cell.as_number() {
        Some(number) if number.is_finite() => Ok(number),
        _ if cell.is_missing() || cell.to_string() == ZERO => Ok(0.0),
        _ => Err(frame
            .error(
                row,
                format!(
                    "the column {code} holds `{cell}`, which is not a number. Correct the cell."
                ),
            )
            .into()),
    }
}

fn unlisted(headings: &Column, row_labels: &Column, listed: &[Option<usize>]) -> Vec<String> {
    let index = Index::new(&[row_labels]);
    let with_rows = index.look_up(&[headings]);
    let others = with_rows
        .iter()
        .enumerate()
        .skip(1)
        .filter(|(place, rows)| !rows.is_empty() && !listed.contains(&Some(*place)));
    others
        .map(|(place, _)| headings.get(place).to_string())
        .filter(|code| !code.contains(' '))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn amounts_that_spell_the_codes_are_not_taken_for_headings() {
        let rows = [
            ["42", "55", "42", "7", "8"],
            ["55", "1", "2", "3", "4"],
            ["61", "1", "2", "3", "4"],
            ["81", "1", "2", "3", "4"],
            ["code", "42", "55", "61", "81"],
        ];
        let columns =
            [0, 1, 2, 3, 4].map(|column| Column::from(rows.map(|row| row[column]).to_vec()));
        assert_eq!(find_headings(&columns, &vec!["42", "55"].into()), rows[4].to_vec().into());
    }
}
