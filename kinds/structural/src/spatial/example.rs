//! Simulated places for the example.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use rand::RngExt;
use rand_distr::StandardNormal;

/// Latitude, longitude and spread in degrees of the clusters that places are drawn around.
const REGIONS: [(&str, f64, f64, f64); 4] = [
    ("East", 41.0, -80.0, 1.3),
    ("North", 45.0, -92.0, 2.0),
    ("South", 34.0, -88.0, 1.8),
    ("West", 39.0, -103.0, 2.8),
];

/// Places are larger near a cluster's centre, and the skilled are more and better paid in large ones.
pub(super) fn places() -> String {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let mut normal = || -> f64 { stream.sample(StandardNormal) };
    let mut csv = "place,region,lat,lon,graduates,others,graduate_pay,other_pay\n".to_owned();
    for (number, (region, lat, lon, spread)) in (1..=400).zip(REGIONS.iter().cycle()) {
        let (north, east) = (spread * normal(), spread * normal());
        let size = 0.7 * normal() - 0.35 * north.hypot(east) + 1.0;
        let others = 30_000.0 * size.exp();
        let graduates = others * (0.2 * size + 0.12 * normal() - 1.0).exp();
        let other_pay = 31_000.0 * (0.04 * size + 0.04 * normal()).exp();
        let graduate_pay = other_pay * (0.5 + 0.05 * size + 0.04 * normal()).exp();
        let (lat, lon) = (lat + north, lon + 1.3 * east);
        writeln!(
            csv,
            "P{number:03},{region},{lat:.4},{lon:.4},{graduates:.0},{others:.0},{graduate_pay:.0},{other_pay:.0}"
        )
        .expect("writing to a string succeeds");
    }
    csv
}
