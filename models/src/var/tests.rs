use ndarray::{Array1, Array2, Axis, array, s};
use rand::RngExt;

use super::*;
use crate::linalg::solve;
use crate::random::{Replicate, Seed};

fn noise(rows: usize, columns: usize, number: u64) -> Array2<f64> {
    let mut stream = Seed::new(5).stream(Replicate(number));
    Array2::from_shape_simple_fn((rows, columns), || stream.random_range(-1.0..1.0))
}

/// Three series and two lags, stable.
fn var() -> Var {
    Var::new(vec![noise(3, 3, 0) * 0.4, noise(3, 3, 1) * 0.2])
}

fn covariance(number: u64) -> Array2<f64> {
    let root = noise(3, 5, 10 + number);
    root.dot(&root.t())
}

#[track_caller]
fn assert_close<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
) {
    let (found, expected) = (Vec::from_iter(found), Vec::from_iter(expected));
    assert_eq!(found.len(), expected.len());
    for (found, expected) in found.into_iter().zip(expected) {
        assert!((found - expected).abs() < 1e-11, "{found} is not {expected}");
    }
}

#[test]
fn one_series_has_the_closed_forms_of_an_autoregression() {
    // The roots are 0.8 and −0.5.
    let var = Var::new(vec![array![[0.3]], array![[0.4]]]);
    assert_close([&var.spectral_radius().unwrap()], &[0.8]);
    let weight = |h: i32| (0.8f64.powi(h + 1) - (-0.5f64).powi(h + 1)) / 1.3;
    assert_close(&var.moving_averages(5), &Vec::from_iter((0..6).map(weight)));
    let [variance] = var.unconditional_variances([array![[2.0]]]).unwrap();
    assert_close(&variance, &[4.0 * 0.6 / (1.4 * (0.36 - 0.09))]);
}

#[test]
fn moving_averages_are_corners_of_the_companions_powers() {
    let (var, mut power) = (var(), Array2::eye(6));
    let exposures = var.exposures(Array2::eye(3).view(), 6);
    for (average, exposures) in var.moving_averages(6).outer_iter().zip(exposures.outer_iter()) {
        assert_close(average, power.slice(s![..3, ..3]));
        assert_close(average, exposures.t());
        power = power.dot(&var.companion());
    }
}

#[test]
fn the_units_of_the_series_leave_the_spectral_radius_alone() {
    let rescaled = var().rescaled(array![1.0, 30.0, 0.2].view());
    assert_close([&rescaled.spectral_radius().unwrap()], [&var().spectral_radius().unwrap()]);
}

#[test]
fn the_reduced_form_obeys_the_structural_equations() {
    let (present, slopes) = (noise(3, 3, 2) + Array2::<f64>::eye(3) * 3.0, noise(3, 3, 3));
    let (var, inverse) =
        Var::from_structural(present.view(), std::slice::from_ref(&slopes)).unwrap();
    let (past, errors) = (noise(1, 3, 4), noise(1, 3, 5));
    let next = var.simulate(past.view(), errors.dot(&inverse.t()).view());
    assert_close(&next.dot(&present.t()), &(past.dot(&slopes.t()) + errors));
}

#[test]
fn its_own_innovations_rebuild_a_sample() {
    let data = noise(12, 3, 6);
    let again = var().simulate(data.slice(s![..2, ..]), var().innovations(data.view()).view());
    assert_close(&again, data.slice(s![2.., ..]));
}

#[test]
fn orthogonal_shocks_are_ordered_and_explain_all_the_variance() {
    let covariance = covariance(0);
    let impacts = orthogonal_impacts(covariance.view(), Array2::eye(3).view()).unwrap();
    assert_close(&impacts.dot(&impacts.t()), &covariance);
    assert_close([&impacts[[0, 1]], &impacts[[0, 2]], &impacts[[1, 2]]], &[0.0; 3]);
    let first = generalised_impact(covariance.view(), array![1.0, 0.0, 0.0].view());
    assert_close(impacts.column(0), &first);
    let shares = var().variance_shares(impacts.view(), covariance.view(), 4);
    assert_close(&shares.sum_axis(Axis(2)), &[1.0; 15]);
    let [limit] = var().unconditional_variances([impacts]).unwrap();
    assert_close(var().forecast_error_variances(covariance.view(), 300).row(300), &limit);

    let repeated = array![[1.0, 0.0, 0.0], [0.0, 1.0, 0.0], [0.5, 0.5, 0.0]];
    let failure = orthogonal_impacts(covariance.view(), repeated.view());
    assert_eq!(failure, Err(DependentShock { index: 2 }));
}

#[test]
fn a_contribution_is_a_sum_of_responses() {
    let impact = noise(3, 1, 7);
    let found = var().historical_contribution(impact.column(0), array![2.0, 0.0, -1.0].view());
    let responses = var().responses(impact.view(), 2).remove_axis(Axis(2));
    assert_close(found.row(2), &(&responses.row(2) * 2.0 - responses.row(0)));
}

#[test]
fn conditions_follow_the_formula_for_a_normal_vector() {
    let (var, steps) = (var(), 4);
    let covariances: Vec<_> = (0..steps as u64).map(covariance).collect();
    let covariances: Vec<_> = covariances.iter().map(|matrix| matrix.view()).collect();
    // The whole future as one vector, and its covariance by the definition.
    let (averages, mut whole) = (var.moving_averages(steps), Array2::<f64>::zeros((12, 12)));
    for (a, b, step) in ndarray::indices((steps, steps, steps)) {
        if step <= a.min(b) {
            let [left, right] = [a, b].map(|end| averages.index_axis(Axis(0), end - step));
            let term = left.dot(&covariances[step]).dot(&right.t());
            whole.slice_mut(s![3 * a..3 * a + 3, 3 * b..3 * b + 3]).scaled_add(1.0, &term);
        }
    }
    let mean = Target { step: 1, weights: vec![(0, 0.25), (2, 0.75)] };
    let targets = [Target::series(2, 1), mean, Target::series(0, 1)];
    let mut picks = Array2::zeros((3, 12));
    for (row, target) in targets.iter().enumerate() {
        for &(series, weight) in &target.weights {
            picks[[row, 3 * target.step + series]] = weight;
        }
    }
    let among = picks.dot(&whole).dot(&picks.t());
    assert_close(&var.forecast_covariance(&covariances, &targets), &among);

    let (path, values) = (noise(steps, 3, 8), array![1.0, -2.0, 0.5]);
    let flat: Array1<f64> = path.iter().copied().collect();
    let gaps = (&values - picks.dot(&flat)).insert_axis(Axis(1));
    let shift = whole.dot(&picks.t()).dot(&solve(among.view(), gaps.view()).unwrap());
    let conditions: Vec<_> = targets
        .into_iter()
        .zip(values)
        .map(|(target, value)| Condition { target, value })
        .collect();
    let found = var.conditioned(path.view(), &covariances, &conditions).unwrap();
    assert_close(&found, &(flat + shift.column(0)));
    assert_eq!(var.conditioned(path.view(), &covariances, &[]).unwrap(), path);
}

#[test]
fn more_conditions_than_sources_of_error_are_dependent() {
    for number in 0..200 {
        let root = noise(3, 2, number);
        let covariance = root.dot(&root.t());
        let fix = |series| Condition { target: Target::series(0, series), value: 1.0 };
        let path = Array2::zeros((1, 3));
        assert!(var().conditioned(path.view(), &[covariance.view()], &[0, 1, 2].map(fix)).is_err());
    }
}

#[test]
fn the_benchmarks_continue_series_that_obey_them() {
    // The first halves its distance to 2, and the second stands still.
    let history = array![[18.0, 7.0], [10.0, 7.0], [6.0, 7.0], [4.0, 7.0]];
    assert_close(&autoregression(history.view(), 2), &[3.0, 7.0, 2.5, 7.0]);
    assert_close(&random_walk(history.view(), 2), &[4.0, 7.0, 4.0, 7.0]);
}

#[test]
fn one_step_ahead_the_test_is_students_paired_test() {
    // The gaps are 1, 2 and 6: a mean of 3 and a variance of 7. Two degrees have a closed form.
    let found = Accuracy::of(&[2.0, 3.0, 7.0], &[1.0; 3], 1);
    let ratio = 3.0 / (7.0f64 / 3.0).sqrt();
    assert_close(
        &[found.rmse, found.rmse_benchmark, found.diebold_mariano, found.p_value],
        &[2.0, 1.0, ratio, 1.0 - ratio / (2.0 + ratio * ratio).sqrt()],
    );
    // At two steps V = 14/3 − 1/3, and the factor is 2/9.
    let found = Accuracy::of(&[2.0, 3.0, 7.0], &[1.0; 3], 2);
    assert_close([&found.diebold_mariano], &[3.0 * (2.0f64 / 13.0).sqrt()]);
    assert!(Accuracy::of(&[2.0, 3.0, 7.0], &[1.0; 3], 3).p_value.is_nan());
    assert!(Accuracy::of(&[2.0; 3], &[1.0; 3], 1).diebold_mariano.is_nan());
}
