use super::*;

/// Trends in calendar years for the first effect, and slopes without levels for a third factor.
fn with_slopes(seed: u64) -> Model {
    let (mut model, mut draws) = (panel(seed), Draws::new(seed + 100));
    let years = draws.factor(ROWS, 20).codes().iter().map(|&year| f64::from(1990 + year)).collect();
    model.slopes = vec![
        Slope { factor: model.effects[0].clone(), values: years },
        Slope { factor: draws.factor(ROWS, 6), values: draws.normal(ROWS) },
        Slope { factor: model.effects[0].clone(), values: draws.normal(ROWS) },
    ];
    model
}

#[test]
fn absorbed_slopes_equal_dummies_times_their_variable() {
    for estimator in [Estimator::LeastSquares, Estimator::Poisson] {
        let mut model = with_slopes(1);
        model.outcome.iter_mut().for_each(|y| *y = (*y + 2.0).max(0.0));
        let absorbed = model.clone().fit(estimator).unwrap();
        let plain = with_dummies(model).fit(estimator).unwrap();
        assert_close(absorbed.estimates()[0].unwrap(), plain.estimates()[0].unwrap(), 1e-8);
        let error = |fit| std_error(fit, &Errors::Robust, SmallSample::Fixest, 0);
        assert_close(error(&absorbed), error(&plain), 1e-8);
        for (got, wanted) in absorbed.effects()[2..].concat().iter().zip(&plain.estimates()[26..]) {
            assert_close(*got, wanted.unwrap(), 1e-6);
        }
    }
}

#[test]
fn offset_terms_and_effects_add_up_to_the_index() {
    let mut model = with_slopes(2);
    model.outcome.iter_mut().for_each(|y| *y = (*y / 4.0).exp());
    model.offset = Some(Draws::new(3).normal(ROWS));
    let fit = model.clone().ppml().unwrap();
    let slopes: Array1<f64> = fit.estimates().iter().flatten().copied().collect();
    let index = matrix(&model.terms, ROWS).dot(&slopes)
        + Array1::from(fit.effects_by_row())
        + Array1::from(model.offset.unwrap());
    for ((index, y), residual) in index.iter().zip(&model.outcome).zip(fit.residuals()) {
        assert_close(index.exp(), y - residual, 1e-9);
    }
}

#[test]
fn a_variable_that_is_constant_in_a_level_is_skipped_there() {
    let factor = Factor::from_codes(vec![0, 0, 0, 1, 1, 1]);
    let model = Model {
        outcome: vec![1.0, 2.0, 6.0, 5.0, 7.0, 9.0],
        slopes: vec![Slope { factor: factor.clone(), values: vec![0.1, 0.1, 0.1, 0.0, 1.0, 2.0] }],
        effects: vec![factor],
        ..Model::default()
    };
    for (got, wanted) in
        model.ols().unwrap().effects().concat().into_iter().zip([3.0, 5.0, 0.0, 2.0])
    {
        assert_close(got, wanted, 1e-12);
    }
}

#[test]
fn a_slope_separates_the_zeros_on_one_side_of_a_levels_only_positive_outcome() {
    let factor = Factor::from_codes(vec![0, 0, 0, 1, 1, 1]);
    let model = Model {
        outcome: vec![4.0, 0.0, 0.0, 0.0, 3.0, 0.0],
        slopes: vec![Slope { factor: factor.clone(), values: [1.0, 2.0, 3.0].repeat(2) }],
        effects: vec![factor],
        singletons: Singletons::Keep,
        ..Model::default()
    };
    assert_eq!(model.ppml().unwrap().rows.separated, 2);
}

#[test]
fn leverages_take_in_levels_and_slopes() {
    for model in [panel(4), with_slopes(4)] {
        let mut centred = model.clone();
        centred
            .slopes
            .iter_mut()
            .take(1)
            .flat_map(|years| &mut years.values)
            .for_each(|year| *year -= 2000.0);
        let plain = Textbook::of(&centred);
        let leverages = (plain.x.dot(&plain.bread) * &plain.x).sum_axis(Axis(1)) * &plain.weights;
        let fit = model.ols().unwrap();
        for (errors, power) in [(Errors::Hc2, -1), (Errors::Hc3, -2)] {
            let wanted =
                plain.variance(|i, j| f64::from(i == j) * (1.0 - leverages[i]).powi(power));
            assert_close(std_error(&fit, &errors, SmallSample::Fixest, 0), wanted.sqrt(), 1e-9);
        }
    }
}
