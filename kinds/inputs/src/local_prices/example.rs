//! Simulated parities, in the layout of the Bureau of Economic Analysis.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed};
use rand::RngExt;

const JOB: &str = r#"# Gives each industry a price in each place, from regional price parities, and each place a price
# level: the geometric mean of those prices. THE DATA ARE SIMULATED, in the layout of BEA's file.
kind = "local-prices"

[data]
table = "parities.csv"         # one row for each place and line, with the nation at 100
unit = "GeoName"
line = "LineCode"              # 1 is all items, 2 goods, 3 rents and 4 other services
value = "2013"                 # the column of the year that you want
industries = "industries.csv"  # each industry's line, and its share of spending

# For an earlier year, divide one line by how much it has grown in each place since then.
# [backcast]
# table = "rent_growth.csv"
# line = 3
# growth = "growth"
"#;

const INDUSTRIES: &str =
    "industry,line,share\nFood,2,0.15\nManufactures,2,0.25\nHousing,3,0.2\nServices,4,0.4\n";

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let mut parities = "GeoFIPS,GeoName,LineCode,2013\n".to_owned();
    let mut growth = "GeoName,growth\n".to_owned();
    for place in 1..=30 {
        let dearness: f64 = stream.random_range(-0.3..0.3) + stream.random_range(-0.2..0.3);
        for (line, exposure) in [(1, 0.35), (2, 0.12), (3, 1.0), (4, 0.25)] {
            let parity = 100.0 * (exposure * dearness + stream.random_range(-0.02..0.02)).exp();
            let _ =
                writeln!(parities, "{},Metro {place:02},{line},{parity:.1}", 10_000 + 20 * place);
        }
        let _ = writeln!(growth, "Metro {place:02},{:.3}", (0.5 * dearness).exp());
    }
    vec![
        ("job.toml", JOB.to_owned()),
        ("parities.csv", parities),
        ("industries.csv", INDUSTRIES.to_owned()),
        ("rent_growth.csv", growth),
    ]
}
