//! Simulated trade for the example.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use rand::RngExt;
use rand_distr::StandardNormal;

const COUNTRIES: usize = 12;
/// The first countries have an agreement.
const MEMBERS: usize = 4;

/// Flows follow gravity, and the agreement adds 0.4 to their log.
pub(super) fn flows() -> String {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let mut normal = || -> f64 { stream.sample(StandardNormal) };
    let countries: Vec<[f64; 3]> =
        (0..COUNTRIES).map(|_| [(0.6 * normal()).exp(), normal(), normal()]).collect();
    let mut csv = "origin,destination,value,agreement\n".to_owned();
    for (i, [supply, x, y]) in countries.iter().enumerate() {
        for (n, [demand, to_x, to_y]) in countries.iter().enumerate() {
            let agreement = u8::from(i != n && i.max(n) < MEMBERS);
            let border =
                if i == n { 0.0 } else { 0.4 * f64::from(agreement) + 0.1 * normal() - 2.5 };
            let value = 1e4 * supply * demand * border.exp() / (1.0 + (x - to_x).hypot(y - to_y));
            writeln!(csv, "C{:02},C{:02},{value:.1},{agreement}", i + 1, n + 1)
                .expect("writing to a string succeeds");
        }
    }
    csv
}
