//! Every unit's responses to shocks in a few origins, with one replicate in each lane.
//!
//! An origin's total error is its own, u, plus its loadings times the national errors, v. Least
//! squares leaves u and v orthogonal, so the first part moves only the units' errors, and the second
//! only the national ones.

use super::errors::{Draw, Transpose};
use super::matrix::{Matrix, Target, scale};
use super::paths::Paths;
use super::replicate::{Answer, Nation, Replicates, Units};
use super::responses::{per_standard_deviation, record};
use crate::gvar::question::Impulse;

pub(super) struct Spillovers<'a, C> {
    impulse: &'a Impulse,
    variable: usize,
    origins: Vec<Origin<C>>,
    /// Each origin's own errors, as [`UnitFit::copy_shock`](super::refit::UnitFit::copy_shock) gives them.
    shocks: Vec<C>,
    /// The sums of their products with one network's errors, by place, origin and variable.
    impacts: Vec<C>,
    national_impact: Vec<C>,
    paths: Paths<C>,
    cells: Vec<C>,
}

struct Origin<C> {
    /// In the first network.
    place: usize,
    /// The national series after its total shock.
    national: Paths<C>,
    /// What takes its local and its total shock to one standard deviation.
    scales: [C; 2],
}

impl<'a, C: Transpose> Spillovers<'a, C> {
    pub(super) fn new(
        replicates: &Replicates<C>,
        (impulse, origins): (&'a Impulse, &[usize]),
        cells: Vec<C>,
    ) -> Self {
        let (size, dates) = (replicates.size(), impulse.horizon + 1);
        let origin = |&unit: &usize| Origin {
            place: replicates.networks[0].network.place_of(unit),
            national: replicates.national_paths(dates),
            scales: [C::ZERO; 2],
        };
        Self {
            impulse,
            variable: impulse.shocked.variable().expect("an origin's variable is shocked"),
            origins: origins.iter().map(origin).collect(),
            shocks: vec![C::ZERO; origins.len() * (replicates.nation.periods + size.common)],
            impacts: vec![C::ZERO; replicates.most_places() * origins.len() * size.series],
            national_impact: vec![C::ZERO; replicates.nation.population.size().series],
            paths: replicates.unit_paths(dates),
            cells,
        }
    }

    fn copy_shocks(&mut self, units: &Units<C>) {
        let rows = self.shocks.len() / self.origins.len();
        for (shock, origin) in self.shocks.chunks_exact_mut(rows).zip(&self.origins) {
            units.fit.copy_shock(units.sample, origin.place, self.variable, shock);
            scale(shock, units.population.places[origin.place].inflation);
        }
    }

    fn find_impacts(&mut self, units: &Units<C>) {
        let (count, series) = (self.origins.len(), self.paths.size.series);
        let shocks = Matrix::new(&self.shocks, count, self.shocks.len() / count);
        for ((place, _), impacts) in
            units.places().zip(self.impacts.chunks_exact_mut(count * series))
        {
            Target::new(impacts, series).set(&[(shocks, units.fit.errors(units.sample, place))]);
            scale(impacts, units.population.places[place].inflation);
        }
    }

    /// Finds the size of each origin's shocks, and what its total shock does to the nation.
    fn measure_shocks(&mut self, nation: &Nation<C>, units: &Units<C>) {
        let (size, count, variable) = (self.paths.size, self.origins.len(), self.variable);
        let nationals = self.national_impact.len();
        for (index, origin) in self.origins.iter_mut().enumerate() {
            let loadings = units.fit.model.loadings(origin.place);
            let present =
                loadings.rows(size.common - nationals..size.common).columns(variable..variable + 1);
            Target::new(&mut self.national_impact, 1).set(&[(nation.fit.products(), present)]);
            nation.trace(&self.national_impact, &mut origin.national, self.impulse.horizon + 1);

            let local = self.impacts[(origin.place * count + index) * size.series + variable];
            let mut total = [local];
            Target::new(&mut total, 1)
                .add(&[(Matrix::new(&self.national_impact, 1, nationals), present)]);
            let negligible = units.population.places[origin.place].negligible[variable];
            origin.scales = [local, total[0]]
                .map(|squares| per_standard_deviation(&squares, negligible, nation.periods as f64));
        }
    }
}

impl<C: Transpose> Answer<C> for Spillovers<'_, C> {
    fn begin(&mut self, _: &Nation<C>, _: &[Draw]) {}

    fn extend(&mut self, nation: &Nation<C>, units: &Units<C>, _: &[Draw]) {
        if units.index == 0 {
            self.copy_shocks(units);
        }
        self.find_impacts(units);
        if units.index == 0 {
            self.measure_shocks(nation, units);
        }
        let Impulse { of, horizon, .. } = self.impulse;
        let (count, series) = (self.origins.len(), self.paths.size.series);
        let per_shock = self.cells.len() / (2 * count);
        for (number, cells) in self.cells.chunks_exact_mut(per_shock).enumerate() {
            let (shock, index) = (number / count, number % count);
            let origin = &self.origins[index];
            let impact = |place: usize| &self.impacts[(place * count + index) * series..][..series];
            let national = (shock == 1).then_some(&origin.national);
            units.trace(national, impact, &mut self.paths, horizon + 1);
            for (place, unit) in units.places() {
                let target = Target::new(&mut cells[unit * of.len()..], per_shock / (horizon + 1));
                record(&self.paths, place, (of, *horizon), origin.scales[shock], target);
            }
        }
    }

    fn finish(&mut self) -> &[C] {
        &self.cells
    }
}
