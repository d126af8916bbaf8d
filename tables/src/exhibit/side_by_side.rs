//! Several regression tables as one, such as those of a sweep's points.

use indexmap::IndexMap;

use super::{Body, Cell, Exhibit, Grid};

impl Exhibit {
    /// The columns of `tables` in order, numbered anew, under the first's title and caption. Rows are
    /// matched by their labels. None if there is no table among them.
    pub fn side_by_side(tables: &[Self]) -> Option<Self> {
        let grids = tables.iter().filter_map(|table| match &table.body {
            Body::Table(grid) if !grid.rows.is_empty() => Some((table, grid)),
            _ => None,
        });
        let (first, _) = grids.clone().next()?;
        let mut header = vec![String::new()];
        let (mut rows, mut footer) = (IndexMap::new(), IndexMap::new());
        for (_, grid) in grids {
            for row in &grid.rows {
                extend(rows.entry(label(row)).or_default(), row, header.len());
            }
            // Backwards, so that a new fixed effect goes above the statistics that follow it.
            let mut next = footer.len();
            for row in grid.footer.iter().rev() {
                next = footer.get_index_of(label(row)).unwrap_or_else(|| {
                    footer.shift_insert(next, label(row), Vec::new());
                    next
                });
                extend(&mut footer[next], row, header.len());
            }
            for heading in &grid.header[1..] {
                header.push(renumbered(heading, header.len()));
            }
        }
        let padded = |rows: IndexMap<&str, Vec<Cell>>| {
            let pad = |(label, mut row): (&str, Vec<Cell>)| {
                row.resize(header.len(), Cell::Empty);
                row[0] = Cell::Text(label.to_owned());
                row
            };
            rows.into_iter().map(pad).collect()
        };
        let (rows, footer) = (padded(rows), padded(footer));
        Some(Self { body: Body::Table(Grid { header, rows, footer }), ..first.clone() })
    }
}

fn label(row: &[Cell]) -> &str {
    if let Some(Cell::Text(label)) = row.first() { label } else { "" }
}

/// Writes the cells of `row` that follow its label from column `first` on.
fn extend(merged: &mut Vec<Cell>, row: &[Cell], first: usize) {
    merged.resize(first, Cell::Empty);
    merged.extend(row.iter().skip(1).cloned());
}

/// `wage\n(1) food` with another number.
fn renumbered(heading: &str, number: usize) -> String {
    let (above, own) = heading.split_once('\n').unwrap_or(("", heading));
    let numbered = own.strip_prefix('(').and_then(|rest| rest.split_once(')'));
    let name = numbered
        .filter(|(old, _)| old.parse::<usize>().is_ok())
        .map_or(own, |(_, name)| name.trim());
    format!("{above}\n({number}) {name}").trim_end().to_owned()
}
