//! Simulated use and import tables, in the layout of the Bureau of Economic Analysis.

use isard_models::random::{Replicate, Seed};
use ndarray::{Array1, Array2, Axis};
use rand::RngExt;

const JOB: &str = r#"# Turns national use and import tables into the domestic flows between your model's industries.
# The years are averaged, and operating surplus is spent on equipment and on rent.
# THE DATA ARE SIMULATED, in the layout of BEA's summary tables.
kind = "input-output"

[data]
# One table for each year. BEA's workbooks work as published: give the same path for every year.
use = { 2012 = "use_2012.csv", 2013 = "use_2013.csv" }
imports = { 2012 = "imports_2012.csv", 2013 = "imports_2013.csv" }
industries = "industries.csv"  # each code's industry. Codes that it does not list are dropped

[model]
base = 2013                  # every year is scaled to this one's total
real_estate = "Real estate"  # the industry that collects the rents
equipment = 0.17             # the share of compensation and surplus that buys equipment

# For a year that has no import table, borrow each flow's share of imports.
# [backcast]
# use = "use_2012.csv"
# import_ratio = 0.6         # that year's imports over GDP, relative to the years above
"#;

/// Each code with its industry, its size, and the shares of imports in its sales and of surplus in
/// its value added.
const CODES: [(&str, &str, f64, f64, f64); 10] = [
    ("111CA", "Farming", 0.5, 0.08, 0.7),
    ("23", "Construction", 1.1, 0.0, 0.3),
    ("311FT", "Manufacturing", 1.0, 0.1, 0.5),
    ("333", "Manufacturing", 1.6, 0.3, 0.3),
    ("42", "Trade", 1.3, 0.0, 0.4),
    ("4A0", "Trade", 0.9, 0.0, 0.3),
    ("521CI", "Services", 1.5, 0.03, 0.45),
    ("621", "Services", 1.4, 0.0, 0.12),
    ("HS", "Real estate", 1.0, 0.0, 0.95),
    ("ORE", "Real estate", 0.7, 0.0, 0.8),
];

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let size = (CODES.len(), CODES.len());
    let usual = Array2::from_shape_fn(size, |(supplier, buyer)| {
        let own = if supplier == buyer { 3.0 } else { 1.0 };
        3e4 * own * CODES[supplier].2 * CODES[buyer].2 * stream.random_range(0.1..1.5)
    });
    let industries: String = CODES.iter().map(|code| format!("{},{}\n", code.0, code.1)).collect();
    let mut files = vec![
        ("job.toml", JOB.to_owned()),
        ("industries.csv", format!("code,industry\n{industries}")),
    ];
    for (use_name, import_name, growth) in
        [("use_2012.csv", "imports_2012.csv", 1.0), ("use_2013.csv", "imports_2013.csv", 1.04)]
    {
        let uses = usual.mapv(|flow| flow * growth * stream.random_range(0.9..1.1));
        let imports = Array2::from_shape_fn(size, |cell| uses[cell] * CODES[cell.0].3);
        let added = uses.sum_axis(Axis(0)) * 1.2;
        let surplus = &added * &CODES.iter().map(|code| code.4).collect::<Array1<f64>>();
        let value_added =
            line("V001", &added - &surplus) + &line("V002", &added * 0.06) + &line("V003", surplus);
        files.extend([(use_name, matrix(&uses) + &value_added), (import_name, matrix(&imports))]);
    }
    files
}

fn matrix(flows: &Array2<f64>) -> String {
    let rows = CODES.iter().zip(flows.rows()).map(|(code, row)| line(code.0, row.to_owned()));
    format!("commodity,{}\n{}", CODES.map(|code| code.0).join(","), rows.collect::<String>())
}

fn line(code: &str, values: Array1<f64>) -> String {
    format!("{code}{}\n", values.iter().map(|value| format!(",{value:.0}")).collect::<String>())
}
