use super::*;

/// `count` terms, each moved by three instruments with this `strength`.
fn instrumented(seed: u64, count: usize, strength: f64) -> Model {
    let (mut model, mut draws) = (panel(seed), Draws::new(seed + 100));
    let z = [(); 3].map(|()| draws.normal(ROWS));
    for own in 0..count {
        let noise = draws.normal(ROWS);
        let term =
            |i: usize| strength * (z[own][i] + 0.5 * z[2][i]) + 0.3 * model.outcome[i] + noise[i];
        model.instrumented.push((0..ROWS).map(term).collect::<Vec<_>>().into());
    }
    Model { instruments: z.map(Term::from).to_vec(), ..model }
}

fn diagnose(model: &Model, errors: &Errors) -> Diagnostics {
    model.clone().ols().unwrap().diagnostics(errors, SmallSample::Fixest, 0.95).unwrap().unwrap()
}

/// Least squares of `outcome` on the model's own terms and then `more`.
fn regress(model: &Model, outcome: &[f64], more: &[Term]) -> Fit {
    let terms = [&model.terms, more].concat();
    Model {
        outcome: outcome.to_vec(),
        terms,
        instrumented: vec![],
        instruments: vec![],
        ..model.clone()
    }
    .ols()
    .unwrap()
}

fn wald(fit: &Fit, errors: &Errors, last: usize) -> Test {
    fit.inference(errors, SmallSample::Fixest).unwrap().wald_of_last(last)
}

/// The terms net of the model's own terms and fixed effects.
fn net(model: &Model, terms: &[Term]) -> Array2<f64> {
    let residuals = |term: &Term| regress(model, term.numbers().unwrap(), &[]).residuals().into();
    matrix(&terms.iter().map(residuals).collect::<Vec<_>>(), ROWS)
}

#[test]
fn each_test_equals_its_auxiliary_regression() {
    let model = instrumented(1, 2, 1.0);
    let (found, weights) =
        (diagnose(&model, &Errors::Robust), Array1::from(model.weights.clone().unwrap()));
    let stage = |term: &Term| regress(&model, term.numbers().unwrap(), &model.instruments);
    let second = stage(&model.instrumented[1]);
    assert_close(found.first_stage_f[1].statistic, wald(&second, &Errors::Iid, 3).statistic, 1e-9);
    assert_close(
        found.first_stage_wald[1].statistic,
        wald(&second, &Errors::Robust, 3).statistic,
        1e-9,
    );

    let controls = model.instrumented.iter().map(|term| stage(term).residuals().into());
    let augmented: Vec<Term> = model.instrumented.iter().cloned().chain(controls).collect();
    let wanted = wald(&regress(&model, &model.outcome, &augmented), &Errors::Iid, 2);
    assert_close(found.wu_hausman.statistic, wanted.statistic, 1e-8);
    assert_eq!(found.wu_hausman.df2, wanted.df2);

    let e = Array1::from(model.clone().ols().unwrap().residuals());
    let left = Array1::from(regress(&model, &e.to_vec(), &model.instruments).residuals());
    let r2 = 1.0 - left.pow2().dot(&weights) / e.pow2().dot(&weights);
    assert_close(found.sargan.unwrap().statistic, 700.0 * r2, 1e-8);

    let (z, d) =
        (scale_rows(&net(&model, &model.instruments), &weights), net(&model, &model.instrumented));
    let (scores, slopes, moments) = (scale_rows(&z, &e), z.t().dot(&d), z.t().dot(&e));
    let precision = inverse(scores.t().dot(&scores));
    let step = inverse(slopes.t().dot(&precision).dot(&slopes))
        .dot(&slopes.t().dot(&precision).dot(&moments));
    let least = moments - slopes.dot(&step);
    assert_close(found.hansen.unwrap().statistic, least.dot(&precision.dot(&least)), 1e-8);
}

#[test]
fn under_iid_errors_the_weak_instrument_statistics_are_cragg_and_donalds() {
    let one = diagnose(&instrumented(2, 1, 0.3), &Errors::Iid);
    assert_close(one.effective_f.unwrap().statistic, one.first_stage_f[0].statistic, 1e-10);

    let model = instrumented(2, 2, 0.3);
    let (weights, d) =
        (Array1::from(model.weights.clone().unwrap()), net(&model, &model.instrumented));
    let with_instruments =
        Model { terms: [&model.terms[..], &model.instruments].concat(), ..model.clone() };
    let v = net(&with_instruments, &model.instrumented);
    let [total, noise] = [d, v].map(|columns| scale_rows(&columns, &weights).t().dot(&columns));
    let m = inverse(&noise / 671.0).dot(&(total - &noise)) / 3.0;
    let (half_trace, determinant) =
        (m.diag().sum() / 2.0, m[[0, 0]] * m[[1, 1]] - m[[0, 1]] * m[[1, 0]]);
    let least = half_trace - (half_trace * half_trace - determinant).sqrt();
    assert_close(diagnose(&model, &Errors::Iid).kleibergen_paap.statistic, least, 1e-9);
}

#[test]
fn the_anderson_rubin_set_holds_exactly_the_values_that_its_test_accepts() {
    let (mut unbounded, mut bounded) = (0, 0);
    for seed in 0..12 {
        let model = instrumented(seed, 1, [0.0, 0.08, 0.6][seed as usize % 3]);
        let errors = Errors::Clustered(vec![Draws::new(seed).factor(ROWS, 40)]);
        let p_value = |null: f64| {
            let rows = model.outcome.iter().zip(model.instrumented[0].numbers().unwrap());
            let outcome: Vec<f64> = rows.map(|(y, d)| y - null * d).collect();
            wald(&regress(&model, &outcome, &model.instruments), &errors, 3).p_value
        };
        let (test, pieces) = diagnose(&model, &errors).anderson_rubin.unwrap();
        assert_close(test.p_value, p_value(0.0), 1e-8);
        for end in pieces.iter().flat_map(|piece| [piece.low, piece.high]) {
            *if end.is_finite() { &mut bounded } else { &mut unbounded } += 1;
            assert!(end.is_infinite() || (p_value(end) - 0.05).abs() < 1e-8, "seed {seed}");
        }
        for null in (-20..=20).map(|step| (f64::from(step) / 4.0).sinh()) {
            let is_inside = pieces.iter().any(|piece| piece.low <= null && null <= piece.high);
            assert_eq!(is_inside, p_value(null) >= 0.05, "seed {seed} at {null}");
        }
    }
    assert!(unbounded >= 4 && bounded >= 4, "{unbounded} {bounded}");
}

#[test]
fn shift_share_errors_are_clustered_when_each_row_has_one_sector() {
    let (mut model, mut draws) = (instrumented(3, 1, 0.0), Draws::new(30));
    let (sectors, shocks) = (draws.factor(ROWS, 30), draws.normal(30));
    let z = factor::select(&shocks, sectors.codes());
    let d: Vec<f64> =
        model.instrumented[0].numbers().unwrap().iter().zip(&z).map(|(d, z)| d + z).collect();
    (model.terms, model.effects) = (vec![Term::intercept(ROWS)], vec![]);
    (model.instrumented, model.instruments) = (vec![d.into()], vec![z.into()]);
    // Sector 30 repeats sector 0, and so is collinear.
    let own = (0..).zip(sectors.codes()).map(|(row, &sector)| Share { row, sector, share: 0.5 });
    let entries = own.flat_map(|own| {
        [own, Share { sector: 30, ..own }].into_iter().take(1 + usize::from(own.sector == 0))
    });
    let shares =
        Shares { entries: entries.collect(), clusters: Factor::from_codes((0..31).collect()) };
    let fit = model.ols().unwrap();
    let found = fit.shift_share(&shares, 1, 0.95).unwrap();
    let wanted = std_error(&fit, &Errors::Clustered(vec![sectors]), SmallSample::None, 1);
    assert_close(found.inference.coefficients[1].unwrap().std_error.unwrap(), wanted, 1e-9);
    assert_eq!(found.inference.coefficients[0].unwrap().std_error, None);
    assert_eq!((found.inference.clusters, found.collinear), (Some(30), vec![30]));
}
