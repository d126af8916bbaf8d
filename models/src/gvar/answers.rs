//! Point estimates of generalised responses, spillovers and forecasts.

use ndarray::{Array1, Array2, Array3, Array4, ArrayView2, ArrayView3, Axis, s};

use super::fit::Fit;
use super::question::{Followed, Forecast, Impulse, Question};
use super::recursion::{Recursion, State};
use crate::linalg::product;
use crate::var::{Assumption, DependentCondition};

impl Fit {
    /// The question's cells.
    pub fn answer(&self, question: &Question) -> Result<Vec<f64>, DependentCondition> {
        Ok(match question {
            Question::Responses { impulse, sizes } => self.responses(impulse, sizes),
            Question::Spillovers { impulse, origins } => self.spillovers(impulse, origins),
            Question::Forecasts(forecast) => {
                self.kept(*forecast, self.expected(forecast.steps).view())
            }
            Question::Conditional { forecast, given } => {
                let path = self.conditioned(self.expected(forecast.steps).view(), given)?;
                self.kept(*forecast, path.view())
            }
        })
    }

    fn responses(&self, impulse: &Impulse, sizes: &[f64]) -> Vec<f64> {
        /// Local shocks run together. More would only take memory.
        const SCENARIOS: usize = 64;
        let (shape, units, dates) = (self.shape(), self.units.len(), impulse.horizon + 1);
        let mut own = Array4::zeros((units + 1, impulse.shocks(), dates, shape.variables));
        let mut national = Array3::zeros((1, dates, shape.nationals));

        let mut impact = self.zero_state(1);
        let shocked = impulse.shocked.national_series(shape);
        impact.national.column_mut(0).assign(&self.national_impact(shocked));
        self.trace(impact, impulse.horizon, |horizon, state| {
            own.slice_mut(s![..units, 0, horizon, ..]).assign(&state.units.slice(s![.., .., 0]));
            national.slice_mut(s![0, horizon, ..]).assign(&state.national.column(0));
        });
        if let Some(variable) = impulse.shocked.variable() {
            for struck in Vec::from_iter(0..units).chunks(SCENARIOS) {
                let impact = self.impacts(self.local_errors(struck, variable), false);
                self.trace(impact, impulse.horizon, |horizon, state| {
                    for (scenario, &unit) in struck.iter().enumerate() {
                        let response = state.units.slice(s![unit, .., scenario]);
                        own.slice_mut(s![unit, 1, horizon, ..]).assign(&response);
                    }
                });
            }
        }
        let (each, mut mean) = own.view_mut().split_at(Axis(0), units);
        each.outer_iter().zip(sizes).for_each(|(unit, &size)| mean.scaled_add(size, &unit));
        mean /= sizes.iter().sum::<f64>();

        let of_units = own.outer_iter().flat_map(|paths| followed(paths, &impulse.of));
        of_units.chain(followed(national.view(), &impulse.national)).collect()
    }

    fn spillovers(&self, impulse: &Impulse, origins: &[usize]) -> Vec<f64> {
        let variable = impulse.shocked.variable().expect("an origin's variable is shocked");
        let mut paths =
            Array3::zeros((self.units.len(), impulse.horizon + 1, self.shape().variables));
        let mut cells = Vec::new();
        for is_total in [false, true] {
            for &origin in origins {
                let mut errors = self.local_errors(&[origin], variable);
                if is_total {
                    let loadings = self.units[origin].on_national(0);
                    let shared = self.national.residuals.dot(&loadings.row(variable));
                    errors.column_mut(0).scaled_add(1.0, &shared);
                }
                self.trace(self.impacts(errors, is_total), impulse.horizon, |horizon, state| {
                    paths.slice_mut(s![.., horizon, ..]).assign(&state.units.slice(s![.., .., 0]));
                });
                cells.extend(followed(paths.view(), &impulse.of).permuted_axes([1, 0, 2]));
            }
        }
        cells
    }

    fn trace(&self, impact: State, last: usize, mut visit: impl FnMut(usize, &State)) {
        let (mut recursion, scenarios) = (Recursion::from_zero(self), impact.national.ncols());
        visit(0, recursion.advance(impact));
        for horizon in 1..=last {
            visit(horizon, recursion.advance(self.zero_state(scenarios)));
        }
    }

    /// The national errors expected when one of them is a standard deviation above zero: Pesaran
    /// and Shin (1998), equation (10).
    pub(super) fn national_impact(&self, shocked: usize) -> Array1<f64> {
        let errors = &self.national.residuals;
        let shock = errors.column(shocked);
        errors.t().dot(&shock) / (self.periods() as f64 * shock.dot(&shock)).sqrt()
    }

    /// The residuals of one variable, by date and unit.
    fn local_errors(&self, units: &[usize], variable: usize) -> Array2<f64> {
        let error = |(date, at): (usize, usize)| self.units[units[at]].residuals[[date, variable]];
        Array2::from_shape_fn((self.periods(), units.len()), error)
    }

    /// The errors expected after one standard deviation of each column of `shocks`.
    fn impacts(&self, mut shocks: Array2<f64>, moves_nation: bool) -> State {
        for mut shock in shocks.columns_mut() {
            shock /= (self.periods() as f64 * shock.dot(&shock)).sqrt();
        }
        let mut state = self.zero_state(shocks.ncols());
        for (mut impact, equations) in state.units.outer_iter_mut().zip(&self.units) {
            impact.assign(&product(equations.residuals.t(), shocks.view()));
        }
        if moves_nation {
            state.national = product(self.national.residuals.t(), shocks.view());
        }
        state
    }

    /// The forecasts of the stacked system, by step and series.
    fn expected(&self, steps: usize) -> Array2<f64> {
        let shape = self.shape();
        let mut recursion = Recursion::from_observed(self, self.sample.dates());
        let mut path = Array2::zeros((steps, self.units.len() * shape.variables + shape.nationals));
        for mut values in path.rows_mut() {
            let State { units, national } = recursion.advance(self.intercepts());
            values
                .iter_mut()
                .zip(units.iter().chain(national))
                .for_each(|(cell, value)| *cell = *value);
        }
        path
    }

    /// Moves a path of the stacked system so that it takes the given values.
    pub(super) fn conditioned(
        &self,
        path: ArrayView2<f64>,
        given: &[Assumption],
    ) -> Result<Array2<f64>, DependentCondition> {
        let stacked = self.stacked(&Vec::from_iter(0..self.units.len()));
        let covariance = stacked.covariance();
        let conditions: Vec<_> = given.iter().map(Assumption::condition).collect();
        stacked.var.conditioned(path, &vec![covariance.view(); path.nrows()], &conditions)
    }

    /// The cells of a forecast, from a path of the stacked system.
    pub(super) fn kept(&self, forecast: Forecast, path: ArrayView2<f64>) -> Vec<f64> {
        let (sizes, variables) = (&self.sample.sizes, self.shape().variables);
        let mut cells = Vec::new();
        for values in path.rows() {
            cells.extend(values.slice(s![..sizes.len() * variables + forecast.national]));
            cells.extend((0..variables).map(|variable| {
                let terms = sizes.iter().zip(values.slice(s![variable..;variables]));
                terms.map(|(size, value)| size * value).sum::<f64>() / sizes.iter().sum::<f64>()
            }));
        }
        cells
    }
}

/// The followed series of paths whose last two axes are horizons and series.
fn followed(paths: ArrayView3<f64>, followed: &[Followed]) -> Array3<f64> {
    let (count, dates, _) = paths.dim();
    let mut kept = Array3::zeros((count, dates, followed.len()));
    for (mut kept, Followed { series, cumulative }) in kept.axis_iter_mut(Axis(2)).zip(followed) {
        kept.assign(&paths.index_axis(Axis(2), *series));
        if *cumulative {
            kept.accumulate_axis_inplace(Axis(1), |earlier, later| *later += earlier);
        }
    }
    kept
}
