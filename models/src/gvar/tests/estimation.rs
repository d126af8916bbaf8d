//! Least squares, the choice of lags, and the long run.

use ndarray::{Array1, Axis};

use super::*;
use crate::gvar::recursion::Recursion;
use crate::linalg::{inverse, least_squares};

#[test]
fn coefficients_and_errors_are_those_of_ordinary_least_squares() {
    let sample = simulate(Weights::by_group(&[0, 0, 1, 1]), 30, 1, 0, 1);
    let (own, other) = (sample.series.slice(s![0, .., 0]), sample.series.slice(s![1, .., 0]));
    let (mean, ones) = (sample.national.column(0), Array1::ones(29));
    let (past, present) = (s![..29], s![1..]);
    let design = ndarray::stack![
        Axis(1),
        ones,
        mean.slice(past),
        mean.slice(present),
        own.slice(past),
        other.slice(past)
    ];
    let outcome = own.slice(present).insert_axis(Axis(1));
    let expected = least_squares(design.view(), outcome).unwrap().coefficients;
    let variance = (&outcome - design.dot(&expected)).pow2().sum() / 24.0;
    let std_errors = (&inverse(design.t().dot(&design).view()).unwrap().diag() * variance).sqrt();
    let fit = Fit::new(sample.clone(), 1).unwrap();
    assert_close(&fit.units[0].coefficients, &expected, 1e-10);
    assert_close(&fit.units[0].std_errors, &std_errors, 1e-10);
}

#[test]
fn a_long_sample_recovers_the_true_responses_shares_and_forecasts() {
    let fit = Fit::new(simulate(Weights::none(40), 4000, 1, 0, 1), 1).unwrap();
    let of = vec![Followed { series: 0, cumulative: false }];
    let cells = fit.answer(&responses(Impulse { of, ..impulse(&[0], 0, 2) }, 40)).unwrap();
    let forecasts = fit.answer(&Question::Forecasts(Forecast { steps: 30, national: 0 })).unwrap();
    let (national, local) = ((1.0f64 + 1.0 / 40.0).sqrt(), (1.0f64 - 1.0 / 40.0).sqrt());
    let expected = [national, national / 2.0, national / 4.0, local, local / 2.0, local / 4.0];
    assert_close(&cells[40 * 6..], &expected, 0.04);
    assert_close(forecasts.last(), &[6.0], 0.1);
    let Ok(Variance::Stable { spectral_radius, shares }) = fit.variance(Shocked::Variable(0))
    else {
        panic!()
    };
    assert_close([&shares.national.mean().unwrap(), &spectral_radius], &[0.5125, 0.52], 0.03);
}

#[test]
fn variance_shares_are_sums_of_squared_responses() {
    let fit = Fit::new(simulate(Weights::by_group(&[0, 1, 0, 2, 1, 0]), 80, 2, 1, 1), 2).unwrap();
    let squares = |keep_units: f64, keep_national: f64| {
        let mut total = Array2::<f64>::zeros((6, 2));
        for row in 0..fit.periods() {
            let (mut recursion, mut state) = (Recursion::from_zero(&fit), fit.intercepts());
            state
                .national
                .column_mut(0)
                .assign(&(&fit.national.residuals.row(row) * keep_national));
            for (mut own, equations) in state.units.outer_iter_mut().zip(&fit.units) {
                own.column_mut(0).assign(&(&equations.residuals.row(row) * keep_units));
            }
            for _ in 0..120 {
                total += &recursion.advance(state).units.slice(s![.., .., 0]).pow2();
                state = fit.zero_state(1);
            }
        }
        total / fit.periods() as f64
    };
    let (local, national) = (squares(1.0, 0.0), squares(0.0, 1.0));
    let of = [0, 1].map(|series| Followed { series, cumulative: false }).into();
    let cells = fit.answer(&responses(Impulse { of, ..impulse(&[1], 0, 120) }, 6)).unwrap();
    let cells = ndarray::Array4::from_shape_vec((7, 2, 121, 2), cells).unwrap();
    let shock = cells.slice(s![..6, 0, .., ..]).pow2();
    let Ok(Variance::Stable { shares, .. }) = fit.variance(Shocked::Variable(1)) else { panic!() };
    assert_close(&shares.national, &(&national / (&national + &local)), 1e-10);
    assert_close(&shares.shock, &(shock.sum_axis(Axis(1)) / (&national + &local)), 1e-10);
}

#[test]
fn an_explosive_model_has_a_radius_but_no_shares() {
    let mut sample = simulate(Weights::none(5), 60, 1, 0, 1);
    for date in 0..60 {
        sample.series[[0, date, 0]] += 1.1f64.powi(date as i32);
    }
    let variance = Fit::new(sample, 1).unwrap().variance(Shocked::Variable(0));
    assert!(
        matches!(variance, Ok(Variance::Unstable { spectral_radius }) if spectral_radius > 1.05)
    );
}

#[test]
fn both_criteria_find_the_true_lag() {
    for (criterion, lag) in [(Criterion::Bic, 1), (Criterion::Bic, 3), (Criterion::Aic, 2)] {
        let sample = simulate(Weights::nearest(&scattered(8), 2), 400, 2, 0, lag);
        assert_eq!(sample.choose_lags(criterion, 4), Ok(lag));
    }
}

#[test]
fn collinearity_names_its_unit_and_regressor() {
    let failure = Fit::new(simulate(Weights::equal(4), 40, 2, 0, 1), 1).unwrap_err();
    let term = Term::Neighbours { variable: 0, lag: 1 };
    assert_eq!(failure, FitError::Collinear { unit: Some(0), term });
}
