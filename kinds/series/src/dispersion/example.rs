//! Simulated cities that drift apart as national productivity grows.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use isard_tables::Period;
use rand::RngExt;
use rand_distr::StandardNormal;

/// Each with its typical price.
const PRODUCTS: [(&str, f64); 6] = [
    ("bread", 2.0),
    ("cinema", 9.0),
    ("coffee", 4.0),
    ("haircut", 15.0),
    ("petrol", 3.0),
    ("rent", 30.0),
];
const CITIES: usize = 25;
const QUARTERS: i32 = 120;

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let mut draw = || stream.sample::<f64, _>(StandardNormal);
    let advantages: [f64; CITIES] = std::array::from_fn(|_| draw());
    let markups: [[f64; CITIES]; 6] =
        std::array::from_fn(|_| std::array::from_fn(|_| 0.05 * draw()));

    let mut nation = String::from("quarter,tfp,oil_price\n");
    let mut wages = String::from("city,quarter,wage\n");
    let mut prices = String::from("product,city,quarter,price\n");
    let (mut log_tfp, mut log_oil, mut gap) = (0.0_f64, 0.0_f64, 0.0);
    for quarter in 0..QUARTERS {
        let date = Period::quarter(1990, 1).offset(quarter);
        // The spread of wages follows last quarter's productivity, but for a gap that dies out.
        gap = 0.7 * gap + 0.002 * draw();
        let spread = 0.1 + 0.25 * log_tfp + gap;
        log_tfp += 0.0025 + 0.009 * draw();
        log_oil += 0.08 * draw();
        let _ = writeln!(nation, "{date},{:.2},{:.2}", 100.0 * log_tfp.exp(), 40.0 * log_oil.exp());
        for (number, advantage) in advantages.iter().enumerate() {
            let city = format!("City {:02}", number + 1);
            let _ = writeln!(
                wages,
                "{city},{date},{:.2}",
                700.0 * (log_tfp + spread * advantage).exp()
            );
            for ((product, typical), markups) in PRODUCTS.iter().zip(&markups) {
                let price = typical * (markups[number] + 0.004 * draw()).exp();
                let _ = writeln!(prices, "{product},{city},{date},{price:.3}");
            }
        }
    }
    let job = include_str!("example.toml").to_owned();
    vec![("job.toml", job), ("prices.csv", prices), ("wages.csv", wages), ("nation.csv", nation)]
}
