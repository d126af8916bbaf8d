//! Conditional forecasts, with one replicate in each lane: Waggoner and Zha (1999).
//!
//! The errors' covariance is the mean square of the residuals, so it is never formed. Each date's
//! residuals are followed as one shock, which gives the conditions' *exposures* to that date. The
//! errors that meet the conditions are then a weighted sum of the residuals.

use super::errors::{Draw, Transpose};
use super::forecasts::Forecasts;
use super::least_squares::{factor, substitute_back};
use super::matrix::{Matrix, Target};
use super::paths::Paths;
use super::replicate::{Answer, Nation, Replicates, Units};
use crate::var::Assumption;

pub(super) struct Conditional<'a, C> {
    forecasts: Forecasts<'a, C>,
    solver: Solver<'a, C>,
    /// Where each distinct series of the conditions is: a place of the first network or else the
    /// nation, and a series there.
    bound: Vec<(Option<usize>, usize)>,
    /// By date and series. All residuals here are negated, which cancels.
    national_residuals: Vec<C>,
    /// Those of one network, by place, date and series.
    residuals: Vec<C>,
    /// The errors that meet the conditions, by place, step and series.
    errors: Vec<C>,
    national: Paths<C>,
    paths: Paths<C>,
}

/// From the exposures to the weights of the residuals.
struct Solver<'a, C> {
    given: &'a [Assumption],
    /// The position of each condition's series among the distinct ones.
    positions: Vec<usize>,
    periods: usize,
    /// The number of steps whose errors reach a condition.
    steps: usize,
    /// By date, horizon and distinct series.
    responses: Vec<C>,
    /// To the errors of one step, by date and condition.
    exposures: Vec<C>,
    /// The conditions' covariance, and beside it how far the forecast is from them.
    system: Vec<C>,
    variances: Vec<C>,
    multipliers: Vec<C>,
    /// By step and date.
    weights: Vec<C>,
}

impl<'a, C: Transpose> Conditional<'a, C> {
    pub(super) fn new(
        replicates: &Replicates<C>,
        forecasts: Forecasts<'a, C>,
        given: &'a [Assumption],
    ) -> Self {
        assert!(given.is_sorted_by_key(|given| given.step));
        let mut distinct: Vec<usize> = given.iter().map(|given| given.series).collect();
        distinct.sort_unstable();
        distinct.dedup();
        let (variables, periods) = (replicates.size().series, replicates.nation.periods);
        let locate = |&series: &usize| match series.checked_sub(forecasts.local()) {
            Some(national) => (None, national),
            None => (
                Some(replicates.networks[0].network.place_of(series / variables)),
                series % variables,
            ),
        };
        let (count, steps) = (given.len(), given[given.len() - 1].step + 1);
        let (zeros, places) = (|length: usize| vec![C::ZERO; length], replicates.most_places());
        let nationals = replicates.nation.population.size().series;
        let position =
            |given: &Assumption| distinct.partition_point(|&series| series < given.series);
        Self {
            solver: Solver {
                given,
                positions: given.iter().map(position).collect(),
                periods,
                steps,
                responses: zeros(periods * steps * distinct.len()),
                exposures: zeros(periods * count),
                system: zeros(count * (count + 1)),
                variances: zeros(count),
                multipliers: zeros(count),
                weights: zeros(steps * periods),
            },
            bound: distinct.iter().map(locate).collect(),
            national_residuals: zeros(periods * nationals),
            residuals: zeros(places * periods * variables),
            errors: zeros(steps * nationals.max(places * variables)),
            national: replicates.national_paths(forecasts.forecast.steps),
            paths: replicates.unit_paths(forecasts.forecast.steps),
            forecasts,
        }
    }

    /// Follows each date's residuals into the series that are bound.
    fn find_responses(&mut self, nation: &Nation<C>, units: &Units<C>) {
        let Solver { periods, steps, .. } = self.solver;
        let (size, nationals) = (self.paths.size, self.national.size.series);
        let binds_units = self.bound.iter().any(|(place, _)| place.is_some());
        let by_date = self.solver.responses.chunks_exact_mut(steps * self.bound.len());
        for (date, responses) in by_date.enumerate() {
            nation.trace(
                &self.national_residuals[date * nationals..][..nationals],
                &mut self.national,
                steps,
            );
            if binds_units {
                let errors = |place| {
                    &self.residuals[(place * periods + date) * size.series..][..size.series]
                };
                units.trace(Some(&self.national), errors, &mut self.paths, steps);
            }
            for (horizon, responses) in responses.chunks_exact_mut(self.bound.len()).enumerate() {
                for (response, &(place, series)) in responses.iter_mut().zip(&self.bound) {
                    let paths = if place.is_some() { &self.paths } else { &self.national };
                    *response = paths.at(place.unwrap_or(0), size.lags + horizon)[series];
                }
            }
        }
    }
}

impl<C: Transpose> Solver<'_, C> {
    /// Gathers the exposures of the conditions at `step` or later, and returns the first of those.
    fn expose(&mut self, step: usize) -> usize {
        let first = self.given.partition_point(|given| given.step < step);
        let per_date = self.responses.len() / self.periods;
        let rows = self.exposures.chunks_exact_mut(self.given.len() - first);
        for (row, responses) in rows.zip(self.responses.chunks_exact(per_date)) {
            for (cell, index) in row.iter_mut().zip(first..) {
                let horizon = self.given[index].step - step;
                *cell = responses[horizon * (per_date / self.steps) + self.positions[index]];
            }
        }
        first
    }

    fn solve(&mut self, forecasts: &Forecasts<C>) {
        let (count, stride) = (self.given.len(), self.given.len() + 1);
        self.system.fill(C::ZERO);
        for step in 0..self.steps {
            isard_stop::check();
            let first = self.expose(step);
            let exposures = Matrix::new(&self.exposures, self.periods, count - first);
            Target::new(&mut self.system, stride)
                .from(first, first)
                .add(&[(exposures.transposed(), exposures)]);
        }
        for (index, given) in self.given.iter().enumerate() {
            let forecast = forecasts.value(given.step, given.series);
            self.system[index * stride + count] = forecast.map(|forecast| given.value - forecast);
            self.variances[index] = self.system[index * stride + index];
        }
        factor(Target::new(&mut self.system, stride), &self.variances, stride);
        substitute_back(Matrix::new(&self.system, count, stride), 1, &mut self.multipliers);
        for step in 0..self.steps {
            let first = self.expose(step);
            let exposures = Matrix::new(&self.exposures, self.periods, count - first);
            let multipliers = Matrix::new(&self.multipliers[first..], count - first, 1);
            Target::new(&mut self.weights[step * self.periods..], 1)
                .set(&[(exposures, multipliers)]);
        }
    }

    /// Writes the weighted sums of a place's residuals, by step and series.
    fn weigh(&self, residuals: &[C], errors: &mut [C]) {
        let series = residuals.len() / self.periods;
        let weights = Matrix::new(&self.weights, self.steps, self.periods);
        Target::new(errors, series).set(&[(weights, Matrix::new(residuals, self.periods, series))]);
    }
}

impl<C: Transpose> Answer<C> for Conditional<'_, C> {
    fn begin(&mut self, nation: &Nation<C>, future: &[Draw]) {
        self.forecasts.begin(nation, future);
        nation.fit.negated_residuals(nation.regressors(), &mut self.national_residuals);
    }

    fn extend(&mut self, nation: &Nation<C>, units: &Units<C>, future: &[Draw]) {
        self.forecasts.extend(nation, units, future);
        let (steps, series) = (self.forecasts.forecast.steps, self.paths.size.series);
        let (of_place, struck) = (nation.periods * series, self.solver.steps * series);
        for ((place, _), residuals) in units.places().zip(self.residuals.chunks_exact_mut(of_place))
        {
            units.fit.negated_residuals(units.sample, nation.regressors(), place, residuals);
        }
        if units.index == 0 {
            self.find_responses(nation, units);
            self.solver.solve(&self.forecasts);
            let errors = &mut self.errors[..self.solver.steps * self.national.size.series];
            self.solver.weigh(&self.national_residuals, errors);
            nation.trace(errors, &mut self.national, steps);
            self.forecasts.add_national(&self.national);
        }
        for (place, _) in units.places() {
            let residuals = &self.residuals[place * of_place..][..of_place];
            self.solver.weigh(residuals, &mut self.errors[place * struck..]);
        }
        let errors = |place: usize| &self.errors[place * struck..][..struck];
        units.trace(Some(&self.national), errors, &mut self.paths, steps);
        self.forecasts.add_units(units, &self.paths);
    }

    fn finish(&mut self) -> &[C] {
        self.forecasts.finish()
    }
}
