//! Geweke's (2004) joint-distribution test, and the mistakes that show its power.
//!
//! Alternating a sweep with new data from the current state leaves the prior invariant if, and in
//! practice only if, every conditional is right.

use std::cell::Cell;

use rand::RngExt;
use rand_distr::{Beta, StandardNormal};

use super::process::{Priors, Processes};
use crate::random::Stream;
use crate::simd::{LANES, Lanes};

/// A mistake in one conditional, which a test can plant for its own thread.
#[derive(Clone, Copy, Debug, PartialEq)]
pub(crate) enum Mistake {
    SigmaDegrees,
    PhiIgnoresStart,
    MuIgnoresPriorMean,
    SpreadShape,
    ShiftIgnoresPooledPrior,
    RescaleDegrees,
}

thread_local!(static PLANTED: Cell<Option<Mistake>> = const { Cell::new(None) });

impl Mistake {
    /// 1 if this mistake is planted, else 0.
    pub(crate) fn planted(self) -> f64 {
        f64::from(PLANTED.get() == Some(self))
    }

    pub(crate) fn during<T>(self, run: impl FnOnce() -> T) -> T {
        PLANTED.set(Some(self));
        let result = run();
        PLANTED.set(None);
        result
    }
}

/// Tight, so that simulated data stay moderate.
pub(crate) const PRIORS: Priors =
    Priors { mu_mean: -0.4, mu_sd: 0.7, phi_a: 5.0, phi_b: 2.0, sigma_scale: 0.4 };

pub(crate) fn normal(random: &mut Stream) -> f64 {
    random.sample(StandardNormal)
}

pub(crate) fn from_prior(priors: &Priors, periods: usize, random: &mut Stream) -> Processes {
    let zero = Lanes::ZERO;
    let mut state = Processes { mu: zero, phi: zero, sigma: zero, path: vec![zero; periods + 1] };
    for lane in 0..LANES {
        let mu = priors.mu_mean + priors.mu_sd * normal(random);
        let phi = 2.0 * random.sample(Beta::new(priors.phi_a, priors.phi_b).unwrap()) - 1.0;
        let sigma = priors.sigma_scale * normal(random).abs();
        (state.mu.0[lane], state.phi.0[lane], state.sigma.0[lane]) = (mu, phi, sigma);
        let mut deviation = sigma / (1.0 - phi * phi).sqrt() * normal(random);
        for value in &mut state.path {
            value.0[lane] = mu + deviation;
            deviation = phi * deviation + sigma * normal(random);
        }
    }
    state
}

/// The largest |z| among the differences in means, by batch means, between `count` values of each
/// of two generators of moments.
pub(crate) fn largest_z(
    count: usize,
    direct: impl FnMut() -> Vec<f64>,
    successive: impl FnMut() -> Vec<f64>,
) -> f64 {
    let pairs =
        mean_and_variance(count, direct).into_iter().zip(mean_and_variance(count, successive));
    let scores: Vec<_> =
        pairs.map(|([a, of_a], [b, of_b])| (a - b) / (of_a + of_b).sqrt()).collect();
    assert!(scores.iter().all(|z| z.is_finite()), "{scores:?}");
    scores.iter().fold(0.0, |largest, z| z.abs().max(largest))
}

/// Each moment's mean, and the variance of that mean.
fn mean_and_variance(count: usize, mut moments: impl FnMut() -> Vec<f64>) -> Vec<[f64; 2]> {
    const BATCHES: usize = 50;
    let length = count / BATCHES;
    let batch = |_| {
        let mut sum = ndarray::Array1::from(moments());
        (1..length).for_each(|_| sum += &ndarray::Array1::from(moments()));
        sum / length as f64
    };
    let batches: Vec<_> = (0..BATCHES).map(batch).collect();
    let across = |moment: usize| {
        let means: ndarray::Array1<f64> = batches.iter().map(|batch| batch[moment]).collect();
        [means.sum() / BATCHES as f64, means.var(1.0) / BATCHES as f64]
    };
    (0..batches[0].len()).map(across).collect()
}
