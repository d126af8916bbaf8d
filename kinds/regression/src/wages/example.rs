//! Simulated survey records, in which schooling and pay go together across cities.

use std::fmt::Write;

use crate::fitting::Draws;

const CITIES: usize = 20;
const WORKERS: usize = 20_000;
/// Each industry's ratio of compensation to salaries.
const INDUSTRIES: [(&str, f64); 3] = [("finance", 1.19), ("manufacturing", 1.27), ("retail", 1.14)];

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut draws = Draws::new(1);
    let premia = draws.normals(CITIES, 0.12);
    let mut workers =
        "city,occupation,industry,earnings,weeks,age,schooling,sex,weight\n".to_owned();
    for _ in 0..WORKERS {
        let city = draws.below(CITIES);
        let is_graduate = draws.chance(0.35 + premia[city]);
        let schooling = if is_graduate { 16 } else { 12 } + 2 * draws.below(2);
        let is_cognitive = draws.chance(if is_graduate { 0.7 } else { 0.2 });
        let (occupation, scale) = if is_cognitive { ("cognitive", 1.4) } else { ("other", 1.0) };
        let (age, sex) = (25 + draws.below(40), ["female", "male"][draws.below(2)]);
        let experience = (age - schooling - 6) as f64;
        let skill = 0.07 * schooling as f64 + 0.035 * experience - 0.0006 * experience * experience;
        let gap = 0.15 * f64::from(sex == "male");
        let earnings =
            (8.9 + scale * (skill / 1.2 + premia[city]) + gap + draws.normal(0.45)).exp();
        let weeks = if draws.chance(0.85) { 52 } else { 10 + draws.below(40) };
        let (industry, weight) = (INDUSTRIES[draws.below(3)].0, 40 + draws.below(120));
        let _ = writeln!(
            workers,
            "City {:02},{occupation},{industry},{:.0},{weeks},{age},{schooling},{sex},{weight}",
            city + 1,
            earnings * weeks as f64 / 52.0
        );
    }
    let mut industries = "industry,year,compensation,salaries,gross_output\n".to_owned();
    for (industry, ratio) in INDUSTRIES {
        for year in 2021..=2023 {
            let salaries = draws.between(500.0, 700.0);
            let (total, output) = (ratio * salaries, draws.between(3.0, 4.0) * salaries);
            let _ = writeln!(industries, "{industry},{year},{total:.0},{salaries:.0},{output:.0}");
        }
    }
    let job = include_str!("example.toml").to_owned();
    vec![("job.toml", job), ("workers.csv", workers), ("industries.csv", industries)]
}
