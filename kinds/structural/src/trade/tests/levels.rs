//! Simulate, invert, recover: the regional model in levels, sharing no code with the solver.

use std::array::from_fn;

use isard_engine::testing;

use super::{Trade, assert_close};

const PLACES: usize = 4;
const THETA: f64 = 4.0;
const MOBILITY: [f64; 2] = [3.0, 1.5];
/// By supplier and buyer. The last industry is not traded.
const INPUTS: [[f64; 3]; 3] = [[0.2, 0.1, 0.05], [0.1, 0.2, 0.1], [0.1, 0.05, 0.1]];
/// Two occupations and land, by industry. The first industry pays no surplus.
const FACTORS: [[f64; 3]; 3] = [[0.4, 0.2, 0.25], [0.2, 0.3, 0.3], [0.0, 0.15, 0.2]];
const FINAL: [f64; 3] = [0.3, 0.3, 0.4];

type ByPlace = [[f64; 3]; PLACES];

/// Scattered between 0.7 and 1.3.
fn draw(seed: usize) -> f64 {
    1.0 + 0.3 * ((seed * seed) as f64).sin()
}

fn productivity(n: usize, j: usize) -> f64 {
    draw(1 + 3 * n + j)
}

fn openness(j: usize, i: usize, n: usize) -> f64 {
    match (i == n, j) {
        (true, _) => 1.0,
        (false, 2) => 0.0,
        (false, _) => 0.2 * draw(50 + 16 * j + 4 * i + n).powi(2),
    }
}

fn sum(count: usize, term: impl Fn(usize) -> f64) -> f64 {
    (0..count).map(term).sum()
}

struct Levels {
    wages: ByPlace,
    supply: ByPlace,
    prices: ByPlace,
    output: ByPlace,
    /// By industry, origin and destination.
    flows: [[[f64; PLACES]; PLACES]; 3],
}

impl Levels {
    /// The shock opens trade by half, and makes the first industry of place 1 a fifth better.
    fn solve(is_shocked: bool) -> Self {
        let (opening, growth) = if is_shocked { (1.5, 1.2) } else { (1.0, 1.0) };
        let ones = [[1.0; 3]; PLACES];
        let flows = [[[0.0; PLACES]; PLACES]; 3];
        let mut now = Self { wages: ones, supply: ones, prices: ones, output: ones, flows };
        for _ in 0..20_000 {
            let Self { wages, supply, prices, output, .. } = now;
            let reach: ByPlace = from_fn(|i| {
                from_fn(|j| {
                    let log = sum(3, |k| {
                        FACTORS[k][j] * wages[i][k].ln() + INPUTS[k][j] * prices[i][k].ln()
                    });
                    let better = if (i, j) == (1, 0) { growth } else { 1.0 };
                    (log.exp() / productivity(i, j) / better).powf(-THETA)
                })
            });
            let income: [f64; PLACES] = from_fn(|n| sum(3, |f| wages[n][f] * supply[n][f]));
            for (n, j) in cells() {
                let offer =
                    |i: usize| reach[i][j] * openness(j, i, n) * if i == n { 1.0 } else { opening };
                let (access, used) = (sum(PLACES, offer), sum(3, |k| INPUTS[j][k] * output[n][k]));
                now.prices[n][j] = access.powf(-1.0 / THETA);
                (0..PLACES).for_each(|i| {
                    now.flows[j][i][n] = offer(i) / access * (used + FINAL[j] * income[n])
                });
            }
            now.output = from_fn(|i| from_fn(|j| now.flows[j][i].iter().sum()));
            let mut gap = (income.iter().sum::<f64>() - 1.0).abs();
            for (n, f) in cells() {
                let excess =
                    sum(3, |j| FACTORS[f][j] * now.output[n][j]) / (wages[n][f] * supply[n][f]);
                let wanted = MOBILITY.get(f).map_or(1.0, |&mobility| {
                    let appeal = |m: usize| {
                        (draw(200 + 2 * m + f) * wages[m][f] / cost_of_living(&prices, m))
                            .powf(mobility)
                    };
                    appeal(n) / sum(PLACES, appeal)
                });
                now.wages[n][f] *= (excess / income.iter().sum::<f64>()).powf(0.1);
                now.supply[n][f] *= (wanted / supply[n][f]).powf(0.1);
                gap = gap.max((excess - 1.0).abs()).max((wanted / supply[n][f] - 1.0).abs());
            }
            if gap < 1e-12 {
                return now;
            }
        }
        panic!("the model in levels did not converge");
    }
}

fn cost_of_living(prices: &ByPlace, n: usize) -> f64 {
    sum(3, |j| FINAL[j] * prices[n][j].ln()).exp()
}

fn cells() -> impl Iterator<Item = (usize, usize)> {
    grid(PLACES, 3)
}

fn grid(rows: usize, columns: usize) -> impl Iterator<Item = (usize, usize)> {
    (0..rows).flat_map(move |row| (0..columns).map(move |column| (row, column)))
}

fn csv(header: &str, rows: impl Iterator<Item = String>) -> String {
    rows.fold(format!("{header}\n"), |text, row| text + &row + "\n")
}

#[test]
fn the_job_recovers_a_simulated_economy_and_its_counterfactual() {
    let (old, new) = (Levels::solve(false), Levels::solve(true));
    let made = |j: usize| sum(PLACES, |n| old.output[n][j]);
    let workers = grid(PLACES * 3, 2).map(|(cell, f)| {
        let (n, j, wage) = (cell / 3, cell % 3, old.wages[cell / 3][f]);
        format!("{n},{j},o{f},{},{wage}", FACTORS[f][j] * old.output[n][j] / wage)
    });
    let routes = || grid(3, PLACES * PLACES).map(|(j, pair)| (j, pair / PLACES, pair % PLACES));
    let pairs = routes().map(|(j, i, n)| format!("{j},{i},{n},{}", openness(j, i, n)));
    let inputs = grid(3, 3).map(|(j, k)| format!("{j},{k},{}", INPUTS[j][k] * made(k)));
    let industries = (0..3).map(|j| {
        format!("{j},{},{}", (FACTORS[0][j] + FACTORS[1][j]) * made(j), FACTORS[2][j] * made(j))
    });
    let prices = (0..PLACES).map(|n| format!("{n},2,{}", old.prices[n][2]));
    let job = "kind = 'trade'\n[data]\nworkers = 'workers.csv'\npairs = 'pairs.csv'\n\
               inputs = 'inputs.csv'\nindustries = 'industries.csv'\nprices = 'prices.csv'\n\
               [model]\ntheta = 4\nmobility = { o0 = 3, o1 = 1.5 }\n[counterfactual]\n\
               effect = 'log(1.5)'\nscale.productivity = 'if(place == 1 and industry == 0, 1.2, 1)'\n\
               [output]\ntables = ['places', 'industries', 'pairs', 'flows', 'workers']";
    let ran = testing::run::<Trade>(&[
        ("job.toml", job.to_owned()),
        ("workers.csv", csv("place,industry,occupation,employment,wage", workers)),
        ("pairs.csv", csv("industry,origin,destination,openness", pairs)),
        ("inputs.csv", csv("supplier,buyer,value", inputs)),
        ("industries.csv", csv("industry,compensation,surplus", industries)),
        ("prices.csv", csv("place,industry,price", prices)),
    ])
    .unwrap();
    let check = |table: &str, column: &str, expected: Vec<f64>| {
        assert_close(&ran.numbers(table, column), &expected, 1e-8);
    };

    let flows = || {
        let both = routes().map(|(j, i, n)| (old.flows[j][i][n], new.flows[j][i][n]));
        both.filter(|(before, _)| *before > 0.0)
    };
    check("flows", "value", flows().map(|(before, _)| before).collect());
    check("flows", "value_change", flows().map(|(before, after)| after / before - 1.0).collect());
    let changes = |before: &ByPlace, after: &ByPlace, columns: usize| -> Vec<f64> {
        grid(PLACES, columns).map(|(n, k)| after[n][k] / before[n][k] - 1.0).collect()
    };
    check("workers", "wage_change", changes(&old.wages, &new.wages, 2));
    check("workers", "employment_change", changes(&old.supply, &new.supply, 2));
    check("industries", "price_change", changes(&old.prices, &new.prices, 3));
    check("industries", "output", old.output.as_flattened().to_vec());
    check(
        "places",
        "value_added",
        (0..PLACES).map(|n| sum(3, |f| old.wages[n][f] * old.supply[n][f])).collect(),
    );

    let pairs = ran.numbers("pairs", "value");
    let balance = |n: usize| sum(PLACES, |i| pairs[PLACES * n + i] - pairs[PLACES * i + n]);
    assert_close(&from_fn::<_, PLACES, _>(balance), &[0.0; PLACES], 1e-10);
    let scale = (sum(PLACES, |n| productivity(n, 0).ln()) / PLACES as f64).exp();
    let found: Vec<f64> =
        ran.numbers("industries", "productivity").into_iter().step_by(3).collect();
    assert_close(&found, &from_fn::<_, PLACES, _>(|n| productivity(n, 0) / scale), 1e-8);
}
