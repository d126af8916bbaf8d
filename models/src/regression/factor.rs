//! A categorical variable: a fixed effect, a cluster or a set of dummies.

use serde::{Deserialize, Serialize};

/// The level of each row, numbered from 0. A level may have no rows.
#[derive(Clone, Debug, PartialEq, Eq, Serialize, Deserialize)]
pub struct Factor {
    #[serde(with = "super::packed::codes")]
    codes: Vec<u32>,
    levels: usize,
}

impl Factor {
    /// Keeps the caller's numbering, so that effects can be looked up by it.
    pub fn from_codes(codes: Vec<u32>) -> Self {
        let levels = codes.iter().max().map_or(0, |&highest| highest as usize + 1);
        Self { codes, levels }
    }

    /// Numbers the distinct keys in ascending order.
    pub fn from_keys<K: Ord>(keys: &[K]) -> Self {
        let mut order: Vec<usize> = (0..keys.len()).collect();
        order.sort_unstable_by_key(|&row| &keys[row]);
        let mut codes = vec![0; keys.len()];
        for (level, rows) in order.chunk_by(|&a, &b| keys[a] == keys[b]).enumerate() {
            rows.iter().for_each(|&row| codes[row] = level as u32);
        }
        Self::from_codes(codes)
    }

    #[inline]
    pub fn codes(&self) -> &[u32] {
        &self.codes
    }

    /// One more than the highest code, whether or not every level has rows.
    pub fn levels(&self) -> usize {
        self.levels
    }

    /// The number of rows in each level.
    pub fn counts(&self) -> Vec<u32> {
        let mut counts = vec![0; self.levels];
        self.codes.iter().for_each(|&code| counts[code as usize] += 1);
        counts
    }

    /// The given rows, with the numbering unchanged.
    pub fn select(&self, rows: &[u32]) -> Self {
        Self { codes: select(&self.codes, rows), levels: self.levels }
    }

    /// Renumbers the levels that have rows, in order, and returns their old codes too.
    pub fn compact(mut self) -> (Self, Vec<u32>) {
        let counts = self.counts();
        let occupied: Vec<u32> =
            (0..self.levels as u32).filter(|&level| counts[level as usize] > 0).collect();
        if occupied.len() < self.levels {
            let mut renumbered = counts;
            for (new, &old) in occupied.iter().enumerate() {
                renumbered[old as usize] = new as u32;
            }
            self.codes.iter_mut().for_each(|code| *code = renumbered[*code as usize]);
            self.levels = occupied.len();
        }
        (self, occupied)
    }

    /// One level for each pair that occurs, ordered by `self` and then by `other`.
    pub fn cross(&self, other: &Self) -> Self {
        assert_eq!(self.codes.len(), other.codes.len(), "factors differ in length");
        let rows = self.codes.len();
        let cells = self.levels.saturating_mul(other.levels);
        if cells <= (2 * rows).min(u32::MAX as usize) {
            let pairs = self.codes.iter().zip(&other.codes);
            let codes = pairs.map(|(&a, &b)| a * other.levels as u32 + b).collect();
            return Self { codes, levels: cells }.compact().0;
        }
        let order = self.sort(other.sort((0..rows as u32).collect()));
        let pair = |row: u32| (self.codes[row as usize], other.codes[row as usize]);
        let mut codes = vec![0; rows];
        for (level, rows) in order.chunk_by(|&a, &b| pair(a) == pair(b)).enumerate() {
            rows.iter().for_each(|&row| codes[row as usize] = level as u32);
        }
        Self::from_codes(codes)
    }

    /// Sorts row numbers by their level, keeping the order within a level.
    pub fn sort(&self, rows: Vec<u32>) -> Vec<u32> {
        let level = |row: u32| self.codes[row as usize] as usize;
        if rows.is_sorted_by_key(|&row| level(row)) {
            return rows;
        }
        let mut next = vec![0; self.levels + 1];
        rows.iter().for_each(|&row| next[level(row) + 1] += 1);
        for level in 0..self.levels {
            next[level + 1] += next[level];
        }
        let mut sorted = vec![0; rows.len()];
        for row in rows {
            sorted[next[level(row)]] = row;
            next[level(row)] += 1;
        }
        sorted
    }

    /// Each level's sum of `values`, which has one for each row.
    pub(super) fn totals(&self, values: impl IntoIterator<Item = f64>) -> Vec<f64> {
        let mut totals = vec![0.0; self.levels];
        self.codes.iter().zip(values).for_each(|(&code, value)| totals[code as usize] += value);
        totals
    }

    pub(super) fn occupied_levels(&self) -> usize {
        self.counts().iter().filter(|&&count| count > 0).count()
    }

    /// Whether each of this factor's levels lies within one level of `outer`.
    pub(super) fn is_nested_in(&self, outer: &Self) -> bool {
        let mut home = vec![None; self.levels];
        let mut pairs = self.codes.iter().zip(&outer.codes);
        pairs.all(|(&level, &outer)| *home[level as usize].get_or_insert(outer) == outer)
    }
}

pub(super) fn select<T: Copy>(values: &[T], rows: &[u32]) -> Vec<T> {
    rows.iter().map(|&row| values[row as usize]).collect()
}
