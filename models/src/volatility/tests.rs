use rand::{RngExt, SeedableRng};
use rand_distr::weighted::WeightedIndex;

use super::geweke::{Mistake, PRIORS, from_prior, largest_z, normal};
use super::mixture::COMPONENTS;
use super::*;
use crate::random::Stream;
use crate::simd::{LANES, Lanes, StreamKey, same_on_every_instruction_set};

const LOOSE: Priors =
    Priors { mu_mean: 0.0, mu_sd: 10.0, phi_a: 25.0, phi_b: 5.0, sigma_scale: 1.0 };

/// Data drawn from the mixture itself, for which the sampler is exact.
fn log_squares(state: &Processes, random: &mut Stream) -> Vec<Lanes> {
    let components = WeightedIndex::new(COMPONENTS.map(|[weight, ..]| weight)).unwrap();
    let mut observe = |h: f64| {
        let [_, mean, variance] = COMPONENTS[random.sample(&components)];
        h + mean + variance.sqrt() * normal(random)
    };
    state.path[1..].iter().map(|h| Lanes(h.0.map(&mut observe))).collect()
}

fn moments(state: &Processes) -> Vec<f64> {
    let Processes { mu, phi, sigma, path } = state;
    let [first, second, last] = [0, 1, path.len() - 1].map(|t| path[t] - *mu);
    let bounded = |x: Lanes| Lanes(x.0.map(f64::tanh));
    let values = [*mu, *phi, *sigma, bounded(first), bounded(last), bounded(first * second)];
    values.iter().flat_map(|&x| [x.sum(), (x * x).sum(), (x * *phi).sum()]).collect()
}

fn geweke(periods: usize) -> f64 {
    let [mut direct, mut random] = [1, 2].map(Stream::seed_from_u64);
    let mut sampler = Sampler::new(PRIORS, periods);
    let mut state = from_prior(&PRIORS, periods, &mut random);
    largest_z(
        30_000,
        || moments(&from_prior(&PRIORS, periods, &mut direct)),
        || {
            let data = log_squares(&state, &mut random);
            sampler.sweep(&mut state, &data, StreamKey::draw(&mut random), 0);
            moments(&state)
        },
    )
}

#[test]
fn the_sampler_passes_gewekes_test() {
    for periods in [2, 7, 12] {
        let z = geweke(periods);
        assert!(z < 3.5, "{periods} periods: {z}");
    }
}

#[test]
fn gewekes_test_fails_when_a_conditional_is_broken() {
    for mistake in [Mistake::SigmaDegrees, Mistake::PhiIgnoresStart, Mistake::MuIgnoresPriorMean] {
        let z = mistake.during(|| geweke(7));
        assert!(z > 6.0, "{mistake:?}: {z}");
    }
}

fn simulate(periods: usize, [mu, phi, sigma]: [f64; 3]) -> Vec<f64> {
    let random = &mut Stream::seed_from_u64(3);
    let mut deviation = 0.0;
    let observe = |_| {
        deviation = phi * deviation + sigma * normal(random);
        ((mu + deviation) / 2.0).exp() * normal(random)
    };
    (0..periods).map(observe).collect()
}

/// Draws of μ, φ and σ from eight chains, after a burn-in as long as what is kept.
fn posterior(series: &[f64], kept: usize) -> ndarray::Array2<f64> {
    let random = &mut Stream::seed_from_u64(4);
    let mut chains = Chains::new(series, LOOSE, 0);
    let mut state = chains.start(random);
    let mut draws = Vec::new();
    for _ in 0..2 * kept {
        chains.sweep(&mut state, random);
        draws.extend((0..LANES).map(|at| [state.mu.0[at], state.phi.0[at], state.sigma.0[at]]));
    }
    draws.split_off(kept * LANES).into()
}

#[test]
fn a_simulated_truth_is_recovered() {
    let truth = [-1.5, 0.9, 0.4];
    let draws = posterior(&simulate(3000, truth), 500);
    for (draws, truth) in draws.columns().into_iter().zip(truth) {
        let (mean, spread) = (draws.mean().unwrap(), draws.std(1.0));
        assert!((mean - truth).abs() < 3.0 * spread && spread < 0.1, "{truth}: {mean} ± {spread}");
    }
}

#[test]
fn data_multiplied_by_100_move_only_the_mean() {
    let series = simulate(400, [0.0, 0.8, 0.6]);
    let larger: Vec<_> = series.iter().map(|y| 100.0 * y).collect();
    let change = (posterior(&larger, 1000) - posterior(&series, 1000)).mean_axis(ndarray::Axis(0));
    for (change, expected) in change.unwrap().iter().zip([2.0 * 100f64.ln(), 0.0, 0.0]) {
        assert!((change - expected).abs() < 0.02, "{change}");
    }
}

#[test]
fn exact_zeros_barely_move_the_posterior() {
    let mut series = simulate(400, [0.0, 0.8, 0.6]);
    let before = posterior(&series, 500);
    series.iter_mut().filter(|y| y.abs() < 0.02).for_each(|y| *y = 0.0);
    assert!(series.contains(&0.0));
    let change = (posterior(&series, 500) - before).mean_axis(ndarray::Axis(0)).unwrap();
    assert!(change.iter().all(|change| change.abs() < 0.05), "{change}");
}

#[test]
fn draws_are_the_same_on_every_instruction_set() {
    let series = simulate(31, [0.0, 0.8, 0.6]);
    let draws = same_on_every_instruction_set(|| posterior(&series, 50));
    assert_ne!(draws.row(0), draws.row(1), "chains must differ from each other");
}
