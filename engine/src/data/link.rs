//! Joins and crosswalks. "Our" rows are those of the main table, which may arrive in batches, and
//! "their" rows those of the table that is attached to it.

use isard_tables::{Column, Error, Frequency, Index, Matches, Table, Unmatched};

use super::context::SHARE;
use super::shape::Join;
use super::{Crosswalk, Frame};

/// A join may give more rows than this only if it does not multiply them.
const MAX_JOINED_ROWS: usize = 100_000_000;
/// Nor may it give more cells than this, if that is over [`MAX_GROWTH`] times the rows that went in.
const MAX_MULTIPLIED_CELLS: usize = 100_000_000;
const MAX_GROWTH: usize = 20;

/// A table held in memory, to which batches of rows are matched.
pub(super) struct Link {
    /// The table's name, for messages.
    pub(super) title: String,
    /// Our columns that must match.
    pub(super) keys: Vec<String>,
    their_keys: Vec<Column>,
    index: Index,
    /// `None` for a crosswalk.
    pub(super) join: Option<Join>,
    /// What a matched row gains.
    pub(super) gained: Table,
    /// Which of their rows have found a partner.
    used: Vec<bool>,
    pub(super) unmatched: Unmatched,
    /// Whether some of their keys repeat and have met several of our rows.
    pub(super) multiplied: bool,
    /// The first of [`Matches::respelled`].
    pub(super) respelled: Option<[String; 2]>,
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
            join: None,
            gained,
            used,
            unmatched: Unmatched::default(),
            multiplied: false,
            respelled: None,
        }
    }

    /// A further source, matched on the `shared` columns.
    pub(super) fn join(title: String, shared: Vec<String>, mut table: Table, join: Join) -> Self {
        let their_keys = shared.iter().filter_map(|name| table.remove(name)).collect();
        Self { join: Some(join), ..Self::new(title, shared, their_keys, table) }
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

    /// Whether our rows stay though they have no partner.
    pub(super) fn keeps_unmatched(&self) -> bool {
        matches!(self.join, Some(Join::Left | Join::Full))
    }

    /// One row for each of `table`'s rows and each partner that its `keys` find. A full join must
    /// be given all of our rows at once.
    pub(super) fn attach(&mut self, mut table: Table, keys: &[Column]) -> Result<Table, Error> {
        let keys: Vec<&Column> = keys.iter().collect();
        self.refuse_other_frequency(&keys)?;
        let matches = self.index.look_up(&keys);
        self.refuse_explosion(&table, &keys, &matches)?;
        self.respelled = self.respelled.take().or_else(|| matches.respelled.clone());
        let unmatched = matches.unmatched();
        self.unmatched.add(&keys, &unmatched);
        let (mut ours, mut theirs) =
            (Vec::with_capacity(table.rows()), Vec::with_capacity(table.rows()));
        for (partners, row) in matches.iter().zip(0..) {
            match partners.first() {
                None if self.keeps_unmatched() => theirs.push(None),
                None => continue,
                Some(&first) if self.used[first as usize] => self.multiplied |= partners.len() > 1,
                Some(_) => partners.iter().for_each(|&partner| self.used[partner as usize] = true),
            }
            theirs.extend(partners.iter().copied().map(Some));
            ours.resize(theirs.len(), row);
        }
        if !ours.iter().copied().eq(0..table.rows() as u32) {
            table = table.take(&ours);
        }
        for (name, gained) in self.gained.columns() {
            let mut column = gained.take_or_missing(&theirs);
            if let (SHARE, Some(earlier)) = (name, table.get(SHARE).and_then(Column::as_numbers)) {
                let shares = column.as_numbers().unwrap_or_default().iter().zip(earlier);
                column = shares.map(|(share, earlier)| share * earlier).collect::<Vec<_>>().into();
            }
            table.set(name, column);
        }
        if self.join.is_some() {
            self.restore_zeros(&mut table, &theirs);
        }
        if self.join == Some(Join::Full) {
            let rows = self.unused_rows();
            let keys = self.keys.iter().zip(&self.their_keys);
            table.append(&keys.fold(self.gained.take(&rows), |more, (name, key)| {
                more.with(name, key.take(&rows))
            }));
        }
        Ok(table)
    }

    fn refuse_other_frequency(&self, keys: &[&Column]) -> Result<(), Error> {
        for (name, (ours, theirs)) in self.keys.iter().zip(keys.iter().zip(&self.their_keys)) {
            if ours.as_periods().is_none() && theirs.as_periods().is_none() {
                continue;
            }
            let [ours, theirs] = [*ours, theirs].map(frequencies);
            if let (Some(one), Some(other)) = (ours.first(), theirs.first())
                && !ours.iter().any(|frequency| theirs.contains(frequency))
            {
                return Err(Error::new(format!(
                    "`{name}` has {other} in {}, and {one} in the rows that are matched to it. Lower the \
                     finer frequency with that source's `collapse`, or give both the same `frequency`.",
                    self.title
                )));
            }
        }
        Ok(())
    }

    fn refuse_explosion(
        &self,
        table: &Table,
        keys: &[&Column],
        matches: &Matches,
    ) -> Result<(), Error> {
        let (pairs, rows) = (matches.pair_count(), table.rows() + self.used.len());
        let cells = pairs.saturating_mul(table.names().len() + self.gained.names().len());
        if pairs <= MAX_JOINED_ROWS.max(rows)
            && (cells <= MAX_MULTIPLIED_CELLS || pairs <= MAX_GROWTH * rows)
        {
            return Ok(());
        }
        let mut ours = vec![0_usize; self.used.len()];
        matches.iter().filter_map(<[u32]>::first).for_each(|&first| ours[first as usize] += 1);
        let counts = |partners: &[u32]| {
            (partners.first().map_or(0, |&first| ours[first as usize]), partners.len())
        };
        let worst =
            matches.iter().map(counts).enumerate().max_by_key(|(_, counts)| counts.0 * counts.1);
        let (row, (ours, theirs)) = worst.unwrap_or_default();
        let key =
            self.keys.iter().zip(keys).map(|(name, key)| format!("{name} = {}", key.get(row)));
        Err(Error::new(format!(
            "matching {} would give {pairs} rows, which is too many: {} is in {theirs} of its rows and in \
             {ours} of those that are matched to it. Give both sides the further key that tells those rows \
             apart, or sum one side first.",
            self.title,
            key.collect::<Vec<_>>().join(", ")
        )))
    }

    /// Where our codes have lost their leading zeros, takes the spelling of their `partners`.
    fn restore_zeros(&self, table: &mut Table, partners: &[Option<u32>]) {
        for (name, theirs) in
            self.keys.iter().zip(&self.their_keys).filter(|key| key.1.as_numbers().is_none())
        {
            let Some(ours) = table.get_mut(name).filter(|ours| ours.as_numbers().is_some()) else {
                continue;
            };
            if partners.iter().all(Option::is_some) {
                *ours = theirs.take_or_missing(partners);
            } else if theirs.as_periods().is_none() {
                let rows = partners
                    .iter()
                    .zip(theirs.len() as u32..)
                    .map(|(partner, own)| partner.unwrap_or(own));
                let mut both = theirs.clone();
                both.append(ours);
                *ours = both.take(&rows.collect::<Vec<_>>());
            }
        }
    }

    fn unused_rows(&self) -> Vec<u32> {
        (0..).zip(&self.used).filter(|(_, used)| !**used).map(|(row, _)| row).collect()
    }

    /// Their rows that no batch has matched.
    pub(super) fn unused(&self) -> Unmatched {
        let mut unused = Unmatched::default();
        unused.add(&self.their_keys.iter().collect::<Vec<_>>(), &self.unused_rows());
        unused
    }
}

/// The frequencies of a key's dates, with days of either sort as one. Numbers match as years.
fn frequencies(key: &Column) -> Vec<Frequency> {
    if let Some(numbers) = key.as_numbers() {
        return Vec::from_iter(
            numbers.iter().any(|number| !number.is_nan()).then_some(Frequency::Year),
        );
    }
    let mut found = Vec::new();
    for date in key.as_periods().unwrap_or_default().iter().flatten() {
        let frequency = date.frequency().min(Frequency::Day);
        if !found.contains(&frequency) {
            found.push(frequency);
        }
    }
    found
}
