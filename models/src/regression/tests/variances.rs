use super::*;

/// The rows of [`panel`] as 35 units at 20 dates.
fn calendar() -> (Factor, Vec<i32>) {
    (
        Factor::from_codes((0..700).map(|row| row / 20).collect()),
        (0..700).map(|row| 4 * (row % 20)).collect(),
    )
}

#[test]
fn serial_errors_weigh_pairs_of_rows_by_bartletts_kernel() {
    let (model, (units, dates)) = (panel(1), calendar());
    let (plain, fit) = (Textbook::of(&model), model.ols().unwrap());
    for (units, lags) in [(Some(units), Some(3)), (None, Some(30)), (None, None)] {
        let kernel = |i: usize, j: usize| {
            let weight = 1.0 - (i % 20).abs_diff(j % 20) as f64 / (lags.unwrap_or(2) + 1) as f64;
            if units.is_none() || i / 20 == j / 20 { weight.max(0.0) } else { 0.0 }
        };
        let wanted = plain.variance(kernel) * (20.0 / 19.0) * (699.0 / 674.0);
        let errors = Errors::Serial { units, dates: dates.clone(), lags };
        assert_close(std_error(&fit, &errors, SmallSample::Fixest, 0), wanted.sqrt(), 1e-10);
    }
}

#[test]
fn without_lags_or_a_cutoff_errors_are_robust_or_clustered() {
    let ((units, dates), fit) = (calendar(), panel(2).ols().unwrap());
    let locations = units.codes().iter().map(|&unit| [f64::from(unit % 5), f64::from(unit / 5)]);
    let spatial = |distance| Errors::Spatial {
        locations: locations.clone().collect(),
        cutoff: 0.0,
        distance,
    };
    let serial = |units| Errors::Serial { units, dates: dates.clone(), lags: Some(0) };
    let twins = [
        (serial(Some(units.clone())), Errors::Robust),
        (serial(None), Errors::Clustered(vec![Factor::from_keys(&dates)])),
        (spatial(Distance::Flat), Errors::Clustered(vec![units.clone()])),
        (spatial(Distance::Spherical), Errors::Clustered(vec![units.clone()])),
    ];
    for (errors, twin) in twins {
        let covariance = |errors| fit.inference(errors, SmallSample::None).unwrap().covariance;
        let pairs = covariance(&errors).into_iter().zip(covariance(&twin));
        pairs.for_each(|(got, wanted)| assert_close(got, wanted, 1e-11));
    }
}

#[test]
fn spatial_errors_find_every_near_pair_across_poles_and_meridians() {
    let mut model = panel(3);
    model.terms.truncate(1);
    let (plain, fit, mut draws) = (Textbook::of(&model), model.ols().unwrap(), Draws::new(30));
    // Around a pole, the date line and Greenwich, and over the whole globe.
    for (centre, size, cutoff) in [
        ([86.0, 0.0], [4.0, 180.0], 150.0),
        ([-40.0, 180.0], [5.0, 5.0], 90.0),
        ([0.0, 0.0], [3.0, 3.0], 60.0),
        ([0.0, 0.0], [90.0, 180.0], 3000.0),
    ] {
        let mut draw = |axis: usize| centre[axis] + size[axis] * draws.0.random_range(-1.0..1.0);
        let locations: Vec<[f64; 2]> = (0..ROWS).map(|_| [draw(0), draw(1)]).collect();
        for distance in [Distance::Flat, Distance::Spherical] {
            let kilometres = |i: usize, j: usize| {
                let [[a, x], [b, y]] = [i, j].map(|row| locations[row].map(f64::to_radians));
                let across = (x - y).abs().min(std::f64::consts::TAU - (x - y).abs());
                let haversine = ((a - b) / 2.0).sin().powi(2)
                    + a.cos() * b.cos() * (across / 2.0).sin().powi(2);
                match distance {
                    Distance::Flat => {
                        111.0 * (a - b).hypot(across * a.midpoint(b).cos()).to_degrees()
                    }
                    Distance::Spherical => 2.0 * 6376.0 * haversine.sqrt().asin(),
                }
            };
            let wanted =
                plain.variance(|i, j| f64::from(kilometres(i, j) <= cutoff)) * 700.0 / 677.0;
            let errors = Errors::Spatial { locations: locations.clone(), cutoff, distance };
            assert_close(std_error(&fit, &errors, SmallSample::Fixest, 0), wanted.sqrt(), 1e-10);
        }
    }
}

#[test]
fn a_leverage_of_one_names_its_row() {
    let mut model = panel(4);
    model.terms.push((0..ROWS).map(|row| f64::from(row == 17)).collect::<Vec<_>>().into());
    let inference = model.ols().unwrap().inference(&Errors::Hc3, SmallSample::Fixest).unwrap();
    assert_eq!(inference.caveat, Some(Caveat::FullLeverage { row: 17 }));
    assert_eq!(inference.coefficients[0].unwrap().std_error, None);
}

#[test]
fn a_wald_test_under_iid_errors_compares_sums_of_squares() {
    let (model, mut restricted) = (panel(5), panel(5));
    restricted.terms.truncate(1);
    let [free, bound] =
        [&model, &restricted].map(Textbook::of).map(|fit| fit.residuals.pow2().dot(&fit.weights));
    let wanted = (bound - free) / 3.0 / (free / 674.0);
    let inference = model.ols().unwrap().inference(&Errors::Iid, SmallSample::Fixest).unwrap();
    assert_close(inference.wald_of_last(3).statistic, wanted, 1e-9);
    let estimates =
        Array1::from_iter(inference.coefficients.iter().flatten().map(|term| term.estimate));
    let mixed = ndarray::array![[0.0, 1e6, 1e6, 0.0], [0.0, 0.0, 1.0, -1.0], [0.0, 0.0, 0.0, 1e-6]];
    assert_close(
        inference.wald(mixed.dot(&estimates).view(), mixed.view()).statistic,
        wanted,
        1e-9,
    );
    let twice = mixed.select(Axis(0), &[1, 1]);
    assert!(inference.wald(twice.dot(&estimates).view(), twice.view()).statistic.is_nan());
}
