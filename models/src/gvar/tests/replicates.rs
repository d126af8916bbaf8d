//! The replicates in SIMD lanes against plain fits of the same rebuilt samples.

use ndarray::Axis;

use super::*;
use crate::gvar::recursion::Recursion;
use crate::simd::same_on_every_instruction_set;

/// Runs `model` on from the observations before `end`, with the given rows of `errors`' residuals.
fn rebuild(
    model: &Fit,
    errors: &Fit,
    end: usize,
    rows: &[usize],
) -> Vec<(Array3<f64>, Array2<f64>)> {
    let observed = Fit { sample: errors.sample.clone(), ..model.clone() };
    let mut recursion = Recursion::from_observed(&observed, end);
    let advance = |&row: &usize| {
        let mut state = model.intercepts();
        state.national.column_mut(0).scaled_add(1.0, &errors.national.residuals.row(row));
        for (mut own, equations) in state.units.outer_iter_mut().zip(&errors.units) {
            own.column_mut(0).scaled_add(1.0, &equations.residuals.row(row));
        }
        let state = recursion.advance(state);
        (state.units.clone(), state.national.clone())
    };
    rows.iter().map(advance).collect()
}

fn resampled(fit: &Fit, rows: &[usize]) -> Sample {
    let (mut sample, lags) = (fit.sample.clone(), fit.shape().lags);
    for (date, (units, national)) in (lags..).zip(rebuild(fit, fit, lags, rows)) {
        sample.series.slice_mut(s![.., date, ..]).assign(&units.slice(s![.., .., 0]));
        sample.national.row_mut(date).assign(&national.column(0));
    }
    sample
}

/// One replicate's fit, and the rows that it draws for the `steps` dates after the sample.
fn refit(fit: &Fit, replicate: u64, steps: usize) -> Result<(Fit, Vec<usize>), FitError> {
    let (lags, periods) = (fit.shape().lags, fit.periods());
    let mut rows = resampling::drawn_rows(SEED, Replicate(replicate), lags, periods);
    let past: Vec<usize> = rows.by_ref().take(periods).collect();
    Ok((Fit::new(resampled(fit, &past), lags)?, rows.take(steps).collect()))
}

fn plain_replicate(fit: &Fit, question: &Question, replicate: u64) -> Result<Vec<f64>, FitError> {
    let (again, rows) = refit(fit, replicate, question.steps())?;
    let future = rebuild(&again, fit, fit.sample.dates(), &rows);
    let values = future.iter().flat_map(|(units, national)| units.iter().chain(national)).copied();
    let series = fit.units.len() * fit.shape().variables + fit.shape().nationals;
    let path = Array2::from_shape_vec((rows.len(), series), values.collect()).unwrap();
    Ok(match question {
        Question::Forecasts(forecast) => again.kept(*forecast, path.view()),
        Question::Conditional { forecast, given } => {
            again.kept(*forecast, again.conditioned(path.view(), given).unwrap().view())
        }
        _ => again.answer(question).unwrap(),
    })
}

/// Responses to a variable and to a national series, and spillovers.
fn shocks(fit: &Fit, impulse: &Impulse) -> Vec<Question> {
    let (units, impulse) = (fit.units.len(), impulse.clone());
    vec![
        responses(impulse.clone(), units),
        responses(Impulse { shocked: Shocked::National(0), ..impulse.clone() }, units),
        Question::Spillovers { impulse, origins: vec![1, units - 2] },
    ]
}

fn every_question(fit: &Fit, impulse: &Impulse, steps: usize) -> Vec<Question> {
    let forecast = Forecast { steps, national: impulse.national.len() };
    let conditional = Question::Conditional { forecast, given: scenario(fit, forecast) };
    [shocks(fit, impulse), vec![Question::Forecasts(forecast), conditional]].concat()
}

#[track_caller]
fn check_fast_against_plain(sample: Sample, lags: usize, impulse: &Impulse, steps: usize) {
    let fit = Fit::new(sample, lags).unwrap();
    let questions = every_question(&fit, impulse, steps);
    let draws = same_on_every_instruction_set(|| bootstrap(&fit, &questions, SEED, 3..14));
    for replicate in [3, 13] {
        let answer = |question| plain_replicate(&fit, question, replicate).unwrap();
        let plain = Vec::from_iter(questions.iter().flat_map(answer));
        assert_close(draws.column(replicate as usize - 3), &plain, 1e-9);
    }
}

fn schemes() -> [Weights; 6] {
    let places = scattered(23);
    [
        Weights::none(23),
        Weights::by_group(&Vec::from_iter((0..23).map(|unit| (unit * unit + unit / 20) % 13))),
        Weights::nearest(&places, 1),
        Weights::nearest(&places, 3),
        Weights::inverse_distance(&places).unwrap(),
        Weights::proportional_to(23, |from, to| f64::from(to == from + 1)),
    ]
}

#[test]
fn the_fast_bootstrap_agrees_with_the_plain_fit_for_every_scheme() {
    for (index, weights) in schemes().into_iter().enumerate() {
        let sample = simulate(weights, 50, 3, 1, 1);
        check_fast_against_plain(sample, 1 + index % 2, &impulse(&[1, 0], 1, 3), 3);
    }
}

#[test]
fn the_fast_bootstrap_agrees_with_the_plain_fit_for_any_size() {
    for (variables, national, lags, horizon) in [
        (1, 0, 1, 0),
        (1, 1, 4, 1),
        (2, 0, 3, 40),
        (4, 1, 2, 2),
        (5, 2, 1, 5),
        (6, 0, 1, 1),
        (7, 2, 2, 3),
    ] {
        let sample = simulate(Weights::nearest(&scattered(7), 2), 90, variables, national, 1);
        let impulse = impulse(&[variables - 1], national, horizon);
        check_fast_against_plain(sample, lags, &impulse, 2 + horizon % 3);
    }
}

#[test]
fn conditions_on_national_series_alone_reach_every_unit() {
    let fit = Fit::new(simulate(Weights::none(9), 50, 2, 1, 1), 1).unwrap();
    let given = vec![Assumption { step: 1, series: 18, value: 2.0 }];
    let question = [Question::Conditional { forecast: Forecast { steps: 3, national: 1 }, given }];
    let plain = plain_replicate(&fit, &question[0], 0).unwrap();
    assert_close(&bootstrap(&fit, &question, SEED, 0..1), &plain, 1e-9);
}

#[test]
fn a_corrected_replicate_is_a_plain_fit_less_the_bias_with_rescaled_residuals() {
    // The last has a unit without neighbours, and so with fewer terms, that is itself a neighbour.
    let [_, by_group, .., chain] = schemes();
    for weights in [by_group, chain] {
        let corrected =
            Corrected::new(&Fit::new(simulate(weights, 40, 2, 1, 1), 1).unwrap(), SEED).unwrap();
        assert!(corrected.share > 0.5);
        let questions = shocks(&corrected.fit, &impulse(&[1, 0], 1, 3));
        let draws = same_on_every_instruction_set(|| corrected.bootstrap(&questions, SEED, 0..9));
        let (mut again, _) = refit(&corrected.fit, 8, 0).unwrap();
        for (block, bias) in again.blocks_mut().zip(&corrected.removed) {
            block.coefficients -= bias;
            block.residuals *= (39.0 / (39.0 - bias.nrows() as f64)).sqrt();
        }
        let plain = Vec::from_iter(questions.iter().flat_map(|asked| again.answer(asked).unwrap()));
        assert_close(draws.column(8), &plain, 1e-9);
    }
}

#[test]
fn the_bias_of_an_autoregression_is_kendalls() {
    // With one variable, the national VAR is an AR(1), whose slope falls short by (1 + 3ρ) / T.
    let fit = Fit::new(simulate(Weights::none(4), 61, 1, 0, 1), 1).unwrap();
    let removed = same_on_every_instruction_set(|| Corrected::new(&fit, SEED).unwrap().removed);
    let expected = -(1.0 + 3.0 * fit.national.coefficients[[1, 0]]) / 60.0;
    assert_close([&removed[4][[1, 0]]], &[expected], 0.012);

    // Each equation still passes through the sample means.
    for (before, after) in fit.blocks().zip(Corrected::new(&fit, SEED).unwrap().fit.blocks()) {
        let change = &after.coefficients - &before.coefficients;
        assert_close(
            &(before.means.dot(&change.slice(s![1.., ..])) + change.row(0)),
            &[0.0],
            1e-12,
        );
    }
}

#[test]
fn no_more_bias_is_removed_than_leaves_the_model_stable() {
    let walks = |growth: f64| {
        let mut series = simulate(Weights::none(12), 40, 1, 0, 40).series - 3.0;
        series.accumulate_axis_inplace(Axis(1), |earlier, later| *later += growth * earlier);
        let sample =
            Sample::new(series, Array2::zeros((40, 0)).view(), Weights::none(12), vec![1.0; 12]);
        Fit::new(sample, 1).unwrap()
    };
    let Corrected { mut fit, share, removed } = Corrected::new(&walks(1.0), SEED).unwrap();
    assert!(0.0 < share && share < 1.0 && fit.is_stable().unwrap(), "{share}");
    for (block, removed) in fit.blocks_mut().zip(&removed) {
        block.coefficients.scaled_add(-0.01 / share, removed);
    }
    assert!(!fit.is_stable().unwrap());
    assert_eq!(Corrected::new(&walks(1.1), SEED).unwrap().share, 0.0);
}

#[test]
fn a_replicate_depends_neither_on_its_chunk_nor_on_other_questions() {
    let fit = Fit::new(simulate(Weights::nearest(&scattered(19), 1), 40, 2, 1, 1), 2).unwrap();
    let questions = every_question(&fit, &impulse(&[0, 1], 1, 4), 3);
    let all = bootstrap(&fit, &questions, SEED, 0..30);
    let alone = questions.chunks(1).flat_map(|question| bootstrap(&fit, question, SEED, 11..30));
    assert!(alone.eq(all.slice(s![.., 11..]).iter().copied()));
}

#[test]
fn a_singular_replicate_is_marked_and_harms_no_other() {
    // With five fitted dates and four regressors, some replicates draw one date only.
    let fit = Fit::new(simulate(Weights::none(3), 6, 1, 0, 1), 1).unwrap();
    let question = [responses(impulse(&[0], 0, 2), 3)];
    let draws = bootstrap(&fit, &question, SEED, 0..2000);
    let mut failed = 0;
    for (replicate, column) in (0..).zip(draws.columns()) {
        assert!(column.iter().all(|cell| cell.is_nan() == column[0].is_nan()));
        match plain_replicate(&fit, &question[0], replicate) {
            Ok(_) => assert!(column[0].is_finite()),
            Err(FitError::Collinear { .. }) => assert!(column[0].is_nan()),
            // Whether such a fit is exact or only leaves a local shock of no size is rounding.
            Err(FitError::ExactFit { .. }) => assert!(column[3].is_nan() || column[3].abs() < 1e-4),
        }
        failed += usize::from(column[0].is_nan());
    }
    assert!((1..1000).contains(&failed), "{failed}");
}

#[test]
fn series_far_from_zero_lose_no_accuracy() {
    let near = simulate(Weights::nearest(&scattered(6), 2), 60, 2, 0, 1);
    let far = Sample::new(
        &near.series + 1e7,
        near.national.slice(s![.., ..0]),
        near.weights.clone(),
        vec![1.0; 6],
    );
    let [near, far] = [near, far].map(|sample| {
        let fit = Fit::new(sample, 2).unwrap();
        bootstrap(&fit, &shocks(&fit, &impulse(&[0, 1], 0, 3)), SEED, 0..8)
    });
    assert_close(&far, &near, 1e-7);
}

#[test]
fn the_residuals_in_their_own_order_rebuild_the_sample() {
    let fit = Fit::new(simulate(Weights::by_group(&[0, 1, 0, 2, 1]), 40, 2, 1, 1), 2).unwrap();
    let again = resampled(&fit, &Vec::from_iter(0..fit.periods()));
    assert_close(&again.series, &fit.sample.series, 1e-10);
    assert_close(&again.national, &fit.sample.national, 1e-10);
}
