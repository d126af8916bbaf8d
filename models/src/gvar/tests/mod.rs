mod estimation;
mod point_estimates;
mod replicates;

use ndarray::{Array2, Array3, s};
use rand::RngExt;
use rand_distr::StandardNormal;

use super::*;
use crate::geography::Location;
use crate::random::{Replicate, Seed};
use crate::var::Assumption;
use crate::weights::Weights;

/// Series that load on white national factors, and follow their own value `lag` dates earlier.
fn simulate(weights: Weights, dates: usize, variables: usize, pooled: usize, lag: usize) -> Sample {
    let mut stream = Seed::new(7).stream(Replicate(dates as u64));
    let mut normal = || stream.sample::<f64, _>(StandardNormal);
    let factors = Array2::from_shape_simple_fn((dates, variables + pooled), &mut normal);
    let mut series = Array3::zeros((weights.units(), dates, variables));
    for (unit, date, variable) in ndarray::indices(series.dim()) {
        let past = date.checked_sub(lag).map_or(0.0, |date| series[[unit, date, variable]]);
        series[[unit, date, variable]] = 0.5 * past + factors[[date, variable]] + normal() + 3.0;
    }
    let sizes = vec![1.0; weights.units()];
    Sample::new(series, factors.slice(s![.., variables..]), weights, sizes)
}

fn scattered(units: usize) -> Vec<Location> {
    let mut stream = Seed::new(3).stream(Replicate(0));
    let mut degrees = || stream.random_range(30.0..45.0);
    (0..units).map(|_| Location { latitude: degrees(), longitude: degrees() }).collect()
}

/// A shock to the first of `of`, where every other followed series is summed.
fn impulse(of: &[usize], national: usize, horizon: usize) -> Impulse {
    let follow = |series: usize| Followed { series, cumulative: (series + horizon) % 2 == 1 };
    Impulse {
        shocked: Shocked::Variable(of[0]),
        of: of.iter().copied().map(follow).collect(),
        national: (0..national).map(follow).collect(),
        horizon,
    }
}

fn responses(impulse: Impulse, units: usize) -> Question {
    Question::Responses { impulse, sizes: (1..=units).map(|size| size as f64).collect() }
}

/// Values of the first and the last unit, and of the first national series if any is kept.
fn scenario(fit: &Fit, forecast: Forecast) -> Vec<Assumption> {
    let (local, last) = (fit.units.len() * fit.shape().variables, forecast.steps - 1);
    let cells = [(0, local - 1), (0, local), (last / 2, 0), (last, local - 1)];
    let cells = cells.into_iter().filter(|&(_, series)| series < local + forecast.national);
    cells.map(|(step, series)| Assumption { step, series, value: 5.0 - step as f64 }).collect()
}

const SEED: Seed = Seed::new(1);

#[track_caller]
fn assert_close<'a>(
    found: impl IntoIterator<Item = &'a f64>,
    expected: impl IntoIterator<Item = &'a f64>,
    tolerance: f64,
) {
    let (found, expected) = (Vec::from_iter(found), Vec::from_iter(expected));
    assert_eq!(found.len(), expected.len());
    for (index, (&found, &expected)) in found.into_iter().zip(expected).enumerate() {
        assert!((found - expected).abs() <= tolerance, "{found} is not {expected} at {index}");
    }
}
