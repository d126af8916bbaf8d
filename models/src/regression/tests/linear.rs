use super::*;

#[test]
fn every_variance_matches_the_textbook_sandwich() {
    let model = panel(1);
    let plain = with_dummies(model.clone());
    let x = matrix(&plain.terms, ROWS);
    let (y, w) = (Array1::from(plain.outcome), Array1::from(plain.weights.unwrap()));
    let bread = inverse(scale_rows(&x, &w).t().dot(&x));
    let slopes = bread.dot(&x.t().dot(&(&w * &y)));
    let e = &y - &x.dot(&slopes);
    let scores = scale_rows(&x, &(&w * &e));
    let sandwich = |meat: Array2<f64>| bread.dot(&meat).dot(&bread)[[0, 0]];

    let (a, b) = (model.effects[0].clone(), Draws::new(9).factor(ROWS, 40));
    let two_way = meat(&scores, &a) + meat(&scores, &b) - meat(&scores, &a.cross(&b));
    let (n, all, without_a) = (ROWS as f64, 4.0 + 1.0 + 14.0 + 7.0, 4.0 + 1.0 + 7.0);
    let squares = (&w * &e * &e).sum();
    let expected = [
        (Errors::Iid, bread[[0, 0]] * squares / (n - 1.0), all),
        (Errors::Robust, sandwich(scores.t().dot(&scores)) * n / (n - 1.0), all),
        (Errors::Clustered(vec![b.clone()]), sandwich(meat(&scores, &b)) * 40.0 / 39.0, all),
        (Errors::Clustered(vec![a, b]), sandwich(two_way) * 15.0 / 14.0, without_a),
    ];
    let fit = model.ols().unwrap();
    (0..4).for_each(|column| assert_close(fit.estimates()[column].unwrap(), slopes[column], 1e-10));
    for (errors, variance, parameters) in expected {
        assert_close(std_error(&fit, &errors, SmallSample::Ppmlhdfe, 0), variance.sqrt(), 1e-10);
        let adjusted = variance * (n - 1.0) / (n - parameters);
        assert_close(std_error(&fit, &errors, SmallSample::Fixest, 0), adjusted.sqrt(), 1e-10);
    }
    fit.residuals().iter().zip(&e).for_each(|(&got, &wanted)| assert_close(got, wanted, 1e-8));
    let total = (&w * (&y - w.dot(&y) / w.sum()).pow2()).sum();
    let Quality::LeastSquares { r2: Some(r2), .. } = fit.quality else { panic!("no r2") };
    assert_close(r2, 1.0 - squares / total, 1e-10);
}

#[test]
fn terms_effects_and_residuals_add_up_to_the_outcome() {
    let model = panel(2);
    let fit = model.clone().ols().unwrap();
    let slopes: Array1<f64> = fit.estimates().iter().flatten().copied().collect();
    let mut sums = matrix(&model.terms, ROWS).dot(&slopes) + Array1::from(fit.residuals());
    for (factor, effects) in model.effects.iter().zip(fit.effects()) {
        sums += &Array1::from(factor::select(&effects, factor.codes()));
    }
    sums.iter().zip(&model.outcome).for_each(|(&got, &wanted)| assert_close(got, wanted, 1e-9));
}

#[test]
fn two_stage_least_squares_matches_its_two_stages() {
    let mut draws = Draws::new(30);
    let model = panel(3);
    let (z1, z2) = (draws.normal(ROWS), draws.normal(ROWS));
    let d: Vec<f64> = (0..ROWS).map(|i| z1[i] - z2[i] + 0.3 * model.outcome[i]).collect();
    let instruments = vec![Term::from(z1), z2.into()];

    let plain = with_dummies(model.clone());
    let z = matrix(&[&instruments[..], &plain.terms].concat(), ROWS);
    let x = matrix(&[&[d.clone().into()], &plain.terms[..]].concat(), ROWS);
    let (y, w) = (Array1::from(plain.outcome), Array1::from(plain.weights.unwrap()));
    let weighted_z = scale_rows(&z, &w);
    let fitted = z.dot(&inverse(weighted_z.t().dot(&z))).dot(&weighted_z.t().dot(&x));
    let bread = inverse(scale_rows(&fitted, &w).t().dot(&fitted));
    let slopes = bread.dot(&fitted.t().dot(&(&w * &y)));
    let scores = scale_rows(&fitted, &(&w * (&y - &x.dot(&slopes))));
    let variance = bread.dot(&scores.t().dot(&scores)).dot(&bread)[[0, 0]] * 700.0 / 673.0;

    let fit = model.clone().iv(vec![d.clone().into()], instruments.clone()).unwrap();
    assert_close(fit.estimates()[4].unwrap(), slopes[0], 1e-9);
    assert_close(std_error(&fit, &Errors::Robust, SmallSample::Fixest, 4), variance.sqrt(), 1e-9);

    let terms = [model.terms.clone(), instruments].concat();
    let alone = Model { outcome: d, terms, ..model }.ols().unwrap();
    let stages = fit.first_stages(&Errors::Robust, SmallSample::Fixest).unwrap();
    let first = stages[0].as_ref().unwrap().coefficients[5].unwrap();
    assert_close(first.estimate, alone.estimates()[5].unwrap(), 1e-10);
    let wanted = std_error(&alone, &Errors::Robust, SmallSample::Fixest, 5);
    assert_close(first.std_error.unwrap(), wanted, 1e-10);
}

#[test]
fn a_term_that_instruments_itself_gives_least_squares() {
    let mut model = panel(4);
    let ols = model.clone().ols().unwrap();
    let x = model.terms.remove(0);
    let iv = model.iv(vec![x.clone()], vec![x]).unwrap();
    assert_close(iv.estimates()[3].unwrap(), ols.estimates()[0].unwrap(), 1e-12);
}

#[test]
fn an_absorbed_instrument_identifies_nothing() {
    let mut model = panel(5);
    let absorbed: Vec<f64> = model.effects[1].codes().iter().map(|&code| code.into()).collect();
    let x = model.terms.remove(0);
    assert_eq!(model.iv(vec![x], vec![absorbed.into()]).unwrap_err(), Error::NotIdentified);
}

#[test]
fn collinear_terms_are_dropped_in_order_at_any_scale() {
    for scale in [1e-6, 1.0, 1e6] {
        let mut model = panel(6);
        let wanted = model.clone().ols().unwrap();
        let levels = model.effects[0].codes().iter().zip(model.effects[1].codes());
        let absorbed = levels.map(|(&a, &b)| scale * (f64::from(a).sin() + f64::from(b).sqrt()));
        let repeated = model.terms[0].numbers().unwrap().iter().map(|x| scale * (x + 1.0));
        let extra = [absorbed.collect(), repeated.collect(), vec![0.0; ROWS]];
        model.terms.splice(1..1, extra.map(Term::Values));
        let fit = model.ols().unwrap();
        assert_eq!(fit.estimates()[1..4], [None; 3]);
        assert_close(fit.estimates()[4].unwrap(), wanted.estimates()[1].unwrap(), 1e-10);
    }
}

#[test]
fn a_quadratic_in_calendar_years_keeps_its_digits() {
    let years: Vec<f64> = (0..ROWS).map(|row| 1990.0 + (row % 30) as f64).collect();
    let fit = |origin: f64| {
        let power = |n| Term::Values(years.iter().map(|year| (year - origin).powi(n)).collect());
        let terms = (0..3).map(power).collect();
        Model { outcome: Draws::new(7).normal(ROWS), terms, ..Model::default() }.ols().unwrap()
    };
    let error = |fit: Fit| std_error(&fit, &Errors::Robust, SmallSample::Fixest, 2) * 1e6;
    assert_close(error(fit(0.0)), error(fit(2005.0)), 1e-9);
}

#[test]
fn a_polynomial_in_calendar_years_spans_the_centred_one() {
    let years: Vec<f64> = (0..ROWS).map(|row| 2001.0 + (row % 10) as f64).collect();
    let fit = |origin: f64, by_year: bool| {
        let mut model = panel(7);
        let power = |n| Term::Values(years.iter().map(|year| (year - origin).powi(n)).collect());
        model.terms.extend([3, 1, 2].map(power));
        model
            .effects
            .extend(by_year.then(|| Factor::from_codes((0..700).map(|row| row % 10).collect())));
        model.ols().unwrap()
    };
    let (raw, centred) = (fit(0.0, false), fit(2005.0, false));
    for column in [0, 4] {
        assert_close(raw.estimates()[column].unwrap(), centred.estimates()[column].unwrap(), 1e-6);
    }
    let f =
        |fit: &Fit| fit.inference(&Errors::Robust, SmallSample::Fixest).unwrap().wald_of_last(7);
    assert_close(f(&raw).statistic, f(&centred).statistic, 1e-6);
    assert_eq!(fit(0.0, true).estimates()[4..], [None; 3]);
}

#[test]
fn an_offset_is_taken_from_the_outcome() {
    let (model, offset) = (panel(9), Draws::new(90).normal(ROWS));
    let outcome = model.outcome.iter().zip(&offset).map(|(y, offset)| y + offset).collect();
    let shifted = Model { outcome, offset: Some(offset), ..model.clone() }.ols().unwrap();
    assert_close(
        shifted.estimates()[0].unwrap(),
        model.ols().unwrap().estimates()[0].unwrap(),
        1e-12,
    );
}

#[test]
fn effects_are_zero_at_the_lowest_level_of_each_connected_set() {
    // Two sets: firms 0 and 1 with workers 0 and 1, and firms 2 and 3 with worker 2.
    let (workers, firms) = (vec![0, 0, 1, 1, 2, 2], vec![1, 0, 0, 1, 3, 2]);
    let model = Model {
        outcome: vec![13.0, 10.0, 20.0, 23.0, 35.0, 30.0],
        effects: vec![Factor::from_codes(workers), Factor::from_codes(firms)],
        singletons: Singletons::Keep,
        ..Model::default()
    };
    let effects = model.ols().unwrap().normalized_effects().concat();
    let wanted = [10.0, 20.0, 30.0, 0.0, 3.0, 0.0, 5.0];
    effects.iter().zip(wanted).for_each(|(got, wanted)| assert_close(got.estimate, wanted, 1e-9));
}

#[test]
fn joint_tests_match_scipy() {
    let table = [
        (Distribution::Normal, 1, 0.113846298007),
        (Distribution::Normal, 4, 0.0404276819945),
        (Distribution::Normal, 7, 0.0144415478803),
        (Distribution::Student(3), 2, 0.229639663386),
        (Distribution::Student(33), 5, 0.0501927821599),
        (Distribution::Student(14), 60, 0.0304422778085),
        (Distribution::Student(2_000_000), 9, 0.00742268223124),
    ];
    for (distribution, restrictions, wanted) in table {
        assert_close(distribution.joint_p_value(2.5, restrictions) / wanted, 1.0, 1e-8);
        assert_close(distribution.joint_critical_value(1.0 - wanted, restrictions), 2.5, 1e-7);
    }
}

#[test]
fn whole_weights_give_the_slopes_of_repeated_rows() {
    let mut model = panel(8);
    let rows: Vec<u32> = (0..ROWS as u32).flat_map(|row| vec![row; row as usize % 4]).collect();
    let repeated = Model {
        outcome: factor::select(&model.outcome, &rows),
        terms: model.terms.iter().map(|term| term.select(&rows)).collect(),
        effects: model.effects.iter().map(|factor| factor.select(&rows)).collect(),
        ..Model::default()
    };
    model.weights = Some((0..ROWS).map(|row| (row % 4) as f64).collect());
    let (weighted, repeated) = (model.ols().unwrap(), repeated.ols().unwrap());
    assert_close(weighted.estimates()[0].unwrap(), repeated.estimates()[0].unwrap(), 1e-11);
    assert_eq!((weighted.rows.used, weighted.rows.missing), (525, 175));
}

#[test]
fn singletons_are_dropped_until_none_is_left() {
    // Row 7 is missing, which leaves row 6 alone, then row 5, then row 4.
    let model = Model {
        outcome: vec![1.0, 2.0, 4.0, 8.0, 3.0, 5.0, 7.0, f64::NAN],
        effects: vec![
            Factor::from_codes(vec![0, 0, 1, 1, 2, 2, 3, 3]),
            Factor::from_codes(vec![0, 1, 0, 1, 1, 2, 2, 0]),
        ],
        ..Model::default()
    };
    let rows = model.clone().ols().unwrap().rows;
    assert_eq!(rows, RowCounts { used: 4, missing: 1, singletons: 3, separated: 0 });
    assert_eq!(Model { singletons: Singletons::Keep, ..model }.ols().unwrap().rows.used, 7);
}

#[test]
fn errors_are_empty_without_degrees_of_freedom() {
    let line = |rows: usize| {
        let terms = vec![Term::intercept(rows), Draws::new(1).normal(rows).into()];
        Model { outcome: Draws::new(2).normal(rows), terms, ..Model::default() }.ols().unwrap()
    };
    let one_cluster = Errors::Clustered(vec![Factor::from_codes(vec![3; 9])]);
    for (fit, errors) in [(line(2), Errors::Iid), (line(9), one_cluster)] {
        let inference = fit.inference(&errors, SmallSample::Fixest).unwrap();
        assert_eq!(inference.coefficients[1].unwrap().std_error, None);
    }
}

#[test]
fn a_negative_two_way_variance_is_set_to_zero() {
    // Residuals cancel within each row and each column of the table, but not within its cells.
    let terms = vec![Term::intercept(4)];
    let fit = Model { outcome: vec![1.0, -1.0, -1.0, 1.0], terms, ..Model::default() }.ols();
    let ways = vec![Factor::from_codes(vec![0, 0, 1, 1]), Factor::from_codes(vec![0, 1, 0, 1])];
    let inference = fit.unwrap().inference(&Errors::Clustered(ways), SmallSample::Fixest).unwrap();
    assert!(inference.repaired);
    assert_eq!(inference.coefficients[0].unwrap().std_error, Some(0.0));
}

#[test]
fn too_many_dummies_are_refused_before_any_is_built() {
    let terms = vec![dummies(&Factor::from_codes((0..5000).collect()))];
    let error = Model { outcome: vec![1.0; 5000], terms, ..Model::default() }.ols().unwrap_err();
    assert_eq!(error, Error::TooLarge { columns: 4999, levels: 0 });
}

#[test]
fn tests_and_intervals_match_scipy() {
    // The distribution, its 97.5% quantile, and the two-sided p-values of 0.5 and 6.
    let table = [
        (Distribution::Normal, 1.95996398454, 0.617075077452, 1.973175290075e-09),
        (Distribution::Student(1), 12.70620473617, 0.7048327646991, 0.1051369134225),
        (Distribution::Student(14), 2.144786687918, 0.6248419162397, 3.254775878249e-05),
        (Distribution::Student(1_999), 1.961151420171, 0.6171301109174, 2.336437370939e-09),
        (Distribution::Student(2_000), 1.961150826099, 0.6171300834028, 2.336242274296e-09),
        (Distribution::Student(5_000_000), 1.959964458994, 0.6170750994561, 1.973310178646e-09),
    ];
    for (distribution, quantile, near, far) in table {
        assert_close(distribution.critical_value(0.95), quantile, 1e-10);
        assert_close(distribution.p_value(-0.5), near, 1e-10);
        assert_close(distribution.p_value(6.0) / far, 1.0, 1e-10);
    }
}

#[test]
fn predictions_are_made_only_where_the_fitted_rows_determine_them() {
    // y = 2x + the effect. Level 2 has no outcome, nor has any row with the second term.
    let nan = f64::NAN;
    let model = Model {
        outcome: vec![1.0, 3.0, 14.0, nan, nan, nan, nan],
        terms: vec![
            vec![0.0, 1.0, 2.0, 5.0, 1.0, nan, 1.0].into(),
            vec![0.0, 0.0, 0.0, 0.0, 0.0, 0.0, 1.0].into(),
        ],
        effects: vec![Factor::from_codes(vec![0, 0, 1, 1, 2, 0, 0])],
        singletons: Singletons::Keep,
        ..Model::default()
    };
    let (_, predictions) = model.predict().unwrap();
    assert_close(predictions[3], 20.0, 1e-12);
    assert!(predictions[4..].iter().all(|value| value.is_nan()), "{predictions:?}");
}
