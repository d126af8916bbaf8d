//! Simulated growth rates, for the example.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use isard_tables::Period;
use rand::RngExt;
use rand_distr::StandardNormal;

const QUARTERS: i32 = 200;
/// Each region with its true μ, φ and σ.
pub(super) const TRUTH: [(&str, [f64; 3]); 4] = [
    ("Coast", [-1.0, 0.8, 0.4]),
    ("Highlands", [0.0, 0.9, 0.35]),
    ("Oilfields", [1.0, 0.8, 0.8]),
    ("Plains", [-0.5, 0.7, 0.5]),
];

pub(super) fn growth() -> String {
    let mut random = Seed::new(2).stream(Replicate(0));
    let mut normal = || random.sample::<f64, _>(StandardNormal);
    let mut file = String::from("region,quarter,growth\n");
    for (region, [mu, phi, sigma]) in TRUTH {
        let mut deviation = 0.0;
        for quarter in (0..QUARTERS).map(|at| Period::quarter(1975, 1).offset(at)) {
            deviation = phi * deviation + sigma * normal();
            let growth = 0.6 + ((mu + deviation) / 2.0).exp() * normal();
            writeln!(file, "{region},{quarter},{growth:.4}").expect("a string grows");
        }
    }
    file
}
