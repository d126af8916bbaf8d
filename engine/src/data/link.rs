//! Joins and crosswalks: attaching another table's rows to ours.

use isard_tables::{Column, Error, Index, Table, Unmatched};

use super::context::SHARE;
use super::{Crosswalk, Frame};

/// A join may always give this many rows, and more if it does not multiply them.
const MAX_JOINED_ROWS: usize = 100_000_000;

/// A table held in memory, to which batches of rows are matched.
pub(super) struct Link {
    /// The table's name, for messages.
    pub(super) title: String,
    /// Our columns that must match.
    pub(super) keys: Vec<String>,
    their_keys: Vec<Column>,
    index: Index,
    /// What a matched row gains.
    pub(super) gained: Table,
    /// Which of their rows have found a partner.
    used: Vec<bool>,
    pub(super) unmatched: Unmatched,
    /// Whether some of their keys repeat and have met several of our rows.
    pub(super) multiplied: bool,
}

impl Link {
    fn new(title: String, keys: Vec<String>, their_keys: Vec<Column>, gained: Table) -> Self {
        let index = Index::new(&their_keys.iter().collect::<Vec<_>>());
        let used = vec![false; gained.rows()];
        Self {
            title,
            keys,
            their_keys,
            index,
            gained,
            used,
            unmatched: Unmatched::default(),
            multiplied: false,
        }
    }

    /// A further source, matched on the `shared` columns.
    pub(super) fn join(title: String, shared: Vec<String>, mut table: Table) -> Self {
        let their_keys = shared.iter().filter_map(|name| table.remove(name)).collect();
        Self::new(title, shared, their_keys, table)
    }

    /// A crosswalk's `frame`, of which matched rows gain the columns `gains`.
    pub(super) fn crosswalk(
        crosswalk: &Crosswalk,
        frame: &Frame,
        gains: &[String],
    ) -> Result<Self, Error> {
        let their_keys =
            crosswalk.on.values().map(|name| frame.column(name)).collect::<Result<_, _>>()?;
        let table = frame.in_sight(&frame.all.table);
        let mut gained = Table::of_rows(frame.rows());
        for name in gains {
            gained.set(name, table.column(name)?.clone());
        }
        let mut shares = vec![1.0; frame.rows()];
        if let Some(name) = &crosswalk.share {
            shares = frame.non_negative(name)?;
            if let Some(row) = shares.iter().position(|share| share.is_nan()) {
                return Err(
                    frame.error(row, format!("the share `{name}` is missing. Write 0 for none."))
                );
            }
        }
        let keys = crosswalk.on.keys().cloned().collect();
        let mut link = Self::new(frame.title().to_owned(), keys, their_keys, gained);
        for rows in link.index.groups() {
            let total: f64 = rows.iter().map(|&row| shares[row as usize]).sum();
            for &row in rows {
                // Shares that were all rounded to zero say nothing, and the weight must go somewhere.
                let share = &mut shares[row as usize];
                *share = if total > 0.0 { *share / total } else { 1.0 / rows.len() as f64 };
            }
        }
        link.gained.set(SHARE, shares);
        Ok(link)
    }

    /// One row for each of `table`'s rows and each partner that its `keys` find.
    pub(super) fn attach(&mut self, mut table: Table, keys: &[Column]) -> Result<Table, Error> {
        let keys: Vec<&Column> = keys.iter().collect();
        let matches = self.index.look_up(&keys);
        let pairs = matches.pair_count();
        if pairs > MAX_JOINED_ROWS.max(table.rows()).max(self.used.len()) {
            return Err(Error::new(format!(
                "matching {} on `{}` would give {pairs} rows, since those keys repeat on both sides. \
                 The limit is {MAX_JOINED_ROWS}.",
                self.title,
                self.keys.join("`, `")
            )));
        }
        let unmatched = matches.unmatched();
        self.unmatched.add(&keys, &unmatched);
        for partners in matches.iter().filter(|partners| !partners.is_empty()) {
            match self.used[partners[0] as usize] {
                true => self.multiplied |= partners.len() > 1,
                false => partners.iter().for_each(|&partner| self.used[partner as usize] = true),
            }
        }
        let (ours, theirs) = matches.pairs();
        if !unmatched.is_empty() || pairs != table.rows() {
            table = table.take(&ours);
        }
        for (name, mut column) in self.gained.take(&theirs).into_columns() {
            if let (SHARE, Some(earlier)) =
                (name.as_str(), table.get(SHARE).and_then(Column::as_numbers))
            {
                let shares = column.as_numbers().unwrap_or_default().iter().zip(earlier);
                column = shares.map(|(share, earlier)| share * earlier).collect::<Vec<_>>().into();
            }
            table.set(&name, column);
        }
        Ok(table)
    }

    /// Their keys beside each of ours that has lost the leading zeros of its codes.
    pub(super) fn padded_keys(&self, table: &Table) -> Vec<(&str, Column)> {
        let pairs = self.keys.iter().zip(&self.their_keys).filter_map(|(name, theirs)| {
            let ours = table
                .get(name)
                .filter(|ours| ours.as_numbers().is_some() && theirs.as_numbers().is_none())?;
            let (levels, index) = (isard_tables::Levels::of(theirs), Index::new(&[theirs]));
            let spelling = |rows: &[u32]| {
                Some(levels.examples[levels.codes[*rows.first()? as usize] as usize])
            };
            let rows: Vec<Option<u32>> = index.look_up(&[ours]).iter().map(spelling).collect();
            Some((name.as_str(), theirs.take_or_missing(&rows)))
        });
        pairs.collect()
    }

    /// Their rows that no batch has matched.
    pub(super) fn unused(&self) -> Unmatched {
        let rows: Vec<u32> =
            (0..).zip(&self.used).filter(|(_, used)| !**used).map(|(row, _)| row).collect();
        let mut unused = Unmatched::default();
        unused.add(&self.their_keys.iter().collect::<Vec<_>>(), &rows);
        unused
    }
}
