//! Numbers for keys that hold from one batch of a stream to the next.

use std::hash::{Hash, Hasher};

use foldhash::fast::RandomState;
use indexmap::{Equivalent, IndexSet};
use isard_tables::{Column, ExactKey, Levels, Table, Value};

/// The distinct cells of one column, numbered as they first appear.
#[derive(Default)]
pub struct Labels(IndexSet<Label, RandomState>);

struct Label(Value);

impl Labels {
    /// The number of each cell, or [`Levels::MISSING`].
    pub fn number(&mut self, column: &Column) -> Vec<u32> {
        let levels = Levels::of(column);
        let number = |&row: &u32| {
            let known = self.0.get_index_of(&column.exact_key(row as usize));
            known.unwrap_or_else(|| self.0.insert_full(Label(column.get(row as usize))).0) as u32
        };
        renumbered(&levels, &levels.examples.iter().map(number).collect::<Vec<_>>())
    }

    pub fn value(&self, number: u32) -> &Value {
        &self.0[number as usize].0
    }

    /// A cell for each number.
    pub fn column(&self) -> Column {
        self.0.iter().map(|label| label.0.clone()).collect::<Vec<_>>().into()
    }

    /// Each number's place in sorted order, which does not depend on the order of the rows.
    pub fn ranks(&self) -> Vec<u32> {
        Levels::of(&self.column()).codes
    }
}

/// The distinct rows of several columns, numbered as they first appear.
#[derive(Default)]
pub struct Roster {
    columns: Vec<(String, Labels)>,
    /// Each row as the numbers of its cells.
    rows: IndexSet<Vec<u32>, RandomState>,
}

impl Roster {
    /// The number of each row of a batch, or [`Levels::MISSING`]. `keys` has a row for each level.
    pub fn number(&mut self, levels: &Levels, keys: &Table) -> Vec<u32> {
        if self.columns.is_empty() {
            self.columns.extend(keys.names().map(|name| (name.to_owned(), Labels::default())));
        }
        let columns = self.columns.iter_mut().zip(keys.columns());
        let cells: Vec<_> = columns.map(|((_, labels), (_, keys))| labels.number(keys)).collect();
        let number = |level: usize| {
            self.rows.insert_full(cells.iter().map(|cells| cells[level]).collect()).0 as u32
        };
        renumbered(levels, &(0..levels.count()).map(number).collect::<Vec<_>>())
    }

    /// A row for each number.
    pub fn table(&self) -> Table {
        let mut table = Table::of_rows(self.rows.len());
        for (position, (name, labels)) in self.columns.iter().enumerate() {
            let cells: Vec<u32> = self.rows.iter().map(|row| row[position]).collect();
            table.set(name, labels.column().take(&cells));
        }
        table
    }
}

/// The number of each row's level.
fn renumbered(levels: &Levels, numbers: &[u32]) -> Vec<u32> {
    let number = |&code: &u32| numbers.get(code as usize).copied().unwrap_or(Levels::MISSING);
    levels.codes.iter().map(number).collect()
}

impl Hash for Label {
    fn hash<H: Hasher>(&self, state: &mut H) {
        self.0.exact_key().hash(state);
    }
}

impl PartialEq for Label {
    fn eq(&self, other: &Self) -> bool {
        self.0.exact_key() == other.0.exact_key()
    }
}

impl Eq for Label {}

impl Equivalent<Label> for ExactKey<'_> {
    fn equivalent(&self, label: &Label) -> bool {
        *self == label.0.exact_key()
    }
}
