//! What a draw implies, against dense Cholesky factors and companion matrices.

use ndarray::{ArrayView2, s};

use super::*;
use crate::bayes_gvar::deviance::normal_deviance;
use crate::linalg::{Cholesky, spectral_radius};

/// A state whose coefficients and loadings survive a draw's single precision.
fn rounded_state(priors: &Priors, random: &mut Stream) -> State {
    let mut state = from_prior(&AWKWARD, priors, random);
    for lanes in state.coefficients.iter_mut().chain(&mut state.loadings).flatten() {
        lanes.0 = lanes.0.map(|value| f64::from(value as f32));
    }
    state
}

fn covariance(state: &State, period: usize) -> Array2<f64> {
    let count = AWKWARD.series();
    let diagonal = |processes: std::ops::Range<usize>| {
        Array2::from_diag(&Array1::from_iter(
            processes.map(|at| variance(&AWKWARD, state, at, period)),
        ))
    };
    let loadings = in_rows(&AWKWARD, &state.loadings);
    loadings.dot(&diagonal(count..count + AWKWARD.factors)).dot(&loadings.t()) + diagonal(0..count)
}

fn errors(design: &Design, state: &State, period: usize) -> Array1<f64> {
    let date = AWKWARD.lags + period;
    &design.series.column(date)
        - Stacked::new(&AWKWARD, &design.weights, state).fitted(&design.series, date)
}

fn companion(design: &Design, state: &State) -> Array2<f64> {
    let (count, size) = (AWKWARD.series(), AWKWARD.series() * AWKWARD.lags);
    let mut companion =
        Array2::from_shape_fn((size, size), |(row, column)| f64::from(row == column + count));
    for (lag, matrix) in Stacked::new(&AWKWARD, &design.weights, state).lags.iter().enumerate() {
        companion.slice_mut(s![..count, lag * count..(lag + 1) * count]).assign(matrix);
    }
    companion
}

/// Φ(n) times the Cholesky factor of Θ̄ with series 1 ordered first, for each n below the periods.
fn orthogonal_responses(design: &Design, state: &State) -> Vec<Array2<f64>> {
    let count = AWKWARD.series();
    let sum =
        (0..AWKWARD.periods).map(|period| covariance(state, period)).reduce(|a, b| a + b).unwrap();
    let swap: Vec<_> = [1, 0].into_iter().chain(2..count).collect();
    let ordered = sum.select(Axis(0), &swap).select(Axis(1), &swap) / AWKWARD.periods as f64;
    let root = Cholesky::new(ordered.view()).unwrap().lower().select(Axis(0), &swap);
    let companion = companion(design, state);
    let powers = std::iter::successors(Some(Array2::eye(companion.nrows())), |power| {
        Some(companion.dot(power))
    });
    powers.take(AWKWARD.periods).map(|power| power.slice(s![..count, ..count]).dot(&root)).collect()
}

#[track_caller]
fn assert_close(ours: f64, dense: f64, tolerance: f64) {
    assert!((ours - dense).abs() <= tolerance * dense.abs().max(1.0), "{ours} is not {dense}");
}

/// Data, and more states than fit in the lanes.
fn fixture() -> (Design, Vec<State>) {
    let random = &mut seeded(11);
    let states: Vec<_> = (0..10).map(|_| rounded_state(&TIGHT, random)).collect();
    (simulate(&AWKWARD, &states[0], random), states)
}

#[test]
fn responses_shares_and_history_are_those_of_the_companion_form() {
    let (design, states) = fixture();
    let totals = &mut Totals::new(&AWKWARD);
    let draws: Vec<_> = states.iter().map(|state| record(&design, state, totals).0).collect();
    let region = vec![(0, 0.25), (10, 0.75)];
    let shock =
        Shock { series: 1, of: vec![2, 0], horizon: 6, regions: vec![vec![(3, 1.0)], region] };
    let effects = shock.follow(&design, &draws);
    let dense: Vec<_> = states.iter().map(|state| orthogonal_responses(&design, state)).collect();
    for ((horizon, series, draw), &ours) in effects.national_responses.indexed_iter() {
        assert_close(ours, dense[draw][horizon][[series, 0]], 1e-12);
    }
    for (at @ (horizon, unit, followed, draw), &ours) in effects.responses.indexed_iter() {
        let series = AWKWARD.stacked(unit, shock.of[followed]);
        assert_close(ours, dense[draw][horizon][[series, 0]], 1e-12);
        let so_far = dense[draw][..=horizon].iter().map(|matrix| matrix.row(series).pow2());
        let squares = so_far.reduce(|a, b| a + b).unwrap();
        assert_close(effects.shares[at], squares[0] / squares.sum(), 1e-12);
    }
    let shocks = |(state, dense): (&State, &Vec<Array2<f64>>)| -> Vec<f64> {
        (0..AWKWARD.periods)
            .map(|period| errors(&design, state, period)[1] / dense[0][[1, 0]])
            .collect()
    };
    let shocks: Vec<_> = states.iter().zip(&dense).map(shocks).collect();
    for ((period, region, followed, draw), &ours) in effects.history.indexed_iter() {
        let of_unit = |&(unit, weight): &(usize, f64)| {
            let series = AWKWARD.stacked(unit, shock.of[followed]);
            let terms =
                (0..=period).map(|n| dense[draw][n][[series, 0]] * shocks[draw][period - n]);
            weight * terms.sum::<f64>()
        };
        assert_close(ours, shock.regions[region].iter().map(of_unit).sum(), 1e-10);
    }
}

fn dense_deviance(covariance: ArrayView2<f64>, errors: Array1<f64>) -> f64 {
    normal_deviance(covariance, errors.insert_axis(Axis(1)).view()).unwrap()
}

#[test]
fn the_deviance_and_the_volatilities_are_those_of_the_dense_covariances() {
    let (design, states) = fixture();
    let (mut totals, periods) = (Totals::new(&AWKWARD), 3..AWKWARD.periods);
    let mut covariances = MeanCovariances::new(AWKWARD, periods.clone());
    for batch in states.chunks(4) {
        let (mut part, mut factor_draws) = (Totals::new(&AWKWARD), Vec::new());
        for state in batch {
            let (draw, factor_draw) = record(&design, state, &mut part);
            let of_period =
                |at| dense_deviance(covariance(state, at).view(), errors(&design, state, at));
            assert_close(draw.deviance, (0..AWKWARD.periods).map(of_period).sum(), 1e-12);
            factor_draws.push(factor_draw);
        }
        covariances.add(&factor_draws);
        totals.add(&part);
    }
    let at_means = |period| {
        let pairs =
            states.iter().map(|state| (covariance(state, period), errors(&design, state, period)));
        let (covariance, errors) = pairs.reduce(|a, b| (a.0 + b.0, a.1 + b.1)).unwrap();
        dense_deviance((covariance / 10.0).view(), errors / 10.0)
    };
    // The factors' standard deviations are stored in single precision.
    assert_close(
        covariances.deviance(&design, &totals).unwrap(),
        periods.map(at_means).sum(),
        1e-7,
    );
    let [means, spreads] = totals.volatility(&AWKWARD);
    for at @ (series, period) in [(0, 0), (1, 20), (AWKWARD.series() - 1, 7)] {
        let of_state = |state| covariance(state, period)[[series, series]].sqrt();
        let draws = Array1::from_iter(states.iter().map(of_state));
        assert_close(means[at], draws.mean().unwrap(), 1e-12);
        assert_close(spreads[at], draws.std(1.0), 1e-12);
    }
}

#[test]
fn a_draw_is_explosive_when_its_companion_matrix_has_a_root_above_one() {
    let (design, random) = (fixture().0, &mut seeded(12));
    let shock = Shock { series: 0, of: vec![0], horizon: 0, regions: Vec::new() };
    let (mut draws, mut radii) = (Vec::new(), Vec::new());
    for _ in 0..60 {
        let state = rounded_state(&Priors { pooled_variance: 0.06, ..TIGHT }, random);
        let radius = spectral_radius(companion(&design, &state).view()).unwrap();
        draws.push(record(&design, &state, &mut Totals::new(&AWKWARD)).0);
        let alone = shock.follow(&design, &draws[draws.len() - 1..]).explosive;
        assert_eq!(alone, usize::from(radius > 1.0), "{radius}");
        radii.push(radius);
    }
    let explosive = radii.iter().filter(|&&radius| radius > 1.0).count();
    assert!(
        (10..50).contains(&explosive) && radii.iter().any(|radius| (radius - 1.0).abs() < 0.01)
    );
    assert_eq!(shock.follow(&design, &draws).explosive, explosive);
}
