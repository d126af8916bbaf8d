//! Simulated occupation shares, which small places tend to lack.

use std::fmt::Write;

use crate::fitting::Draws;

const PLACES: usize = 200;
/// How each sector's size moves the logit of the share.
const SECTORS: [(&str, f64); 3] = [("farming", -0.15), ("manufacturing", -0.05), ("services", 0.3)];
const INDUSTRIES: [(&str, f64); 3] = [("finance", 0.2), ("machinery", -0.7), ("retail", -1.5)];

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut draws = Draws::new(1);
    let mut shares = "place,industry,share,population\n".to_owned();
    let mut employment = "place,sector,jobs\n".to_owned();
    for place in 1..=PLACES {
        let size = draws.normal(1.0);
        let (population, mut logit) = (250_000.0 * size.exp(), 0.2 * size);
        for (sector, slope) in SECTORS {
            let presence = draws.normal(0.6);
            let _ = writeln!(
                employment,
                "Area {place:03},{sector},{:.0}",
                0.1 * population * presence.exp()
            );
            logit += slope * presence;
        }
        let is_surveyed = draws.chance(0.75 + 0.2 * size);
        for (industry, level) in INDUSTRIES {
            let share = 1.0 / (1.0 + (-level - logit - draws.normal(0.1)).exp());
            let share = if is_surveyed { format!("{share:.4}") } else { String::new() };
            let _ = writeln!(shares, "Area {place:03},{industry},{share},{population:.0}");
        }
    }
    let job = include_str!("example.toml").to_owned();
    vec![("job.toml", job), ("shares.csv", shares), ("employment.csv", employment)]
}
