use std::borrow::Cow;

use microlp::{ComparisonOp, OptimizationDirection, Problem};

use super::super::separation::{barrier, rectify, solve_programme};
use super::*;

const ROWS: usize = 600;

/// Outcomes around exp(0.5·x + effects), a fifth of them zero.
fn flows(seed: u64) -> Model {
    let mut draws = Draws::new(seed);
    let effects = vec![draws.factor(ROWS, 12), draws.factor(ROWS, 9), draws.factor(ROWS, 4)];
    let (x, noise) = (draws.normal(ROWS), draws.weights(ROWS));
    let size = |row: usize| effects.iter().map(|f| f64::from(f.codes()[row]).sin()).sum::<f64>();
    let flow = |row: usize| (0.5 * x[row] + size(row)).exp() * (noise[row] - 0.43).max(0.0);
    Model {
        outcome: (0..ROWS).map(flow).collect(),
        terms: vec![x.clone().into(), dummies(&draws.factor(ROWS, 3))],
        weights: Some(draws.weights(ROWS)),
        effects,
        ..Model::default()
    }
}

#[test]
fn estimates_and_errors_match_newtons_method_on_dummies() {
    let model = flows(1);
    let plain = with_dummies(model.clone());
    let x = matrix(&plain.terms, ROWS);
    let (y, w) = (Array1::from(plain.outcome), Array1::from(plain.weights.unwrap()));
    let bread = |mean: &Array1<f64>| inverse(scale_rows(&x, &(&w * mean)).t().dot(&x));
    let mut slopes = Array1::zeros(x.ncols());
    slopes[3] = 5.0;
    for _ in 0..40 {
        let mean = x.dot(&slopes).exp();
        slopes += &bread(&mean).dot(&x.t().dot(&(&w * (&y - &mean))));
    }
    let mean = x.dot(&slopes).exp();
    let (bread, scores) = (bread(&mean), scale_rows(&x, &(&w * (&y - &mean))));
    let robust = bread.dot(&scores.t().dot(&scores)).dot(&bread)[[0, 0]] * 600.0 / 574.0;
    let parts = y.iter().zip(&mean).map(|(y, mean)| y * (y / mean).max(1e-300).ln() - y + mean);

    let fit = model.ppml().unwrap();
    (0..3).for_each(|column| assert_close(fit.estimates()[column].unwrap(), slopes[column], 1e-9));
    assert_close(std_error(&fit, &Errors::Robust, SmallSample::Fixest, 0), robust.sqrt(), 1e-9);
    let iid = std_error(&fit, &Errors::Iid, SmallSample::Ppmlhdfe, 0);
    assert_close(iid, bread[[0, 0]].sqrt(), 1e-9);
    let Quality::Likelihood { deviance, .. } = fit.quality else { panic!("no deviance") };
    assert_close(deviance, 2.0 * w.dot(&Array1::from_iter(parts)), 1e-12);
}

#[test]
fn noiseless_flows_return_their_elasticity_and_effects_in_any_units() {
    for scale in [1e-18, 1.0, 1e12] {
        let mut model = flows(2);
        let x = model.terms[0].numbers().unwrap().to_vec();
        let origins = model.effects[0].codes().iter().map(|&code| f64::from(code));
        model.outcome = x.iter().zip(origins).map(|(x, a)| scale * (a - 1.3 * x).exp()).collect();
        let fit = model.ppml().unwrap();
        assert_close(fit.estimates()[0].unwrap(), -1.3, 1e-9);
        assert_close(fit.effects()[0][7] - fit.effects()[0][2], 5.0, 1e-9);
    }
}

#[test]
fn zeros_and_singletons_are_counted_apart() {
    // Level 2 is all zeros. Without it row 6 is alone, and then row 7 is a level of zeros.
    let model = Model {
        outcome: vec![1.0, 2.0, 0.0, 8.0, 0.0, 0.0, 7.0, 0.0],
        effects: vec![
            Factor::from_codes(vec![0, 0, 1, 1, 2, 2, 3, 3]),
            Factor::from_codes(vec![0, 1, 0, 1, 1, 2, 2, 0]),
        ],
        ..Model::default()
    };
    let rows = model.ppml().unwrap().rows;
    assert_eq!(rows, RowCounts { used: 4, missing: 0, singletons: 2, separated: 2 });
}

#[test]
fn outcomes_that_are_all_zero_leave_no_rows() {
    let model =
        Model { outcome: vec![0.0; 3], terms: vec![Term::intercept(3)], ..Model::default() };
    let separated = RowCounts { separated: 3, ..RowCounts::default() };
    assert_eq!(model.ppml().unwrap_err(), Error::NoRows(separated));
}

/// The definition of separation, as one linear programme over all dummies.
fn separated_by_definition(model: &Model) -> Vec<bool> {
    let x = matrix(&with_dummies(model.clone()).terms, model.outcome.len());
    let mut problem = Problem::new(OptimizationDirection::Maximize);
    let slopes: Vec<_> = (0..x.ncols()).map(|_| problem.add_var(0.0, (-1e5, 1e5))).collect();
    let mut marks = Vec::new();
    for (row, &y) in x.rows().into_iter().zip(&model.outcome) {
        let mark = problem.add_var(1.0, (0.0, f64::from(y == 0.0)));
        let z = slopes.iter().copied().zip(row.iter().copied()).chain([(mark, -1.0)]);
        let relation = if y > 0.0 { ComparisonOp::Eq } else { ComparisonOp::Ge };
        problem.add_constraint(z.collect::<Vec<_>>(), relation, 0.0);
        marks.push(mark);
    }
    let solution = problem.solve().unwrap().into_solution().unwrap();
    marks.into_iter().map(|mark| solution.var_value(mark) > 0.5).collect()
}

/// The method for large designs, on its own.
fn separated_by_barrier(model: &Model) -> Vec<bool> {
    let mut separated = vec![false; model.outcome.len()];
    loop {
        let rows = (0..).zip(&separated).filter(|(_, gone)| !**gone).map(|(row, _)| row);
        let sorted = model.sorted(rows.collect());
        let design = design::Design::new(sorted, model.terms.iter().map(Cow::Borrowed)).unwrap();
        let row = |position: usize| design.sorted.rows[position] as usize;
        let zeros: Vec<_> =
            (0..design.rows()).filter(|&at| model.outcome[row(at)] == 0.0).collect();
        let found = barrier::search(&design, &zeros).unwrap();
        if found.is_empty() {
            return separated;
        }
        found.into_iter().for_each(|position| separated[row(position)] = true);
    }
}

#[test]
fn exactly_the_rows_that_the_definition_separates_are_dropped() {
    let mut designs_with_separation = 0;
    for seed in 0..1500 {
        let mut draws = Draws::new(seed);
        let rows = draws.0.random_range(8..40);
        let mut whole = |low: f64, values| {
            let codes = draws.factor(rows, values);
            codes.codes().iter().map(|&code| low + f64::from(code)).collect::<Vec<_>>()
        };
        let mut outcome: Vec<f64> = whole(-3.0, 6).iter().map(|y| y.max(0.0)).collect();
        outcome[0] = 1.0;
        let mut terms: Vec<Term> = (0..seed % 5).map(|_| whole(-1.0, 3).into()).collect();
        terms.push(Term::intercept(rows));
        let effects = (0..seed % 4).map(|_| draws.factor(rows, 5)).collect();
        let model =
            Model { outcome, terms, effects, singletons: Singletons::Keep, ..Model::default() };
        let wanted = separated_by_definition(&model);
        assert_eq!(separated_by_barrier(&model), wanted, "seed {seed}");
        let fit = model.ppml().unwrap_or_else(|error| panic!("seed {seed}: {error}"));
        let dropped: Vec<bool> = fit.residuals().iter().map(|e| e.is_nan()).collect();
        assert_eq!(dropped, wanted, "seed {seed}");
        designs_with_separation += usize::from(wanted.contains(&true));
    }
    assert!((300..1200).contains(&designs_with_separation), "{designs_with_separation}");
}

#[test]
fn the_linear_programme_decides_what_the_rectifier_cannot() {
    // The first two rows cannot both be positive, and the second barely resists the first.
    let norm = 1e-3f64.hypot(1.0);
    let opposed = vec![1.0 / norm, -1e-3 / norm];
    let basis = vec![opposed.clone(), vec![0.0, 0.0, 1.0]];
    assert_eq!(rectify(&basis, 3), None);
    assert_eq!(solve_programme(basis, 3).unwrap(), [0.0, 0.0, 1.0]);
    assert_eq!(solve_programme(vec![opposed], 2).unwrap(), [0.0, 0.0]);
}
