//! What theory says that the results must satisfy.

use isard_engine::testing;

use super::super::tables::CHANGES;
use super::{BY_FLOWS, Trade, assert_close, by_flows, example};

const SHOCK: &str = "counterfactual.effect = '-0.5 * agreement'\n";

#[test]
fn no_shock_changes_nothing() {
    for deficits in ["additive", "multiplicative", "zero"] {
        let ran = by_flows(&format!("model.deficits = '{deficits}'"));
        for change in CHANGES {
            assert_close(&ran.numbers("places", change), &[0.0; 12], 1e-11);
        }
    }
}

#[test]
fn the_units_of_money_change_no_ratio() {
    let plain = by_flows(SHOCK);
    let scaled = by_flows(&format!("{SHOCK}data.value = 'cents'\ncolumns.cents = 'value * 1e9'"));
    for change in CHANGES {
        assert_close(&scaled.numbers("places", change), &plain.numbers("places", change), 1e-10);
    }
}

#[test]
fn the_real_wage_follows_productivity_and_the_own_share() {
    for deficits in ["additive", "multiplicative", "zero"] {
        let ran = by_flows(&format!(
            "{SHOCK}model.deficits = '{deficits}'\n\
             counterfactual.scale.productivity = \"if(place == 'C01', 1.2, 1)\""
        ));
        let (before, change) =
            (ran.numbers("pairs", "value"), ran.numbers("pairs", "value_change"));
        let real_wage = |n: usize| {
            let after = |i: usize| before[12 * i + n] * (1.0 + change[12 * i + n]);
            let own_before = before[13 * n] / (0..12).map(|i| before[12 * i + n]).sum::<f64>();
            let own_after = after(n) / (0..12).map(after).sum::<f64>();
            (own_after / own_before).powf(-0.25) * if n == 0 { 1.2 } else { 1.0 } - 1.0
        };
        let expected: Vec<f64> = (0..12).map(real_wage).collect();
        assert_close(&ran.numbers("places", "real_wage_change"), &expected, 1e-10);
    }
}

#[test]
fn common_growth_raises_every_real_wage_and_moves_nobody() {
    let job = "kind = 'trade'\ndata = { workers = 'workers.csv', pairs = 'pairs.csv' }\n\
               model = { theta = 4, mobility = 3 }\ncounterfactual.scale.productivity = 1.1";
    let ran = testing::run::<Trade>(&[
        ("job.toml", job),
        ("workers.csv", "place,employment,wage\nA,10,3\nB,4,2\n"),
        ("pairs.csv", "origin,destination,openness\nA,B,0.2\nB,A,0.1\n"),
    ])
    .unwrap();
    assert_close(&ran.numbers("workers", "real_wage_change"), &[0.1; 2], 1e-10);
    assert_close(&ran.numbers("workers", "employment_change"), &[0.0; 2], 1e-10);
    assert_close(&ran.numbers("welfare", "change"), &[0.1], 1e-10);
}

#[test]
fn an_effect_is_a_trade_cost() {
    let effect = by_flows(SHOCK);
    let cost = by_flows("counterfactual.scale.trade_cost = 'exp(0.5 * agreement / 4)'");
    for name in CHANGES.into_iter().chain(["efficiency"]) {
        assert_close(&cost.numbers("places", name), &effect.numbers("places", name), 1e-10);
    }
}

#[test]
fn first_order_welfare_tends_to_real_income() {
    for deficits in ["additive", "zero"] {
        let gap = |size: f64| {
            let job = format!(
                "{BY_FLOWS}model.deficits = '{deficits}'\ndata.tariff = 'duty'\n\
                 columns.duty = '0.2 - 0.1 * agreement'\n[counterfactual]\n\
                 effect = '{size} * agreement'\ntariff = 'duty + {size}'\n\
                 scale.productivity = \"1 + {size} * (place == 'C07')\""
            );
            let ran = testing::run::<Trade>(&[("job.toml", job), ("flows.csv", example::flows())]);
            let ran = ran.unwrap();
            let exact = ran.numbers("places", "real_income_change");
            let first = ran.numbers("places", "first_order_welfare");
            let missed: f64 =
                exact.iter().zip(first).map(|(exact, first)| (exact - first).abs()).sum();
            missed / exact.iter().map(|exact| exact.abs()).sum::<f64>()
        };
        let (wide, narrow) = (gap(1e-2), gap(1e-4));
        assert!(narrow < 1e-3 && narrow < wide / 50.0, "{deficits}: {wide} and {narrow}");
    }
}
