//! How the numbers of an answer, its *cells*, are numbered and cut into parts.
//!
//! Responses are averaged over groups, so their cells are numbered over the units of all groups,
//! and a group has only those of its own units. A chunk of replicates stores its draws in *parts*,
//! each a fixed range of cells, so a summary holds all replicates of only a few cells.

use std::ops::Range;

use isard_models::gvar::Question;
use serde::Serialize;

/// The cells of one unit after another, and then those that every group has.
#[derive(Clone, Copy, Serialize)]
pub(super) struct Numbering {
    /// The units of all groups.
    pub(super) units: usize,
    pub(super) per_unit: usize,
    shared: usize,
}

impl Numbering {
    /// For a group that has `own` of `all` the units.
    pub(super) fn new(question: &Question, [own, all]: [usize; 2], variables: usize) -> Self {
        let per_unit = match question {
            Question::Responses { impulse, .. } => impulse.shocks() * impulse.per_shock(),
            _ => 0,
        };
        Self { units: all, per_unit, shared: question.cells(own, variables) - own * per_unit }
    }

    pub(super) fn cells(self) -> usize {
        self.shared_cells().end
    }

    pub(super) fn shared_cells(self) -> Range<usize> {
        self.units * self.per_unit..self.units * self.per_unit + self.shared
    }

    /// Few enough to hold for every replicate, and enough to be worth a request to the store.
    pub(super) fn per_part(self) -> usize {
        self.cells().div_ceil(256).max(64)
    }

    pub(super) fn parts(self) -> usize {
        self.cells().div_ceil(self.per_part())
    }

    pub(super) fn cells_of_part(self, part: usize) -> Range<usize> {
        part * self.per_part()..self.cells().min((part + 1) * self.per_part())
    }

    pub(super) fn cells_of_units(self, positions: &[usize]) -> impl Iterator<Item = usize> {
        positions.iter().flat_map(move |unit| unit * self.per_unit..(unit + 1) * self.per_unit)
    }

    /// The cells of a group that has the units at `positions`, in the order of its own answer.
    pub(super) fn cells_of_group(self, positions: &[usize]) -> impl Iterator<Item = usize> {
        self.cells_of_units(positions).chain(self.shared_cells())
    }

    /// Those of them that lie in a part.
    pub(super) fn cells_in_both(
        self,
        positions: &[usize],
        part: usize,
    ) -> impl Iterator<Item = usize> {
        self.cells_of_part(part).filter(move |cell| {
            self.shared_cells().contains(cell)
                || positions.binary_search(&(cell / self.per_unit)).is_ok()
        })
    }
}
