//! A small panel, and ways to run jobs on it.

mod errors;
mod fits;
mod formulas;
mod refusals;
mod reports;

use isard_engine::testing::{self, Harness, Ran, assert_close, assert_says, texts, warns};

use super::Regress;
use crate::fitting::Draws;

/// Keys the panel's first group.
const DATED: &str = "unit = 'firm'\ntime = 'year'\nfilter = \"g == 'a'\"";
const HEADER: &str = "g,firm,year,kind,y,x,z,w\n";

/// Two groups of 12 firms over 8 years.
fn rows() -> Vec<String> {
    let mut draws = Draws::new(1);
    let row = |index: usize| {
        let (g, firm, year) = (["a", "b"][index / 96], index / 8 % 12, 2000 + index % 8);
        let (kind, z) = (["p", "q", "r"][draws.below(3)], draws.normal(1.0));
        let x = z + draws.normal(0.5);
        let y = (0.4 * x + 0.1 * firm as f64 + draws.normal(0.3)).exp();
        format!("{g},{firm:03},{year},{kind},{y},{x},{z},{}\n", 1 + draws.below(4))
    };
    (0..192).map(row).collect()
}

fn files(data: &str, model: &str, csv: &str) -> [(&'static str, String); 2] {
    let job = format!("kind = 'regress'\n[data]\ntable = 'd.csv'\n{data}\n[model]\n{model}");
    [("job.toml", job), ("d.csv", csv.to_owned())]
}

fn panel(data: &str, model: &str) -> [(&'static str, String); 2] {
    files(data, model, &format!("{HEADER}{}", rows().concat()))
}

fn fit(formula: &str) -> Ran {
    run(&panel("", &format!("formula = '{formula}'"))).unwrap()
}

fn dated(model: &str) -> Ran {
    run(&panel(DATED, model)).unwrap()
}

fn run(files: &[(&str, String)]) -> Result<Ran, String> {
    testing::run::<Regress>(files)
}

fn refusal(files: &[(&str, String)]) -> String {
    testing::refusal::<Regress>(files)
}

fn estimates(ran: &Ran) -> Vec<f64> {
    ran.numbers("coefficients", "estimate")
}

fn std_errors(ran: &Ran) -> Vec<f64> {
    ran.numbers("coefficients", "std_error")
}
