//! A simulated survey of workers, in which graduates gain more where they are many.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use rand::RngExt;
use rand_distr::StandardNormal;

const COUNTIES: [&str; 12] = [
    "Alder", "Birch", "Cedar", "Elm", "Hazel", "Juniper", "Larch", "Maple", "Oak", "Pine", "Rowan",
    "Willow",
];
const AREAS: usize = 8;
const RECORDS: usize = 18_000;

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let mut areas = String::from("area,county,population\n");
    for area in 0..AREAS {
        for county in &COUNTIES[area * 3 / 2..][..2] {
            let _ = writeln!(
                areas,
                "{:05},{county},{}",
                101 + area,
                stream.random_range(20_000..90_000)
            );
        }
    }
    let mut workers = String::from("year,area,weight,weeks,schooling,wage\n");
    for record in 0..RECORDS {
        let (year, area) = (2021 + record % 3, record / 3 % AREAS);
        let graduates = 0.18 + 0.05 * (area * 3 % AREAS) as f64;
        let graduate = stream.random_bool(graduates);
        let schooling =
            if graduate { stream.random_range(16..21) } else { stream.random_range(10..16) };
        let weeks = if stream.random_bool(0.8) { 52 } else { stream.random_range(10..52) };
        let luck = (0.4 + 0.3 * graduates) * stream.sample::<f64, _>(StandardNormal);
        let weekly = f64::exp(6.7 + f64::from(graduate) * (0.3 + 0.7 * graduates) + luck);
        let (weight, wage) = (stream.random_range(20..120), (weekly * f64::from(weeks)).round());
        let _ = writeln!(workers, "{year},{},{weight},{weeks},{schooling},{wage}", 101 + area);
    }
    vec![
        ("job.toml", include_str!("example.toml").to_owned()),
        ("workers.csv", workers),
        ("areas.csv", areas),
    ]
}
