//! A [`Piece`] is the rows read from one file, or from one part of a stack. This module stacks
//! pieces, and makes their dates and codes agree.

use foldhash::HashMap;
use indexmap::{IndexMap, IndexSet};
use isard_tables::{Column, ColumnKind, Frequency, FullDates, Period, Table};

use super::context::HIDDEN;

#[derive(Default)]
pub(super) struct Piece {
    pub(super) table: Table,
    /// The columns that were full dates, whose frequency is worked out and not stated. Each has an
    /// example if different days became one period.
    pub(super) full_dates: IndexMap<String, Option<String>>,
}

impl Piece {
    /// Puts pieces one under another, matching columns by name.
    pub(super) fn stacked(mut pieces: Vec<Self>, warnings: &mut Vec<String>) -> Self {
        if pieces.len() > 1 {
            align_codes(&mut pieces, warnings);
        }
        let add = |mut all: Self, piece: Self| {
            all.table.append(&piece.table);
            for (name, merged) in piece.full_dates {
                let known = all.full_dates.entry(name).or_default();
                *known = known.take().or(merged);
            }
            all
        };
        pieces.into_iter().reduce(add).unwrap_or_default()
    }

    /// The cells of a column of full dates that are still days, because nothing has said whether
    /// they stand for longer periods.
    pub(super) fn open_days(&self, name: &str) -> impl Iterator<Item = Period> + Clone {
        let dates = self.table.get(name).and_then(Column::as_periods);
        let dates = dates.filter(|_| self.full_dates.contains_key(name)).unwrap_or_default();
        dates.iter().flatten().copied().filter(|date| date.frequency() == Frequency::Day)
    }

    /// Converts each column of full dates that are still days to the lowest frequency that fits it.
    pub(super) fn settle_all_days(&mut self, warnings: &mut Vec<String>) {
        for name in Vec::from_iter(self.full_dates.keys().cloned()) {
            self.settle_days(&name, Period::coarsest_frequency(self.open_days(&name)), warnings);
        }
    }

    pub(super) fn settle_days(
        &mut self,
        name: &str,
        frequency: Frequency,
        warnings: &mut Vec<String>,
    ) {
        if self.open_days(name).next().is_none() {
            return;
        }
        let mut firsts = HashMap::default();
        let merged = self.open_days(name).find_map(|day| {
            let period = day.start_in(frequency);
            let first = *firsts.entry(period).or_insert(day);
            (first != day).then(|| format!("{first} and {day} both count as {period}"))
        });
        warnings.extend(merged.iter().map(|example| FullDates::warning(name, example)));
        self.full_dates.insert(name.to_owned(), merged);
        let settle = |date: Period| {
            if date.frequency() == Frequency::Day { date.start_in(frequency) } else { date }
        };
        let dates = self.table.get(name).and_then(Column::as_periods).unwrap_or_default();
        self.table.set(name, dates.iter().map(|date| date.map(settle)).collect::<Vec<_>>());
    }
}

/// Gives back the zeros that some of the pieces have lost.
fn align_codes(pieces: &mut [Piece], warnings: &mut Vec<String>) {
    let is_spelled = |(name, column): &(&str, &Column)| {
        !name.starts_with(HIDDEN) && (column.kind() == ColumnKind::Text || column.has_lost_zeros())
    };
    let spelled = pieces.iter().flat_map(|piece| piece.table.columns().filter(is_spelled));
    for name in spelled.map(|(name, _)| name.to_owned()).collect::<IndexSet<String>>() {
        let mut columns: Vec<_> =
            pieces.iter_mut().filter_map(|piece| piece.table.get_mut(&name)).collect();
        let merged = [Column::align_fractions(&mut columns), Column::align_codes(&mut columns)];
        warnings.extend(merged.into_iter().flatten().map(|[one, other]| {
            format!(
                "`{name}` is {one} in one file and {other} in another. Such codes were read as one."
            )
        }));
    }
}
