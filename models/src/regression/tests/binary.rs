use super::*;

fn choices(seed: u64) -> Model {
    let mut model = panel(seed);
    model.outcome.iter_mut().for_each(|y| *y = f64::from(*y > 0.3));
    model
}

#[test]
fn estimates_and_errors_match_fisher_scoring_on_dummies() {
    let logistic = |index: f64| (1.0 / (1.0 + (-index).exp()), 0.25 / (index / 2.0).cosh().powi(2));
    let normal = |index: f64| {
        let density = (-index * index / 2.0).exp() / std::f64::consts::TAU.sqrt();
        (libm::erfc(-index / 2f64.sqrt()) / 2.0, density)
    };
    for (estimator, law) in
        [(Estimator::Logit, logistic as fn(f64) -> (f64, f64)), (Estimator::Probit, normal)]
    {
        let Textbook { x, weights, .. } = Textbook::of(&choices(1));
        let y = Array1::from(choices(1).outcome);
        let (mut slopes, mut bread, mut scores, mut mean) =
            (Array1::zeros(x.ncols()), None, None, None);
        for _ in 0..60 {
            let laws = x.dot(&slopes).mapv(law);
            let (mu, density) = (laws.mapv(|at| at.0), laws.mapv(|at| at.1));
            let ratio = &weights * &density / (&mu * (1.0 - &mu));
            let bread = bread.insert(inverse(scale_rows(&x, &(&ratio * &density)).t().dot(&x)));
            let scores = scores.insert(scale_rows(&x, &(&ratio * (&y - &mu))));
            slopes += &bread.dot(&scores.sum_axis(Axis(0)));
            mean = Some(mu);
        }
        let (bread, scores, mean) = (bread.unwrap(), scores.unwrap(), mean.unwrap());
        let fit = choices(1).fit(estimator).unwrap();
        assert_close(fit.estimates()[0].unwrap(), slopes[0], 1e-9);
        let robust = bread.dot(&scores.t().dot(&scores)).dot(&bread);
        for (errors, wanted) in [(Errors::Iid, bread[[0, 0]]), (Errors::Robust, robust[[0, 0]])] {
            assert_close(std_error(&fit, &errors, SmallSample::None, 0), wanted.sqrt(), 1e-8);
        }
        assert_close(fit.residuals()[5], y[5] - mean[5], 1e-8);
        let log_likelihood = (&y * &mean + (1.0 - &y) * (1.0 - &mean)).ln().dot(&weights);
        assert_close(fit.statistics(false).log_likelihood, log_likelihood, 1e-11);
    }
}

#[test]
fn levels_whose_outcomes_are_all_alike_are_separated() {
    let model = Model {
        outcome: vec![0.0, 1.0, 1.0, 1.0, 1.0, 0.0, 0.0, 1.0],
        effects: vec![Factor::from_codes(vec![0, 0, 0, 1, 1, 2, 2, 3])],
        ..Model::default()
    };
    let fit = model.fit(Estimator::Logit).unwrap();
    assert_eq!(fit.rows, RowCounts { used: 3, separated: 5, ..RowCounts::default() });
    assert_close(fit.effects()[0][0], 2f64.ln(), 1e-10);
}

#[test]
fn a_term_that_separates_the_outcome_is_named() {
    for estimator in [Estimator::Logit, Estimator::Probit] {
        for every in [1, 40] {
            let mut model = choices(2);
            let sure =
                model.outcome.iter().enumerate().map(|(row, y)| y * f64::from(row % every == 0));
            model.terms.insert(1, sure.collect::<Vec<_>>().into());
            let error = model.fit(estimator).unwrap_err();
            assert_eq!(error, Error::Separated { column: Some(1) }, "{estimator:?} {every}");
        }
    }
}

#[test]
fn a_probit_reaches_far_into_the_tails() {
    let mut model = choices(3);
    let near = model.clone().fit(Estimator::Probit).unwrap().estimates()[0].unwrap();
    let mut far = model.select(&(0..ROWS as u32).chain([0, 1]).collect::<Vec<_>>());
    far.outcome[ROWS..].copy_from_slice(&[1.0, 0.0]);
    let x = [model.terms.remove(0).numbers().unwrap(), &[12.0, -60.0]].concat();
    far.terms[0] = x.into();
    assert_close(far.fit(Estimator::Probit).unwrap().estimates()[0].unwrap(), near, 1e-9);
}

#[test]
fn the_poisson_likelihood_is_the_sum_of_its_definition() {
    let outcome = vec![0.0, 0.4, 3.0, 31.0, 32.5, 900.0];
    let fit =
        Model { outcome: outcome.clone(), terms: vec![Term::intercept(6)], ..Model::default() };
    let mean = outcome.iter().sum::<f64>() / 6.0;
    let wanted: f64 = outcome.iter().map(|y| y * mean.ln() - mean - libm::lgamma(y + 1.0)).sum();
    let statistics = fit.ppml().unwrap().statistics(true);
    assert_close(statistics.log_likelihood, wanted, 1e-12);
    assert_close(statistics.r2_pseudo, 0.0, 1e-9);
}
