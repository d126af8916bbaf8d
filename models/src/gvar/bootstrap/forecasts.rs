//! Forecasts with drawn future errors, with one replicate in each lane.

use super::errors::{Draw, Transpose};
use super::paths::Paths;
use super::replicate::{Answer, Nation, Replicates, Units, add, average};
use crate::gvar::question::Forecast;

pub(super) struct Forecasts<'a, C> {
    pub forecast: Forecast,
    sizes: &'a [f64],
    national: Paths<C>,
    paths: Paths<C>,
    cells: Vec<C>,
}

impl<'a, C: Transpose> Forecasts<'a, C> {
    pub(super) fn new(
        replicates: &Replicates<C>,
        (forecast, sizes): (Forecast, &'a [f64]),
        cells: Vec<C>,
    ) -> Self {
        let national = replicates.national_paths(forecast.steps);
        Self { forecast, sizes, national, paths: replicates.unit_paths(forecast.steps), cells }
    }

    /// The number of the units' series.
    pub(super) fn local(&self) -> usize {
        self.sizes.len() * self.paths.size.series
    }

    fn width(&self) -> usize {
        self.cells.len() / self.forecast.steps
    }

    pub(super) fn value(&self, step: usize, series: usize) -> C {
        self.cells[step * self.width() + series]
    }

    /// Adds a path of the national series.
    pub(super) fn add_national(&mut self, paths: &Paths<C>) {
        let (width, series) = (self.width(), self.local()..self.local() + self.forecast.national);
        add_path(&mut self.cells, width, series, paths, 0);
    }

    /// Adds the paths of a network's units.
    pub(super) fn add_units(&mut self, units: &Units<C>, paths: &Paths<C>) {
        let (width, variables) = (self.width(), paths.size.series);
        for (place, unit) in units.places() {
            add_path(
                &mut self.cells,
                width,
                unit * variables..(unit + 1) * variables,
                paths,
                place,
            );
        }
    }
}

/// Adds a place's path to some of the series of `cells`, which has `width` for each step.
fn add_path<C: Transpose>(
    cells: &mut [C],
    width: usize,
    series: std::ops::Range<usize>,
    paths: &Paths<C>,
    place: usize,
) {
    for (step, cells) in cells.chunks_exact_mut(width).enumerate() {
        add(&mut cells[series.clone()], paths.at(place, paths.size.lags + step));
    }
}

/// Paths are deviations from the sample's means, so each step starts from those.
fn start_from<C: Transpose>(cells: &mut [C], width: usize, first: usize, means: &[f64]) {
    for cells in cells.chunks_exact_mut(width) {
        cells[first..].iter_mut().zip(means).for_each(|(cell, &mean)| *cell = C::splat(mean));
    }
}

impl<C: Transpose> Answer<C> for Forecasts<'_, C> {
    fn begin(&mut self, nation: &Nation<C>, future: &[Draw]) {
        let (width, first, Forecast { steps, national }) =
            (self.width(), self.local(), self.forecast);
        nation.population.forecast(&nation.fit.model, &future[..steps], None, &mut self.national);
        start_from(&mut self.cells, width, first, &nation.population.places[0].means[..national]);
        add_path(&mut self.cells, width, first..first + national, &self.national, 0);
    }

    fn extend(&mut self, _: &Nation<C>, units: &Units<C>, future: &[Draw]) {
        let (width, steps, variables) = (self.width(), self.forecast.steps, self.paths.size.series);
        let national = self.national.windows(steps).matrix();
        units.population.forecast(
            &units.fit.model,
            &future[..steps],
            Some(national),
            &mut self.paths,
        );
        for (place, unit) in units.places() {
            let series = unit * variables..(unit + 1) * variables;
            start_from(&mut self.cells, width, series.start, &units.population.places[place].means);
            add_path(&mut self.cells, width, series, &self.paths, place);
        }
    }

    fn finish(&mut self) -> &[C] {
        let (width, variables) = (self.width(), self.paths.size.series);
        for cells in self.cells.chunks_exact_mut(width) {
            let (series, means) = cells.split_at_mut(width - variables);
            average(series, self.sizes, means);
        }
        &self.cells
    }
}
