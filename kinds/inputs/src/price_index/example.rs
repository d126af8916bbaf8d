//! Simulated quotes, with sticky prices, sales and substitutions.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed, Stream};
use isard_tables::Period;
use rand::RngExt;

/// Each with its weight, its typical price and whether it is traded.
const CATEGORIES: [(&str, f64, f64, bool); 6] = [
    ("cereal", 1.5, 4.0, true),
    ("dentists", 2.0, 90.0, false),
    ("haircuts", 1.0, 18.0, false),
    ("lunch", 4.0, 9.0, false),
    ("shirts", 2.0, 25.0, true),
    ("tyres", 1.0, 80.0, true),
];
const STATES: u32 = 6;
const LINES_PER_CATEGORY: i32 = 16;
const MONTHS: i32 = 72;

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut stream = Seed::new(1).stream(Replicate(0));
    let mut categories = String::from("category,weight,sector\n");
    let mut quotes = String::from(
        "state,category,line,month,price,on_sale,substitution,adjustment,size_unknown\n",
    );
    for (category, weight, price, is_traded) in CATEGORIES {
        let sector = if is_traded { "tradeable" } else { "non-tradeable" };
        let _ = writeln!(categories, "{category},{weight},{sector}");
        for (state, letter) in (0..STATES).zip('A'..) {
            let inflation = if is_traded { 0.01 } else { 0.02 + 0.005 * f64::from(state) };
            for line in 0..LINES_PER_CATEGORY {
                let keys = format!("State {letter},{category},{}", line + 1);
                write_line(&mut quotes, &keys, (line, price, inflation / 12.0), &mut stream);
            }
        }
    }
    let job = include_str!("example.toml").to_owned();
    vec![("job.toml", job), ("quotes.csv", quotes), ("categories.csv", categories)]
}

/// A price that now and then catches up with its trend. Every fourth line is priced bimonthly.
fn write_line(
    quotes: &mut String,
    keys: &str,
    (line, typical, growth): (i32, f64, f64),
    stream: &mut Stream,
) {
    let step = if line % 4 == 0 { 2 } else { 1 };
    let mut trend = typical * stream.random_range(0.7..1.4);
    let mut regular = trend;
    for month in (line / 4 % step..MONTHS).step_by(step as usize) {
        trend *= (growth * f64::from(step)).exp();
        let (quality, code) = match stream.random_range(0..100) {
            0 => (1.0, "CP"),
            1 => (1.1, "QC"),
            2 => (stream.random_range(0.7..1.4), "SR"),
            _ => (1.0, ""),
        };
        let adjustment =
            if code == "QC" { format!("{:.3}", regular * (quality - 1.0)) } else { String::new() };
        (trend, regular) = (trend * quality, regular * quality);
        if stream.random_bool(0.3) {
            regular = trend * stream.random_range(0.99..1.01);
        }
        let on_sale = code.is_empty() && stream.random_bool(0.01);
        let price = if on_sale { 0.9 * regular } else { regular };
        let size_unknown = u8::from(code == "CP" && stream.random_bool(0.2));
        let (date, on_sale) = (Period::month(2015, 1).offset(month), u8::from(on_sale));
        let _ = writeln!(
            quotes,
            "{keys},{date},{price:.2},{on_sale},{code},{adjustment},{size_unknown}"
        );
    }
}
