use super::*;
use crate::random::{Replicate, Seed};

/// The clustered t of the first term's distance from `null`.
fn t(model: Model, clusters: &Factor, null: f64) -> f64 {
    let fit = model.ols().unwrap();
    let error = std_error(&fit, &Errors::Clustered(vec![clusters.clone()]), SmallSample::None, 0);
    (fit.estimates()[0].unwrap() - null) / error
}

/// The statistic of a wild replicate, by fitting under the null and then again without it.
fn refitted(model: &Model, clusters: &Factor, null: f64, multipliers: &[f64]) -> f64 {
    let mut bound = model.clone();
    bound.offset =
        Some(bound.terms.remove(0).numbers().unwrap().iter().map(|x| null * x).collect());
    let rows =
        bound.ols().unwrap().residuals().into_iter().zip(clusters.codes()).zip(&model.outcome);
    let outcome =
        rows.map(|((u, &cluster), y)| y - u + u * multipliers[cluster as usize]).collect();
    t(Model { outcome, ..model.clone() }, clusters, null)
}

#[test]
fn the_wild_algebra_equals_refitting() {
    let (crossed, mut nested) = (panel(1), panel(1));
    nested.effects.truncate(1);
    let (few, each_row) = (crossed.effects[0].clone(), Factor::from_codes((0..700).collect()));
    for (model, clusters) in [(&nested, &few), (&crossed, &few), (&crossed, &each_row)] {
        let fit = model.clone().ols().unwrap();
        let wild = Wild::new(&fit, clusters, &[1, 0]).unwrap();
        for distribution in [Multipliers::Rademacher, Multipliers::Webb] {
            let draws = wild.draws(distribution, Some(Seed::new(4)), 7..9).unwrap();
            let mut multipliers = vec![0.0; wild.clusters()];
            distribution.fill(Some(Seed::new(4)), 8, &mut multipliers);
            for null in [0.0, 1.9] {
                let got = draws[1][1].statistic(fit.estimates()[0].unwrap() - null);
                assert_close(got, refitted(model, clusters, null, &multipliers), 1e-8);
            }
        }
    }
}

#[test]
fn the_wild_interval_ends_where_the_enumerated_p_value_crosses_the_level() {
    let (model, clusters) = (panel(2), Draws::new(20).factor(ROWS, 6));
    let wild = Wild::new(&model.clone().ols().unwrap(), &clusters, &[0]).unwrap();
    assert_eq!([63, 64].map(|most| Multipliers::Rademacher.enumerable(6, most)), [None, Some(64)]);
    let test = wild.test(0, &wild.draws(Multipliers::Rademacher, None, 0..64).unwrap()[0], 0.9);
    let p_value = |null: f64| {
        let observed = t(model.clone(), &clusters, null).abs() * (1.0 + 1e-9);
        let signs = |number: u32| {
            (0..6).map(|bit| f64::from(number >> bit & 1) * 2.0 - 1.0).collect::<Vec<_>>()
        };
        let exceeds =
            |&number: &u32| refitted(&model, &clusters, null, &signs(number)).abs() > observed;
        (0..64).filter(exceeds).count() as f64 / 64.0
    };
    assert_eq!(test.p_value, p_value(0.0));
    assert!(p_value(test.conf_low - 1e-5) <= 0.1 && p_value(test.conf_low + 1e-5) > 0.1);
    assert!(p_value(test.conf_high + 1e-5) <= 0.1 && p_value(test.conf_high - 1e-5) > 0.1);
}

fn jackknife(model: &Model, clusters: &Factor) -> Inference {
    let fit = model.clone().ols().unwrap();
    let refits = Refits::new(model, &fit, clusters);
    let each: Vec<Refit> = (0..refits.clusters()).map(|cluster| refits.without(cluster)).collect();
    fit.jackknife(clusters, &each, SmallSample::Fixest)
}

#[test]
fn the_jackknife_of_single_rows_is_hc3() {
    let model = panel(3).select(&(0..150).collect::<Vec<_>>());
    let got = jackknife(&model, &Factor::from_codes((0..150).collect())).covariance;
    let wanted =
        model.ols().unwrap().inference(&Errors::Hc3, SmallSample::Fixest).unwrap().covariance;
    got.iter()
        .zip(&wanted)
        .for_each(|(got, wanted)| assert_close(*got, wanted * 149.0 / 150.0, 1e-8));
}

#[test]
fn the_jackknife_names_the_cluster_that_a_term_depends_on() {
    let (mut model, clusters) = (panel(4), Draws::new(40).factor(ROWS, 5));
    model
        .terms
        .push(clusters.codes().iter().map(|&code| f64::from(code == 3)).collect::<Vec<_>>().into());
    let inference = jackknife(&model, &clusters);
    assert_eq!(inference.caveat, Some(Caveat::Indispensable { cluster: 3, column: Some(4) }));
    assert_eq!(inference.coefficients[0].unwrap().std_error, None);
}

#[test]
fn a_pairs_replicate_is_the_fit_to_its_clusters_stacked() {
    let (model, clusters) = (panel(5), Draws::new(50).factor(ROWS, 9));
    let refits = Refits::new(&model, &model.clone().ols().unwrap(), &clusters);
    let stream = || Seed::new(1).stream(Replicate(2));
    let (mut again, codes) = (stream(), clusters.codes());
    let drawn = (0..9).map(|_| again.random_range(0..9u32));
    let rows: Vec<u32> =
        drawn.flat_map(|own| (0..700).filter(move |&row| codes[row as usize] == own)).collect();
    let Refit::Estimates(got) = refits.resampled(&mut stream()) else { panic!("it failed") };
    assert_close(got[0], model.select(&rows).ols().unwrap().estimates()[0].unwrap(), 1e-10);
}
