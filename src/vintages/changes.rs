//! Which cells differ between two sets of results, and which of them moved most.

use std::collections::{BTreeSet, HashMap, HashSet};
use std::path::Path;

use futures::future::try_join;
use futures::{StreamExt, TryStreamExt, stream};
use isard_tables::{Column, ColumnKind, ExactKey, Format, Key, Table, TableWriter, Value};

use super::members::Members;
use super::publication::ResultFiles;
use crate::export::FAILURES;
use crate::failure::Failure;

const COLUMNS: [&str; 7] = ["table", "row", "column", "status", "before", "after", "change"];
const ROWS_AT_ONCE: usize = 50_000;
const TABLES_AT_ONCE: usize = 8;
const LARGEST_SHOWN: usize = 12;
/// So that forecasts, which always move most, leave room for the estimates.
const LARGEST_OF_A_TABLE: usize = 3;
/// A standard error below this share of its estimate is rounding, as that of a normalised impact is.
const ROUNDING: f64 = 1e-10;

/// What differs between two sets of results.
#[derive(Default)]
pub(crate) struct Changes {
    pub(crate) cells: u64,
    /// Those that differ.
    pub(super) tables: Vec<TableChanges>,
    /// The estimates that moved most, in standard errors, the largest first.
    pub(super) in_errors: Vec<Movement>,
    /// The same for numbers that have no standard error, as a share of their size.
    pub(super) in_shares: Vec<Movement>,
    pub(super) members: Members,
}

/// Counts of rows.
#[derive(Default)]
pub(super) struct TableChanges {
    pub(super) name: String,
    pub(super) rows: usize,
    pub(super) added: usize,
    pub(super) revised: usize,
    pub(super) removed: usize,
}

pub(super) struct Movement {
    pub(super) table: String,
    pub(super) row: String,
    pub(super) column: String,
    pub(super) before: f64,
    pub(super) after: f64,
    /// The change, with its sign, in the unit by which its list is ranked.
    pub(super) size: f64,
}

/// Writes a CSV file with a row for each cell that moved by more than `tolerance`.
pub(crate) async fn write_changes(
    before: Option<&ResultFiles>,
    after: &ResultFiles,
    tolerance: f64,
    path: &Path,
) -> Result<Changes, Failure> {
    let failed = |error| Failure::system(format!("{} cannot be written: {error}", path.display()));
    let schema = COLUMNS.map(|name| {
        (name.to_owned(), if name == "change" { ColumnKind::Number } else { ColumnKind::Text })
    });
    let mut writer = TableWriter::create(path, Format::Csv, &schema).map_err(failed)?;
    let mut changes = Changes { members: Members::of(&after.run), ..Changes::default() };
    let Some(before) = before else { return writer.finish().map(|()| changes).map_err(failed) };
    let names: BTreeSet<&str> =
        before.tables().chain(after.tables()).map(|(name, ..)| name).collect();
    let download = |name| async move {
        let [old, new] = [before, after].map(|side| side.tables().find(|entry| entry.0 == name));
        let is_same = old.map(|(.., hash)| hash) == new.map(|(.., hash)| hash);
        let [old, new] = [old.filter(|_| !is_same), new].map(|entry| entry.map(|entry| entry.1));
        let files = try_join(fetch(before, old), fetch(after, new)).await?;
        Ok::<_, Failure>((name, is_same, files))
    };
    let mut downloads = stream::iter(names).map(download).buffered(TABLES_AT_ONCE);
    while let Some((name, is_same, (old, new))) = downloads.try_next().await? {
        let (mut old, mut new) = (parse(before, old)?, parse(after, new)?);
        align_codes(&mut old, &mut new);
        changes.members.add(&old, &new);
        if is_same {
            continue;
        }
        let pair = Pair::new(&old, &new);
        let mut counts = TableChanges { name: name.into(), rows: new.rows(), ..Default::default() };
        let rows = pair.rows();
        pair.rank(name, &rows, tolerance, &mut changes);
        for rows in rows.chunks(ROWS_AT_ONCE) {
            let cells = pair.changes(rows, tolerance, &mut counts);
            changes.cells += cells.rows() as u64;
            writer.write(&cells).map_err(failed)?;
        }
        changes
            .tables
            .extend((counts.added + counts.revised + counts.removed > 0).then_some(counts));
    }
    let failures = after.run["outputs"].get(FAILURES).map(|_| FAILURES);
    changes.members.add_failures(&parse(after, fetch(after, failures).await?)?);
    writer.finish().map_err(failed)?;
    Ok(changes)
}

type Download<'a> = Option<(&'a str, bytes::Bytes)>;

async fn fetch<'a>(side: &ResultFiles, file: Option<&'a str>) -> Result<Download<'a>, Failure> {
    let Some(file) = file else { return Ok(None) };
    Ok(Some((file, side.download(file).await?)))
}

fn parse(side: &ResultFiles, download: Download) -> Result<Table, Failure> {
    download.map_or_else(|| Ok(Table::new()), |(file, bytes)| side.parse(file, &bytes))
}

/// A row's position in the old table and in the new.
type Match = [Option<usize>; 2];

struct Pair<'a> {
    sides: [&'a Table; 2],
    keys: Vec<&'a str>,
    values: Vec<&'a str>,
}

impl<'a> Pair<'a> {
    /// A tidy table leads with its keys. They are the fewest columns that tell all rows apart on
    /// both sides, with any labels that follow, which may have had just one value so far.
    fn new(old: &'a Table, new: &'a Table) -> Self {
        let sides = [old, new];
        let mut keys: Vec<&str> =
            new.names().chain(old.names().filter(|name| new.get(name).is_none())).collect();
        let is_unique = |names: &[&str], table: &Table| {
            let mut seen = HashSet::new();
            (0..table.rows()).all(|row| seen.insert(key(table, names, row)))
        };
        let is_label = |name: &&&str| {
            let mut columns = sides.iter().filter_map(|table| table.get(name));
            columns.all(|column| column.kind() != ColumnKind::Number)
        };
        let fewest = (0..keys.len())
            .find(|&count| sides.iter().all(|table| is_unique(&keys[..count], table)));
        let count = fewest
            .map_or(keys.len(), |count| count + keys[count..].iter().take_while(is_label).count());
        let values = keys.split_off(count);
        Self { sides, keys, values }
    }

    fn rows(&self) -> Vec<Match> {
        let [old, new] = self.sides;
        let mut unmatched: HashMap<_, _> =
            (0..old.rows()).map(|row| (key(old, &self.keys, row), row)).collect();
        let mut rows: Vec<Match> = (0..new.rows())
            .map(|row| [unmatched.remove(&key(new, &self.keys, row)), Some(row)])
            .collect();
        let removed: BTreeSet<usize> = unmatched.into_values().collect();
        rows.extend(removed.into_iter().map(|row| [Some(row), None]));
        rows
    }

    fn changes(&self, rows: &[Match], tolerance: f64, counts: &mut TableChanges) -> Table {
        let mut cells: [Vec<Value>; COLUMNS.len()] = Default::default();
        for row in rows {
            let (status, count) = match row {
                [None, _] => ("added", &mut counts.added),
                [_, None] => ("removed", &mut counts.removed),
                _ => ("changed", &mut counts.revised),
            };
            let earlier_cells = cells[0].len();
            let only_keys = (self.values.is_empty() && status != "changed").then_some("");
            for column in self.values.iter().copied().chain(only_keys) {
                let [before, after] = self.cells(column, row);
                let change =
                    after.as_number().zip(before.as_number()).map(|(after, before)| after - before);
                let is_same = before.key() == after.key()
                    || change.is_some_and(|change| change.abs() <= tolerance);
                if !is_same || only_keys.is_some() {
                    let change = change.map_or(Value::Missing, Value::from);
                    let line = [
                        counts.name.as_str().into(),
                        self.name(row).into(),
                        column.into(),
                        status.into(),
                        before,
                        after,
                        change,
                    ];
                    cells.iter_mut().zip(line).for_each(|(cells, cell)| cells.push(cell));
                }
            }
            *count += usize::from(status != "changed" || cells[0].len() > earlier_cells);
        }
        COLUMNS
            .into_iter()
            .zip(cells)
            .fold(Table::new(), |changes, (name, cells)| changes.with(name, Column::from(cells)))
    }

    /// Enters this table's largest movements in the lists of the largest of all.
    fn rank(&self, table: &str, rows: &[Match], tolerance: f64, changes: &mut Changes) {
        let has_errors = ["estimate", "std_error"].iter().all(|name| self.values.contains(name));
        let mut list = Vec::<Movement>::new();
        let (columns, of_all) = match has_errors {
            true => (&["estimate"][..], &mut changes.in_errors),
            false => (&self.values[..], &mut changes.in_shares),
        };
        for (row, column) in rows.iter().flat_map(|row| columns.iter().map(move |it| (row, it))) {
            let [Value::Number(before), Value::Number(after)] = self.cells(column, row) else {
                continue;
            };
            let scale = before.abs().max(after.abs());
            let errors = self.cells("std_error", row).map(|cell| cell.as_number());
            let is_real = |error: &f64| *error > ROUNDING * scale.max(ROUNDING);
            let unit = if has_errors {
                errors.into_iter().flatten().find(is_real)
            } else {
                Some(before.abs())
            };
            let size = (after - before) / unit.unwrap_or(f64::NAN);
            let place = list.partition_point(|larger| larger.size.abs() >= size.abs());
            if size.is_finite() && (after - before).abs() > tolerance && place < LARGEST_OF_A_TABLE
            {
                let (table, row, column) = (table.into(), self.name(row), (*column).into());
                list.insert(place, Movement { table, row, column, before, after, size });
                list.truncate(LARGEST_OF_A_TABLE);
            }
        }
        of_all.extend(list);
        of_all.sort_by(|a, b| b.size.abs().total_cmp(&a.size.abs()));
        of_all.truncate(LARGEST_SHOWN);
    }

    fn cells(&self, column: &str, row: &Match) -> [Value; 2] {
        [0, 1].map(|side| {
            self.sides[side]
                .get(column)
                .zip(row[side])
                .map_or(Value::Missing, |(cells, row)| cells.get(row))
        })
    }

    /// `product=milk|horizon=3`.
    fn name(&self, row: &Match) -> String {
        let part = |name: &&str| {
            format!("{name}={}", self.cells(name, row)[usize::from(row[1].is_some())])
        };
        self.keys.iter().map(part).collect::<Vec<_>>().join("|")
    }
}

/// Spells codes alike in two releases of a table, one of which may have lost its leading zeros.
pub(super) fn align_codes(old: &mut Table, new: &mut Table) {
    for name in Vec::from_iter(new.names().map(String::from)) {
        if let (Some(old), Some(new)) = (old.get_mut(&name), new.get_mut(&name)) {
            Column::align_codes(&mut [old, new]);
        }
    }
}

pub(super) fn key<'a>(table: &'a Table, names: &[&str], row: usize) -> Vec<ExactKey<'a>> {
    let cell = |name: &&str| table.get(name).map(|column| column.exact_key(row));
    names.iter().map(|name| cell(name).unwrap_or(Key::Missing.into())).collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    fn table(places: Vec<&str>, horizons: Vec<f64>, estimates: Vec<f64>) -> Table {
        let variable = vec!["power"; places.len()];
        Table::new()
            .with("place", places)
            .with("horizon", horizons)
            .with("variable", variable)
            .with("estimate", estimates)
    }

    #[test]
    fn rows_are_matched_by_their_keys_and_not_by_position() {
        let old = table(vec!["a", "a", "b"], vec![0.0, 1.0, 0.0], vec![1.0, 2.0, 3.0]);
        let new = table(vec!["0", "a", "a"], vec![0.0, 0.0, 1.0], vec![5.0, 1.0, 2.5]);
        let pair = Pair::new(&old, &new);
        let mut counts = TableChanges { name: "responses".into(), ..Default::default() };
        assert_eq!(
            pair.changes(&pair.rows(), 0.0, &mut counts).to_csv(),
            "table,row,column,status,before,after,change\n\
             responses,place=0|horizon=0|variable=power,estimate,added,,5,\n\
             responses,place=a|horizon=1|variable=power,estimate,changed,2,2.5,0.5\n\
             responses,place=b|horizon=0|variable=power,estimate,removed,3,,\n"
        );
        assert_eq!([counts.added, counts.revised, counts.removed], [1, 1, 1]);
        assert_eq!(pair.changes(&pair.rows(), 0.5, &mut counts).rows(), 2);
    }

    #[test]
    fn twin_codes_are_two_rows_and_lost_zeros_are_no_change() {
        let mut old = table(vec!["011", "11", "012"], vec![0.0; 3], vec![1.0, 2.0, 3.0]);
        let mut new = table(vec!["011", "11", "12"], vec![0.0; 3], vec![1.0, 2.5, 3.0]);
        align_codes(&mut old, &mut new);
        let pair = Pair::new(&old, &new);
        assert_eq!(pair.keys, ["place"]);
        assert_eq!(pair.rows(), [0, 1, 2].map(|row| [Some(row); 2]));
    }

    #[test]
    fn estimates_are_ranked_by_their_earlier_standard_errors() {
        let estimates = |estimates: [f64; 4], errors: [f64; 4]| {
            let terms = Table::new().with("term", vec!["large", "precise", "fixed", "still"]);
            terms.with("estimate", estimates.to_vec()).with("std_error", errors.to_vec())
        };
        let old = estimates([100.0, 1.0, 1.0, 5.0], [20.0, 0.125, 1e-17, 1.0]);
        let new = estimates([110.0, 0.5, 1.0 + 1e-15, 5.0], [1.0, 1.0, 1e-17, 2.0]);
        let (pair, mut changes) = (Pair::new(&old, &new), Changes::default());
        pair.rank("coefficients", &pair.rows(), 0.0, &mut changes);
        let ranked: Vec<_> = changes.in_errors.iter().map(|it| (&*it.row, it.size)).collect();
        assert_eq!(ranked, [("term=precise", -4.0), ("term=large", 0.5)]);
    }
}
