//! A simulated panel with the shape of Choi and Chudik's.

use std::fmt::Write;

use isard_models::random::{Replicate, Seed, Stream};
use isard_tables::Period;
use ndarray::{Array1, Array2, Axis};
use rand::RngExt;
use rand_distr::StandardNormal;

const CITIES: usize = 41;
const STATES: usize = 14;
const QUARTERS: usize = 104;

/// Each product's first price, the size of its national and its local shocks in percent, and the
/// percentage by which it falls when unemployment rises by a point.
const PRODUCTS: [(&str, f64, f64, f64, f64); 8] = [
    ("beer", 4.1, 0.5, 1.3, 0.2),
    ("bread", 0.8, 0.9, 1.6, 0.3),
    ("cinema", 5.2, 0.2, 1.2, 0.1),
    ("coffee", 2.6, 2.0, 1.5, 0.3),
    ("haircut", 7.5, 0.1, 1.5, 0.5),
    ("milk", 1.4, 1.4, 1.3, 0.6),
    ("petrol", 1.1, 3.0, 1.0, 3.5),
    ("rent", 460.0, 0.2, 0.8, 0.9),
];

pub(super) fn files() -> Vec<(&'static str, String)> {
    let mut economy = Economy::new();
    let places = economy.places();
    let jobless = economy.growth(0.16, 0.14, 0.55);
    let wages = economy.growth(0.3, 0.6, 0.1) - &jobless * 1.6 + 0.75;
    let housing = economy.growth(0.45, 0.6, 0.6) - &jobless * 1.5 + 0.9;
    let unemployment = cumulated(jobless.clone()) + 9.0;
    let (wages, housing) = (levels(wages, 430.0), levels(housing, 95.0));

    let mut cities = "city,quarter,wage,unemployment,house_price\n".to_owned();
    for (cell, wage) in wages.indexed_iter() {
        let _ = writeln!(
            cities,
            "{},{wage:.2},{:.2},{:.2}",
            keys(cell),
            unemployment[cell],
            housing[cell]
        );
    }
    let mut prices = "product,city,quarter,price\n".to_owned();
    let mut petrol = Array1::zeros(QUARTERS);
    for (product, first, national, local, cyclical) in PRODUCTS {
        let growth = economy.growth(national, local, 0.15) - &jobless * cyclical + 0.6;
        let levels = levels(growth, first);
        if product == "petrol" {
            petrol = levels.sum_axis(Axis(0)) / CITIES as f64;
        }
        for (cell, price) in levels.indexed_iter() {
            let _ = writeln!(prices, "{product},{},{price:.3}", keys(cell));
        }
    }
    // Oil follows the national part of the price of petrol, with noise of its own.
    let mut nation = "quarter,oil_price\n".to_owned();
    for (quarter, petrol) in (0..).zip(petrol) {
        let price = 16.0 * petrol.powi(2) * (0.03 * economy.normal()).exp();
        let _ = writeln!(nation, "{},{price:.2}", Period::quarter(1990, 1).offset(quarter));
    }
    let job = include_str!("example.toml").to_owned();
    vec![
        ("job.toml", job),
        ("prices.csv", prices),
        ("cities.csv", cities),
        ("places.csv", places),
        ("nation.csv", nation),
    ]
}

struct Economy {
    stream: Stream,
    /// How strongly each city follows the nation.
    exposures: Array1<f64>,
}

impl Economy {
    fn new() -> Self {
        let mut stream = Seed::new(1).stream(Replicate(0));
        let exposure =
            |city| 1.5 - (city % STATES) as f64 / STATES as f64 + stream.random_range(-0.15..0.15);
        Self { exposures: (0..CITIES).map(exposure).collect(), stream }
    }

    fn normal(&mut self) -> f64 {
        self.stream.sample(StandardNormal)
    }

    /// States run from east to west, in two rows.
    fn places(&mut self) -> String {
        let mut places = "city,state,lat,lon\n".to_owned();
        for city in 0..CITIES {
            let state = city % STATES;
            let latitude = 34.0 + 8.0 * (state % 2) as f64 + 3.0 * (city / STATES) as f64 - 3.0
                + 0.6 * self.normal();
            let longitude = -76.0 - 3.3 * state as f64 + 1.2 * self.normal();
            let _ = writeln!(
                places,
                "{},State {:02},{latitude:.2},{longitude:.2}",
                name(city),
                state + 1
            );
        }
        places
    }

    /// Persistent changes by city and quarter, from national, state and city shocks.
    fn growth(&mut self, national: f64, local: f64, persistence: f64) -> Array2<f64> {
        let mut growth = Array2::zeros((CITIES, QUARTERS));
        for quarter in 1..QUARTERS {
            let nation = national * self.normal();
            let states = [(); STATES].map(|()| 0.5 * self.normal());
            for city in 0..CITIES {
                let shock =
                    self.exposures[city] * nation + local * (states[city % STATES] + self.normal());
                growth[[city, quarter]] = persistence * growth[[city, quarter - 1]] + shock;
            }
        }
        // Without a drift of its own no city strays to an absurd level.
        &growth - &(growth.sum_axis(Axis(1)) / QUARTERS as f64).insert_axis(Axis(1))
    }
}

fn cumulated(mut changes: Array2<f64>) -> Array2<f64> {
    changes.accumulate_axis_inplace(Axis(1), |earlier, later| *later += earlier);
    changes
}

fn levels(percent: Array2<f64>, first: f64) -> Array2<f64> {
    cumulated(percent).mapv(|percent| first * (percent / 100.0).exp())
}

fn name(city: usize) -> String {
    format!("City {:02}", city + 1)
}

fn keys((city, quarter): (usize, usize)) -> String {
    format!("{},{}", name(city), Period::quarter(1990, 1).offset(quarter as i32))
}
