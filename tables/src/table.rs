//! Named columns of one length.

use serde::{Deserialize, Serialize};

use crate::{Column, Error, Value};

/// Named columns of one length.
#[derive(Clone, Debug, Default, PartialEq, Serialize, Deserialize)]
pub struct Table {
    columns: Vec<(String, Column)>,
    rows: usize,
}

impl Table {
    pub fn new() -> Self {
        Self::default()
    }

    /// Rows without columns as yet, such as a job that only counts them reads.
    pub fn of_rows(rows: usize) -> Self {
        Self { columns: Vec::new(), rows }
    }

    /// The key columns of a tidy table: every combination of the axes' labels, the last axis
    /// running fastest, as the cells of a standard-layout array do.
    pub fn grid<N: Into<String>>(axes: impl IntoIterator<Item = (N, Column)>) -> Self {
        let axes: Vec<(N, Column)> = axes.into_iter().collect();
        let rows: usize = axes.iter().map(|(_, labels)| labels.len()).product();
        let mut run = rows;
        axes.into_iter().fold(Self::of_rows(rows), |table, (name, labels)| {
            run /= labels.len().max(1);
            let picks: Vec<u32> = (0..rows).map(|row| (row / run % labels.len()) as u32).collect();
            table.with(name, labels.take(&picks))
        })
    }

    /// Adds a last column. Panics if its length differs from the others'.
    pub fn with(mut self, name: impl Into<String>, column: impl Into<Column>) -> Self {
        self.insert(self.columns.len(), name, column);
        self
    }

    /// Adds a column before the one at `position`. Panics if its length differs from the others'.
    pub fn insert(&mut self, position: usize, name: impl Into<String>, column: impl Into<Column>) {
        let (name, column) = (name.into(), column.into());
        if self.columns.is_empty() {
            self.rows = column.len();
        }
        assert_eq!(column.len(), self.rows, "column `{name}` has another length than its table");
        self.columns.insert(position, (name, column));
    }

    /// Replaces the column of this name, or adds it as the last.
    pub fn set(&mut self, name: &str, column: impl Into<Column>) {
        let position = self.position(name).unwrap_or(self.columns.len());
        self.remove(name);
        self.insert(position, name, column);
    }

    pub fn remove(&mut self, name: &str) -> Option<Column> {
        Some(self.columns.remove(self.position(name)?).1)
    }

    pub fn rows(&self) -> usize {
        self.rows
    }

    pub fn columns(&self) -> impl ExactSizeIterator<Item = (&str, &Column)> + Clone {
        self.columns.iter().map(|(name, column)| (name.as_str(), column))
    }

    pub fn into_columns(self) -> impl ExactSizeIterator<Item = (String, Column)> {
        self.columns.into_iter()
    }

    pub fn names(&self) -> impl ExactSizeIterator<Item = &str> + Clone {
        self.columns().map(|(name, _)| name)
    }

    pub fn get(&self, name: &str) -> Option<&Column> {
        Some(&self.columns[self.position(name)?].1)
    }

    /// The column must keep its length.
    pub fn get_mut(&mut self, name: &str) -> Option<&mut Column> {
        let position = self.position(name)?;
        Some(&mut self.columns[position].1)
    }

    /// Gives each column the name that `rename` makes of its own, and drops those that get none.
    pub fn renamed(self, rename: impl Fn(&str) -> Option<String>) -> Self {
        let columns =
            self.columns.into_iter().filter_map(|(name, column)| Some((rename(&name)?, column)));
        Self { columns: columns.collect(), rows: self.rows }
    }

    /// The column of this name, or an error that offers the nearest.
    pub fn column(&self, name: &str) -> Result<&Column, Error> {
        self.get(name).ok_or_else(|| Error::unknown("column", name, self.names()))
    }

    fn position(&self, name: &str) -> Option<usize> {
        self.names().position(|known| known == name)
    }

    /// The given rows, in that order.
    pub fn take(&self, rows: &[u32]) -> Self {
        let columns = self.columns().map(|(name, column)| (name.to_owned(), column.take(rows)));
        Self { columns: columns.collect(), rows: rows.len() }
    }

    /// The rows in the order of the named columns' [`Key`](crate::Key)s; ties keep their order.
    pub fn sorted_by(&self, names: &[&str]) -> Result<Self, Error> {
        let mut order: Vec<u32> = (0..self.rows as u32).collect();
        for name in names.iter().rev() {
            let levels = crate::Levels::of(self.column(name)?);
            order.sort_by_key(|&row| levels.codes[row as usize]);
        }
        Ok(self.take(&order))
    }

    /// The rows whose cell in the column `name` matches `value`.
    pub fn matching(&self, name: &str, value: impl Into<Value>) -> Result<Self, Error> {
        let (column, value) = (self.column(name)?, value.into());
        let key = column.key_that_matches(&value);
        let rows = (0..self.rows as u32).filter(|&row| column.exact_key(row as usize) == key);
        Ok(self.take(&rows.collect::<Vec<_>>()))
    }

    /// Adds `other`'s rows at the end. A column that only one side has is missing in the other.
    pub fn append(&mut self, other: &Self) {
        let before = self.rows;
        self.rows += other.rows;
        for (index, (name, more)) in other.columns.iter().enumerate() {
            let open = |(known, column): &(String, Column)| known == name && column.len() == before;
            let position = match self.columns.get(index) {
                Some(same_place) if open(same_place) => Some(index),
                _ => self.columns.iter().position(open),
            };
            let position = position.unwrap_or_else(|| {
                let mut blank = more.take(&[]);
                blank.pad_to(before);
                self.columns.push((name.clone(), blank));
                self.columns.len() - 1
            });
            self.columns[position].1.append(more);
        }
        self.columns.iter_mut().for_each(|(_, column)| column.pad_to(self.rows));
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_grid_runs_its_last_axis_fastest() {
        let grid = Table::grid([("h", vec![0_usize, 1].into()), ("v", vec!["a", "b", "c"].into())]);
        let expected = Table::new()
            .with("h", vec![0_usize, 0, 0, 1, 1, 1])
            .with("v", vec!["a", "b", "c", "a", "b", "c"]);
        assert_eq!(grid, expected);
    }

    #[test]
    fn appending_unites_the_columns() {
        let mut table = Table::new().with("a", vec![1.0]).with("b", vec!["x"]);
        table.append(&Table::new().with("c", vec![3.0]).with("a", vec![2.0]));
        let expected = Table::new()
            .with("a", vec![1.0, 2.0])
            .with("b", vec!["x", ""])
            .with("c", vec![f64::NAN, 3.0]);
        assert_eq!(table, expected);
    }

    #[test]
    fn an_unknown_column_is_offered_the_nearest() {
        let error = Table::new().with("price", vec![1.0]).column("prices").unwrap_err();
        assert_eq!(error.to_string(), "there is no column `prices`. Did you mean `price`?");
    }
}
