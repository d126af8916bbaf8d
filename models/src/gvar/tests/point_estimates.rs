//! The sparse point estimates against the dense formulas of the plain VAR layer.

use ndarray::{Array1, Array4, Array5, Axis};

use super::*;
use crate::var::{Var, generalised_impact};

const UNITS: usize = 6;
/// Two variables of each unit, and then a national series and two means.
const LOCAL: usize = 2 * UNITS;

fn fit() -> Fit {
    Fit::new(simulate(Weights::by_group(&[0, 1, 0, 2, 1, 0]), 70, 2, 1, 1), 2).unwrap()
}

/// The stacked system, with the data that it describes by date and series.
fn stacked(fit: &Fit) -> (Var, Array2<f64>) {
    let blocks = Vec::from_iter(fit.sample.series.outer_iter().chain([fit.sample.national.view()]));
    (fit.stacked(&Vec::from_iter(0..UNITS)).var, ndarray::concatenate(Axis(1), &blocks).unwrap())
}

/// The responses, by horizon and series, to the combination of the system's errors in `weights`.
/// The errors come from the data and the stacked slopes, and not from the fit's residuals.
fn dense_responses(fit: &Fit, weights: &Array1<f64>) -> Array2<f64> {
    let (var, data) = stacked(fit);
    let innovations = var.innovations(data.view());
    let errors = &innovations - innovations.mean_axis(Axis(0)).unwrap();
    let covariance = errors.t().dot(&errors) / errors.nrows() as f64;
    let impact = generalised_impact(covariance.view(), weights.view());
    var.responses(impact.insert_axis(Axis(1)).view(), 4).remove_axis(Axis(2))
}

fn picking(series: usize) -> Array1<f64> {
    Array1::from_shape_fn(LOCAL + 3, |index| f64::from(index == series))
}

/// A unit's own error in its second variable: its whole error less the national part.
fn local(fit: &Fit, unit: usize) -> Array1<f64> {
    let mut weights = picking(2 * unit + 1);
    weights.slice_mut(s![LOCAL..]).scaled_add(-1.0, &fit.units[unit].on_national(0).row(1));
    weights
}

fn unsummed(shocked: Shocked) -> Impulse {
    let follow = |series| Followed { series, cumulative: false };
    Impulse { shocked, of: vec![follow(0), follow(1)], national: vec![follow(0)], horizon: 4 }
}

#[test]
fn responses_are_those_of_the_stacked_system() {
    let fit = fit();
    for (shocked, series) in [(Shocked::Variable(1), LOCAL + 2), (Shocked::National(0), LOCAL)] {
        let mut cells = fit.answer(&responses(unsummed(shocked), UNITS)).unwrap();
        let national = dense_responses(&fit, &picking(series));
        assert_close(&cells.split_off(cells.len() - 5), national.column(LOCAL), 1e-11);
        let shocks = unsummed(shocked).shocks();
        let cells = Array4::from_shape_vec((UNITS + 1, shocks, 5, 2), cells).unwrap();
        let mut mean = Array2::<f64>::zeros((5, 2));
        for unit in 0..UNITS {
            let own = s![.., 2 * unit..2 * unit + 2];
            mean.scaled_add((unit + 1) as f64 / 21.0, &national.slice(own));
            assert_close(cells.slice(s![unit, 0, .., ..]), national.slice(own), 1e-11);
            if shocks > 1 {
                let expected = dense_responses(&fit, &local(&fit, unit));
                assert_close(cells.slice(s![unit, 1, .., ..]), expected.slice(own), 1e-11);
            }
        }
        assert_close(cells.slice(s![UNITS, 0, .., ..]), &mean, 1e-11);
    }
}

#[test]
fn spillovers_are_those_of_the_stacked_system() {
    let (fit, origins) = (fit(), vec![1, 3]);
    let question =
        Question::Spillovers { impulse: unsummed(Shocked::Variable(1)), origins: origins.clone() };
    let cells =
        Array5::from_shape_vec((2, 2, 5, UNITS, 2), fit.answer(&question).unwrap()).unwrap();
    for (index, origin) in origins.into_iter().enumerate() {
        for (shock, weights) in [local(&fit, origin), picking(2 * origin + 1)].iter().enumerate() {
            let expected = dense_responses(&fit, weights);
            assert_close(
                cells.slice(s![shock, index, .., .., ..]),
                expected.slice(s![.., ..LOCAL]),
                1e-11,
            );
        }
    }
}

#[test]
fn forecasts_are_those_of_the_stacked_system_and_meet_their_conditions() {
    let (fit, forecast) = (fit(), Forecast { steps: 3, national: 1 });
    let path =
        |question| Array2::from_shape_vec((3, LOCAL + 3), fit.answer(&question).unwrap()).unwrap();
    let (var, data) = stacked(&fit);
    let intercepts = var.innovations(data.view()).mean_axis(Axis(0)).unwrap();
    let expected = var.simulate(data.view(), intercepts.broadcast((3, LOCAL + 3)).unwrap());
    let found = path(Question::Forecasts(forecast));
    assert_close(found.slice(s![.., ..=LOCAL]), expected.slice(s![.., ..=LOCAL]), 1e-10);
    let mean = expected.slice(s![.., 1..LOCAL;2]).mean_axis(Axis(1)).unwrap();
    assert_close(found.column(LOCAL + 2), &mean, 1e-10);

    let given = scenario(&fit, forecast);
    let found = path(Question::Conditional { forecast, given: given.clone() });
    given.iter().for_each(|at| assert_close([&found[[at.step, at.series]]], &[at.value], 1e-10));
}
