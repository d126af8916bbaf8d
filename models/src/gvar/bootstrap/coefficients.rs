//! The replicates' coefficients, from which their bias is measured.

use super::errors::{Draw, Transpose};
use super::paths::Coefficients;
use super::replicate::{Answer, Nation, Units};
use crate::gvar::fit::Fit;

/// Those of each unit and then of the national VAR, by term and equation. The intercepts are those
/// of the centred series.
pub(super) struct Estimates<C> {
    /// Where each block's cells start, and where the last ends.
    borders: Vec<usize>,
    cells: Vec<C>,
}

impl<C: Transpose> Estimates<C> {
    pub(super) fn new(fit: &Fit) -> Self {
        let mut borders = vec![0];
        for block in fit.blocks() {
            borders.push(borders[borders.len() - 1] + block.coefficients.len());
        }
        Self { cells: vec![C::ZERO; borders[borders.len() - 1]], borders }
    }

    fn copy(&mut self, block: usize, model: &Coefficients<C>, place: usize) {
        let cells = &mut self.cells[self.borders[block]..self.borders[block + 1]];
        cells.iter_mut().zip(model.by_term(place)).for_each(|(cell, value)| *cell = *value);
    }
}

impl<C: Transpose> Answer<C> for Estimates<C> {
    fn begin(&mut self, nation: &Nation<C>, _: &[Draw]) {
        self.copy(self.borders.len() - 2, &nation.fit.model, 0);
    }

    fn extend(&mut self, _: &Nation<C>, units: &Units<C>, _: &[Draw]) {
        units.places().for_each(|(place, unit)| self.copy(unit, &units.fit.model, place));
    }

    fn finish(&mut self) -> &[C] {
        &self.cells
    }
}
