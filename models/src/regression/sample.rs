//! Which rows a fit uses, and why the others are dropped.

use super::absorb::SortedRows;
use super::error::{Error, RowCounts};
use super::factor::Factor;
use super::model::{Model, Singletons};

pub(super) struct Sample {
    pub rows: Vec<u32>,
    counts: RowCounts,
}

impl Sample {
    /// The rows with a finite outcome, finite terms and a positive weight.
    pub(super) fn complete(model: &Model) -> Self {
        let total = model.outcome.len();
        let mut rows: Vec<u32> = (0..total as u32).collect();
        for factor in &model.effects {
            assert_eq!(factor.codes().len(), total, "a fixed effect differs in length");
        }
        let mut keep_finite = |values: &[f64]| {
            assert_eq!(values.len(), total, "a column differs in length");
            if !values.iter().fold(true, |all, value| all & value.is_finite()) {
                rows.retain(|&row| values[row as usize].is_finite());
            }
        };
        keep_finite(&model.outcome);
        model.regressors().for_each(&mut keep_finite);
        if let Some(weights) = &model.weights {
            keep_finite(weights);
            rows.retain(|&row| weights[row as usize] > 0.0);
        }
        Self { counts: RowCounts { missing: total - rows.len(), ..RowCounts::default() }, rows }
    }

    /// Drops the rows that are alone in a level, until none is. Says whether there were any.
    pub(super) fn drop_singletons(&mut self, model: &Model) -> bool {
        if model.singletons == Singletons::Keep {
            return false;
        }
        let alone = singletons(&model.effects, &self.rows, model.outcome.len());
        let before = self.rows.len();
        if let Some(alone) = alone {
            self.rows.retain(|&row| !alone[row as usize]);
        }
        self.counts.singletons += before - self.rows.len();
        self.rows.len() < before
    }

    /// Drops every level whose outcomes all equal `bound`, or all rows if there is no other outcome.
    /// Says whether there were any.
    pub(super) fn drop_levels_at(&mut self, bound: f64, model: &Model) -> bool {
        let before = self.rows.len();
        let is_inside = |row: u32| model.outcome[row as usize] != bound;
        if !self.rows.iter().any(|&row| is_inside(row)) {
            self.rows.clear();
        }
        for factor in &model.effects {
            let level = |row: u32| factor.codes()[row as usize] as usize;
            let mut has_inside = vec![false; factor.levels()];
            for &row in &self.rows {
                if !has_inside[level(row)] {
                    has_inside[level(row)] = is_inside(row);
                }
            }
            if has_inside.contains(&false) {
                self.rows.retain(|&row| has_inside[level(row)]);
            }
        }
        self.counts.separated += before - self.rows.len();
        self.rows.len() < before
    }

    pub(super) fn drop_separated(&mut self, mut separated: Vec<u32>) {
        separated.sort_unstable();
        self.rows.retain(|row| separated.binary_search(row).is_err());
        self.counts.separated += separated.len();
    }

    pub(super) fn counts(&self) -> RowCounts {
        RowCounts { used: self.rows.len(), ..self.counts }
    }

    pub(super) fn sorted(&self, model: &Model) -> Result<SortedRows, Error> {
        if self.rows.is_empty() {
            return Err(Error::NoRows(self.counts()));
        }
        Ok(model.sorted(self.rows.clone()))
    }
}

/// Marks the singletons, and those that their removal leaves, in time linear in the rows: a level
/// keeps the exclusive-or of its row numbers, which is the row itself once only one is left.
fn singletons(factors: &[Factor], rows: &[u32], total: usize) -> Option<Vec<bool>> {
    let tally = |factor: &Factor| {
        let mut levels = vec![(0u32, 0u32); factor.levels()];
        for &row in rows {
            let (count, members) = &mut levels[factor.codes()[row as usize] as usize];
            (*count, *members) = (*count + 1, *members ^ row);
        }
        levels
    };
    let mut tallies: Vec<_> = factors.iter().map(tally).collect();
    let lone = tallies.iter().flatten().filter(|(count, _)| *count == 1);
    let mut pending: Vec<u32> = lone.map(|&(_, row)| row).collect();
    if pending.is_empty() {
        return None;
    }
    let mut alone = vec![false; total];
    while let Some(row) = pending.pop() {
        if std::mem::replace(&mut alone[row as usize], true) {
            continue;
        }
        for (factor, levels) in factors.iter().zip(&mut tallies) {
            let (count, members) = &mut levels[factor.codes()[row as usize] as usize];
            (*count, *members) = (*count - 1, *members ^ row);
            if *count == 1 {
                pending.push(*members);
            }
        }
    }
    Some(alone)
}
