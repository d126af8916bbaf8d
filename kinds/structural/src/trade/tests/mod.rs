mod identities;
mod levels;
mod refusals;

use isard_engine::testing::{self, Harness, Ran};

use super::{Trade, example};

const BY_FLOWS: &str = "kind = 'trade'\nmodel.theta = 4\ndata.flows = 'flows.csv'\n";
/// Near autarky, A cannot keep its surplus.
const LOPSIDED: &str = "origin,destination,value\nA,A,10\nA,B,90\nB,A,1\nB,B,10\n";

/// A job on the example's flows.
fn by_flows(keys: &str) -> Ran {
    let job = [BY_FLOWS, keys].concat();
    testing::run::<Trade>(&[("job.toml", job), ("flows.csv", example::flows())]).unwrap()
}

#[track_caller]
fn assert_close(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(found.len() == expected.len() && !found.is_empty());
    let is_close = |(found, expected): (&f64, &f64)| (found - expected).abs() <= tolerance;
    assert!(found.iter().zip(expected).all(is_close), "{found:?} against {expected:?}");
}

#[test]
fn bands_are_quantiles_of_solves_on_a_normal_grid() {
    let keys = "counterfactual.effect = '-agreement'\ncoefficient.estimate = ";
    let ran = by_flows(&format!("{keys}0.4\ncoefficient.std_error = 0.1\ncoefficient.draws = 2"));
    let bands = ran.table("bands").matching("variable", "real_income_change").unwrap();
    let at = |b: f64| by_flows(&format!("{keys}{b}")).numbers("places", "real_income_change");
    let [low, high] = [-1.0, 1.0].map(|side| at(0.4 + side * 0.1 * 0.674_489_750_196_081_7));
    let both = |of: fn(f64, f64) -> f64| -> Vec<f64> {
        low.iter().zip(&high).map(|(&low, &high)| of(low, high)).collect()
    };
    for (column, expected) in [
        ("estimate", at(0.4)),
        ("median", both(f64::midpoint)),
        ("conf_low", both(|a, b| a.min(b) + 0.05 * (a - b).abs())),
        ("std_error", both(|a, b| (a - b).abs() / 2.0_f64.sqrt())),
    ] {
        assert_close(&testing::numbers(&bands, column), &expected, 1e-10);
    }
}

#[test]
fn a_filter_chooses_the_coefficient_among_several_models() {
    let effect = "counterfactual.effect = '-agreement'\n[coefficient]\n";
    let job =
        format!("{BY_FLOWS}{effect}table = 'fit.csv'\nterm = 'a'\nfilter = \"model == 'Pair'\"");
    let fit = "model,term,estimate\nPlain,a,0.9\nPair,a,0.3\nPair,b,2\n";
    let files = [("job.toml", &*job), ("flows.csv", &example::flows()), ("fit.csv", fit)];
    let [listed, typed] =
        [testing::run::<Trade>(&files).unwrap(), by_flows(&format!("{effect}estimate = 0.3"))]
            .map(|ran| ran.numbers("places", "real_income_change"));
    assert_eq!(listed, typed);
}

#[test]
fn another_shock_reuses_the_baseline() {
    let (harness, flows) = (Harness::of::<Trade>(), example::flows());
    let run = |tariff: f64| {
        let job = format!("{BY_FLOWS}counterfactual.tariff = {tariff}");
        let ran = harness.run(&[("job.toml", &job), ("flows.csv", &flows)]).unwrap();
        [ran.computed("baseline"), ran.computed("counterfactual")]
    };
    assert_eq!([run(0.1), run(0.2)], [[1, 1], [0, 1]]);
}

#[test]
fn a_sweep_of_the_shock_recovers_flows_and_solves_the_baseline_once() {
    let job = "kind = 'trade'\ndata = { workers = 'workers.csv', pairs = 'pairs.csv' }\n\
               model.theta = 4\nparameters.gain = 0\ncounterfactual.effect = 'gain'\n\
               sweep.'parameters.gain' = [0.1, 0.2, 0.3]";
    let ran = testing::run::<Trade>(&[
        ("job.toml", job),
        ("workers.csv", "place,employment,wage\nA,10,3\nB,4,2\n"),
        ("pairs.csv", "origin,destination,openness\nA,B,0.2\nB,A,0.1\n"),
    ])
    .unwrap();
    assert_eq!(["prepare", "baseline"].map(|stage| ran.computed(stage)), [1, 1]);
    assert_eq!(ran.table("welfare").rows(), 3);
    assert!(ran.exhibits().iter().any(|exhibit| exhibit.caption.contains("is isard's own")));
}

#[test]
fn a_failed_draw_fails_its_point() {
    let job = "counterfactual.effect = 1\ncoefficient = { estimate = 0, draws = 2 }\n\
               sweep.'coefficient.std_error' = [0.01, 50]";
    let ran =
        testing::run::<Trade>(&[("job.toml", &*[BY_FLOWS, job].concat()), ("flows.csv", LOPSIDED)]);
    let ran = ran.unwrap();
    assert_eq!((ran.table("places").rows(), ran.table("bands").rows()), (2, 12));
    let cause = ran.failures().column("cause").unwrap().get(0).to_string();
    assert!(cause.contains("the draw of the coefficient at -33.72"), "{cause}");
}

#[test]
fn a_point_without_an_equilibrium_is_listed_and_the_rest_are_delivered() {
    let job = "parameters.cost = 1\ncounterfactual.scale.trade_cost = 'cost'\n\
               [sweep]\n'parameters.cost' = [1.1, 1e6]";
    let ran =
        testing::run::<Trade>(&[("job.toml", &*[BY_FLOWS, job].concat()), ("flows.csv", LOPSIDED)]);
    let ran = ran.unwrap();
    let failures = ran.failures();
    assert_eq!((ran.table("places").rows(), failures.rows()), (2, 1));
    assert!(failures.columns().any(|(_, cells)| cells.get(0).to_string().contains("\"zero\"")));
}

#[test]
fn the_example_gives_its_locked_results() {
    testing::check_example::<Trade>(env!("CARGO_MANIFEST_DIR"));
}
