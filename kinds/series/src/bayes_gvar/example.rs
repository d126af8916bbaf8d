//! A simulated country, for the example: uncertainty costs jobs, and most where factories are.

use std::fmt::Write;

use isard_models::geography::Location;
use isard_models::random::{Replicate, Seed, Stream};
use isard_models::weights::Weights;
use isard_tables::Period;
use rand::RngExt;
use rand_distr::StandardNormal;

const COLUMNS: usize = 6;
const STATES: usize = 4 * COLUMNS;
const QUARTERS: i32 = 160;
/// Simulated before the first quarter, so that the start is forgotten.
const WARM_UP: i32 = 40;

struct State {
    name: String,
    location: Location,
    manufacturing: f64,
}

/// An error with stochastic volatility.
#[derive(Clone, Default)]
struct Noise {
    log_variance: f64,
}

impl Noise {
    fn next(&mut self, size: f64, random: &mut Stream) -> f64 {
        let [innovation, draw]: [f64; 2] = [(); 2].map(|()| random.sample(StandardNormal));
        self.log_variance = 0.9 * self.log_variance + 0.3 * innovation;
        size * (self.log_variance / 2.0).exp() * draw
    }
}

pub(super) fn files() -> Vec<(&'static str, String)> {
    let random = &mut Seed::new(1).stream(Replicate(0));
    let (states, places) = states(random);
    let [panel, national] = series(&states, random);
    vec![
        ("job.toml", include_str!("example.toml").to_owned()),
        ("cross_section.toml", include_str!("cross_section.toml").to_owned()),
        ("panel.csv", panel),
        ("national.csv", national),
        ("places.csv", places),
    ]
}

fn states(random: &mut Stream) -> (Vec<State>, String) {
    let mut file = String::from("state,lat,lon,region,output,manufacturing,urban\n");
    let state = |number: usize| {
        let (row, column) = (number / COLUMNS, number % COLUMNS);
        let latitude = 33.0 + 4.0 * row as f64 + random.random_range(-1.0..1.0);
        let longitude = -118.0 + 8.0 * column as f64 + random.random_range(-2.0..2.0);
        let (name, region) =
            (format!("S{:02}", number + 1), ["West", "Centre", "East"][column / 2]);
        let manufacturing = 0.05 + 0.05 * column as f64 + random.random_range(0.0..0.15);
        let (output, urban) = (random.random_range(50..500), random.random_range(0.4..0.9));
        writeln!(
            file,
            "{name},{latitude:.2},{longitude:.2},{region},{output},{manufacturing:.3},{urban:.3}"
        )
        .expect("a string grows");
        State { name, location: Location { latitude, longitude }, manufacturing }
    };
    ((0..STATES).map(state).collect(), file)
}

/// The panel and the national series.
fn series(states: &[State], random: &mut Stream) -> [String; 2] {
    let locations: Vec<_> = states.iter().map(|state| state.location).collect();
    let weights = Weights::nearest(&locations, 3);
    let mut files = ["state,quarter,jobs,income\n", "quarter,uncertainty,rate\n"].map(String::from);
    let (mut common, mut own) =
        ([(); 3].map(|()| Noise::default()), vec![[Noise::default(), Noise::default()]; STATES]);
    let (mut uncertainty, mut rate, mut growth) = (0.0, 0.0, vec![[0.0; 2]; STATES]);
    for at in -WARM_UP..QUARTERS {
        let factor = common[0].next(1.0, random);
        let past = growth.clone();
        for (unit, state) in states.iter().enumerate() {
            let nearby: f64 =
                weights.row(unit).iter().map(|other| other.weight * past[other.unit][0]).sum();
            let ([jobs, income], exposure) = (past[unit], 2.0 * state.manufacturing);
            growth[unit] = [
                0.3 * jobs + 0.2 * nearby - exposure * uncertainty - 0.25 * factor
                    + own[unit][0].next(0.4, random),
                0.2 * income + 0.3 * jobs - 0.1 * rate - 0.2 * factor
                    + own[unit][1].next(0.6, random),
            ];
        }
        rate = 0.7 * rate - 0.2 * uncertainty + common[1].next(0.4, random);
        uncertainty = 0.6 * uncertainty + 0.25 * factor + common[2].next(0.35, random);
        if at >= 0 {
            let quarter = Period::quarter(1985, 1).offset(at);
            for (state, [jobs, income]) in states.iter().zip(&growth) {
                writeln!(files[0], "{},{quarter},{jobs:.3},{income:.3}", state.name)
                    .expect("a string grows");
            }
            writeln!(files[1], "{quarter},{uncertainty:.3},{rate:.3}").expect("a string grows");
        }
    }
    files
}
