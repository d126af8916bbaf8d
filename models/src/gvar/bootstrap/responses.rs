//! Each unit's responses to a national shock and to its own, with one replicate in each lane.

use super::errors::{Draw, Transpose};
use super::matrix::{Target, scale};
use super::network::{COHORT, Reach};
use super::paths::{Paths, Start};
use super::replicate::{Answer, Nation, Replicates, Units, average};
use crate::gvar::equations::Shape;
use crate::gvar::question::{Followed, Impulse};
use crate::simd::{Cell, vectorised};

pub(super) struct Responses<'a, C> {
    impulse: &'a Impulse,
    sizes: &'a [f64],
    /// The national error that is shocked.
    shocked: usize,
    /// For each cohort of each network, the places and the cohorts that can affect it.
    surroundings: Vec<Vec<(Reach, Reach)>>,
    national: Paths<C>,
    paths: Paths<C>,
    /// The error products of one cohort, by place, struck place and variable.
    impacts: Vec<C>,
    cells: Vec<C>,
}

impl<'a, C: Transpose> Responses<'a, C> {
    pub(super) fn new(
        replicates: &Replicates<C>,
        shape: Shape,
        (impulse, sizes): (&'a Impulse, &'a [f64]),
        cells: Vec<C>,
    ) -> Self {
        let networks = replicates.networks.iter();
        Self {
            impulse,
            sizes,
            shocked: impulse.shocked.national_series(shape),
            surroundings: networks
                .map(|units| units.network.surroundings(impulse.horizon))
                .collect(),
            national: replicates.national_paths(impulse.horizon + 1),
            paths: replicates.unit_paths(impulse.horizon + 1),
            impacts: vec![
                C::ZERO;
                (replicates.most_places() * COHORT * shape.variables).max(shape.nationals)
            ],
            cells,
        }
    }

    fn per_unit(&self) -> usize {
        self.impulse.shocks() * self.impulse.per_shock()
    }

    /// Keeps a place's path, times `scale`, as its response to the first or the second shock.
    fn record(&mut self, (place, unit): (usize, usize), shock: usize, scale: C) {
        let Impulse { of, horizon, .. } = self.impulse;
        let first = unit * self.per_unit() + shock * self.impulse.per_shock();
        let target = Target::new(&mut self.cells[first..], of.len());
        record(&self.paths, place, (of, *horizon), scale, target);
    }

    /// Follows the shock to each place of a cohort, but only as far as it can come back from.
    fn respond_locally(&mut self, units: &Units<C>, cohort: usize, shocked: usize, periods: usize) {
        let (size, population) = (self.paths.size, units.population);
        let network = &population.network;
        let struck = network.cohorts[cohort].places.clone();
        let at = |place: usize, offset: usize| (place * COHORT + offset) * size.series;
        let places = self.surroundings[units.index][cohort].0.all();
        let products = (&mut self.impacts[..], at(1, 0));
        units.fit.error_products(units.sample, (struck.clone(), shocked), places, products);
        for &place in places {
            let impacts = &mut self.impacts[at(place, 0)..at(place, struck.len())];
            scale(impacts, population.places[place].inflation);
        }
        let near = self.surroundings[units.index][cohort].1.all().iter();
        for place in near.flat_map(|&near| network.cohorts[near].places.clone()) {
            self.paths.at_mut(place, size.lags)[..size.series].fill(C::ZERO);
        }
        for (offset, origin) in struck.enumerate() {
            let (places, cohorts) = &self.surroundings[units.index][cohort];
            self.paths.strike(places.all(), &self.impacts[at(0, offset)..], at(1, 0));
            self.paths.run(
                network,
                cohorts,
                &units.fit.model,
                Start::Impact,
                self.impulse.horizon + 1,
            );
            // The shock's own inflation cancels, but it is in this product once.
            let own = &population.places[origin];
            let squares = &self.impacts[at(origin, offset) + shocked];
            let scale = per_standard_deviation(
                squares,
                own.negligible[shocked],
                periods as f64 / own.inflation,
            );
            self.record((origin, network.units[origin]), 1, scale);
        }
    }
}

impl<C: Transpose> Answer<C> for Responses<'_, C> {
    fn begin(&mut self, nation: &Nation<C>, _: &[Draw]) {
        let Impulse { national: followed, horizon, .. } = self.impulse;
        let impact = &mut self.impacts[..self.national.size.series];
        nation.fit.impact(self.shocked, nation.periods, impact);
        nation.trace(impact, &mut self.national, horizon + 1);
        let first = (self.sizes.len() + 1) * self.per_unit();
        let target = Target::new(&mut self.cells[first..], followed.len());
        record(&self.national, 0, (followed, *horizon), C::ONE[0], target);
    }

    fn extend(&mut self, nation: &Nation<C>, units: &Units<C>, _: &[Draw]) {
        units.trace(Some(&self.national), |_| &[], &mut self.paths, self.impulse.horizon + 1);
        units.places().for_each(|place| self.record(place, 0, C::ONE[0]));
        let Some(variable) = self.impulse.shocked.variable() else { return };
        for cohort in 0..units.population.network.cohorts.len() {
            isard_stop::check();
            self.respond_locally(units, cohort, variable, nation.periods);
        }
    }

    fn finish(&mut self) -> &[C] {
        let per_unit = self.per_unit();
        let (units, rest) = self.cells.split_at_mut(self.sizes.len() * per_unit);
        average(units, self.sizes, &mut rest[..per_unit]);
        &self.cells
    }
}

/// Writes the followed series of a place, times `scale`, with a row for each horizon.
pub(super) fn record<C: Cell>(
    paths: &Paths<C>,
    place: usize,
    (followed, horizon): (&[Followed], usize),
    scale: C,
    target: Target<C>,
) {
    let (path, width) = (paths.at(place, paths.size.lags), paths.size.series);
    vectorised!(|cpu: Cpu<C>| {
        for (column, Followed { series, cumulative }) in followed.iter().enumerate() {
            let mut total = cpu.splat(0.0);
            for step in 0..=horizon {
                let value = cpu.load(&path[step * width + series]) * cpu.load(&scale);
                total = if *cumulative { total + value } else { value };
                cpu.store(&mut target.cells[step * target.stride + column], total);
            }
        }
    });
}

/// What turns sums of products with an error into the impact of one standard deviation of it.
pub(super) fn per_standard_deviation<C: Cell>(squares: &C, negligible: f64, periods: f64) -> C {
    let mut scale = C::ZERO;
    vectorised!(|cpu: Cpu<C>| {
        let squares = cpu.load(squares);
        let inverse = 1.0 / (squares * periods).sqrt();
        cpu.store(&mut scale, cpu.splat(negligible).if_less(squares, inverse, cpu.splat(f64::NAN)));
    });
    scale
}
