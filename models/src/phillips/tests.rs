use ndarray::{Array2, Axis, concatenate, s};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::fitting::only;
use super::*;
use crate::linalg::{inverse, least_squares};
use crate::random::{Replicate, Seed};
use crate::regression::{SmallSample, Term};

const KAPPA: f64 = 0.02;
const ROOT: f64 = 0.9;
const DISCOUNTING: Discounting = Discounting { beta: 0.95, truncation: 3 };
const ALL_EFFECTS: [Effects; 3] = [Effects::None, Effects::Unit, Effects::Both];

/// Slack is demand, an AR(1), plus a cost shock that also moves inflation. Inflation is −4κ times
/// the expected present value of slack, and so λ is zero.
fn simulated(seed: u64, units: u32, dates: i32) -> Panel {
    let mut stream = Seed::new(seed).stream(Replicate(0));
    let mut draw = || stream.sample::<f64, _>(StandardNormal);
    let cycle: Vec<_> = (0..dates).map(|_| draw()).collect();
    let weight: f64 = (0..=3).map(|lead| (DISCOUNTING.beta * ROOT).powi(lead)).sum();
    let (mut panel, mut prices) = (Panel::default(), Vec::new());
    for unit in 0..units {
        let (level, mut demand, mut price) = (draw(), 2.0 * draw(), draw());
        for (date, cycle) in (0..).zip(&cycle) {
            let cost = draw();
            (demand, price) = (ROOT * demand + draw(), 0.8 * price + draw());
            panel.units.push(unit);
            panel.dates.push(date - 7);
            panel.instrument.push(demand + 0.5 * cycle);
            panel.slack.push(5.0 + level + cycle + demand + cost);
            panel.inflation.push(level + cycle - 4.0 * KAPPA * weight * demand + 0.5 * cost);
            prices.push(price);
        }
    }
    Panel { relative_price: Some(prices), ..panel }
}

/// Some rows are absent, some values missing, and at one date nobody has inflation.
fn ragged(seed: u64) -> Panel {
    let whole = simulated(seed, 6, 30);
    let mut stream = Seed::new(seed).stream(Replicate(1));
    let rows: Vec<_> = (0..whole.units.len()).filter(|_| stream.random_bool(0.97)).collect();
    let mut holed = |values: &[f64]| -> Vec<f64> {
        rows.iter()
            .map(|&row| if stream.random_bool(0.03) { f64::NAN } else { values[row] })
            .collect()
    };
    let mut panel = Panel {
        units: rows.iter().map(|&row| whole.units[row]).collect(),
        dates: rows.iter().map(|&row| whole.dates[row]).collect(),
        inflation: holed(&whole.inflation),
        slack: holed(&whole.slack),
        instrument: holed(&whole.instrument),
        relative_price: whole.relative_price.as_deref().map(&mut holed),
    };
    panel.inflation = only(&panel.inflation, |row| panel.dates[row] != 5);
    panel
}

fn curve(panel: &Panel, effects: Effects, discounting: Discounting) -> Result<Curve, Error> {
    Design::new(panel, 2, effects)?.curve(panel, discounting, 4.0)
}

#[track_caller]
fn assert_close(got: f64, wanted: f64) {
    assert!((got - wanted).abs() < 1e-9 * wanted.abs(), "{got} is not {wanted}");
}

/// The estimator step by step, with a dummy for each effect: slopes, errors and the second sample.
fn with_dummies(panel: &Panel, effects: Effects) -> (Vec<f64>, Vec<f64>, usize) {
    let at = |values: &[f64], row: usize, shift: i32| {
        let key = (panel.units[row], panel.dates[row] + shift);
        let found =
            (0..values.len()).find(|&other| (panel.units[other], panel.dates[other]) == key);
        found.map_or(f64::NAN, |other| values[other])
    };
    let instruments: Vec<_> = panel.instruments().collect();
    let regressors: Vec<_> = std::iter::once(&panel.slack).chain(&panel.relative_price).collect();
    let has_z = |&row: &usize| instruments.iter().all(|z| !at(z, row, -2).is_nan());
    let kept: Vec<_> = (0..panel.units.len()).filter(has_z).collect();
    let (n, k) = (kept.len(), instruments.len());
    let matrix = |columns, cell: &dyn Fn(usize, usize) -> f64| {
        Array2::from_shape_fn((n, columns), |(row, column)| cell(kept[row], column))
    };
    let z = matrix(k, &|row, column| at(instruments[column], row, -2));
    let term = |row, column: usize, j| DISCOUNTING.beta.powi(j) * at(regressors[column], row, j);
    let sums = matrix(k, &|row, column| (0..=3).map(|j| term(row, column, j)).sum());
    let y = matrix(1, &|row, _| -panel.inflation[row] / 4.0);
    let member = matrix(6, &|row, unit| f64::from(panel.units[row] as usize == unit));
    let units = if effects == Effects::None { matrix(1, &|_, _| 1.0) } else { member.clone() };
    let is_date =
        |row: usize, date| effects == Effects::Both && panel.dates[row] + 7 == date as i32;
    let dates = matrix(30, &|row, date| f64::from(is_date(row, date)));

    let has = |values: &Array2<f64>| {
        values.sum_axis(Axis(1)).mapv(|sum| f64::from(!sum.is_nan())).insert_axis(Axis(1))
    };
    let fit = |outcome: &Array2<f64>, design: &Array2<f64>, rows: &Array2<f64>| {
        let outcome = outcome.mapv(|value| if value.is_nan() { 0.0 } else { value }) * rows;
        let slopes = least_squares((design * rows).view(), outcome.view()).unwrap().coefficients;
        let residuals = outcome - (design * rows).dot(&slopes);
        (slopes, residuals)
    };
    let with_effects = |x: &Array2<f64>| concatenate![Axis(1), *x, units, dates];
    let (first, second) = (has(&sums), has(&y));
    let (mut x, mut errors) = (Array2::zeros((n, k)), Array2::zeros((n, k)));
    for column in 0..k {
        let sum = sums.slice(s![.., column..=column]).to_owned();
        let rows = if column == 0 { has(&sum) } else { first.clone() };
        let (slopes, residuals) = fit(&sum, &with_effects(&z), &rows);
        x.column_mut(column).assign(&z.dot(&slopes.slice(s![..k, ..])).column(0));
        errors.column_mut(column).assign(&residuals.column(0));
    }
    let (slopes, r) = fit(&y, &with_effects(&x), &second);
    let slopes = slopes.slice(s![..k, ..]);
    let demean = |values: &Array2<f64>, rows: &Array2<f64>| fit(values, &units, rows).1;
    let x = &x - &dates.dot(&fit(&demean(&x, &second), &demean(&dates, &second), &second).0);
    let [w1, w2, w12] = [&first, &second, &(&first * &second)].map(|rows| demean(&x, rows));
    let v = errors.dot(&slopes);
    let [a, b, c, d] = [&w2 * &r, &w1 * &v, &w12 * &r, &w12 * &v].map(|s| member.t().dot(&s));
    let (q, h) = (second.sum() / first.sum(), inverse(w2.t().dot(&w2).view()).unwrap());
    let meat = a.t().dot(&a) + q * b.t().dot(&b) - q.sqrt() * (c.t().dot(&d) + d.t().dot(&c));
    let errors = h.dot(&meat).dot(&h).diag().mapv(f64::sqrt);
    (slopes.column(0).to_vec(), errors.to_vec(), second.sum() as usize)
}

#[test]
fn ragged_panels_agree_with_the_estimator_written_with_dummies() {
    let mut panels = vec![ragged(1), ragged(2), Panel { relative_price: None, ..ragged(3) }];
    // Two sets of units that share no date of the second sample.
    let mut split = simulated(4, 6, 30);
    let is_early = |row: usize| split.dates[row] < 8;
    split.inflation = only(&split.inflation, |row| is_early(row) == (split.units[row] < 3));
    split.slack = only(&split.slack, |row| (3..17).contains(&split.dates[row]));
    panels.push(split);
    for (panel, effects) in panels.iter().flat_map(|p| ALL_EFFECTS.map(|effects| (p, effects))) {
        let Slopes { estimates, size } = curve(panel, effects, DISCOUNTING).unwrap().slopes;
        let (slopes, errors, rows) = with_dummies(panel, effects);
        assert_eq!((size.rows, estimates.len()), (rows, slopes.len()));
        for ((estimate, slope), error) in estimates.iter().zip(slopes).zip(errors) {
            assert_close(estimate.value, slope);
            assert_close(estimate.std_error, error);
        }
    }
}

#[test]
fn when_the_samples_coincide_kappa_is_the_iv_slope() {
    let mut panel = simulated(5, 8, 40);
    let values = panel.present_values(DISCOUNTING);
    panel.inflation = only(&panel.inflation, |row| !values[0][row].is_nan());
    let lag = |values: &Vec<f64>| -> Term {
        let at = |row: usize| if row % 40 < 2 { f64::NAN } else { values[row - 2] };
        (0..values.len()).map(at).collect::<Vec<_>>().into()
    };
    for effects in ALL_EFFECTS {
        let (keys, outcome) = (panel.keys(), panel.inflation.iter().map(|y| -y / 4.0).collect());
        let regressors = values.iter().cloned().map(Term::from).collect();
        let fit = keys
            .model(outcome, &[], effects)
            .iv(regressors, panel.instruments().map(lag).collect());
        let iv = fit.unwrap().inference(&keys.by_unit(), SmallSample::Ppmlhdfe).unwrap();
        let (iv, curve) =
            (iv.coefficients[0].unwrap(), curve(&panel, effects, DISCOUNTING).unwrap());
        assert_eq!((curve.first_sample, curve.overlap), (curve.slopes.size, curve.slopes.size));
        assert_close(curve.slopes.estimates[0].value, iv.estimate);
        assert_close(
            curve.slopes.estimates[0].std_error,
            iv.std_error.unwrap() * (7.0_f64 / 8.0).sqrt(),
        );
    }
}

#[test]
fn the_estimator_recovers_a_simulated_slope() {
    let panel = simulated(6, 60, 200);
    let estimates = curve(&panel, Effects::Both, DISCOUNTING).unwrap().slopes.estimates;
    assert!(estimates[0].std_error < 0.05 * KAPPA);
    for (estimate, truth) in estimates.iter().zip([KAPPA, 0.0]) {
        assert!((estimate.value - truth).abs() < 3.0 * estimate.std_error, "{estimate:?}");
    }
}

#[test]
fn psi_is_least_squares_when_slack_is_its_own_instrument() {
    let mut panel = ragged(7);
    panel.instrument = panel.slack.clone();
    let design = Design::new(&panel, 2, Effects::Both).unwrap();
    let (psi, sample) = (design.psi().unwrap(), &design.sample);
    let fit = sample.regress(sample.outcome.clone()).unwrap();
    let ols = sample.keys.slopes(&fit, &sample.keys.by_unit()).unwrap();
    assert_eq!(psi.size, ols.size);
    assert_close(psi.estimates[0].value, ols.estimates[0].value);
    assert_close(psi.estimates[0].std_error, ols.estimates[0].std_error);

    // With a bin for each row, the scatter's slope is the regression's.
    let points = design.scatters(usize::MAX).unwrap().inflation_on_slack;
    let product = |column: usize| points.iter().map(|point| point[0] * point[column]).sum::<f64>();
    assert_close(-product(1) / product(0), psi.estimates[0].value);
}

#[test]
fn leaving_a_unit_out_is_estimating_without_it() {
    let panel = ragged(8);
    let design = Design::new(&panel, 2, Effects::Both).unwrap();
    let refit = design.leave_one_out(&panel, DISCOUNTING, 4.0).unwrap();
    for unit in panel.instrumented_units(2) {
        let instrument = only(&panel.instrument, |row| panel.units[row] != unit);
        let without = Panel { instrument, ..panel.clone() };
        assert_eq!(without.instrumented_units(2).len(), 5);
        let wanted = curve(&without, Effects::Both, DISCOUNTING).unwrap().slopes.estimates[0];
        assert_close(refit.slopes_without(unit).unwrap()[0], wanted.value);
    }
}

#[test]
fn persistence_recovers_the_root_of_a_series() {
    let (panel, now) = (simulated(9, 20, 400), Discounting { beta: 1.0, truncation: 0 });
    let price = &panel.persistence(now, Effects::Both, PersistenceRule::CommonRows).unwrap()[1];
    assert_eq!(price.size, Size { rows: 20 * 399, units: 20 });
    assert!(price.estimates[0].value.abs() < 0.02 && (price.estimates[1].value - 0.8).abs() < 0.02);
}

#[test]
fn only_the_published_persistence_equations_have_rows_of_their_own() {
    let mut panel = simulated(11, 5, 30);
    panel.slack[29] = f64::NAN;
    let rows = |rule| -> Vec<usize> {
        let now = Discounting { beta: 1.0, truncation: 0 };
        panel
            .persistence(now, Effects::Unit, rule)
            .unwrap()
            .iter()
            .map(|fit| fit.size.rows)
            .collect()
    };
    assert_eq!(rows(PersistenceRule::CommonRows), [144, 144]);
    assert_eq!(rows(PersistenceRule::Published), [144, 145]);
}

#[test]
fn the_jackknife_error_of_a_mean_is_the_usual_one() {
    let values = [1.0, 4.0, 2.0, 9.0];
    let left_out = values.map(|value| (16.0 - value) / 3.0);
    assert_close(jackknife_error(&left_out), crate::summary::standard_deviation(&values) / 2.0);
}

#[test]
fn zeta_of_a_decaying_series_is_its_geometric_sum_on_both_sides_of_a_gap() {
    let dates: Vec<i32> = (0..20).filter(|&date| date != 9).collect();
    let slack: Vec<f64> = dates.iter().map(|&date| 3.0 + 0.8_f64.powi(date)).collect();
    let found = zeta(&dates, &slack, Discounting { beta: 0.5, truncation: 2 }).unwrap();
    assert_close(found.estimate.value, 1.0 + 0.4 + 0.16);
    assert!(found.rows == 7 + 8 && found.estimate.std_error < 1e-12);
}

#[test]
fn the_error_of_zeta_weighs_products_of_scores_by_their_distance() {
    // x = (-1, 0, 1) and y = (-2, -1, 3) around their means, so the scores are (-0.5, 0, 0.5).
    let (dates, slack) = ([0, 1, 2, 3, 4], [0.0, 1.0, 2.0, 1.0, 5.0]);
    let found = zeta(&dates, &slack, Discounting { beta: 1.0, truncation: 2 }).unwrap().estimate;
    assert_close(found.value, 2.5);
    assert_close(found.std_error, (0.5_f64 - 2.0 * 0.25 / 3.0).sqrt() / 2.0);
}

#[test]
fn each_failure_names_its_cause() {
    let panel = simulated(10, 5, 20);
    let error = |panel: &Panel, truncation| {
        curve(panel, Effects::Both, Discounting { truncation, ..DISCOUNTING }).unwrap_err()
    };
    assert_eq!(error(&panel, 18), Error::NoFirstStage(18));
    assert_eq!(error(&panel, usize::MAX), Error::NoFirstStage(usize::MAX));
    let late = only(&panel.inflation, |row| panel.dates[row] > 4);
    let short = Panel { inflation: late, ..panel.clone() };
    assert_eq!(error(&short, 3), Error::FirstStageLarger { first: 75, second: 40 });
    let national = panel.dates.iter().map(|&date| f64::from(date).sin()).collect();
    assert_eq!(
        error(&Panel { instrument: national, ..panel.clone() }, 3),
        Error::CollinearInstruments
    );
    let twice = Panel { relative_price: Some(panel.instrument.clone()), ..panel.clone() };
    assert_eq!(error(&twice, 3), Error::CollinearInstruments);
    assert_eq!(Design::new(&panel, 20, Effects::Unit).err(), Some(Error::NoSecondStage(20)));
    let flat = Panel { slack: vec![5.0; 100], ..panel };
    assert_eq!(Design::new(&flat, 2, Effects::Unit).unwrap().psi(), Err(Error::NotIdentified));
}
