//! Merges the tables that each sweep point declares into those of the whole job, and resolves
//! clashes between their columns and the job's own keys.

use indexmap::IndexSet;
use serde::{Deserialize, Serialize};

use crate::outline::{ColumnType, Columns, Outline};
use crate::{Fault, JobFile};

/// A number at full precision and a short label average about this in CSV.
const BYTES_PER_CELL: u64 = 13;

#[derive(Serialize, Deserialize)]
pub(crate) struct ExpectedTable {
    pub(crate) name: String,
    /// Those of every point, without the sweep's.
    pub(crate) columns: Vec<(String, ColumnType)>,
    /// It may have further columns.
    pub(crate) is_open: bool,
    pub(crate) rows: u64,
    pub(crate) cells: u64,
    pub(crate) parquet: bool,
}

impl ExpectedTable {
    /// Its rough size as CSV.
    pub(super) fn bytes(&self) -> u64 {
        self.cells.saturating_mul(BYTES_PER_CELL)
    }

    pub(crate) fn type_of(&self, column: &str) -> Option<ColumnType> {
        self.columns.iter().find(|(name, _)| name == column).map(|(_, holds)| *holds)
    }
}

#[derive(Serialize, Deserialize)]
pub(super) struct Expected {
    swept: Vec<String>,
    pub(super) tables: Vec<ExpectedTable>,
    /// For each table, the columns last checked. Most points repeat them.
    #[serde(skip)]
    checked: Vec<Option<Columns>>,
    pub(super) is_open: bool,
    pub(super) moments: IndexSet<String>,
}

impl Expected {
    pub(super) fn new(swept: Vec<String>) -> Self {
        Self {
            swept,
            tables: Vec::new(),
            checked: Vec::new(),
            is_open: false,
            moments: IndexSet::new(),
        }
    }

    /// Adds one point, and returns a warning for each column that is left out.
    pub(super) fn add(
        &mut self,
        outline: &Outline,
        keeps: impl Fn(&str) -> bool,
    ) -> Result<Vec<String>, Fault> {
        self.is_open |= outline.is_open;
        for moment in &outline.moments {
            if !self.moments.contains(&**moment) {
                self.moments.insert(moment.to_string());
            }
        }
        let mut warnings = Vec::new();
        for table in &outline.tables {
            let (name, columns) = (&*table.name, &table.columns);
            let position = self.count(name, table.rows as u64, columns.list.len());
            if self.checked[position].as_ref() == Some(columns) {
                continue;
            }
            self.checked[position] = Some(columns.clone());
            let left_out = match keeps(name) {
                true => left_out(name, columns, &self.swept)?,
                false => Vec::new(),
            };
            let expected = &mut self.tables[position];
            (expected.parquet, expected.is_open) = (table.parquet, columns.is_open);
            for (index, column) in columns.list.iter().enumerate() {
                if left_out.contains(&index) {
                    warnings.push(format!(
                        "The table `{name}` lacks its own column `{}`, since the job has a key of \
                         that name. To get both, give yours another name, with [columns].",
                        column.name
                    ));
                } else if expected.type_of(&column.name).is_none() {
                    expected.columns.push((column.name.to_string(), column.holds));
                }
            }
        }
        Ok(warnings)
    }

    /// Adds the points of a later range.
    pub(super) fn absorb(&mut self, other: Self) {
        self.is_open |= other.is_open;
        self.moments.extend(other.moments);
        for table in other.tables {
            let position = self.count(&table.name, 0, 0);
            let known = &mut self.tables[position];
            (known.parquet, known.is_open) = (table.parquet, table.is_open);
            known.rows = known.rows.saturating_add(table.rows);
            known.cells = known.cells.saturating_add(table.cells);
            for column in table.columns {
                if known.type_of(&column.0).is_none() {
                    known.columns.push(column);
                }
            }
        }
    }

    pub(super) fn add_calibration<'a>(
        &mut self,
        name: &str,
        points: u64,
        targets: impl Iterator<Item = &'a str>,
    ) {
        let mut columns = vec![("rank".to_owned(), ColumnType::Count)];
        columns.push(("distance".to_owned(), ColumnType::Number));
        columns.extend(targets.map(|moment| (moment.to_owned(), ColumnType::Number)));
        let position = self.count(name, points, columns.len());
        // The keys of the groups that have moments lead it too.
        (self.tables[position].columns, self.tables[position].is_open) = (columns, true);
    }

    /// Adds rows to a table, and returns its position.
    fn count(&mut self, name: &str, rows: u64, columns: usize) -> usize {
        let position =
            self.tables.iter().position(|known| known.name == name).unwrap_or_else(|| {
                let (name, columns) = (name.to_owned(), Vec::new());
                self.tables.push(ExpectedTable {
                    name,
                    columns,
                    is_open: false,
                    rows: 0,
                    cells: 0,
                    parquet: false,
                });
                self.checked.push(None);
                self.tables.len() - 1
            });
        let table = &mut self.tables[position];
        table.rows = table.rows.saturating_add(rows);
        table.cells =
            table.cells.saturating_add(rows.saturating_mul((columns + self.swept.len()) as u64));
        position
    }
}

/// A column that was added after a release, and whose name the job uses for a key.
#[derive(Serialize)]
pub(super) struct LeftOut {
    pub(super) table: String,
    pub(super) name: String,
}

pub(super) fn left_out_of(file: &JobFile, outline: &Outline) -> Result<Vec<LeftOut>, Fault> {
    let mut found = Vec::new();
    for table in outline.tables.iter().filter(|table| file.keeps(&table.name)) {
        let list = &table.columns.list;
        let is_taken = |name: &str| {
            file.sweep.axes.iter().any(|axis| axis.key == name)
                || list.iter().any(|column| column.is_key && column.name == name)
        };
        if list.iter().any(|column| column.is_addition && is_taken(&column.name)) {
            for index in left_out(&table.name, &table.columns, &file.swept_keys())? {
                let name = list[index].name.to_string();
                found.push(LeftOut { table: table.name.to_string(), name });
            }
        }
    }
    Ok(found)
}

/// The positions of the additions whose names are taken. Any other clash refuses the job.
fn left_out(table: &str, columns: &Columns, swept: &[String]) -> Result<Vec<usize>, Fault> {
    let mut taken: IndexSet<&str> = swept.iter().map(String::as_str).collect();
    let mut released = columns.list.iter().filter(|column| !column.is_addition);
    if let Some(twice) = released.find(|column| !taken.insert(&column.name)) {
        return Err(named_twice(table, &twice.name));
    }
    let additions = columns.list.iter().enumerate().filter(|(_, column)| column.is_addition);
    Ok(additions
        .filter(|(_, column)| !taken.insert(&column.name))
        .map(|(index, _)| index)
        .collect())
}

pub(super) fn named_twice(table: &str, column: &str) -> Fault {
    Fault::refused(format!(
        "the table `{table}` would have two columns named `{column}`. \
         Give yours another name, with [columns]."
    ))
}
