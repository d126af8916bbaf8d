//! The priors and the state of volatility processes.

use pulp::Simd;
use serde::{Deserialize, Serialize};

use crate::simd::{Lanes, Part, StreamKey, Vector, each_part};

/// μ ~ N(`mu_mean`, `mu_sd`²), (φ + 1) / 2 ~ Beta(`phi_a`, `phi_b`) and σ ~ |N(0, `sigma_scale`²)|.
#[derive(Clone, Copy, Debug, Serialize, Deserialize)]
pub struct Priors {
    pub mu_mean: f64,
    pub mu_sd: f64,
    pub phi_a: f64,
    pub phi_b: f64,
    pub sigma_scale: f64,
}

/// The state of eight independent processes.
#[derive(Clone, Debug, PartialEq, Serialize, Deserialize)]
pub struct Processes {
    pub mu: Lanes,
    pub phi: Lanes,
    pub sigma: Lanes,
    /// h(0), which has no observation, to h(T).
    pub path: Vec<Lanes>,
}

impl Processes {
    /// Whether the first `lanes` have not overflowed. A path that has spoils its parameters.
    pub fn is_finite(&self, lanes: usize) -> bool {
        (self.mu + self.sigma).0[..lanes].iter().all(|value| value.is_finite())
    }

    /// Flat paths scattered about the logarithm of `variance`, so that chains start apart.
    pub(crate) fn start(variance: Lanes, periods: usize, key: StreamKey, block: usize) -> Self {
        let mut mu = Lanes::ZERO;
        each_part!(|part| {
            let [noise, _] = part.generator(key, block).normal_pair();
            part.store(&mut mu, part.load(&variance).ln() + noise);
        });
        Self { mu, phi: Lanes::splat(0.7), sigma: Lanes::splat(0.3), path: vec![mu; periods + 1] }
    }
}

/// μ, φ and σ, in registers.
#[derive(Clone, Copy)]
pub(super) struct Parameters<S: Simd> {
    pub(super) mu: Vector<S>,
    pub(super) phi: Vector<S>,
    pub(super) sigma: Vector<S>,
}

impl<S: Simd> Parameters<S> {
    #[inline(always)]
    pub(super) fn load(part: Part<S>, from: &Processes) -> Self {
        Self { mu: part.load(&from.mu), phi: part.load(&from.phi), sigma: part.load(&from.sigma) }
    }

    #[inline(always)]
    pub(super) fn store(self, part: Part<S>, to: &mut Processes) {
        part.store(&mut to.mu, self.mu);
        part.store(&mut to.phi, self.phi);
        part.store(&mut to.sigma, self.sigma);
    }
}
