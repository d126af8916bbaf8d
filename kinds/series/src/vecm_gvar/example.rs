//! Ten simulated economies. In each the real interest rate is stationary, and in all but the
//! largest, output converges to that of its trading partners.

use std::fmt::Write;

use isard_common::simulation::Draws;
use isard_tables::Period;

/// Each one's name, region and size. The last three have no stock market.
const COUNTRIES: [(&str, &str, f64); 10] = [
    ("Aland", "west", 30.0),
    ("Belor", "west", 12.0),
    ("Carvia", "east", 15.0),
    ("Dorn", "south", 8.0),
    ("Estria", "east", 9.0),
    ("Farland", "west", 6.0),
    ("Galen", "south", 7.0),
    ("Hesper", "east", 5.0),
    ("Istra", "south", 4.0),
    ("Jorvik", "west", 4.0),
];
const WITH_SHARES: usize = 7;
const QUARTERS: i32 = 140;

/// One country's log output, inflation, interest rate and log share prices, and its last growth.
#[derive(Clone, Copy)]
struct Economy {
    output: f64,
    inflation: f64,
    rate: f64,
    shares: f64,
    growth: f64,
}

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut draws = Draws::new(3);
    let trade: Vec<Vec<f64>> = (COUNTRIES.iter())
        .map(|&(name, region, size)| {
            let flow = |&(partner, theirs, their_size): &(&str, &str, f64)| {
                let nearness = if region == theirs { 3.0 } else { 1.0 };
                if name == partner {
                    0.0
                } else {
                    size * their_size * nearness * draws.between(0.5, 1.5)
                }
            };
            COUNTRIES.iter().map(flow).collect()
        })
        .collect();
    let mut places = "country,region,size\n".to_owned();
    let mut flows = "year,country,partner,trade\n".to_owned();
    for ((name, region, size), trade) in COUNTRIES.iter().zip(&trade) {
        let _ = writeln!(places, "{name},{region},{size}");
        for ((partner, ..), flow) in COUNTRIES.iter().zip(trade).filter(|(_, flow)| **flow > 0.0) {
            for year in 2015..=2019 {
                let _ = writeln!(
                    flows,
                    "{year},{name},{partner},{:.1}",
                    flow * draws.between(0.9, 1.1)
                );
            }
        }
    }
    let (countries, oil) = history(&mut draws, &trade);
    let job = include_str!("example.toml").to_owned();
    vec![
        ("job.toml", job),
        ("countries.csv", countries),
        ("oil.csv", oil),
        ("places.csv", places),
        ("trade.csv", flows),
    ]
}

/// The files of the countries and of the oil price.
fn history(draws: &mut Draws, trade: &[Vec<f64>]) -> (String, String) {
    let mut countries = "country,quarter,gdp,inflation,rate,shares\n".to_owned();
    let mut prices = "quarter,oil\n".to_owned();
    let start = Economy { output: 4.6, inflation: 0.009, rate: 0.014, shares: 4.6, growth: 0.005 };
    let (mut economies, mut oil) = ([start; COUNTRIES.len()], 3.0);
    for date in (0..QUARTERS).map(|step| Period::quarter(1985, 1).offset(step)) {
        let before = economies;
        let world_growth =
            before.iter().map(|economy| economy.growth).sum::<f64>() / before.len() as f64;
        let oil_change = 6.0 * (world_growth - 0.004) + draws.normal(0.08);
        let [demand, policy, mood] = [0.003, 0.0004, 0.04].map(|size| draws.normal(size));
        oil += oil_change;
        let _ = writeln!(prices, "{date},{:.3}", oil.exp());
        for (index, (own, trade)) in economies.iter_mut().zip(trade).enumerate() {
            let abroad =
                trade.iter().zip(&before).map(|(flow, partner)| flow * partner.output).sum::<f64>();
            let gap =
                if index == 0 { 0.0 } else { own.output - abroad / trade.iter().sum::<f64>() };
            let (real_rate, surprise) =
                (own.rate - own.inflation - 0.005, policy + draws.normal(0.0004));
            own.growth =
                0.0035 + 0.3 * own.growth - 0.3 * gap - 0.6 * real_rate - 0.006 * oil_change;
            own.growth += demand + draws.normal(0.004);
            own.output += own.growth;
            own.inflation += 0.5 * real_rate + 0.005 * oil_change + draws.normal(0.0015);
            own.rate += surprise - 0.05 * real_rate;
            own.shares += 0.008 + 4.0 * demand - 25.0 * surprise + mood + draws.normal(0.04);
            let shares = if index < WITH_SHARES {
                format!("{:.2}", own.shares.exp())
            } else {
                String::new()
            };
            let (name, output) = (COUNTRIES[index].0, own.output.exp());
            let _ = writeln!(
                countries,
                "{name},{date},{output:.4},{:.6},{:.6},{shares}",
                own.inflation, own.rate
            );
        }
    }
    (countries, prices)
}
