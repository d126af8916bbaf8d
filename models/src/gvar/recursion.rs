//! Runs a fitted model forward unit by unit, without stacking it, so that thousands of units fit.

use std::collections::VecDeque;

use ndarray::{Array2, Array3, ArrayView2, ArrayViewMut2, Axis, s};

use super::fit::Fit;

/// Every series at one date, in several scenarios side by side.
pub(super) struct State {
    /// By unit, variable and scenario.
    pub units: Array3<f64>,
    /// By series and scenario.
    pub national: Array2<f64>,
}

/// Runs a model forward, date by date.
pub(super) struct Recursion<'a> {
    fit: &'a Fit,
    /// Earlier states with their neighbours' means, the latest first. Those before them are zero.
    past: VecDeque<(State, Array3<f64>)>,
}

impl<'a> Recursion<'a> {
    pub(super) fn from_zero(fit: &'a Fit) -> Self {
        Self { fit, past: VecDeque::new() }
    }

    /// Continues from the observations before the date `end`.
    pub(super) fn from_observed(fit: &'a Fit, end: usize) -> Self {
        let mut recursion = Self::from_zero(fit);
        for date in end - fit.shape().lags..end {
            recursion.remember(State {
                units: fit.sample.series.slice(s![.., date, ..]).insert_axis(Axis(2)).to_owned(),
                national: fit.sample.national.row(date).insert_axis(Axis(1)).to_owned(),
            });
        }
        recursion
    }

    /// The next state, given what moves it apart from other series: errors and intercepts.
    pub(super) fn advance(&mut self, mut state: State) -> &State {
        isard_stop::check();
        let earlier = || (1..).zip(&self.past);
        for (lag, (past, _)) in earlier() {
            let slopes = self.fit.national.on_national(lag);
            add_product(state.national.view_mut(), slopes, past.national.view());
        }
        for (unit, mut own) in state.units.outer_iter_mut().enumerate() {
            let equations = &self.fit.units[unit];
            add_product(own.view_mut(), equations.on_national(0), state.national.view());
            for (lag, (past, neighbours)) in earlier() {
                add_product(own.view_mut(), equations.on_national(lag), past.national.view());
                let own_past = past.units.index_axis(Axis(0), unit);
                add_product(own.view_mut(), equations.on_own(lag), own_past);
                if let Some(slopes) = equations.on_neighbours(lag) {
                    add_product(own.view_mut(), slopes, neighbours.index_axis(Axis(0), unit));
                }
            }
        }
        self.remember(state);
        &self.past[0].0
    }

    fn remember(&mut self, state: State) {
        let neighbours = self.fit.sample.neighbours_mean(&state.units);
        self.past.push_front((state, neighbours));
        self.past.truncate(self.fit.shape().lags);
    }
}

fn add_product(mut sum: ArrayViewMut2<f64>, slopes: ArrayView2<f64>, values: ArrayView2<f64>) {
    for ((equation, series), &slope) in slopes.indexed_iter() {
        sum.row_mut(equation).scaled_add(slope, &values.row(series));
    }
}

impl Fit {
    pub(super) fn zero_state(&self, scenarios: usize) -> State {
        State {
            units: Array3::zeros((self.units.len(), self.shape().variables, scenarios)),
            national: Array2::zeros((self.shape().nationals, scenarios)),
        }
    }

    pub(super) fn intercepts(&self) -> State {
        let mut state = self.zero_state(1);
        state.national.column_mut(0).assign(&self.national.intercepts());
        for (mut own, equations) in state.units.outer_iter_mut().zip(&self.units) {
            own.column_mut(0).assign(&equations.intercepts());
        }
        state
    }
}
