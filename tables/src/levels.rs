//! Numbering the distinct values of a key, in sorted order.

use std::hash::Hash;

use foldhash::HashMap;

use crate::Column;
use crate::column::Cells;
use crate::multiples::{ROUNDER, are_multiples, extremes};

/// Each row's place among the sorted distinct values of one or more columns.
///
/// Values sort by [`crate::ExactKey`], so the numbering does not depend on the order of rows. Two
/// spellings of a code, such as `011` and `11`, are two levels.
#[derive(Clone, Debug, PartialEq)]
pub struct Levels {
    /// Each row's level, or [`Levels::MISSING`] if any of its cells is missing.
    pub codes: Vec<u32>,
    /// For each level a row that has it, so that `column.take(&examples)` labels the levels.
    pub examples: Vec<u32>,
}

impl Levels {
    pub const MISSING: u32 = u32::MAX;

    pub fn of(column: &Column) -> Self {
        if let Some(levels) = column.as_numbers().and_then(Self::of_whole_numbers) {
            return levels;
        }
        let mut levels = match &column.0 {
            Cells::Numbers { values, .. } => {
                // Adding zero makes −0 and 0 one value.
                let bits = |value: &f64| (!value.is_nan()).then(|| (value + 0.0).to_bits());
                Self::hashed(values.iter().map(bits))
            }
            Cells::Periods(periods) => Self::hashed(periods.iter().copied()),
            Cells::Text(texts) if texts.words().len() <= 4 * texts.codes.len() => {
                Self::indexed(texts.words().len(), texts.codes.iter().map(|&code| code as usize))
            }
            Cells::Text(texts) => {
                Self::hashed(texts.codes.iter().map(|&code| texts.word(code).map(|_| code)))
            }
        };
        levels.sort(|row| column.exact_key(row as usize));
        levels
    }

    /// The combinations that occur, sorted by the first column, then the second, and so on.
    /// Without columns all `rows` share one level.
    pub fn of_all<'a>(columns: impl IntoIterator<Item = &'a Column>, rows: usize) -> Self {
        let crossed = columns.into_iter().map(Self::of).reduce(|all, next| all.cross(&next));
        crossed.unwrap_or_else(|| Self { codes: vec![0; rows], examples: vec![0; rows.min(1)] })
    }

    /// The pairs of levels that occur, sorted by `self` and then by `inner`.
    pub fn cross(&self, inner: &Self) -> Self {
        let width = inner.count();
        let pair = |(&outer, &inner): (&u32, &u32)| {
            (outer != Self::MISSING && inner != Self::MISSING)
                .then(|| outer as usize * width + inner as usize)
        };
        let pairs = self.codes.iter().zip(&inner.codes).map(pair);
        let mut levels = if self.count() * width <= 4 * self.codes.len() {
            Self::indexed(self.count() * width, pairs.map(|pair| pair.unwrap_or(usize::MAX)))
        } else {
            Self::hashed(pairs)
        };
        levels.sort(|row| (self.codes[row as usize], inner.codes[row as usize]));
        levels
    }

    /// The number of levels.
    pub fn count(&self) -> usize {
        self.examples.len()
    }

    /// The rows of each level, in their order. Rows with a missing value are in none.
    pub fn rows(&self) -> Vec<Vec<u32>> {
        let mut rows = vec![Vec::new(); self.count()];
        for (row, &code) in (0..).zip(&self.codes) {
            if let Some(level) = rows.get_mut(code as usize) {
                level.push(row);
            }
        }
        rows
    }

    /// The first row whose level an earlier row has, after that earlier row.
    pub fn first_repeat(&self) -> Option<(usize, usize)> {
        let mut seen = vec![None; self.count()];
        self.codes.iter().enumerate().find_map(|(row, &code)| {
            let earlier = seen.get_mut(code as usize)?.replace(row)?;
            Some((earlier, row))
        })
    }

    /// Whole numbers in a narrow range, as codes and years are, need neither hashing nor sorting.
    fn of_whole_numbers(values: &[f64]) -> Option<Self> {
        let [low, high] = extremes(values);
        if !(low.abs() < 1e15
            && high - low <= 4.0 * values.len() as f64
            && are_multiples(values, 0))
        {
            return None;
        }
        let slot = |value: &f64| match value.is_nan() {
            true => Self::MISSING,
            false => (value + (ROUNDER - low)).to_bits() as u32,
        };
        let mut codes: Vec<u32> = values.iter().map(slot).collect();
        let mut slots = vec![Self::MISSING; (high - low) as usize + 1];
        for (row, &code) in codes.iter().enumerate().rev() {
            if let Some(first_row) = slots.get_mut(code as usize) {
                *first_row = row as u32;
            }
        }
        let examples: Vec<u32> =
            slots.iter().copied().filter(|&row| row != Self::MISSING).collect();
        if examples.len() < slots.len() {
            let used = slots.iter_mut().filter(|row| **row != Self::MISSING);
            used.zip(0..).for_each(|(slot, level)| *slot = level);
            for code in &mut codes {
                *code = slots.get(*code as usize).copied().unwrap_or(Self::MISSING);
            }
        }
        Some(Self { codes, examples })
    }

    /// Numbers slots by first appearance; those beyond `slots` are missing.
    fn indexed(slots: usize, cells: impl Iterator<Item = usize>) -> Self {
        let (mut numbers, mut examples) = (vec![Self::MISSING; slots], Vec::new());
        let number = |(row, slot): (usize, usize)| {
            let Some(number) = numbers.get_mut(slot) else { return Self::MISSING };
            if *number == Self::MISSING {
                *number = examples.len() as u32;
                examples.push(row as u32);
            }
            *number
        };
        Self { codes: cells.enumerate().map(number).collect(), examples }
    }

    /// Numbers cells by first appearance.
    fn hashed<T: Hash + Eq>(cells: impl Iterator<Item = Option<T>>) -> Self {
        let (mut numbers, mut examples) = (HashMap::default(), Vec::new());
        let number = |(row, cell): (usize, Option<T>)| {
            let Some(cell) = cell else { return Self::MISSING };
            *numbers.entry(cell).or_insert_with(|| {
                examples.push(row as u32);
                examples.len() as u32 - 1
            })
        };
        Self { codes: cells.enumerate().map(number).collect(), examples }
    }

    /// Renumbers in the order of `key`. Levels with equal keys merge.
    fn sort<K: Ord>(&mut self, key: impl Fn(u32) -> K) {
        let mut order: Vec<(K, u32)> = self.examples.iter().map(|&row| (key(row), row)).collect();
        order.sort_unstable_by(|a, b| a.0.cmp(&b.0));
        let mut renumbered = vec![0; order.len()];
        self.examples.clear();
        for (number, equals) in (0..).zip(order.chunk_by(|a, b| a.0 == b.0)) {
            self.examples.push(equals[0].1);
            for (_, row) in equals {
                renumbered[self.codes[*row as usize] as usize] = number;
            }
        }
        for code in &mut self.codes {
            *code = renumbered.get(*code as usize).copied().unwrap_or(Self::MISSING);
        }
    }
}

#[cfg(test)]
mod tests {
    use proptest::prelude::*;

    use super::*;

    #[test]
    fn codes_sort_as_numbers_and_each_spelling_is_a_level() {
        let column = Column::from(vec!["1001", "x", "", "01001", "99", "x"]);
        let levels = Levels::of(&column);
        assert_eq!(levels.codes, [2, 3, Levels::MISSING, 1, 0, 3]);
        assert_eq!(column.take(&levels.examples), vec!["99", "01001", "1001", "x"].into());
        assert_eq!(levels.first_repeat(), Some((1, 5)));
    }

    #[test]
    fn whole_numbers_may_have_gaps_holes_and_a_negative_zero() {
        for zero in [0.0, -0.0] {
            let levels = Levels::of(&vec![5.0, f64::NAN, 0.0, -2.0, 5.0, zero].into());
            assert_eq!(levels.codes, [2, Levels::MISSING, 1, 0, 2, 1]);
            assert_eq!(levels.examples, [3, 2, 0]);
        }
    }

    proptest! {
        #![proptest_config(crate::seeded())]

        #[test]
        fn levels_order_rows_as_their_values_do(
            pairs in prop::collection::vec((-3..3, 0..40), 0..30),
            scale in prop::sample::select(vec![1.0, 0.5, 1e9]),
        ) {
            let outer: Vec<f64> = pairs.iter().map(|pair| f64::from(pair.0) * scale).collect();
            let inner: Vec<String> = pairs.iter().map(|pair| format!("{:03}", pair.1)).collect();
            let levels = Levels::of_all([&outer.into(), &inner.into()], pairs.len());
            for (a, code_a) in pairs.iter().zip(&levels.codes) {
                for (b, code_b) in pairs.iter().zip(&levels.codes) {
                    prop_assert_eq!(a.cmp(b), code_a.cmp(code_b));
                }
            }
        }
    }
}
