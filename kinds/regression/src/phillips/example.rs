//! Simulated regions whose Phillips curve has a known slope.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use isard_tables::Period;
use rand::RngExt;
use rand_distr::StandardNormal;

pub(super) const KAPPA: f64 = 0.01;
const REGIONS: usize = 24;
const QUARTERS: i32 = 240;
/// The persistence of demand, of supply and of the national cycle.
const ROOT: f64 = 0.9;

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let mut series = |root: f64, size: f64| -> Vec<f64> {
        let mut value = 0.0;
        let shocks = (-40..QUARTERS).map(|_| stream.sample::<f64, _>(StandardNormal));
        let path = shocks.map(|shock| {
            value = root * value + size * shock;
            value
        });
        path.skip(40).collect()
    };
    let date = |quarter| Period::quarter(1960, 1).offset(quarter);
    let expected = |quarter| 2.0 + 2.5 * 0.97_f64.powi(quarter);
    // Annual inflation responds to the present value of the unemployment that is expected.
    let slope = 4.0 * KAPPA * (0..=8).map(|lead| (0.99 * ROOT).powi(lead)).sum::<f64>();

    let cycle = series(ROOT, 0.5);
    let mut nation = String::from("quarter,unemployment,expected_inflation\n");
    for (quarter, cycle) in (0..).zip(&cycle) {
        let _ = writeln!(nation, "{},{:.2},{:.2}", date(quarter), 6.0 + cycle, expected(quarter));
    }
    let mut panel = String::from("region,quarter,inflation,unemployment,relative_price,demand\n");
    for region in 0..REGIONS {
        let (demand, supply) = (series(ROOT, 0.35), series(ROOT, 0.2));
        let (price, noise) = (series(0.98, 0.4), series(0.3, 0.5));
        // Some regions' prices start late, as in real panels.
        let first_price = if region % 3 == 0 { 20 } else { 0 };
        for (t, quarter) in (0..QUARTERS).enumerate() {
            let slack = cycle[t] - demand[t] + supply[t];
            let inflation = expected(quarter) - slope * slack + 0.6 * supply[t] + noise[t];
            let inflation =
                if quarter < first_price { String::new() } else { format!("{inflation:.3}") };
            let unemployment = 5.5 + (region % 5) as f64 / 4.0 + slack;
            let (date, price, demand) = (date(quarter), price[t], demand[t]);
            let _ = writeln!(
                panel,
                "Region {:02},{date},{inflation},{unemployment:.2},{price:.2},{demand:.3}",
                region + 1
            );
        }
    }
    let job = include_str!("example.toml").to_owned();
    vec![("job.toml", job), ("panel.csv", panel), ("nation.csv", nation)]
}
